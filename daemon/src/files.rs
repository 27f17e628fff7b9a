//! The small files that settings name.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, ensure};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use zeroize::Zeroizing;

/// The limit for a file that holds one key, token or password.
pub const MAX_SECRET_BYTES: u64 = 4096;

/// Reads a file of at most `limit_bytes`.
pub fn read_bytes(path: &Path, limit_bytes: u64) -> anyhow::Result<Zeroizing<Vec<u8>>> {
    let read = |file: File| {
        // With room from the start, no copy of a key is left behind by a reallocation.
        let expected = file.metadata()?.len().max(MAX_SECRET_BYTES).min(limit_bytes);
        let mut bytes = Zeroizing::new(Vec::with_capacity(expected as usize + 1));
        file.take(limit_bytes + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    let bytes = File::open(path).and_then(read);
    let bytes = bytes.with_context(|| format!("cannot read {}", path.display()))?;
    let fits = bytes.len() as u64 <= limit_bytes;
    ensure!(fits, "{} is longer than the limit of {limit_bytes} bytes", path.display());
    Ok(bytes)
}

/// Reads text however it was saved: UTF-8, UTF-16 or Windows-1252, with any line ends.
pub fn read_text(path: &Path, limit_bytes: u64) -> anyhow::Result<Zeroizing<String>> {
    let bytes = read_bytes(path, limit_bytes)?;
    let encoding = match bytes[..] {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if str::from_utf8(&bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte order mark overrides the guess.
    let decoded = Zeroizing::new(encoding.decode(&bytes).0.into_owned());
    let mut text = Zeroizing::new(String::with_capacity(decoded.len()));
    let mut characters = decoded.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\r' if characters.peek() == Some(&'\n') => {}
            '\r' => text.push('\n'),
            other => text.push(other),
        }
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_reads_the_same_however_it_was_saved() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        let file = tempfile::NamedTempFile::new().unwrap();
        for bytes in [
            "\u{feff}aé\r\nb\r\n".into(),
            b"a\xe9\rb\r".to_vec(),
            utf16("\u{feff}aé\r\nb\n", u16::to_le_bytes),
            utf16("\u{feff}aé\nb\n", u16::to_be_bytes),
            utf16("aé\nb\n", u16::to_le_bytes),
        ] {
            std::fs::write(&file, &bytes).unwrap();
            assert_eq!(*read_text(file.path(), 100).unwrap(), "aé\nb\n", "{bytes:?}");
        }
        assert!(read_text(file.path(), 4).unwrap_err().to_string().contains("limit of 4 bytes"));
    }
}
