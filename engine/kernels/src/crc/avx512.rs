//! A block is one AVX-512 vector, so two instructions make all eight of its products.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::sync::LazyLock;

use blindhash_packet::Block;

use super::compare::{Stored, compare};
use super::pclmul::{WEIGHTS, big_endian, reduce};

/// Made only by [`Avx512::detect`].
#[derive(Clone, Copy)]
pub(super) struct Avx512(());

impl Avx512 {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        static PRESENT: LazyLock<bool> = LazyLock::new(|| {
            is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("vpclmulqdq")
        });
        PRESENT.then_some(Self(()))
    }

    #[inline]
    pub(super) fn all_match(self, records: &[Stored], tag: impl Fn(usize) -> u16) -> bool {
        // SAFETY: `self` proves that the CPU has the features.
        unsafe { all_match(records, tag) }
    }
}

#[target_feature(enable = "avx512bw,vpclmulqdq")]
fn all_match(records: &[Stored], tag: impl Fn(usize) -> u16) -> bool {
    compare(records, tag, |block| crc(block))
}

#[inline]
#[target_feature(enable = "avx512bw,vpclmulqdq")]
fn crc(block: &Block) -> u16 {
    // SAFETY: all three types are 64 bytes, and any bits are valid for each.
    let (bytes, weights) =
        unsafe { (transmute::<Block, __m512i>(*block), transmute::<[u64; 8], __m512i>(WEIGHTS)) };
    let bytes = _mm512_xor_si512(bytes, _mm512_set_epi64(0, 0, 0, 0, 0, 0, 0, 0xffff));
    let words = _mm512_shuffle_epi8(bytes, _mm512_broadcast_i32x4(big_endian()));
    let even = _mm512_clmulepi64_epi128::<0x00>(words, weights);
    let sum = _mm512_xor_si512(even, _mm512_clmulepi64_epi128::<0x11>(words, weights));
    let sum = _mm256_xor_si256(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64::<1>(sum));
    reduce(_mm_xor_si128(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum)))
}
