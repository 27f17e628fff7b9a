//! Pools whose bytes a test knows.

use std::path::{Path, PathBuf};

use blindhash_packet::{PoolSize, Query, Salt2};
use blindhash_volume::SignKey;
use sha2::{Digest, Sha512};

use crate::block;

const RECORD_BYTES: usize = 66;

/// A copy of a volume's records, from which the reference works out answers.
pub struct Pool(Vec<u8>);

impl Pool {
    /// Reads each pool file from the first of the volume's directories that has it.
    pub fn read(dirs: &[PathBuf]) -> Self {
        let file = |n: u32| dirs.iter().find_map(|dir| std::fs::read(dir.join(pool_file(n))).ok());
        Self((0..).map_while(file).collect::<Vec<_>>().concat())
    }

    /// The right answer.
    pub fn salt2(&self, query: &Query) -> Salt2 {
        let block = |n: u64| *self.0[n as usize * RECORD_BYTES..].first_chunk().unwrap();
        blindhash_reference::salt2(query, block)
    }
}

/// Writes the pool of the known answers into `dir` as the volume `main`, with no parity, in
/// `files` files of 1 MB. With a key it gets its spec and signature.
pub fn write_known_volume(dir: &Path, files: u32, key: Option<&SignKey>) {
    std::fs::create_dir_all(dir).unwrap();
    let id = "0123456789abcdef".repeat(2);
    let header =
        format!(r#"{{"format":1,"name":"main","id":"{id}","kind":"raw","file_bytes":1000000}}"#);
    let blocks = PoolSize::MB_BYTES / 64;
    let pool = |n: u32| {
        let numbers = u64::from(n) * blocks..u64::from(n + 1) * blocks;
        (pool_file(n), numbers.flat_map(|n| blindhash_kernels::seal(&block(n))).collect())
    };
    let mut spec = String::new();
    for (name, bytes) in
        [("volume.json".into(), header.into_bytes())].into_iter().chain((0..files).map(pool))
    {
        spec += &format!("{}  {name}\n", base16ct::lower::encode_string(&Sha512::digest(&bytes)));
        std::fs::write(dir.join(name), bytes).unwrap();
    }
    if let Some(key) = key {
        std::fs::write(dir.join("spec"), &spec).unwrap();
        std::fs::write(dir.join("spec.sig"), key.sign(spec.as_bytes()).unwrap()).unwrap();
    }
}

fn pool_file(number: u32) -> String {
    format!("{number:08}.pool")
}
