//! The random data of a new pool file.
//!
//! A key that could regenerate much of the pool would be a small thing to steal. So each ChaCha20
//! key yields 64 KiB at most, comes fresh from the operating system and the CPU, and is wiped.

use blindhash_packet::Block;
use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};
use sha2::{Digest, Sha512_256};
use zeroize::Zeroizing;

use crate::error::{Error, Result};

const BYTES_PER_KEY: usize = 64 * 1024;

type Key = Zeroizing<[u8; 32]>;

/// Fills `blocks` with random data.
pub(super) fn fill(blocks: &mut [Block]) -> Result<()> {
    let result = expand(blocks.as_flattened_mut(), fresh_key);
    zeroize::zeroize_stack::<8192>();
    result
}

#[inline(never)]
fn expand(out: &mut [u8], mut next_key: impl FnMut() -> Result<Key>) -> Result<()> {
    for part in out.chunks_mut(BYTES_PER_KEY) {
        let key = next_key()?;
        ChaCha20::new((&*key).into(), &[0; 12].into()).write_keystream(part);
    }
    Ok(())
}

/// The hash of both sources is unpredictable if either one is.
fn fresh_key() -> Result<Key> {
    let (mut system, mut hardware, mut key) = (Key::default(), Key::default(), Key::default());
    getrandom::fill(&mut *system).map_err(Error::Random)?;
    blindhash_sys::hardware_entropy(&mut hardware);
    Sha512_256::new_with_prefix(&system[..])
        .chain_update(&hardware[..])
        .finalize_into((&mut *key).into());
    Ok(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_key_yields_more_than_64_kib() {
        let (mut out, mut keys) = (vec![0; 3 * 65_536 + 1], 0);
        let same_key = || {
            keys += 1;
            Ok(Key::default())
        };
        expand(&mut out, same_key).unwrap();
        assert_eq!(keys, 4);
        assert_eq!(out[..65_536], out[65_536..2 * 65_536]);
    }

    #[test]
    fn no_block_repeats() {
        let mut blocks = vec![[0; 64]; 5000];
        blocks.chunks_mut(2500).try_for_each(fill).unwrap();
        assert_eq!(blocks.iter().collect::<std::collections::HashSet<_>>().len(), 5000);
    }
}
