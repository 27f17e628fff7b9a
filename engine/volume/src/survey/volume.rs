//! Finding a volume on its mounts.

use std::path::PathBuf;
use std::sync::Arc;

use blindhash_packet::Name;

use super::mount::{Mount, MountState};
use super::roll::{Doubt, Roll, Seat};
use crate::error::{Error, Result, Unfit};
use crate::limits::MAX_MOUNTS;
use crate::listing::Listing;
use crate::manifest::SignedSpec;
use crate::names::{NEXT_SIGNATURE, NEXT_SPEC};
use crate::reader::Reader;
use crate::{Disk, Manifest, Placement, Trust, Verifier, VolumeDir, ring};

/// A volume whose spec passed its signature. Its files have not been read.
#[derive(Clone, Debug)]
pub struct Volume {
    /// The newest spec on any mount that a trusted key signed.
    pub manifest: Arc<Manifest>,
    /// The mounts, in the order given.
    pub mounts: Vec<Mount>,
    /// How the files should be spread.
    pub placement: Placement,
    /// Why a larger spec on some mount is not in force.
    pub pending: Option<String>,
    pub(crate) roll: Roll,
}

impl Volume {
    /// Reads the metadata on every mount and checks the signature. It changes nothing.
    pub fn open(name: &Name, mounts: &[PathBuf], trust: &Trust) -> Result<Self> {
        Self::open_on(&Disk::default(), name, mounts, trust)
    }

    /// The same, on any drives.
    pub fn open_on(
        reader: &dyn Reader,
        name: &Name,
        mounts: &[PathBuf],
        trust: &dyn Verifier,
    ) -> Result<Self> {
        let listings = Vec::from_iter(reader.list(&dirs(name, mounts)?)?.into_iter().map(Arc::new));
        refuse_repeats(&listings)?;
        Self::find(reader, name, &listings, trust)
    }

    pub(crate) fn find(
        reader: &dyn Reader,
        name: &Name,
        listings: &[Arc<Listing>],
        trust: &dyn Verifier,
    ) -> Result<Self> {
        let (signed, home) = newest(name, listings, trust)?;
        let manifest = Arc::new(Manifest::new(signed, home, listings.iter().map(|it| &**it))?);
        let judge = |listing| Mount::judge(reader, Arc::clone(listing), &manifest, trust);
        let mounts =
            listings.iter().map(judge).collect::<Result<_>>().map_err(|error| match error {
                // Nothing shows which of the two is the stranger.
                Error::Foreign { path, reason } => {
                    Error::Mixed(home.dir.path().into(), path, reason)
                }
                error => error,
            })?;
        let files = manifest.file_count();
        let larger = |it: &&Arc<Listing>| {
            it.spec(NEXT_SPEC).is_some_and(|it| it.files.len() > files as usize)
        };
        let pending = (listings.iter().filter(larger))
            .filter_map(|it| SignedSpec::check(it, NEXT_SPEC, NEXT_SIGNATURE, trust)?.err())
            .min_by_key(|error| matches!(error, Error::Unsigned { .. }))
            .map(|error| error.to_string());
        let roll = Roll::call(listings, files);
        Ok(Self { manifest, mounts, placement: roll.placement, pending, roll })
    }

    /// For each file, the mounts that hold it.
    pub fn holders(&self) -> Vec<Vec<usize>> {
        let mut holders = vec![Vec::new(); self.manifest.file_count() as usize];
        for (index, mount) in self.mounts.iter().enumerate() {
            mount.files.iter().for_each(|&file| holders[file as usize].push(index));
        }
        holders
    }

    /// The mounts that take files, in the order in which [`missing_copies`](crate::missing_copies)
    /// wants them. A mount that is retired, or is no drive of this set, is not among them.
    pub fn ring(&self) -> Vec<usize> {
        let mut mounts = Vec::from_iter((0..self.mounts.len()).filter(|&it| self.roll.counts(it)));
        if self.roll.set.is_none() {
            return ring::order(&self.holders(), &mounts);
        }
        mounts.sort_by_key(|&mount| self.roll.seats[mount].member().unwrap_or(usize::MAX));
        mounts
    }

    /// Why a mount is no drive of this set, if it is not. It should then be left as it is.
    pub fn stranger(&self, mount: usize) -> Option<Error> {
        let path = |mount: usize| self.mounts[mount].dir.mount().to_owned();
        match self.roll.seats[mount] {
            Seat::Doubled(first) => Some(Unfit::Doubled(path(first), path(mount)).into()),
            Seat::Outsider(reason) => Some(Unfit::Outsider { path: path(mount), reason }.into()),
            _ => None,
        }
    }

    /// Why the mounts are not known to be the whole set, if they are not.
    pub fn incomplete(&self) -> Option<Error> {
        self.roll.shortfall(self.nowhere())
    }

    /// What an operator should know about a volume that is still fit to serve.
    pub fn warnings(&self) -> Vec<String> {
        let pending = self.pending.iter().map(|why| format!("a growth is not in force: {why}"));
        self.manifest.warnings().into_iter().chain(pending).collect()
    }

    /// The first file that no mount holds.
    pub(crate) fn nowhere(&self) -> Option<u32> {
        self.holders().iter().position(Vec::is_empty).map(|file| file as u32)
    }

    /// A repair reads a file too, so for a lone one a first pass would only cost time.
    pub(crate) fn is_one_copy(&self) -> bool {
        self.mounts.iter().map(|mount| mount.files.len()).sum::<usize>() == 1
    }

    /// The directories that hold a file.
    pub(crate) fn dirs_with(&self, file: u32) -> impl Iterator<Item = &VolumeDir> {
        self.mounts.iter().filter(move |mount| mount.files.contains(&file)).map(|mount| &mount.dir)
    }

    /// The mounts that could be listed.
    pub(crate) fn available(&self) -> impl Iterator<Item = &Mount> {
        self.mounts.iter().filter(|mount| !matches!(mount.state, MountState::Unavailable(_)))
    }
}

impl Roll {
    /// Why the mounts are not known to be the whole set. `nowhere` is a file that none of them has.
    pub(crate) fn shortfall(&self, nowhere: Option<u32>) -> Option<Error> {
        let expected = self.placement.mounts;
        match self.doubt {
            _ if !self.missing.is_empty() => Some(
                Unfit::Missing {
                    expected,
                    mounts: self.missing.iter().map(|&it| self.mount_of(it).into()).collect(),
                    nowhere,
                }
                .into(),
            ),
            Some(Doubt::Copies) => Some(Unfit::CopiesUnknown.into()),
            Some(Doubt::LeftOut { given }) => Some(Error::MountLeftOut { expected, given }),
            Some(Doubt::Surplus { .. }) | None => None,
        }
    }
}

/// The volume's directory on each mount.
pub(crate) fn dirs(name: &Name, mounts: &[PathBuf]) -> Result<Vec<VolumeDir>> {
    if !(1..=MAX_MOUNTS).contains(&mounts.len()) {
        return Err(Error::MountCount);
    }
    Ok(mounts.iter().map(|mount| VolumeDir::new(mount, name)).collect())
}

/// Fails if two mounts are plainly one directory.
pub(crate) fn refuse_repeats(listings: &[Arc<Listing>]) -> Result<()> {
    for (index, listing) in listings.iter().enumerate() {
        if let Some(first) = listings[..index].iter().find(|other| other.is_plainly(listing)) {
            return Err(Error::SameMount(first.dir.mount().into(), listing.dir.mount().into()));
        }
    }
    Ok(())
}

/// The longest spec that a trusted key signed, and the mount that has it.
fn newest<'a>(
    name: &Name,
    listings: &'a [Arc<Listing>],
    trust: &dyn Verifier,
) -> Result<(SignedSpec, &'a Listing)> {
    let (mut best, mut refusal) = (None::<(SignedSpec, &Listing)>, None);
    for (index, listing) in listings.iter().enumerate() {
        // A large spec is slow to check, and most mounts have the same one.
        if listings[..index].iter().any(|other| other.has_the_specs_of(listing)) {
            continue;
        }
        match SignedSpec::newest(listing, trust) {
            Some(Ok(signed)) => {
                let grown = |(best, _): &(SignedSpec, _)| {
                    signed.spec.files.len() > best.spec.files.len()
                        && signed.spec.extends(&best.spec)
                };
                if best.as_ref().is_none_or(grown) {
                    best = Some((signed, listing));
                }
            }
            Some(Err(error)) => refusal = refusal.or(Some(error)),
            None => {}
        }
    }
    best.ok_or_else(|| refusal.unwrap_or_else(|| not_found(name, listings)))
}

fn not_found(name: &Name, listings: &[Arc<Listing>]) -> Error {
    let detail = |listing: &Arc<Listing>| match (listing.trouble(), listing.dir.path().display()) {
        (Some(why), _) => format!("\n  {why}"),
        (None, dir) if listing.staging.is_some() => {
            format!("\n  {dir} is unfinished: repeat the command that began it")
        }
        (None, dir) => format!("\n  {dir} has no spec"),
    };
    Error::NotFound { name: name.clone(), details: listings.iter().map(detail).collect() }
}
