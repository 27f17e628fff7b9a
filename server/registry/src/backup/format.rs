//! The file around a backup's contents, written piece by piece.
//!
//! It is `{"blindhash_registry": FORMAT, "records": {"contents": …, "counts": […]}, "sha512": …}`. The
//! checksum covers `records` as compact JSON with its keys in order.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use crate::CountRow;

/// Schema 3 adds nothing that a backup holds.
pub(super) const LATEST: u64 = 2;
/// The counts that are handled together: about a day of one app's.
pub(super) const CHUNK_ROWS: usize = 1000;

/// Counts as the checksum takes them, with commas between.
pub(super) struct Chunk(pub(super) String);

pub(super) struct Checksum {
    hash: Sha512,
    has_counts: bool,
}

pub(super) struct Writer<W> {
    out: W,
    checksum: Checksum,
}

/// A [`CountRow`] with its keys in order.
#[derive(Serialize)]
struct Sorted<'a> {
    amount: u64,
    name: &'a str,
    start_s: u64,
    subject: &'a str,
}

impl Chunk {
    pub(super) fn of(rows: &[CountRow]) -> Self {
        let sorted = rows.iter().map(|CountRow { subject, start_s, name, amount }| Sorted {
            amount: *amount,
            name,
            start_s: *start_s,
            subject,
        });
        let array = serde_json::to_string(&sorted.collect::<Vec<_>>()).expect("counts serialize");
        Self(array[1..array.len() - 1].to_owned())
    }

    /// One JSON array of all their rows.
    pub(super) fn array(chunks: &[Self]) -> String {
        format!("[{}]", chunks.iter().map(|chunk| &*chunk.0).collect::<Vec<_>>().join(","))
    }
}

impl Checksum {
    pub(super) fn start(contents: &mut Value) -> Self {
        contents.sort_all_objects();
        let start = Zeroizing::new(format!(r#"{{"contents":{contents},"counts":["#));
        Self { hash: Sha512::new_with_prefix(start.as_bytes()), has_counts: false }
    }

    pub(super) fn add(&mut self, chunk: &Chunk) {
        if std::mem::replace(&mut self.has_counts, true) {
            self.hash.update(",");
        }
        self.hash.update(&chunk.0);
    }

    pub(super) fn finish(self) -> String {
        base16ct::lower::encode_string(&self.hash.chain_update("]}").finalize())
    }
}

impl<W: Write> Writer<W> {
    pub(super) fn start(mut out: W, format: u64, mut contents: Value) -> io::Result<Self> {
        let checksum = Checksum::start(&mut contents);
        writeln!(out, "{{\"blindhash_registry\": {format}, \"records\": {{")?;
        write!(out, "\"contents\": {contents:#},\n\"counts\": [")?;
        Ok(Self { out, checksum })
    }

    pub(super) fn add(&mut self, rows: &[CountRow]) -> io::Result<()> {
        rows.chunks(CHUNK_ROWS).map(Chunk::of).try_for_each(|chunk| {
            let comma = if self.checksum.has_counts { "," } else { "" };
            self.checksum.add(&chunk);
            write!(self.out, "{comma}\n{}", chunk.0)
        })
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        writeln!(self.out, "]\n}}, \"sha512\": \"{}\"}}", self.checksum.finish())?;
        self.out.flush().map(|()| self.out)
    }
}
