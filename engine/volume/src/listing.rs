//! A volume's directory on one mount, as it was read.

use std::collections::{BTreeMap, BTreeSet};
use std::{fs, io};

use crate::dir::VolumeDir;
use crate::durable;
use crate::error::{At, Error, Result};
use crate::limits::MAX_SPEC_BYTES;
use crate::names::{HEADER, NEXT_SIGNATURE, NEXT_SPEC, PLACEMENT, SIGNATURE, SPEC, numbered};
use crate::placement::Placement;
use crate::spec::Spec;

const MAX_SMALL_BYTES: u64 = 1 << 20;
const EIO: i32 = rustix::io::Errno::IO.raw_os_error();

/// A volume directory as it was read, with nothing checked.
pub(crate) struct Listing {
    pub(crate) dir: VolumeDir,
    pub(crate) header: Option<Vec<u8>>,
    pub(crate) placement: Option<Placement>,
    pub(crate) files: BTreeSet<u32>,
    /// The files that have the note of a rebalance.
    pub(crate) moved: BTreeSet<u32>,
    texts: BTreeMap<&'static str, Vec<u8>>,
}

impl Listing {
    pub(crate) fn read(dir: &VolumeDir) -> Result<Self> {
        let [mut files, mut parities, mut moved] = [(); 3].map(|()| BTreeSet::new());
        match fs::read_dir(dir.path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                fs::metadata(dir.mount()).at("open", dir.mount())?;
            }
            entries => {
                for entry in entries.at("open", dir.path())? {
                    let name = entry.at("read", dir.path())?.file_name();
                    match name.to_str().and_then(numbered) {
                        Some((file, "pool")) => files.insert(file),
                        Some((file, "parity")) => parities.insert(file),
                        Some((file, "moved")) => moved.insert(file),
                        _ => continue,
                    };
                }
            }
        }
        // A rebalance may have been killed between the removal of a pool file and that of its parity.
        files.extend(parities.difference(&moved));
        let mut texts = BTreeMap::new();
        for name in [HEADER, PLACEMENT, SPEC, SIGNATURE, NEXT_SPEC, NEXT_SIGNATURE] {
            let limit =
                if matches!(name, SPEC | NEXT_SPEC) { MAX_SPEC_BYTES } else { MAX_SMALL_BYTES };
            match durable::read(&dir.join(name), limit) {
                // A bad sector here is damage to one small file, not the loss of the mount.
                Err(Error::Io { cause, .. }) if cause.raw_os_error() == Some(EIO) => {
                    texts.insert(name, Vec::new());
                }
                text => texts.extend(text?.map(|text| (name, text))),
            }
        }
        let placement = texts.remove(PLACEMENT).and_then(|text| Placement::parse(&text));
        Ok(Self { dir: dir.clone(), header: texts.remove(HEADER), placement, files, moved, texts })
    }

    /// One of the specs or signatures.
    pub(crate) fn text(&self, name: &str) -> Option<&[u8]> {
        self.texts.get(name).map(Vec::as_slice)
    }

    /// One of the specs, if it parses. Its signature is not checked.
    pub(crate) fn spec(&self, name: &str) -> Option<Spec> {
        Spec::parse(self.text(name)?).ok()
    }

    /// Whether their specs and signatures are the same, byte for byte.
    pub(crate) fn has_the_specs_of(&self, other: &Self) -> bool {
        self.texts == other.texts
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.header.is_none() && self.texts.is_empty() && self.files.is_empty()
    }

    /// A file numbered `from` or above that no unfinished command accounts for.
    pub(crate) fn stray(&self, from: u32) -> Option<u32> {
        self.files.range(from..).copied().find(|&file| !self.dir.sums(file).exists())
    }
}
