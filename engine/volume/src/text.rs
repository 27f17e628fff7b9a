//! The contents of the small files, of which a spec is the only one that can be large.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use crate::spec::{Spec, SpecError};

/// Files up to this length are not worth sharing. Longer ones are compared in pieces of it.
pub(crate) const PIECE_BYTES: usize = 64 * 1024;
/// For how many milliseconds a mount waits for another's spec, before it reads its own.
const WAIT_MS: usize = 1000;

/// The contents of a file. Clones share them, and the work of parsing them.
#[derive(Clone, Debug, Default)]
pub struct Text(Arc<Contents>);

#[derive(Debug, Default)]
struct Contents {
    bytes: Vec<u8>,
    /// Whether it is empty because the drive could not read it.
    is_unreadable: bool,
    spec: OnceLock<Result<Arc<Spec>, SpecError>>,
}

/// The first text of each length that was read. Most mounts have the same spec, and so share one.
#[derive(Default)]
pub(crate) struct Shelf(Mutex<BTreeMap<u64, Arc<OnceLock<Text>>>>);

impl Text {
    /// The contents themselves.
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    pub(crate) fn unreadable() -> Self {
        Self(Arc::new(Contents { is_unreadable: true, ..Contents::default() }))
    }

    pub(crate) fn is_unreadable(&self) -> bool {
        self.0.is_unreadable
    }

    /// The text as a spec. Its signature is not checked.
    pub(crate) fn spec(&self) -> Result<&Arc<Spec>, &SpecError> {
        self.0.spec.get_or_init(|| Spec::parse(self.bytes()).map(Arc::new)).as_ref()
    }
}

impl From<Vec<u8>> for Text {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Contents { bytes, ..Contents::default() }))
    }
}

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.bytes() == other.bytes()
    }
}

impl Shelf {
    /// Reads a file that has this length.
    pub(crate) fn read(&self, mut file: File, length: u64) -> io::Result<Text> {
        let whole = |file: &File| {
            let mut bytes = Vec::with_capacity(length as usize + 1);
            file.take(length + 1).read_to_end(&mut bytes).map(|_| Text::from(bytes))
        };
        if length <= PIECE_BYTES as u64 {
            return whole(&file);
        }
        let mut places = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let first = !places.contains_key(&length);
        let place = Arc::clone(places.entry(length).or_default());
        drop(places);
        // The mount that came first may hang, so it is not waited for without end.
        for _ in (0..WAIT_MS).take_while(|_| !first && place.get().is_none()) {
            std::thread::sleep(Duration::from_millis(1));
        }
        if let Some(text) = place.get() {
            if holds(&file, text.bytes())? {
                return Ok(text.clone());
            }
            file.rewind()?;
        }
        whole(&file).inspect(|text| drop(place.set(text.clone())))
    }
}

fn holds(file: &File, bytes: &[u8]) -> io::Result<bool> {
    let mut piece = Vec::with_capacity(PIECE_BYTES);
    for expected in bytes.chunks(PIECE_BYTES).chain([&[][..]]) {
        piece.clear();
        file.take(PIECE_BYTES as u64).read_to_end(&mut piece)?;
        if piece != expected {
            return Ok(false);
        }
    }
    Ok(true)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn only_equal_files_share_their_text() {
        let (shelf, length) = (Shelf::default(), 2 * PIECE_BYTES + 5);
        let read = |last: u8| {
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&[vec![7; length - 1], vec![last]].concat()).unwrap();
            file.rewind().unwrap();
            shelf.read(file, length as u64).unwrap()
        };
        let [first, same, other] = [1, 1, 2].map(read);
        assert!(Arc::ptr_eq(&first.0, &same.0));
        assert_eq!((other.bytes().len(), other.bytes().last()), (length, Some(&2)));
    }
}
