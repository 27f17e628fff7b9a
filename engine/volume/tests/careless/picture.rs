//! What the drives really hold, read with none of the survey's code.

use std::collections::{BTreeMap, HashMap};

use blindhash_kernels::Digest;
use blindhash_volume::{Label, Spec, Text};
use serde_json::Value;
use sha2::{Digest as _, Sha512};

use crate::machine::{DIRECTORY, Files, Geometry, Machine, PLACES, Rack, SECTORS, SPOILT, is_part};

pub(crate) const ALL_SECTORS: u8 = (1 << SECTORS) - 1;

/// Every drive at one moment.
pub(crate) struct Picture {
    pub(crate) rack: Rack,
    pub(crate) drives: Vec<Drive>,
}

#[derive(Clone, Default)]
pub(crate) struct Drive {
    pub(crate) files: Files,
    /// The pool files and parity among them.
    pub(crate) pieces: BTreeMap<String, Piece>,
    pub(crate) spec: Option<Spec>,
    /// The set in its label, if that is sound.
    pub(crate) set: Option<Value>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Piece {
    /// The digest that it had when it was written.
    pub(crate) digest: Digest,
    /// A bit for each sector that is still as it was.
    pub(crate) good: u8,
}

/// Each pool file and parity as it was first seen, by its first bytes.
#[derive(Default)]
pub(crate) struct Album(HashMap<Vec<u8>, (Digest, Text)>);

impl Album {
    pub(crate) fn take(&mut self, machine: &dyn Machine, last: Option<&Picture>) -> Picture {
        let drive = |drive: usize| match (machine.files(drive), last.map(|it| &it.drives[drive])) {
            (files, Some(last)) if files == last.files => last.clone(),
            (files, _) => self.drive(files, machine.geometry()),
        };
        Picture { rack: machine.rack(), drives: (0..PLACES).map(drive).collect() }
    }

    fn drive(&mut self, files: Files, geometry: Geometry) -> Drive {
        let mut pieces = BTreeMap::new();
        for (name, text) in &files {
            // A draft is remembered too, since it may be damaged before it is installed.
            if is_part(name.trim_end_matches(".draft")) && text.bytes().len() > geometry.start {
                let piece = self.piece(text, geometry);
                pieces.extend(is_part(name).then(|| (name.clone(), piece)));
            }
        }
        let spec = files.get("spec").and_then(|text| Spec::parse(text.bytes()).ok());
        let label = files.get("label.json").filter(|text| Label::parse(text.bytes()).is_some());
        let set =
            label.map(|it| serde_json::from_slice::<Value>(it.bytes()).unwrap()["set"].take());
        Drive { files, pieces, spec, set }
    }

    fn piece(&mut self, text: &Text, geometry: Geometry) -> Piece {
        let (bytes, whole) = (text.bytes(), || (Sha512::digest(text.bytes()).into(), text.clone()));
        let (digest, first) = self.0.entry(bytes[..geometry.start].to_vec()).or_insert_with(whole);
        if first == text {
            return Piece { digest: *digest, good: ALL_SECTORS };
        }
        let (mut mended, mut good) = (bytes.to_vec(), ALL_SECTORS);
        for (sector, range) in (0..SECTORS).map(|it| (it, geometry.sector(it))) {
            if bytes.get(range.clone()).is_some_and(|it| it.iter().all(|&byte| byte == SPOILT)) {
                mended[range.clone()].copy_from_slice(&first.bytes()[range]);
                good &= !(1 << sector);
            }
        }
        Piece { digest: *digest, good: if mended == first.bytes() { good } else { 0 } }
    }
}

impl Drive {
    /// Whether it holds the same as `other`, apart from what a killed command leaves.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let counts = |(name, _): &(&String, &Text)| {
            *name != DIRECTORY && !name.starts_with("marker.") && !name.ends_with(".draft")
        };
        self.files.iter().filter(counts).eq(other.files.iter().filter(counts))
    }

    /// Nothing reads what is in `unfinished/`.
    pub(crate) fn in_place(&self) -> impl Iterator<Item = &Piece> {
        self.pieces.iter().filter(|(name, _)| !name.contains('/')).map(|(_, piece)| piece)
    }

    pub(crate) fn pool(&self, file: usize) -> Option<Piece> {
        self.pieces.get(&format!("{file:08}.pool")).copied()
    }

    pub(crate) fn parity(&self, file: usize) -> Option<Piece> {
        self.pieces.get(&format!("{file:08}.parity")).copied()
    }

    /// The number of copies that its small files give, unless they are damaged.
    pub(crate) fn copies(&self) -> Option<usize> {
        let placed =
            |it: &Text| serde_json::from_slice::<Value>(it.bytes()).ok()?["copies"].as_u64();
        let placed = self.files.get("placement.json").map_or(Some(1), placed);
        self.set.as_ref().and_then(|set| set["copies"].as_u64()).or(placed).map(|it| it as usize)
    }

    /// The files on it, for the story of a failure.
    pub(crate) fn describe(&self) -> String {
        let word = |(name, text): (&String, &Text)| match self.pieces.get(name) {
            Some(&Piece { digest: [a, b, ..], good }) => {
                let harm = if good == ALL_SECTORS { String::new() } else { format!("/{good:04b}") };
                format!("{}={a:02x}{b:02x}{harm} ", name.replace("0000000", ""))
            }
            None if text.bytes().is_empty() => format!("{name}(empty) "),
            None => format!("{name} "),
        };
        let set = self.set.iter().map(|set| {
            let (id, members) =
                (&set["id"].as_str().unwrap()[..4], set["members"].as_array().unwrap());
            format!("[set {id} g{} c{} m{}]", set["generation"], set["copies"], members.len())
        });
        self.files.iter().filter(|it| it.0 != DIRECTORY).map(word).chain(set).collect()
    }
}
