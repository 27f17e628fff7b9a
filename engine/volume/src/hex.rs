//! Ids and digests, as the metadata writes them.

pub(crate) fn from_hex<const N: usize>(hex: &str) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    (base16ct::mixed::decode(hex, &mut bytes).ok()?.len() == N).then_some(bytes)
}
