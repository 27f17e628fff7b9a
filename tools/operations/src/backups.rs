//! Backup files, which may be far larger than memory.

use std::fs::File;
use std::io::{self, BufWriter, Read};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use anyhow::Context;
use blindhash_registry::{Backup, Contents, Registry, SavedCounts};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use zeroize::Zeroizing;

/// How much of a file is looked at to learn its encoding.
const SAMPLE_BYTES: usize = 1_000_000;

/// Reads a backup however it was saved: UTF-8, UTF-16 or Windows-1252.
pub fn read(path: &Path, registry: &Registry) -> anyhow::Result<(Backup, SavedCounts)> {
    let mut sample = Zeroizing::new(Vec::with_capacity(SAMPLE_BYTES));
    let file = File::open(path)
        .and_then(|file| (&file).take(SAMPLE_BYTES as u64).read_to_end(&mut sample).map(|_| file))
        .with_context(|| format!("cannot read {}", path.display()))?;
    let encoding = match (&sample[..], str::from_utf8(&sample)) {
        ([1..=255, 0, ..], _) => UTF_16LE,
        ([0, 1..=255, ..], _) => UTF_16BE,
        // The sample may end inside a character.
        (_, Err(error)) if error.error_len().is_some() => WINDOWS_1252,
        _ => UTF_8,
    };
    let text = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding))
        .bom_override(true)
        .build(sample.as_slice().chain(file));
    registry.read_backup(text).with_context(|| format!("cannot use {}", path.display()))
}

/// Puts a backup with counts in place of the one without, which stays whole until then.
pub fn add_counts(path: &Path, registry: &Registry, all: &Contents) -> anyhow::Result<()> {
    let replace = || {
        let path = path.canonicalize()?;
        let dir = path.parent().ok_or(io::Error::from(io::ErrorKind::IsADirectory))?;
        let (draft, old) = (tempfile::NamedTempFile::new_in(dir)?, path.metadata()?);
        fchown(&draft, Some(old.uid()), Some(old.gid()))?;
        registry.write_backup(all, BufWriter::new(draft.as_file()))?;
        draft.as_file().sync_all()?;
        draft.persist(&path).map_err(|failure| failure.error)?;
        anyhow::Ok(File::open(dir)?.sync_all()?)
    };
    replace().with_context(|| format!("{} has the keys, but not the counts", path.display()))
}

/// The last step of a restore, for which no login waits.
pub fn restore_counts(registry: &Registry, counts: SavedCounts) -> anyhow::Result<()> {
    if !counts.is_empty() {
        eprintln!("servers can answer now, while the counts follow");
    }
    let result = registry.restore_counts(counts);
    result.context("the keys are restored and no login is affected, but some counts are missing")
}
