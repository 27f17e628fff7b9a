//! The ways in which a file gets damaged.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use blindhash_kernels::RECORD_BYTES;

/// Damage to a file, in bytes.
#[derive(Clone, Copy, Debug)]
pub enum Damage {
    /// One bit is flipped.
    Bit(u64),
    /// A stretch, given by its start and length, reads as zeros.
    Zeros(u64, usize),
    /// This many sectors of 512 bytes, spread evenly, have every bit flipped.
    Sectors(u64),
    /// A hundred records lie one place too early, so that every CRC passes.
    Misplaced,
    /// The end is cut off.
    Cut(u64),
    /// Zeros are added.
    Extended(u64),
    /// The file is gone.
    Removed,
}

impl Damage {
    /// Does the damage in place. As with a failing drive, the modification time does not show it.
    pub fn apply(self, path: &Path) {
        let file = File::options().read(true).write(true).open(path).unwrap();
        let before = file.metadata().unwrap();
        let change = |at: u64, length: usize, how: &dyn Fn(&mut [u8])| {
            let mut bytes = vec![0; length];
            file.read_exact_at(&mut bytes, at).unwrap();
            how(&mut bytes);
            file.write_all_at(&bytes, at).unwrap();
        };
        match self {
            Self::Bit(at) => change(at, 1, &|bytes| bytes[0] ^= 4),
            Self::Zeros(at, length) => change(at, length, &|bytes| bytes.fill(0)),
            Self::Sectors(count) => (0..count).for_each(|n| {
                let at = before.len() / 512 * n / count * 512;
                change(at, 512, &|bytes| bytes.iter_mut().for_each(|byte| *byte = !*byte));
            }),
            Self::Misplaced => change(5000 * RECORD_BYTES as u64, 101 * RECORD_BYTES, &|bytes| {
                bytes.copy_within(RECORD_BYTES.., 0);
            }),
            Self::Cut(bytes) => file.set_len(before.len() - bytes).unwrap(),
            Self::Extended(bytes) => file.set_len(before.len() + bytes).unwrap(),
            Self::Removed => fs::remove_file(path).unwrap(),
        }
        file.set_modified(before.modified().unwrap()).unwrap();
    }
}
