//! `spec`: the SHA-512 of every file, in the format of `sha512sum`.

use std::collections::BTreeMap;

use blindhash_kernels::Digest;

use crate::hex::from_hex;
use crate::limits::MAX_FILES;
use crate::names::{HEADER, Part, numbered};

/// A parsed spec. Parsing proves nothing about who wrote it: see [`Manifest`](crate::Manifest).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spec {
    /// The digest of `volume.json`.
    pub header: Digest,
    /// The digests of file 0, file 1 and so on.
    pub files: Vec<FileSums>,
}

/// The digests of one pool file and of its parity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileSums {
    /// The pool file's.
    pub pool: Digest,
    /// The parity file's, if the volume has one for this file.
    pub parity: Option<Digest>,
}

impl FileSums {
    /// The digest of one part, if the spec lists it.
    pub fn of(&self, part: Part) -> Option<Digest> {
        match part {
            Part::Pool => Some(self.pool),
            Part::Parity => self.parity,
        }
    }

    /// The pool file, and then the parity if the spec lists one.
    pub(crate) fn parts(&self) -> impl DoubleEndedIterator<Item = (Part, Digest)> {
        Part::BOTH.into_iter().filter_map(|part| Some((part, self.of(part)?)))
    }
}

/// Why text is not a spec.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum SpecError {
    #[error("it is not plain text\n  save it as UTF-8 with LF line ends, and sign it again")]
    Encoding,
    #[error("line {0} is not a SHA-512 and a file name, as sha512sum writes them")]
    Syntax(usize),
    #[error("line {0} names neither volume.json nor a file like 00000000.pool or 00000000.parity")]
    Name(usize),
    #[error("line {0} repeats a name")]
    Repeat(usize),
    #[error("it does not list volume.json")]
    NoHeader,
    #[error("it does not list {0:08}.pool")]
    Gap(u32),
}

impl Spec {
    /// Reads a spec. Lines may come in any order.
    pub fn parse(bytes: &[u8]) -> Result<Self, SpecError> {
        if bytes.contains(&0) || bytes.contains(&b'\r') && !bytes.contains(&b'\n') {
            return Err(SpecError::Encoding);
        }
        let text = String::from_utf8_lossy(bytes);
        let (mut header, mut pools, mut parities) = (None, BTreeMap::new(), BTreeMap::new());
        for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
            let line = line.trim_end();
            if line.is_empty() {
                continue;
            }
            let (hex, name) = line.split_once(' ').ok_or(SpecError::Syntax(number))?;
            let digest: Digest = from_hex(hex).ok_or(SpecError::Syntax(number))?;
            let name = name.strip_prefix([' ', '*']).unwrap_or(name).trim_start_matches("./");
            let earlier = match numbered(name) {
                None if name == HEADER => header.replace(digest),
                Some((file @ ..MAX_FILES, "pool")) => pools.insert(file, digest),
                Some((file @ ..MAX_FILES, "parity")) => parities.insert(file, digest),
                _ => return Err(SpecError::Name(number)),
            };
            if earlier.is_some() {
                return Err(SpecError::Repeat(number));
            }
        }
        let header = header.ok_or(SpecError::NoHeader)?;
        let last = pools.keys().chain(parities.keys()).max().copied().unwrap_or(0);
        let files = (0..=last).map(|file| {
            let pool = *pools.get(&file).ok_or(SpecError::Gap(file))?;
            Ok(FileSums { pool, parity: parities.get(&file).copied() })
        });
        Ok(Self { header, files: files.collect::<Result<_, _>>()? })
    }

    /// Writes the spec.
    pub fn render(&self) -> Vec<u8> {
        let line = |digest: &Digest, name: &str| {
            format!("{}  {name}\n", base16ct::lower::encode_string(digest))
        };
        let mut text = line(&self.header, HEADER);
        for (file, sums) in self.files.iter().enumerate() {
            text += &line(&sums.pool, &format!("{file:08}.pool"));
            text.extend(sums.parity.map(|parity| line(&parity, &format!("{file:08}.parity"))));
        }
        text.into_bytes()
    }

    /// Whether this is `older`, or `older` after growth, so that every old answer stays the same.
    pub fn extends(&self, older: &Self) -> bool {
        self.header == older.header
            && self.files.len() >= older.files.len()
            && self.files.iter().zip(&older.files).all(|(new, old)| new.pool == old.pool)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spec() -> Spec {
        let files = [(1, Some([2; 64])), (3, None)];
        Spec {
            header: [9; 64],
            files: files.map(|(n, parity)| FileSums { pool: [n; 64], parity }).into(),
        }
    }

    fn text() -> String {
        String::from_utf8(spec().render()).unwrap()
    }

    #[test]
    fn every_spelling_of_sha512sum_reads_the_same() {
        let reversed = text().lines().rev().collect::<Vec<_>>().join("\n");
        let windows = format!("\u{feff}{}\r\n", text().replace('\n', " \r\n"));
        for text in
            [text(), reversed, windows, text().replace("  ", " *"), text().replace("  ", "  ./")]
        {
            assert_eq!(Spec::parse(text.as_bytes()), Ok(spec()));
        }
    }

    #[test]
    fn a_bad_spec_names_its_fault() {
        for (from, to, error) in [
            ("0", "0\0", SpecError::Encoding),
            ("\n", "\r", SpecError::Encoding),
            ("0909  ", "09  ", SpecError::Syntax(1)),
            ("00000001.pool", "../00000001.pool", SpecError::Name(4)),
            ("00000001.pool", "99999999.pool", SpecError::Name(4)),
            ("00000001.pool", "00000000.pool", SpecError::Repeat(4)),
            ("00000001.pool", "00000002.pool", SpecError::Gap(1)),
            ("volume.json", "00000002.pool", SpecError::NoHeader),
        ] {
            assert_eq!(Spec::parse(text().replace(from, to).as_bytes()), Err(error));
        }
    }

    #[test]
    fn growth_only_adds_files() {
        let (mut older, mut changed) = (spec(), spec());
        older.files.pop();
        changed.files[0].pool[0] ^= 1;
        assert!(spec().extends(&older) && !older.extends(&spec()) && !changed.extends(&older));
    }
}
