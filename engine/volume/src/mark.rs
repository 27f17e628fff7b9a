//! The mark of a new copy, `unfinished/NNNNNNNN.sums`.
//!
//! It holds the digests of the pool file and of its parity, and is written after them. So it shows
//! that the copy is complete, and that the copy is ours to move or discard until a spec lists it.

use blindhash_kernels::Digest;

use crate::manifest::digest;
use crate::{FileSums, Format, Header};

/// What a mark is made for.
pub(crate) struct Mark<'a> {
    pub(crate) header: &'a Header,
    pub(crate) file: u32,
    /// The digest of the pool file from which this one is copied.
    pub(crate) origin: Option<&'a Digest>,
}

impl Mark<'_> {
    pub(crate) fn render(&self, sums: &FileSums) -> Vec<u8> {
        let parts = [Some(sums.pool), sums.parity, Some(self.seal(sums))];
        parts.into_iter().flatten().flatten().collect()
    }

    /// The digests in a mark, if it is intact and was made for this.
    pub(crate) fn parse(&self, bytes: &[u8]) -> Option<FileSums> {
        let (sums, seal) = match bytes.as_chunks() {
            ([pool, parity, seal], []) => (FileSums { pool: *pool, parity: Some(*parity) }, seal),
            ([pool, seal], []) => (FileSums { pool: *pool, parity: None }, seal),
            _ => return None,
        };
        (*seal == self.seal(&sums)).then_some(sums)
    }

    /// A digest of the mark's other contents, so that a damaged mark never gets signed. It also
    /// covers the format and a copy's original, so that no other file with this id passes for it.
    fn seal(&self, sums: &FileSums) -> Digest {
        let Header { id, format, .. } = self.header;
        let parity = sums.parity.as_ref().map_or(&[][..], |parity| parity);
        let origin = self.origin.map_or(&[][..], |origin| origin);
        let format = if *format == Format::One { &[][..] } else { &[*format as u8] };
        digest(&[id, &self.file.to_be_bytes()[..], &sums.pool, parity, origin, format].concat())
    }
}

/// The digest that a mark gives for its pool file. Only the file can bear it out.
pub(crate) fn claim(bytes: &[u8]) -> Option<&Digest> {
    bytes.first_chunk()
}
