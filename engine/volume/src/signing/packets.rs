//! OpenPGP packets in their binary form.

use pgp::packet::{PacketHeader, Signature, SignatureType};
use pgp::types::{PacketLength, Tag};

/// One packet, whose body has not been looked at (RFC 9580, 4.2).
#[derive(Clone, Copy)]
pub(super) struct Packet<'a> {
    header: PacketHeader,
    pub(super) body: &'a [u8],
    /// The header and the body.
    pub(super) bytes: &'a [u8],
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
pub(super) fn packets(mut bytes: &[u8]) -> impl Iterator<Item = Packet<'_>> {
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

pub(super) fn is_filler(tag: Tag) -> bool {
    matches!(
        tag,
        Tag::Marker
            | Tag::Trust
            | Tag::Padding
            | Tag::UnassignedNonCritical(_)
            | Tag::Experimental(_)
    )
}
