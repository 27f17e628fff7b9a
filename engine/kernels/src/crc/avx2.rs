//! A block is two AVX2 vectors, so four instructions make all eight of its products.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::sync::LazyLock;

use blindhash_packet::Block;

use super::compare::{Stored, compare};
use super::pclmul::{WEIGHTS, big_endian, reduce};

/// Made only by [`Avx2::detect`].
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        static PRESENT: LazyLock<bool> = LazyLock::new(|| {
            is_x86_feature_detected!("avx2") && is_x86_feature_detected!("vpclmulqdq")
        });
        PRESENT.then_some(Self(()))
    }

    #[inline]
    pub(super) fn all_match(self, records: &[Stored], tag: impl Fn(usize) -> u16) -> bool {
        // SAFETY: `self` proves that the CPU has the features.
        unsafe { all_match(records, tag) }
    }
}

#[target_feature(enable = "avx2,vpclmulqdq")]
fn all_match(records: &[Stored], tag: impl Fn(usize) -> u16) -> bool {
    compare(records, tag, |block| crc(block))
}

#[inline]
#[target_feature(enable = "avx2,vpclmulqdq")]
fn crc(block: &Block) -> u16 {
    // SAFETY: all three types are 64 bytes, and any bits are valid for each.
    let (mut bytes, weights) = unsafe {
        (transmute::<Block, [__m256i; 2]>(*block), transmute::<[u64; 8], [__m256i; 2]>(WEIGHTS))
    };
    bytes[0] = _mm256_xor_si256(bytes[0], _mm256_set_epi64x(0, 0, 0, 0xffff));
    let mut sum = _mm256_setzero_si256();
    for (bytes, weights) in bytes.into_iter().zip(weights) {
        let words = _mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(big_endian()));
        sum = _mm256_xor_si256(sum, _mm256_clmulepi64_epi128::<0x00>(words, weights));
        sum = _mm256_xor_si256(sum, _mm256_clmulepi64_epi128::<0x11>(words, weights));
    }
    reduce(_mm_xor_si128(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum)))
}
