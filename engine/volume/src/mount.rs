//! What one mount holds of a volume, and how that stands with the manifest.

use std::collections::BTreeSet;
use std::fmt;

use crate::error::{Error, Result};
use crate::listing::Listing;
use crate::manifest::{SignedSpec, digest};
use crate::names::{HEADER, NEXT_SIGNATURE, NEXT_SPEC, PLACEMENT, SIGNATURE, SPEC};
use crate::{Header, Lock, Manifest, Placement, Trust, VolumeDir, durable, marks, parity};

/// One mount of a volume.
#[derive(Clone, Debug)]
pub struct Mount {
    /// The volume's directory on it.
    pub dir: VolumeDir,
    /// How its metadata stands.
    pub state: MountState,
    /// The files of which it has the pool file, the parity, or both.
    pub files: BTreeSet<u32>,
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
        match Listing::read(dir) {
            Err(error) if error.is_host_limit() => Err(error),
            listing => Self::judge(dir, listing.as_ref(), manifest, trust),
        }
    }

    /// Whether files can be read from it and written to it as they are.
    pub fn is_member(&self) -> bool {
        matches!(self.state, MountState::Current | MountState::Behind | MountState::Ahead)
    }

    /// Gives the mount the manifest's metadata, unless it is ahead, and clears what a finished
    /// command left.
    pub fn bring_up_to_date(
        &mut self,
        _: &Lock,
        manifest: &Manifest,
        placement: Placement,
    ) -> Result<()> {
        let dir = &self.dir;
        match self.state {
            MountState::Ahead | MountState::Unavailable(_) => return Ok(()),
            MountState::Current => {}
            MountState::Behind | MountState::Empty => {
                marks::discard_abandoned(dir, manifest)?;
                self.files.retain(|&file| dir.pool(file).exists() || dir.parity(file).exists());
                durable::replace(&dir.join(HEADER), &manifest.header_bytes)?;
                durable::replace(&dir.join(SIGNATURE), &manifest.signed.signature)?;
                durable::replace(&dir.join(SPEC), &manifest.signed.text)?;
                self.state = MountState::Current;
            }
        }
        let listing = Listing::read(dir)?;
        if placement.copies > 1 && listing.placement != Some(placement) {
            durable::replace(&dir.join(PLACEMENT), &placement.render())?;
        }
        if listing.spec(NEXT_SPEC).is_some_and(|next| manifest.signed.spec.extends(&next)) {
            durable::remove(&durable::draft_path(&dir.join(NEXT_SIGNATURE)))?;
            durable::remove(&dir.join(NEXT_SIGNATURE))?;
            durable::remove(&dir.join(NEXT_SPEC))?;
        }
        for &file in &listing.moved {
            if listing.files.contains(&file) {
                durable::remove(&dir.moved(file))?;
            } else if dir.parity(file).exists() {
                durable::remove(&dir.parity(file))?;
            }
        }
        marks::clear_staging(dir, manifest.file_count())
    }

    pub(crate) fn judge(
        dir: &VolumeDir,
        listing: Result<&Listing, &Error>,
        manifest: &Manifest,
        trust: &Trust,
    ) -> Result<Self> {
        let (state, files) = match listing {
            Ok(listing) => {
                let files = listing.files.range(..manifest.file_count());
                (listing.state(manifest, trust)?, files.copied().collect())
            }
            Err(error) => (MountState::Unavailable(error.to_string()), BTreeSet::new()),
        };
        Ok(Self { dir: dir.clone(), state, files })
    }
}

impl Listing {
    fn state(&self, manifest: &Manifest, trust: &Trust) -> Result<MountState> {
        if self.is_empty() {
            return Ok(MountState::Empty);
        }
        let ours = &manifest.signed;
        let same_header = self.header.as_ref() == Some(&manifest.header_bytes);
        let same_spec = self.text(SPEC) == Some(&ours.text);
        let same_signature = self.text(SIGNATURE) == Some(&ours.signature);
        if same_header && same_spec && same_signature && self.text(NEXT_SPEC).is_none() {
            return Ok(MountState::Current);
        }

        let foreign = |reason| Err(Error::Foreign { path: self.dir.path().to_owned(), reason });
        match SignedSpec::newest(self, trust) {
            Some(Ok(own)) if own.spec.header != ours.spec.header => {
                return foreign(self.difference(manifest.header()));
            }
            Some(Ok(own)) if !ours.spec.extends(&own.spec) && !own.spec.extends(&ours.spec) => {
                return foreign("the id is the same, but each was grown separately");
            }
            Some(Ok(own)) if own.spec.files.len() > ours.spec.files.len() => {
                return Ok(MountState::Ahead);
            }
            Some(Ok(_)) => {}
            _ => self.identify(manifest)?,
        }
        let longer = self.spec(SPEC).is_some_and(|spec| spec.files.len() > ours.spec.files.len());
        let signed = || SignedSpec::check(self, SPEC, SIGNATURE, trust).is_some_and(|r| r.is_ok());
        Ok(if same_header && same_spec && signed() {
            MountState::Current
        } else if longer || self.stray(manifest.file_count()).is_some() {
            MountState::Ahead
        } else {
            MountState::Behind
        })
    }

    /// Without a good signature, some other evidence must show that the mount is this volume's,
    /// because repair would overwrite the files of any other.
    fn identify(&self, manifest: &Manifest) -> Result<()> {
        let (header, ours) = (manifest.header(), manifest.signed.spec.header);
        let listed = self.spec(SPEC).map(|spec| spec.header);
        let parity_id =
            || self.files.iter().find_map(|&file| parity::volume_id(&self.dir.parity(file)));
        let path = self.dir.path().to_owned();
        if self.header.as_deref().map(digest) == Some(ours) || listed == Some(ours) {
            return Ok(());
        }
        match self.named().map(|named| named.id).or_else(parity_id) {
            Some(_) if self.difference(header) == OTHER_FORMAT => {
                Err(Error::Foreign { path, reason: OTHER_FORMAT })
            }
            Some(id) if id == header.id => Ok(()),
            None if listed.is_none() && self.files.is_empty() => Ok(()),
            None if listed.is_none() => Err(Error::Unidentified { path }),
            _ => Err(Error::Foreign { path, reason: OTHER_ID }),
        }
    }

    /// Why a mount whose header is not `ours` holds another volume.
    fn difference(&self, ours: &Header) -> &'static str {
        let converted = |named: Header| named.id == ours.id && named.format != ours.format;
        if self.named().is_some_and(converted) { OTHER_FORMAT } else { OTHER_ID }
    }

    fn named(&self) -> Option<Header> {
        Header::parse(self.header.as_deref()?).ok()
    }
}

const OTHER_ID: &str = "the ids differ";
const OTHER_FORMAT: &str = "one is the other in another format";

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
