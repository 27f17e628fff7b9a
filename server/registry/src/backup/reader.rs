//! Reads and checks a backup in one pass, so that it may come from a pipe.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufReader, Read};

use serde::de::{
    DeserializeSeed, Deserializer, Error as _, IgnoredAny, MapAccess, SeqAccess, Visitor,
};
use serde_json::Value;
use serde_json::error::Category;

use super::format::{CHUNK_ROWS, Checksum, Chunk, LATEST};
use super::head::MALFORMED;
use super::spool::SavedCounts;
use crate::error::Result;
use crate::{CountRow, Error};

const MAX_FILE_BYTES: u64 = 64_000_000_000;
/// What is not a count is held in memory.
const MAX_BYTES_WITHOUT_A_COUNT: u64 = 256_000_000;
/// For a count's subject and name together.
const MAX_LABEL_BYTES: usize = 512;

const FOREIGN: &str = "`registry backup` or `org export` did not write it";

/// The file's format, its `contents` and its counts.
pub(super) fn read(input: impl Read) -> Result<(u64, Value, SavedCounts)> {
    let bad = |why: &str| Error::BadBackup(why.into());
    let since_count = &Cell::new(0);
    let mut found = Found {
        since_count,
        format: None,
        sha512: None,
        contents: None,
        counts: None,
        checksum: None,
    };
    let input = BufReader::new(Limited { input, total: 0, since_count });
    let mut json = serde_json::Deserializer::from_reader(input);
    let result = json.deserialize_map(Part::File.of(&mut found)).and_then(|()| json.end());

    // serde's own messages quote values, and a value may be a key.
    let format = match (found.format, result.map_err(|error| (error.classify(), error))) {
        (Some(format), _) if !(1..=LATEST).contains(&format) => {
            return Err(bad("a later release wrote it"));
        }
        (Some(format), Ok(())) => format,
        (None, Ok(()) | Err((Category::Data, _))) => return Err(bad(FOREIGN)),
        (_, Err((Category::Io, error))) => return Err(bad(&io::Error::from(error).to_string())),
        (_, Err((Category::Data, error))) => {
            return Err(bad(&format!("{MALFORMED}, at line {}", error.line())));
        }
        (_, Err((_, error))) => {
            return Err(bad(&format!("it is not JSON, or is cut short, at line {}", error.line())));
        }
    };
    let (Some(mut contents), Some(mut counts)) = (found.contents, found.counts) else {
        return Err(bad(MALFORMED));
    };
    let checksum = match found.checksum {
        Some(checksum) => checksum,
        None => checksum_afterwards(&mut contents, &mut counts).map_err(Error::Spool)?,
    };
    if found.sha512 != Some(checksum.finish()) {
        return Err(bad("its checksum does not match, so it has changed since it was written"));
    }
    Ok((format, contents, counts))
}

/// For a file in which some tool has put the counts before the contents.
fn checksum_afterwards(contents: &mut Value, counts: &mut SavedCounts) -> io::Result<Checksum> {
    let mut checksum = Checksum::start(contents);
    for place in counts.as_written() {
        checksum.add(&counts.get(&place)?);
    }
    Ok(checksum)
}

/// What the file has given so far.
struct Found<'a> {
    since_count: &'a Cell<u64>,
    format: Option<u64>,
    sha512: Option<String>,
    contents: Option<Value>,
    counts: Option<SavedCounts>,
    checksum: Option<Checksum>,
}

/// The values that are too large to be read whole.
#[derive(Clone, Copy)]
enum Part {
    File,
    Records,
    Counts,
}

struct Walk<'a, 'b>(Part, &'a mut Found<'b>);

impl Part {
    fn of<'a, 'b>(self, found: &'a mut Found<'b>) -> Walk<'a, 'b> {
        Walk(self, found)
    }
}

impl<'de> DeserializeSeed<'de> for Walk<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        match self.0 {
            Part::File | Part::Records => from.deserialize_map(self),
            Part::Counts => from.deserialize_seq(self),
        }
    }
}

impl<'de> Visitor<'de> for Walk<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a part of a backup")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let Self(part, found) = self;
        while let Some(key) = map.next_key::<String>()? {
            match (part, &*key) {
                (Part::File, "blindhash_registry") => found.format = Some(map.next_value()?),
                (Part::File, "sha512") => found.sha512 = Some(map.next_value()?),
                (Part::File, "records") => map.next_value_seed(Part::Records.of(found))?,
                (Part::File, _) => map.next_value().map(|IgnoredAny| ())?,
                (_, "contents") if found.contents.is_none() => {
                    found.contents = Some(map.next_value()?);
                }
                (_, "counts") if found.counts.is_none() => {
                    map.next_value_seed(Part::Counts.of(found))?;
                }
                // The checksum would not cover it.
                _ => return Err(A::Error::custom("an unknown or repeated key")),
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<(), A::Error> {
        let Found { since_count, contents, counts, checksum, .. } = self.1;
        *checksum = contents.as_mut().map(Checksum::start);
        let counts = counts.insert(SavedCounts::new());
        loop {
            let mut rows = Vec::new();
            while rows.len() < CHUNK_ROWS
                && let Some(row) = array.next_element::<CountRow>()?
            {
                if row.subject.len() + row.name.len() > MAX_LABEL_BYTES {
                    return Err(A::Error::custom("too long"));
                }
                since_count.set(0);
                rows.push(row);
            }
            if let Some(first) = rows.first() {
                let chunk = Chunk::of(&rows);
                checksum.iter_mut().for_each(|checksum| checksum.add(&chunk));
                counts.push(first.start_s, &chunk);
            }
            if rows.len() < CHUNK_ROWS {
                return Ok(());
            }
        }
    }
}

struct Limited<'a, R> {
    input: R,
    total: u64,
    since_count: &'a Cell<u64>,
}

impl<R: Read> Read for Limited<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.input.read(buffer)?;
        self.total += bytes as u64;
        self.since_count.set(self.since_count.get() + bytes as u64);
        if self.total > MAX_FILE_BYTES || self.since_count.get() > MAX_BYTES_WITHOUT_A_COUNT {
            return Err(io::Error::other(format!(
                "it is longer than the limit of {} GB, or of {} MB without its counts",
                MAX_FILE_BYTES / 1_000_000_000,
                MAX_BYTES_WITHOUT_A_COUNT / 1_000_000
            )));
        }
        Ok(bytes)
    }
}
