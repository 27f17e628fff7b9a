//! What one mount holds of a volume, and how that stands with the manifest.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::signs::{Contest, GROWN_APART, Signs};
use crate::error::{Error, Result, Unfit};
use crate::listing::{Listing, Small};
use crate::manifest::SignedSpec;
use crate::names::{HEADER, NEXT_SPEC, SIGNATURE, SPEC};
use crate::reader::{self, Reader};
use crate::{Disk, Manifest, Placement, Site, Trust, Verifier, VolumeDir};

/// One mount of a volume.
#[derive(Clone, Debug)]
pub struct Mount {
    /// The volume's directory on it.
    pub dir: VolumeDir,
    /// How its metadata stands.
    pub state: MountState,
    /// The files of which it has the pool file, the parity, or both.
    pub files: BTreeSet<u32>,
    pub(crate) listing: Arc<Listing>,
    /// Whether it has the manifest's spec with a good signature, which may be another. If it is
    /// ahead, whether its larger spec has one.
    pub(crate) signed: bool,
    /// Why it may hold another volume's files. Nothing is then written to it.
    pub(crate) contest: Option<Contest>,
    /// The files of a growth that was never finished, where the manifest lists those of another.
    pub(crate) abandoned: Vec<u32>,
}

/// How a mount's metadata stands with the manifest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MountState {
    /// It has the header, the spec and a good signature.
    Current,
    /// It missed a growth, or its metadata is damaged. It can be brought up to date.
    Behind,
    /// It shows a growth that the manifest lacks. Its metadata is never overwritten.
    Ahead,
    /// It has nothing of the volume: a new drive, or one that is not mounted.
    Empty,
    /// It cannot be read.
    Unavailable(String),
}

impl Mount {
    /// Looks at a mount again. It fails if the mount now holds a different volume, or if a limit of
    /// the host is in the way.
    pub fn survey(dir: &VolumeDir, manifest: &Manifest, trust: &Trust) -> Result<Self> {
        let disk = &Disk::default();
        Self::judge(disk, Arc::new(reader::list(disk, dir, Site::default())?), manifest, trust)
    }

    /// Whether files can be read from it and written to it as they are.
    pub fn is_member(&self) -> bool {
        matches!(self.state, MountState::Current | MountState::Behind | MountState::Ahead)
    }

    /// How it says that the files should be spread, unless all that says so is damaged.
    pub fn placement(&self) -> Option<Placement> {
        let Listing { label, placement, .. } = &*self.listing;
        let labelled =
            label.sound().map(|it| Placement { copies: it.set.copies, mounts: it.set.in_use() });
        let absent = (*placement == Small::Absent).then_some(Placement::SINGLE);
        [labelled, placement.sound().copied(), absent]
            .into_iter()
            .flatten()
            .reduce(Placement::merge)
    }

    /// What is wrong with its small files, if anything is.
    pub fn problem(&self) -> Option<String> {
        let Listing { label, placement, .. } = &*self.listing;
        let problem = match (&self.state, self.contest) {
            (MountState::Unavailable(why), _) => why,
            (MountState::Empty, _) => "it holds nothing of this volume",
            (_, Some(contest)) => contest.reason(),
            (MountState::Ahead, _) if !self.signed => {
                "it shows a growth that no trusted key signed"
            }
            (MountState::Behind, _) => "its spec, signature or header is old or damaged",
            _ if self.listing.has_damaged_offer() => "its spec.next is damaged",
            _ if *label == Small::Damaged => "its label.json is damaged",
            _ if *placement == Small::Damaged => "its placement.json is damaged",
            _ => return None,
        };
        Some(problem.into())
    }

    /// Fails if the mount may hold another volume's files.
    pub(crate) fn require_uncontested(&self) -> Result<()> {
        let path = self.dir.path().to_owned();
        match self.contest {
            None => Ok(()),
            Some(Contest::Unvouched) => Err(Error::Unidentified { path }),
            Some(Contest::Offered) => Err(Unfit::OtherGrowth { path }.into()),
        }
    }

    pub(crate) fn judge(
        reader: &dyn Reader,
        listing: Arc<Listing>,
        manifest: &Manifest,
        trust: &dyn Verifier,
    ) -> Result<Self> {
        let files = listing.files.range(..manifest.file_count()).copied().collect();
        let (dir, state, abandoned) = (listing.dir.clone(), MountState::Empty, Vec::new());
        let mut mount =
            Self { dir, state, files, listing, signed: false, contest: None, abandoned };
        match mount.listing.trouble() {
            Some(why) => mount.state = MountState::Unavailable(why.into()),
            None if mount.listing.is_empty() => {
                if mount
                    .listing
                    .begun()
                    .is_some_and(|begun| !begun.has_the_blocks_of(manifest.header()))
                {
                    let (path, reason) = (mount.dir.path().into(), "one of them is unfinished");
                    return Err(Error::Foreign { path, reason });
                }
            }
            None => mount.compare(reader, manifest, trust)?,
        }
        Ok(mount)
    }

    fn compare(
        &mut self,
        reader: &dyn Reader,
        manifest: &Manifest,
        trust: &dyn Verifier,
    ) -> Result<()> {
        let (listing, ours) = (&*self.listing, &manifest.signed);
        let same_header = listing.text(HEADER) == Some(&manifest.header_text);
        let same_spec = listing.text(SPEC) == Some(&ours.text);
        let signed =
            || SignedSpec::check(listing, SPEC, SIGNATURE, trust).is_some_and(|r| r.is_ok());
        self.signed = same_spec && (listing.text(SIGNATURE) == Some(&ours.signature) || signed());
        if same_header && self.signed && listing.text(NEXT_SPEC).is_none() {
            self.state = MountState::Current;
            return Ok(());
        }

        let signs = Signs { reader, listing, manifest };
        let own = SignedSpec::newest(listing, trust).and_then(Result::ok).map(|own| own.spec);
        match &own {
            Some(own) if own.header != ours.spec.header => return Err(signs.other_header()),
            Some(own) if !ours.spec.extends(own) && !own.extends(&ours.spec) => {
                return Err(signs.foreign(GROWN_APART));
            }
            Some(_) => {}
            None => signs.identify()?,
        }
        (self.contest, self.abandoned) = signs.weigh()?;
        self.files.retain(|file| !self.abandoned.contains(file));
        let is_longer = |spec: &crate::Spec| spec.files.len() > ours.spec.files.len();
        let has_grown = own.as_deref().is_some_and(is_longer);
        self.state = if self.contest.is_some() || has_grown {
            self.signed = has_grown;
            MountState::Ahead
        } else if same_header && self.signed {
            MountState::Current
        } else if listing.spec(SPEC).is_some_and(is_longer)
            || listing.stray(manifest.file_count()).is_some()
        {
            self.signed = false;
            MountState::Ahead
        } else {
            MountState::Behind
        };
        Ok(())
    }
}

impl fmt::Display for MountState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Current => "ok",
            Self::Behind => "behind",
            Self::Ahead => "ahead",
            Self::Empty => "empty",
            Self::Unavailable(_) => "unavailable",
        })
    }
}
