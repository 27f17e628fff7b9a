//! All that a survey may ask of the drives. Nothing here changes them.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;
use std::time::SystemTime;

use blindhash_kernels::{Digest, Kernel};
use blindhash_packet::Block;

use crate::error::{At, Result};
use crate::limits::{MAX_SMALL_BYTES, MAX_SPEC_BYTES};
use crate::listing::{EntryKind, Listing, Presence, Small, Staging};
use crate::names::{
    self, COPY_HEADER, DRAFT, HEADER, LABEL, MARKER, NEW_HEADER, NEXT_SIGNATURE, NEXT_SPEC,
    PLACEMENT, Part, RETIRED, SIGNATURE, SPEC, STAGING, numbered,
};
use crate::{Flaw, Header, Label, Manifest, Placement, Progress, Site, Text, VolumeDir};

/// What a path leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// What the name itself is. The other fields are of what a link leads to.
    pub kind: EntryKind,
    /// Its length in bytes.
    pub length: u64,
    /// Its device and inode. Equal ones show that two names are one file, and others show nothing.
    pub identity: (u64, u64),
    /// When it was last written to.
    pub modified: Option<SystemTime>,
}

/// What is wrong with the pool file and with the parity of each copy, by its file and its mount.
pub type Flaws = BTreeMap<(u32, usize), [Option<Flaw>; 2]>;

/// The drives, or a model of them, as far as they are read.
pub trait Reader: Sync {
    /// The entries of a directory, if it exists.
    fn names(&self, dir: &Path) -> Result<Option<Vec<(String, EntryKind)>>>;

    /// What is at a path, if anything is.
    fn entry(&self, path: &Path) -> Result<Option<Entry>>;

    /// A small file, if it exists. It is empty if it has a bad sector, is longer than `limit`, or
    /// is no regular file: that is damage to one file, and not the loss of the mount.
    fn read(&self, path: &Path, limit: u64) -> Result<Option<Text>>;

    /// Where a mount lies.
    fn site(&self, dir: &VolumeDir) -> Site;

    /// What a look at a file shows to be wrong with it, if it should have this length.
    fn glance(&self, path: &Path, length: u64) -> Option<Flaw>;

    /// The SHA-512 of what the drive holds of a file on `dir`, read past the page cache.
    fn digest(
        &self,
        dir: &VolumeDir,
        path: &Path,
        progress: &Progress,
    ) -> Result<Result<Digest, Flaw>>;

    /// Reads these files on each mount, and compares them with the spec.
    fn check(
        &self,
        manifest: &Manifest,
        mounts: &[(&VolumeDir, &BTreeSet<u32>)],
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Flaws>;

    /// The block that lies some `eighths` of the way through a pool file, if it passes its check.
    fn sample(&self, header: &Header, dir: &VolumeDir, file: u32, eighths: u64) -> Option<Block>;

    /// The id of the volume that a parity file says it belongs to.
    fn parity_owner(&self, path: &Path) -> Option<[u8; 16]>;

    /// Lists each directory.
    fn list(&self, dirs: &[VolumeDir]) -> Result<Vec<Listing>> {
        dirs.iter().map(|dir| list(self, dir, self.site(dir))).collect()
    }
}

/// Lists one directory. Only a limit of the host is an error: any other is part of the listing.
pub(crate) fn list<R: Reader + ?Sized>(reader: &R, dir: &VolumeDir, site: Site) -> Result<Listing> {
    let mut listing = Listing::blank(dir, site, Presence::Directory);
    match fill(reader, &mut listing) {
        Ok(()) => Ok(listing),
        Err(error) if error.is_host_limit() => Err(error),
        Err(error) => Ok(Listing::blank(dir, listing.site, Presence::Unknown(error.to_string()))),
    }
}

/// The most that is read of the small file with this name.
pub(crate) fn limit(name: &str) -> u64 {
    match name {
        SPEC | NEXT_SPEC => MAX_SPEC_BYTES,
        LABEL => Label::MAX_BYTES,
        _ => MAX_SMALL_BYTES,
    }
}

fn fill<R: Reader + ?Sized>(reader: &R, listing: &mut Listing) -> Result<()> {
    let dir = &listing.dir.clone();
    let Some(entries) = reader.names(dir.path())? else {
        listing.identity = reader.entry(dir.mount())?.map(|entry| entry.identity);
        let absent = Err(io::Error::from(rustix::io::Errno::NOENT)).at("open", dir.mount());
        listing.presence = match (listing.identity, absent) {
            (None, Err(error)) => Presence::Nothing(error.to_string()),
            (Some(_), _) | (_, Ok(())) => Presence::Mount,
        };
        return Ok(());
    };
    listing.identity = reader.entry(dir.path())?.map(|entry| entry.identity);
    for (name, kind) in entries {
        match (Part::of(&name), numbered(&name)) {
            (Some(part), _) => drop(listing.parts.insert(part, kind)),
            (_, Some((file, "moved"))) => drop(listing.moved.insert(file)),
            _ if name == RETIRED => listing.retired = true,
            _ if name == STAGING => listing.staging = Some(staging(reader, dir)?),
            _ if name.ends_with(DRAFT) || name.starts_with(MARKER) => listing.litter.push(name),
            _ => {}
        }
    }
    // A rebalance may have been killed between the removal of a pool file and that of its parity.
    let counts = |&&(file, part): &&_| part == Part::Pool || !listing.moved.contains(&file);
    listing.files = listing.parts.keys().filter(counts).map(|&(file, _)| file).collect();

    let begun = [NEW_HEADER, COPY_HEADER].into_iter().filter(|_| listing.staging.is_some());
    let small = [HEADER, LABEL, PLACEMENT, SPEC, SIGNATURE, NEXT_SPEC, NEXT_SIGNATURE];
    for name in small.into_iter().chain(begun) {
        listing.texts.extend(reader.read(&dir.join(name), limit(name))?.map(|text| (name, text)));
    }
    // The names on a drive that has been pulled may still be cached.
    if [HEADER, SPEC, SIGNATURE].iter().all(|it| listing.text(it).is_some_and(Text::is_unreadable))
    {
        return Err(io::Error::from(rustix::io::Errno::IO)).at("read", &dir.header());
    }
    listing.label = Small::parse(listing.text(LABEL), Label::parse);
    listing.placement = Small::parse(listing.text(PLACEMENT), Placement::parse);
    listing.signed_at = reader.entry(&dir.join(SIGNATURE)).ok().and_then(|entry| entry?.modified);
    Ok(())
}

fn staging<R: Reader + ?Sized>(reader: &R, dir: &VolumeDir) -> Result<Staging> {
    let (mut staging, inside) = (Staging::default(), dir.staging());
    for (name, _) in reader.names(inside.path())?.unwrap_or_default() {
        if let Some((file, "sums")) = numbered(&name) {
            let mark = reader.read(&dir.join(&names::mark(file)), MAX_SMALL_BYTES)?;
            staging.marks.extend(mark.map(|mark| (file, mark)));
        } else if let Some(entry) = reader.entry(&inside.join(&name))? {
            staging.lengths.insert(name, entry.length);
        }
    }
    Ok(staging)
}
