//! Whatever is done to a parity file and its pool file, a repair restores the pool file exactly or
//! leaves it as it was.

#![no_main]

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use blindhash_kernels::Kernel;
use blindhash_packet::{Name, PoolSize};
use blindhash_volume::{Build, Progress, SignKey, Volume};
use tempfile::TempDir;

struct Fixture {
    _mount: TempDir,
    volume: Volume,
    /// The pool file and the parity file, as they were made.
    files: [(PathBuf, Vec<u8>); 2],
}

static FIXTURE: LazyLock<Fixture> = LazyLock::new(|| make().expect("a volume can be made"));

fn make() -> Result<Fixture, Box<dyn std::error::Error>> {
    let (mount, key, name) = (TempDir::new()?, SignKey::generate()?, &"main".parse::<Name>()?);
    let (mounts, size, progress) =
        (&[mount.path().into()], PoolSize::try_from(1)?, &Progress::default());
    Build { name, mounts, size, copies: None, sign_key: Some(&key), progress }.create(size)?;
    let volume = Volume::open(name, mounts, &key.trust())?;
    let (pool, parity) = (volume.mounts[0].dir.pool(0), volume.mounts[0].dir.parity(0));
    let files = [(pool.clone(), fs::read(pool)?), (parity.clone(), fs::read(parity)?)];
    Ok(Fixture { _mount: mount, volume, files })
}

libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    let Fixture { volume, files, .. } = &*FIXTURE;
    let mut damaged = files.clone().map(|(_, bytes)| bytes);
    for &[kind, high, low, value] in edits.as_chunks().0 {
        let (bytes, place) =
            (&mut damaged[usize::from(kind & 1)], usize::from(u16::from_be_bytes([high, low])));
        // Half of the edits fall anywhere, and half in the first page, where the header is.
        let at = if kind & 2 == 0 { (place * bytes.len()) >> 16 } else { place % 4096 };
        match kind >> 2 {
            0 => bytes.resize(2 * at, value),
            _ => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= value),
        }
    }
    for ((path, _), bytes) in files.iter().zip(&damaged) {
        fs::write(path, bytes).expect("the file can be written");
    }
    #[allow(deprecated, reason = "it takes no lock and makes no survey, which would slow each run")]
    let report =
        volume.repair(&[], true, Kernel::best(), &Progress::default()).expect("it reports");
    let expected = if report.files[0].copies[0].pool.is_good() { &files[0].1 } else { &damaged[0] };
    assert!(fs::read(&files[0].0).expect("the file is there") == *expected);
});
