//! Finding the OpenPGP packets in a file that may have been joined from binary and armored ones.
//!
//! The `pgp` crate reads one form at a time, and passes over what it does not understand. Here
//! every byte is accounted for: it is in a packet, in armor or in prose, or else it is an error.

use pgp::packet::{Signature, SignatureVersion};
use zeroize::Zeroizing;

use super::packets::{Packet, begins_part, is_filler, packets};
use super::{KeyError, armor};

/// Whole packets: an armored block, or an unbroken run of binary ones.
pub(super) struct Part(Zeroizing<Vec<u8>>);

/// The parts of a file in their order, and an error for each stretch that cannot be read.
pub(super) fn split(mut file: &[u8]) -> Vec<Result<Part, KeyError>> {
    let mut parts = Vec::new();
    while !file.is_empty() {
        let start = (0..file.len()).find(|&at| begins_part(&file[at..]));
        let (text, binary) = file.split_at(start.unwrap_or(file.len()));
        parts.extend(armor::blocks(text).into_iter().map(|block| block.and_then(Part::new)));
        let length = packets(binary).map(|packet| packet.bytes.len()).sum();
        let (run, rest) = binary.split_at(length);
        parts.extend((length > 0).then(|| Ok(Part(run.to_vec().into()))));
        if begins_part(rest) || runs_into_another(binary) {
            parts.push(Err(cut_short()));
            break;
        }
        file = rest;
    }
    parts
}

/// Whether armor or a revocation starts inside one of the packets at the start of `bytes`. A packet
/// that was cut short takes its end from the file that was joined to it, and so seems whole.
fn runs_into_another(mut bytes: &[u8]) -> bool {
    // Random bytes can pass for a signature, but not for one that has its maker's id.
    let has_maker = |signature: Signature| {
        matches!(signature.version(), SignatureVersion::V4 | SignatureVersion::V6)
            && !(signature.issuer_key_id().is_empty() && signature.issuer_fingerprint().is_empty())
    };
    let is_revocation =
        |it: Packet<'_>| it.is_revocation() && it.signature().is_some_and(has_maker);
    packets(bytes).any(|packet| {
        let mut inside = (1..packet.bytes.len()).filter_map(|at| packets(&bytes[at..]).next());
        let found = inside.any(is_revocation) || armor::begins_in(packet.bytes);
        bytes = &bytes[packet.bytes.len()..];
        found
    })
}

impl Part {
    fn new(bytes: Zeroizing<Vec<u8>>) -> Result<Self, KeyError> {
        let length = packets(&bytes).map(|packet| packet.bytes.len()).sum();
        match &bytes[length..] {
            [] if length > 0 => Ok(Self(bytes)),
            rest if begins_part(rest) => Err(cut_short()),
            _ => Err(KeyError::Unreadable("armor around something other than keys".into())),
        }
    }

    /// Its packets, without gpg's notes of trust and the others that mean nothing (5.8, 5.10, 5.14).
    pub(super) fn packets(&self) -> impl Iterator<Item = Packet<'_>> {
        packets(&self.0).filter(|packet| !is_filler(packet.tag()))
    }
}

fn cut_short() -> KeyError {
    KeyError::Unreadable("a key or a signature that is cut short".into())
}
