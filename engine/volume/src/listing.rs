//! A volume's directory on one mount, as it was read.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use crate::dir::VolumeDir;
use crate::header::Header;
use crate::label::Label;
use crate::names::{
    COPY_HEADER, HEADER, NEW_HEADER, NEXT_SIGNATURE, NEXT_SPEC, Part, SIGNATURE, SPEC,
};
use crate::placement::Placement;
use crate::site::Site;
use crate::spec::Spec;
use crate::text::Text;

/// A volume's directory as it was read, with nothing checked.
#[derive(Debug)]
pub struct Listing {
    pub(crate) dir: VolumeDir,
    pub(crate) site: Site,
    pub(crate) presence: Presence,
    /// The device and inode of the directory, or else of the mount.
    pub(crate) identity: Option<(u64, u64)>,
    pub(crate) parts: BTreeMap<(u32, Part), EntryKind>,
    /// The files of which it has the pool file, the parity, or both.
    pub(crate) files: BTreeSet<u32>,
    /// The files that have the note of a rebalance.
    pub(crate) moved: BTreeSet<u32>,
    /// The drafts and markers, which a command may have left when it was killed.
    pub(crate) litter: Vec<String>,
    pub(crate) retired: bool,
    pub(crate) label: Small<Label>,
    pub(crate) placement: Small<Placement>,
    /// The small files. One that cannot be read is empty here.
    pub(crate) texts: BTreeMap<&'static str, Text>,
    /// When `spec.sig` was written.
    pub(crate) signed_at: Option<SystemTime>,
    pub(crate) staging: Option<Staging>,
}

/// How much of a mount is there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Presence {
    /// The volume's directory.
    Directory,
    /// The mount alone.
    Mount,
    /// Not even that. The text is the error.
    Nothing(String),
    /// It cannot be read, for this reason.
    Unknown(String),
}

/// What a name in a directory leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EntryKind {
    /// A regular file.
    File,
    /// A symbolic link, or a file that is mounted there from elsewhere.
    Link,
    /// A directory, a named pipe or a device.
    Other,
}

/// A small file that is optional. One that cannot be parsed is damage, never absence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Small<T> {
    Absent,
    Damaged,
    Sound(T),
}

/// What `unfinished/` holds.
#[derive(Debug, Default)]
pub(crate) struct Staging {
    /// The length of each entry.
    pub(crate) lengths: BTreeMap<String, u64>,
    pub(crate) marks: BTreeMap<u32, Text>,
}

impl Listing {
    /// A listing of nothing.
    pub(crate) fn blank(dir: &VolumeDir, site: Site, presence: Presence) -> Self {
        Self {
            dir: dir.clone(),
            site,
            presence,
            identity: None,
            parts: BTreeMap::new(),
            files: BTreeSet::new(),
            moved: BTreeSet::new(),
            litter: Vec::new(),
            retired: false,
            label: Small::Absent,
            placement: Small::Absent,
            texts: BTreeMap::new(),
            signed_at: None,
            staging: None,
        }
    }

    /// Why the mount cannot be used, if it cannot.
    pub(crate) fn trouble(&self) -> Option<&str> {
        match &self.presence {
            Presence::Nothing(why) | Presence::Unknown(why) => Some(why),
            Presence::Directory | Presence::Mount => None,
        }
    }

    pub(crate) fn text(&self, name: &str) -> Option<&Text> {
        self.texts.get(name)
    }

    /// One of the specs, if it parses. Its signature is not checked.
    pub(crate) fn spec(&self, name: &str) -> Option<&Spec> {
        self.text(name)?.spec().ok().map(|spec| &**spec)
    }

    /// Whether it has a `spec.next` that does not parse, or only its signature. That spec may
    /// have listed any file.
    pub(crate) fn has_damaged_offer(&self) -> bool {
        self.text(NEXT_SPEC).or(self.text(NEXT_SIGNATURE)).is_some()
            && self.spec(NEXT_SPEC).is_none()
    }

    /// Whether their specs and signatures are the same, byte for byte.
    pub(crate) fn has_the_specs_of(&self, other: &Self) -> bool {
        SIGNED.iter().all(|name| self.text(name) == other.text(name))
    }

    /// Whether the two are one directory, as far as their paths and inodes show.
    pub(crate) fn is_plainly(&self, other: &Self) -> bool {
        self.site.path == other.site.path
            || self.identity.is_some() && self.identity == other.identity
    }

    /// Whether it has no file of any volume, apart from what is in `unfinished/`.
    pub(crate) fn is_empty(&self) -> bool {
        let mut names = SIGNED.iter().chain([&HEADER]);
        self.files.is_empty() && names.all(|name| self.text(name).is_none())
    }

    /// The header of the volume that a command has begun to make there, if it parses.
    pub(crate) fn begun(&self) -> Option<Header> {
        [NEW_HEADER, COPY_HEADER].iter().find_map(|it| Header::parse(self.text(it)?.bytes()).ok())
    }

    pub(crate) fn has(&self, file: u32, part: Part) -> bool {
        self.parts.contains_key(&(file, part))
    }

    pub(crate) fn has_staged(&self, file: u32, part: Part) -> bool {
        self.staging.as_ref().is_some_and(|it| it.lengths.contains_key(&part.name(file)))
    }

    pub(crate) fn mark(&self, file: u32) -> Option<&[u8]> {
        self.staging.as_ref()?.marks.get(&file).map(Text::bytes)
    }

    /// A file numbered `from` or above that no unfinished command accounts for.
    pub(crate) fn stray(&self, from: u32) -> Option<u32> {
        self.files.range(from..).copied().find(|&file| self.mark(file).is_none())
    }
}

const SIGNED: [&str; 4] = [SPEC, SIGNATURE, NEXT_SPEC, NEXT_SIGNATURE];

impl<T> Small<T> {
    pub(crate) fn parse(text: Option<&Text>, parse: impl Fn(&[u8]) -> Option<T>) -> Self {
        text.map_or(Self::Absent, |text| parse(text.bytes()).map_or(Self::Damaged, Self::Sound))
    }

    pub(crate) fn sound(&self) -> Option<&T> {
        match self {
            Self::Sound(value) => Some(value),
            Self::Absent | Self::Damaged => None,
        }
    }
}
