//! `volume rebalance`: spreading the files evenly, emptying drives, and changing the copies.
//!
//! It keeps no journal. The plan follows from what the mounts hold, so a run that was killed is
//! finished by the next.

mod mover;
mod plan;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use blindhash_kernels::Kernel;
use blindhash_packet::Name;

use crate::durable::{self, Draft};
use crate::error::{At, Error, Result};
use crate::listing::Listing;
use crate::names::{NEXT_SPEC, PLACEMENT, RETIRED, numbered};
use crate::{Mount, MountState, Placement, Progress, Trust, Volume, VolumeDir, space, workers};
use mover::{Move, Mover};

/// Files under way for each mount that takes some: one is written while another is read back.
const FILES_PER_MOUNT: usize = 2;

/// How a volume should be spread.
pub struct Rebalance<'a> {
    /// The volume's name.
    pub name: &'a Name,
    /// Its mounts, new ones included.
    pub mounts: &'a [PathBuf],
    /// The mounts to empty, which may be among `mounts` too. One that is gone is done without.
    pub retire: &'a [PathBuf],
    /// Copies of each file. By default, as many as the volume has.
    pub copies: Option<usize>,
    /// Hashes the shards of a damaged file.
    pub kernel: Kernel,
    /// Counts the bytes.
    pub progress: &'a Progress,
}

/// What a rebalance did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Rebalanced {
    /// How many copies each file now has.
    pub copies: usize,
    /// How many copies were made.
    pub made: usize,
    /// How many were removed.
    pub removed: usize,
    /// The mounts that stay, and how many files each has.
    pub staying: Vec<(PathBuf, usize)>,
    /// The retired mounts, which now have no pool file.
    pub emptied: Vec<PathBuf>,
    /// The mounts to retire on which the volume was not found. Their drives may still hold files.
    pub absent: Vec<PathBuf>,
}

impl Rebalance<'_> {
    /// Moves the copies. An engine may be serving the volume.
    pub fn run(&self, trust: &Trust) -> Result<Rebalanced> {
        let (present, absent) = self.look(trust)?;
        let (volume, _locks) = Volume::open_locked(self.name, &present, trust)?;
        let (staying, placement) = self.goal(&volume)?;
        let leaving = || volume.mounts.iter().filter(|mount| self.retires(mount)).map(|m| &m.dir);
        leaving().try_for_each(|dir| refuse_unfinished(dir, volume.manifest.file_count()))?;
        let dirs = || volume.mounts.iter().map(|mount| &mount.dir);
        dirs().try_for_each(clear_drafts)?;

        let (holders, flawed) = (volume.holders(), volume.incomplete_copies());
        let homes = plan::homes(&holders, &staying, placement.copies);
        let moves =
            (0..homes.len()).map(|n| Move::new(n as u32, &holders[n], &homes[n], &flawed[n]));
        let moves: Vec<_> = moves.filter(Move::is_needed).collect();
        check_space(&volume, &moves)?;

        leaving().try_for_each(|dir| durable::replace(&dir.join(RETIRED), b""))?;
        dirs().try_for_each(|dir| record(placement, dir))?;
        self.carry_out(&volume, &moves)?;

        let share = |&mount: &usize| {
            let files = homes.iter().filter(|home| home.contains(&mount)).count();
            (volume.mounts[mount].dir.mount().to_owned(), files)
        };
        Ok(Rebalanced {
            copies: placement.copies,
            made: moves.iter().map(|it| it.to.len()).sum(),
            removed: moves.iter().map(|it| it.from.len()).sum(),
            staying: staying.iter().map(share).collect(),
            emptied: leaving().map(|dir| dir.mount().to_owned()).collect(),
            absent,
        })
    }

    /// The mounts that take part, and those to retire that are gone. It writes nothing, so a
    /// command that is refused here leaves no trace on a new drive.
    fn look(&self, trust: &Trust) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let mut all = self.mounts.to_vec();
        for mount in self.retire {
            if !is_among(mount, &all) {
                all.push(mount.clone());
            }
        }
        let mut volume = Volume::open(self.name, &all, trust)?;
        if all.len() < volume.placement.mounts {
            return Err(Error::MountLeftOut {
                expected: volume.placement.mounts,
                given: all.len(),
            });
        }
        let gone = |mount: &mut Mount| self.retires(mount) && !mount.is_member();
        let path = |mount: Mount| mount.dir.mount().to_owned();
        let absent = volume.mounts.extract_if(.., gone).map(path).collect();
        self.goal(&volume)?;
        Ok((volume.mounts.into_iter().map(path).collect(), absent))
    }

    /// The mounts that stay and the new placement, if the volume is fit to be given them.
    fn goal(&self, volume: &Volume) -> Result<(Vec<usize>, Placement)> {
        for Mount { dir, state, .. } in &volume.mounts {
            let reason = match state {
                MountState::Unavailable(why) => {
                    format!("{why}\n  mount the drive, or give it to --retire if it is lost")
                }
                MountState::Ahead => "it shows a growth that no trusted key signed\n  \
                                      trust that key, or give the mount that has the signed spec"
                    .into(),
                _ => continue,
            };
            return Err(Error::MountUnfit { path: dir.path().into(), reason });
        }
        if let Some(file) = volume.holders().iter().position(Vec::is_empty) {
            return Err(Error::Nowhere(file as u32));
        }
        let staying = (0..volume.mounts.len()).filter(|&m| !self.retires(&volume.mounts[m]));
        let staying: Vec<_> = staying.collect();
        let (copies, mounts) =
            (self.copies.unwrap_or(volume.placement.copies).max(1), staying.len());
        if copies > mounts {
            return Err(Error::TooFewStay { copies, mounts });
        }
        refuse_shared_drive(volume)?;
        // A run that was killed leaves only the files that were under way.
        let kept = |holders: &Vec<usize>| holders.iter().filter(|it| staying.contains(it)).count();
        let files = volume.holders().iter().filter(|holders| kept(holders) > copies).count();
        if self.copies.is_none() && files > FILES_PER_MOUNT * mounts {
            return Err(Error::Surplus { files, copies });
        }
        Ok((staying, Placement { copies, mounts }))
    }

    fn retires(&self, mount: &Mount) -> bool {
        is_among(mount.dir.mount(), self.retire) || mount.is_member() && mount.dir.is_retired()
    }

    /// A file that is beyond repair stays where it is, and does not hold up the others.
    fn carry_out(&self, volume: &Volume, moves: &[Move]) -> Result<()> {
        for Move { file, to, prove, .. } in moves {
            // A new copy is read, written and read back.
            let passes = 3 * to.len() + prove.len();
            self.progress.expect(passes as u64 * volume.manifest.stored_bytes(*file));
        }
        let busy: BTreeSet<_> = moves.iter().flat_map(|it| it.to.iter().chain(&it.prove)).collect();
        let mover = Mover::new(volume, self.kernel, self.progress);
        let one = |it: &Move| match mover.carry_out(it) {
            Err(error @ Error::Unrepairable { .. }) => Ok(Some(error)),
            result => result.map(|()| None),
        };
        let mut stuck =
            workers::map(moves, FILES_PER_MOUNT * busy.len(), one)?.into_iter().flatten();
        match stuck.next() {
            Some(first) => Err(Error::Unmoved { files: 1 + stuck.count(), first: first.into() }),
            None => Ok(()),
        }
    }
}

fn is_among(mount: &Path, others: &[PathBuf]) -> bool {
    let resolve = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    others.iter().any(|other| resolve(other) == resolve(mount))
}

/// A new mount would take copies that must be on another drive. A trial has all on one.
fn refuse_shared_drive(volume: &Volume) -> Result<()> {
    let device = |mount: &Mount| fs::metadata(mount.dir.mount()).ok().map(|it| it.dev());
    let devices: Vec<_> = volume.mounts.iter().map(device).collect();
    for (mount, device) in volume.mounts.iter().zip(&devices) {
        let sharing = devices.iter().filter(|&other| other == device).count();
        if !mount.is_member() && (2..devices.len()).contains(&sharing) {
            let reason =
                "it is on the same file system as another mount\n  give it a drive of its own";
            return Err(Error::MountUnfit { path: mount.dir.path().into(), reason: reason.into() });
        }
    }
    Ok(())
}

/// The files of a growth that is not yet in force would leave with the drive.
fn refuse_unfinished(dir: &VolumeDir, files: u32) -> Result<()> {
    let listing = Listing::read(dir)?;
    let growing = listing.text(NEXT_SPEC).is_some() || dir.staging().path().exists();
    if growing || listing.files.range(files..).next().is_some() {
        let reason = "it has part of a growth that is not in force\n  finish or sign that first";
        return Err(Error::MountUnfit { path: dir.path().into(), reason: reason.into() });
    }
    Ok(())
}

/// Removes what a killed run left half written, and leaves what an engine is writing.
fn clear_drafts(dir: &VolumeDir) -> Result<()> {
    for entry in fs::read_dir(dir.path()).at("open", dir.path())? {
        let name = entry.at("read", dir.path())?.file_name();
        let target = name.to_str().and_then(|name| name.strip_suffix(".draft"));
        if let Some(target) = target.filter(|name| numbered(name).is_some()) {
            match Draft::new(&dir.join(target)) {
                Err(Error::Busy { .. }) => {}
                draft => drop(draft?),
            }
        }
    }
    Ok(())
}

/// Mounts may share a file system, where what one loses makes room for what another gains.
fn check_space(volume: &Volume, moves: &[Move]) -> Result<()> {
    let mut gains = vec![0; volume.mounts.len()];
    for Move { file, to, from, .. } in moves {
        let bytes = volume.manifest.stored_bytes(*file).cast_signed();
        to.iter().for_each(|&mount| gains[mount] += bytes);
        from.iter().for_each(|&mount| gains[mount] -= bytes);
    }
    let mut needed = BTreeMap::new();
    for (path, gain) in volume.mounts.iter().map(|mount| mount.dir.mount()).zip(gains) {
        needed.entry(fs::metadata(path).at("read", path)?.dev()).or_insert((path, 0)).1 += gain;
    }
    needed.into_values().try_for_each(|(path, gain)| space::require(path, gain.max(0) as u64))
}

fn record(placement: Placement, dir: &VolumeDir) -> Result<()> {
    if placement.copies > 1 {
        return durable::replace(&dir.join(PLACEMENT), &placement.render());
    }
    durable::remove(&dir.join(PLACEMENT))?;
    durable::sync_dir(dir.path())
}
