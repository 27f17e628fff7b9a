//! Finding the OpenPGP packets in a file that may have been joined from binary and armored ones.
//!
//! The `pgp` crate reads one form at a time, and passes over what it does not understand. Here
//! every byte is accounted for: it is in a packet, in armor or in prose, or else it is an error.

use pgp::packet::{PacketHeader, Signature, SignatureType, SignatureVersion};
use pgp::types::{PacketLength, Tag};
use zeroize::Zeroizing;

use super::{KeyError, armor};

/// Whole packets: an armored block, or an unbroken run of binary ones.
pub(super) struct Part(Zeroizing<Vec<u8>>);

/// One packet, whose body has not been looked at (RFC 9580, 4.2).
#[derive(Clone, Copy)]
pub(super) struct Packet<'a> {
    header: PacketHeader,
    pub(super) body: &'a [u8],
    /// The header and the body.
    pub(super) bytes: &'a [u8],
}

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

/// Whether a key or a signature starts here. Its version is a byte that text does not hold.
pub(super) fn begins_part(bytes: &[u8]) -> bool {
    header(bytes).is_some_and(|(header, rest)| match header.tag() {
        Tag::PublicKey | Tag::SecretKey | Tag::PublicSubkey => matches!(rest, [4..=6, ..]),
        Tag::Signature => matches!(rest, [4..=6, ..] | [2 | 3, 5, ..]),
        Tag::Marker => true,
        _ => false,
    })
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

impl Packet<'_> {
    pub(super) fn tag(&self) -> Tag {
        self.header.tag()
    }

    /// The crate's errors quote their input, which may be secret, so they are not passed on.
    pub(super) fn parse(&self) -> Option<pgp::packet::Packet> {
        pgp::packet::Packet::from_reader(self.header, self.body).ok()
    }

    pub(super) fn signature(&self) -> Option<Signature> {
        (self.tag() == Tag::Signature).then(|| self.parse()?.try_into().ok()).flatten()
    }

    pub(super) fn is_revocation(&self) -> bool {
        use SignatureType::{KeyRevocation, SubkeyRevocation};
        matches!(self.signature_type(), Some(KeyRevocation | SubkeyRevocation))
    }

    /// 5.2.1: the types that bind a name or a subkey, or say something of such a binding.
    pub(super) fn is_certification(&self) -> bool {
        matches!(self.signature_type().map(u8::from), Some(0x10..=0x1f | 0x30 | 0x40 | 0x50))
    }

    /// 5.2.2 and 5.2.3: the type can be told although the rest cannot be read.
    fn signature_type(&self) -> Option<SignatureType> {
        match (self.tag(), self.body) {
            (Tag::Signature, [2 | 3, 5, kind, ..] | [_, kind, ..]) => Some((*kind).into()),
            _ => None,
        }
    }
}

/// The packets at the start of `bytes`, up to the first that is not whole or has no place in a key.
fn packets(mut bytes: &[u8]) -> impl Iterator<Item = Packet<'_>> {
    std::iter::from_fn(move || {
        let (header, rest) = header(bytes)?;
        let PacketLength::Fixed(length) = header.packet_length() else { return None };
        let (body, after) = rest.split_at_checked(length as usize)?;
        let packet = Packet { header, body, bytes: &bytes[..bytes.len() - after.len()] };
        bytes = after;
        Some(packet)
    })
}

fn header(mut bytes: &[u8]) -> Option<(PacketHeader, &[u8])> {
    // A byte order mark would pass for a header.
    if bytes.first()? & 0x80 == 0 || bytes.starts_with("\u{feff}".as_bytes()) {
        return None;
    }
    let header = PacketHeader::try_from_reader(&mut bytes).ok()?;
    if header.tag() == Tag::Marker && !bytes.starts_with(b"PGP") {
        return None;
    }
    let is_key = matches!(
        header.tag(),
        Tag::PublicKey | Tag::PublicSubkey | Tag::SecretKey | Tag::SecretSubkey
    );
    let is_detail = matches!(header.tag(), Tag::Signature | Tag::UserId | Tag::UserAttribute);
    (is_key || is_detail || is_filler(header.tag())).then_some((header, bytes))
}

fn is_filler(tag: Tag) -> bool {
    matches!(
        tag,
        Tag::Marker
            | Tag::Trust
            | Tag::Padding
            | Tag::UnassignedNonCritical(_)
            | Tag::Experimental(_)
    )
}

fn cut_short() -> KeyError {
    KeyError::Unreadable("a key or a signature that is cut short".into())
}
