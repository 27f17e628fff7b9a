//! The model's pool files and parity.
//!
//! Each is the volume's id, eight bytes that stand for the blocks, the format, the kind of part, and
//! then one byte for each sector.

use blindhash_kernels::Digest;
use blindhash_volume::{Header, Manifest, Part, Text};
use sha2::{Digest as _, Sha512};

use crate::machine::{Geometry, SECTORS};

pub(super) const GEOMETRY: Geometry = Geometry { start: KIND + 1, sector_bytes: 1 };
const KIND: usize = 25;

pub(super) fn pool(header: &Header, blocks: [u8; 8]) -> Vec<u8> {
    [&header.id[..], &blocks, &[header.format as u8, Part::Pool as u8], &[0; SECTORS]].concat()
}

/// Parity that is made of a damaged file is of no use to a sound one.
pub(super) fn parity(pool: &[u8]) -> Vec<u8> {
    let is_damaged = sectors(pool).iter().any(|&sector| sector != 0);
    [&pool[..KIND], &[Part::Parity as u8 + u8::from(is_damaged)], &[0; SECTORS]].concat()
}

pub(super) fn blocks(part: &[u8]) -> [u8; 8] {
    part[16..24].try_into().unwrap()
}

pub(super) fn sectors(part: &[u8]) -> &[u8] {
    &part[GEOMETRY.start..]
}

pub(super) fn digest(part: &[u8]) -> Digest {
    Sha512::digest(part).into()
}

/// What a repair can make of these copies and parity files.
pub(super) fn rebuild(
    manifest: &Manifest,
    file: u32,
    pools: &[Text],
    parities: &[Text],
) -> Option<Vec<u8>> {
    let sums = manifest.sums(file);
    let Some(parity) = parities.iter().find(|it| Some(digest(it.bytes())) == sums.parity) else {
        return pools.iter().map(|it| it.bytes().to_vec()).find(|it| digest(it) == sums.pool);
    };
    let whole = pool(manifest.header(), blocks(parity.bytes()));
    let is_lost = |&sector: &usize| {
        !pools
            .iter()
            .any(|it| it.bytes()[..KIND] == whole[..KIND] && sectors(it.bytes())[sector] == 0)
    };
    ((0..SECTORS).filter(is_lost).count() <= 1).then_some(whole)
}
