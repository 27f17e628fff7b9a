//! Finding a volume on its mounts.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use blindhash_packet::Name;

use crate::bare::refuse_bare;
use crate::error::{At, Error, Result};
use crate::limits::MAX_MOUNTS;
use crate::listing::Listing;
use crate::manifest::SignedSpec;
use crate::names::{NEXT_SIGNATURE, NEXT_SPEC};
use crate::{Lock, Manifest, Mount, MountState, Placement, Trust, VolumeDir, durable};

/// A mount that takes longer than this to list counts as unavailable.
const LISTING_TIMEOUT: Duration = Duration::from_secs(10);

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
}

impl Volume {
    /// Reads the metadata on every mount and checks the signature. It changes nothing.
    pub fn open(name: &Name, mounts: &[PathBuf], trust: &Trust) -> Result<Self> {
        let dirs = dirs(name, mounts)?;
        let listings = list(&dirs)?;
        let readable = || listings.iter().flatten();

        let (mut best, mut refusal) = (None::<(SignedSpec, &Listing)>, None);
        let mut judged: Vec<&Listing> = Vec::new();
        for listing in readable() {
            // A large spec is slow to check, and most mounts have the same one.
            if judged.iter().any(|other| other.has_the_specs_of(listing)) {
                continue;
            }
            judged.push(listing);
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
        let Some((signed, home)) = best else {
            return Err(refusal.unwrap_or_else(|| not_found(name, &listings)));
        };
        let manifest = Arc::new(Manifest::new(signed, home, readable())?);

        let judged = dirs.iter().zip(&listings);
        let mounts =
            judged.map(|(dir, listing)| Mount::judge(dir, listing.as_ref(), &manifest, trust));
        let mounts = mounts.collect::<Result<Vec<_>>>().map_err(|error| match error {
            // Nothing shows which of the two is the stranger.
            Error::Foreign { path, reason } => Error::Mixed(home.dir.path().into(), path, reason),
            error => error,
        })?;
        let placement = readable().filter_map(|listing| listing.placement).reduce(Placement::merge);
        let placement = placement.unwrap_or(Placement { copies: 1, mounts: 1 });
        let larger = |listing: &&Listing| {
            listing
                .spec(NEXT_SPEC)
                .is_some_and(|next| next.files.len() > manifest.file_count() as usize)
        };
        let pending = readable()
            .filter(larger)
            .filter_map(|listing| {
                SignedSpec::check(listing, NEXT_SPEC, NEXT_SIGNATURE, trust)?.err()
            })
            .min_by_key(|error| matches!(error, Error::Unsigned { .. }));
        Ok(Self { manifest, mounts, placement, pending: pending.map(|error| error.to_string()) })
    }

    /// Opens the volume to change it: locks every readable mount, and brings each up to date,
    /// empty ones included. A bare directory that stands where a drive should is refused.
    pub fn open_locked(
        name: &Name,
        mounts: &[PathBuf],
        trust: &Trust,
    ) -> Result<(Self, Vec<Lock>)> {
        let seen = Self::open(name, mounts, trust)?;
        let members = seen.mounts.iter().filter(|mount| mount.is_member());
        let members: Vec<_> = members.map(|mount| &mount.dir).collect();
        for mount in seen.mounts.iter().filter(|mount| mount.state == MountState::Empty) {
            refuse_bare(&mount.dir, &members)?;
        }
        let mut locks = Vec::new();
        for mount in &seen.mounts {
            let available = !matches!(mount.state, MountState::Unavailable(_));
            let lock = || durable::make_dir(mount.dir.path()).and_then(|()| mount.dir.lock());
            locks.push(available.then(lock).transpose()?);
            if let Some(member) = members.first().filter(|_| mount.state == MountState::Empty) {
                durable::own_like(mount.dir.path(), member.path())?;
            }
        }
        // Another command may have finished between the first look and the locks.
        let mut volume = Self::open(name, mounts, trust)?;
        for ((mount, lock), seen) in volume.mounts.iter_mut().zip(&locks).zip(seen.mounts) {
            match lock {
                Some(lock) => mount.bring_up_to_date(lock, &volume.manifest, volume.placement)?,
                None => *mount = seen,
            }
        }
        Ok((volume, locks.into_iter().flatten().collect()))
    }

    /// For each file, the mounts that hold it.
    pub fn holders(&self) -> Vec<Vec<usize>> {
        let mut holders = vec![Vec::new(); self.manifest.file_count() as usize];
        for (index, mount) in self.mounts.iter().enumerate() {
            mount.files.iter().for_each(|&file| holders[file as usize].push(index));
        }
        holders
    }

    /// The mounts that could be listed.
    pub(crate) fn available(&self) -> impl Iterator<Item = &Mount> {
        self.mounts.iter().filter(|mount| !matches!(mount.state, MountState::Unavailable(_)))
    }

    /// Fails unless every mount could be listed.
    pub(crate) fn require_every_mount(&self) -> Result<()> {
        self.mounts.iter().try_for_each(|mount| match &mount.state {
            MountState::Unavailable(why) => {
                Err(Error::MountUnfit { path: mount.dir.path().into(), reason: why.clone() })
            }
            _ => Ok(()),
        })
    }

    /// The directories that hold a file.
    pub(crate) fn dirs_with(&self, file: u32) -> impl Iterator<Item = &VolumeDir> {
        self.mounts.iter().filter(move |mount| mount.files.contains(&file)).map(|mount| &mount.dir)
    }

    /// What an operator should know about a volume that is still fit to serve.
    pub fn warnings(&self) -> Vec<String> {
        let pending = self.pending.iter().map(|why| format!("a growth is not in force: {why}"));
        self.manifest.warnings().into_iter().chain(pending).collect()
    }
}

/// The volume's directory on each mount.
pub(crate) fn dirs(name: &Name, mounts: &[PathBuf]) -> Result<Vec<VolumeDir>> {
    if !(1..=MAX_MOUNTS).contains(&mounts.len()) {
        return Err(Error::MountCount);
    }
    Ok(mounts.iter().map(|mount| VolumeDir::new(mount, name)).collect())
}

/// Lists the directories, each on a thread of its own so that a hanging mount holds up no other.
pub(crate) fn list(dirs: &[VolumeDir]) -> Result<Vec<Result<Listing>>> {
    let start = |dir: &VolumeDir| {
        let ((sender, receiver), dir) = (mpsc::channel(), dir.clone());
        let list = move || {
            let metadata =
                std::fs::metadata(dir.path()).or_else(|_| std::fs::metadata(dir.mount()));
            let _ = sender.send((metadata.ok().map(|m| (m.dev(), m.ino())), Listing::read(&dir)));
        };
        blindhash_sys::spawn(std::thread::Builder::new(), list).map_err(Error::Thread)?;
        Ok(receiver)
    };
    let receivers = dirs.iter().map(start).collect::<Result<Vec<_>>>()?;
    let deadline = Instant::now() + LISTING_TIMEOUT;
    let (mut identities, mut listings) = (Vec::new(), Vec::new());
    for (dir, receiver) in dirs.iter().zip(receivers) {
        let (identity, listing) = receiver
            .recv_timeout(deadline.saturating_duration_since(Instant::now()))
            .unwrap_or_else(|_| (None, Err(io::ErrorKind::TimedOut).at("read", dir.path())));
        if let Some(twin) =
            identities.iter().position(|seen| identity.is_some() && *seen == identity)
        {
            return Err(Error::SameMount(dirs[twin].mount().to_owned(), dir.mount().to_owned()));
        }
        identities.push(identity);
        listings.push(match listing {
            Err(error) if error.is_host_limit() => return Err(error),
            listing => listing,
        });
    }
    Ok(listings)
}

fn not_found(name: &Name, listings: &[Result<Listing>]) -> Error {
    let detail = |listing: &Result<Listing>| match listing {
        Err(error) => format!("\n  {error}"),
        Ok(Listing { dir, .. }) if dir.staging().path().exists() => {
            format!("\n  {} is unfinished: repeat the command that began it", dir.path().display())
        }
        Ok(Listing { dir, .. }) => format!("\n  {} has no spec", dir.path().display()),
    };
    Error::NotFound { name: name.clone(), details: listings.iter().map(detail).collect() }
}
