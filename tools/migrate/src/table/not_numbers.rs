//! `NaN` and `Infinity`, which Python writes into JSON, and JSON does not allow.

use std::io::{self, Read};

const WORDS: [&[u8]; 3] = [b"NaN", b"Infinity", b"-Infinity"];

/// Reads JSON with an empty array of the same length in place of each, so that offsets carry over.
pub(super) struct Masked<'a> {
    rest: &'a [u8],
    is_in_a_string: bool,
    is_escaped: bool,
    /// How much of a word is still to be masked.
    masking: usize,
}

impl<'a> Masked<'a> {
    pub(super) fn new(json: &'a [u8]) -> Self {
        Self { rest: json, is_in_a_string: false, is_escaped: false, masking: 0 }
    }
}

impl Iterator for Masked<'_> {
    type Item = u8;

    fn next(&mut self) -> Option<u8> {
        let from_here = self.rest;
        let byte = *self.rest.split_off_first()?;
        if self.masking > 0 {
            self.masking -= 1;
            return Some(if self.masking == 0 { b']' } else { b' ' });
        }
        // The text may end within the word.
        let is_here = |word: &&&[u8]| from_here.starts_with(word) || word.starts_with(from_here);
        if let Some(word) = WORDS.iter().find(is_here).filter(|_| !self.is_in_a_string) {
            self.masking = word.len() - 1;
            return Some(b'[');
        }
        self.is_in_a_string ^= byte == b'"' && !self.is_escaped;
        self.is_escaped = byte == b'\\' && !self.is_escaped;
        Some(byte)
    }
}

impl Read for Masked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(buffer.iter_mut().zip(self).map(|(slot, byte)| *slot = byte).count())
    }
}
