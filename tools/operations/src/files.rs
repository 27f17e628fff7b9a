//! Files that hold keys: reading them, and writing new ones.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use blindhash_daemon::files::{MAX_SECRET_BYTES, read_bytes, read_text};
use blindhash_engine_daemon::MAX_KEY_FILE_BYTES;
use blindhash_packet::HexError;
use blindhash_volume::SignKey;
use zeroize::Zeroizing;

/// Reads a secret signing key.
pub fn read_sign_key(path: &Path) -> anyhow::Result<SignKey> {
    SignKey::parse(&read_bytes(path, MAX_KEY_FILE_BYTES)?)
        .with_context(|| format!("cannot sign with {}", path.display()))
}

/// Reads a file that holds one 64-byte secret as hex. Spaces and line breaks do not count.
pub fn read_hex<T>(
    path: &Path,
    parse: impl FnOnce(Zeroizing<String>) -> Result<T, HexError>,
) -> anyhow::Result<T> {
    let mut text = read_text(path, MAX_SECRET_BYTES)?;
    text.retain(|character| !character.is_whitespace());
    parse(text).map_err(|why| anyhow!("{} must hold 128 hex digits, and {why}", path.display()))
}

/// Writes a file with mode 0600, durably, and never over another.
pub fn write_new(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    ensure_vacant(path)?;
    Ok(blindhash_volume::create_secret(path, contents)?)
}

/// Writes `PREFIX.key` and `PREFIX.pub`, and returns their paths.
pub fn write_key_pair(prefix: &Path, secret: &str, public: &str) -> anyhow::Result<[PathBuf; 2]> {
    let paths = [".key", ".pub"].map(|suffix| {
        let mut path = prefix.as_os_str().to_owned();
        path.push(suffix);
        PathBuf::from(path)
    });
    // Half of a new pair must never stand beside half of an old one.
    paths.iter().try_for_each(|path| ensure_vacant(path))?;
    write_new(&paths[0], secret.as_bytes())?;
    write_new(&paths[1], public.as_bytes())?;
    let readable = std::os::unix::fs::PermissionsExt::from_mode(0o644);
    std::fs::set_permissions(&paths[1], readable)?;
    Ok(paths)
}

/// Refuses a path that is taken.
pub fn ensure_vacant(path: &Path) -> anyhow::Result<()> {
    let vacant = path.symlink_metadata().is_err();
    ensure!(vacant, "{} already exists, and is never overwritten", path.display());
    Ok(())
}
