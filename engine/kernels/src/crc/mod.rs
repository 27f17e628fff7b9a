//! The CRC-16/IBM-3740 of a block: the block as a polynomial over GF(2), with its first 16 bits
//! inverted, times x^16, modulo P.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod compare;
#[cfg(target_arch = "x86_64")]
mod pclmul;

use blindhash_packet::Block;
use crc_fast::CrcAlgorithm;

use compare::{Stored, compare};

pub(crate) fn crc(block: &Block) -> u16 {
    #[cfg(target_arch = "x86_64")]
    if let Some(cpu) = pclmul::Pclmul::detect() {
        return cpu.crc(block);
    }
    portable(block)
}

/// Whether each record ends with its block's CRC XOR `tag(its index)`.
#[inline]
pub(crate) fn all_match(records: &[Stored], tag: impl Fn(usize) -> u16) -> bool {
    #[cfg(target_arch = "x86_64")]
    if let Some(cpu) = avx512::Avx512::detect() {
        return cpu.all_match(records, tag);
    } else if let Some(cpu) = avx2::Avx2::detect() {
        return cpu.all_match(records, tag);
    } else if let Some(cpu) = pclmul::Pclmul::detect() {
        return cpu.all_match(records, tag);
    }
    compare(records, tag, portable)
}

fn portable(block: &Block) -> u16 {
    crc_fast::checksum(CrcAlgorithm::Crc16Ibm3740, block) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A CRC is affine in the message, so the zero block and the single bits settle every block.
    #[test]
    fn every_fast_path_agrees_with_the_crate() {
        let single_bits =
            (0..512).map(|bit| std::array::from_fn(|byte| u8::from(byte == bit / 8) << (bit % 8)));
        let mut rng = fastrand::Rng::with_seed(1);
        let random = (0..10_000).map(|_| std::array::from_fn(|_| rng.u8(..)));
        for block in single_bits.chain(random).chain([[0; 64], [0xff; 64]]) {
            let right = portable(&block);
            assert_eq!(crc(&block), right);
            let record = [std::array::from_fn(|at| block.get(at).copied().unwrap_or(0))];
            for tag in [right, right ^ 1, right ^ 0x8000] {
                assert_eq!(all_match(&record, |_| tag), tag == right);
                #[cfg(target_arch = "x86_64")]
                if let Some(cpu) = avx2::Avx2::detect() {
                    assert_eq!(cpu.all_match(&record, |_| tag), tag == right);
                }
                #[cfg(target_arch = "x86_64")]
                if let Some(cpu) = pclmul::Pclmul::detect() {
                    assert_eq!(cpu.all_match(&record, |_| tag), tag == right);
                }
            }
        }
    }
}
