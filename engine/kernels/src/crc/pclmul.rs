//! A block's CRC in ten carry-less multiplications, and no loop.

use std::arch::x86_64::*;
use std::mem::transmute;

use blindhash_packet::Block;

use super::compare::{Stored, compare};

/// x^16 + x^12 + x^5 + 1.
const P: u64 = 0x1_1021;

/// What each big-endian word of the block is multiplied by.
pub(super) const WEIGHTS: [u64; 8] = {
    let (mut weights, mut word) = ([0; 8], 0);
    while word < 8 {
        weights[word] = divide_power(16 + 64 * (7 - word)).1;
        word += 1;
    }
    weights
};

/// Made only by [`Pclmul::detect`].
#[derive(Clone, Copy)]
pub(super) struct Pclmul(());

impl Pclmul {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx") && is_x86_feature_detected!("pclmulqdq"))
            .then_some(Self(()))
    }

    #[inline]
    pub(super) fn crc(self, block: &Block) -> u16 {
        // SAFETY: `self` proves that the CPU has the features.
        unsafe { crc(block) }
    }

    #[inline]
    pub(super) fn all_match(self, records: &[Stored], tag: impl Fn(usize) -> u16) -> bool {
        // SAFETY: `self` proves that the CPU has the features.
        unsafe { all_match(records, tag) }
    }
}

#[target_feature(enable = "avx,pclmulqdq")]
fn all_match(records: &[Stored], tag: impl Fn(usize) -> u16) -> bool {
    compare(records, tag, |block| crc(block))
}

#[inline]
#[target_feature(enable = "avx,pclmulqdq")]
fn crc(block: &Block) -> u16 {
    // SAFETY: all three types are 64 bytes, and any bits are valid for each.
    let (mut bytes, weights) = unsafe {
        (transmute::<Block, [__m128i; 4]>(*block), transmute::<[u64; 8], [__m128i; 4]>(WEIGHTS))
    };
    bytes[0] = _mm_xor_si128(bytes[0], _mm_set_epi64x(0, 0xffff));
    let mut sum = _mm_setzero_si128();
    for (bytes, weights) in bytes.into_iter().zip(weights) {
        let words = _mm_shuffle_epi8(bytes, big_endian());
        sum = _mm_xor_si128(sum, _mm_clmulepi64_si128::<0x00>(words, weights));
        sum = _mm_xor_si128(sum, _mm_clmulepi64_si128::<0x11>(words, weights));
    }
    reduce(sum)
}

/// The shuffle that reverses the bytes of each word.
#[inline]
#[target_feature(enable = "avx")]
pub(super) fn big_endian() -> __m128i {
    _mm_set_epi64x(0x0809_0a0b_0c0d_0e0f, 0x0001_0203_0405_0607)
}

/// Barrett reduction of the 80 bits that the eight products add up to.
#[inline]
#[target_feature(enable = "avx,pclmulqdq")]
pub(super) fn reduce(sum: __m128i) -> u16 {
    // x^80 / P has 65 bits, and the first is the addition of `top`.
    let constants = _mm_set_epi64x(P.cast_signed(), const { divide_power(80).0.cast_signed() });
    let top = _mm_bsrli_si128::<2>(sum);
    let rest = _mm_bsrli_si128::<8>(_mm_clmulepi64_si128::<0x00>(top, constants));
    let multiple = _mm_clmulepi64_si128::<0x10>(_mm_xor_si128(top, rest), constants);
    _mm_cvtsi128_si32(_mm_xor_si128(sum, multiple)) as u16
}

/// The low 64 bits of x^`exponent` / P, and the remainder.
const fn divide_power(exponent: usize) -> (u64, u64) {
    let (mut quotient, mut remainder, mut step) = (0, 1, 0);
    while step < exponent {
        let carry = remainder >> 15;
        (quotient, remainder) = (quotient << 1 | carry, (remainder << 1) ^ (carry * P));
        step += 1;
    }
    (quotient, remainder)
}
