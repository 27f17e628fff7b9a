//! Telling a damaged mount of this volume from a mount of another, with no signature to go by.
//!
//! The hard case is a *twin*: a copy that was then grown separately. It has the same header and the
//! same first files, and its later files pass every check but the digest.

use blindhash_kernels::Digest;

use crate::error::{Error, Result};
use crate::listing::Listing;
use crate::manifest::digest;
use crate::names::{HEADER, NEXT_SPEC, Part, SPEC};
use crate::reader::Reader;
use crate::{FileSums, Header, Manifest, Progress, Spec, mark};

pub(super) const GROWN_APART: &str = "the id is the same, but each was grown separately";
const OTHER_ID: &str = "the ids differ";
const OTHER_FORMAT: &str = "one is the other in another format";

/// A sign that some of a mount's files may be another volume's. The rest can still be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contest {
    /// Its `spec.next` lists another growth, which may have been signed elsewhere.
    Offered,
    /// No spec of its own lists its last file, and that file does not match the manifest.
    Unvouched,
}

/// The evidence on one mount.
pub(super) struct Signs<'a> {
    pub(super) reader: &'a dyn Reader,
    pub(super) listing: &'a Listing,
    pub(super) manifest: &'a Manifest,
}

impl Contest {
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::Offered => "its spec.next lists another growth than the one in force",
            Self::Unvouched => "its spec is lost, and its last file may be another volume's",
        }
    }
}

impl Signs<'_> {
    /// Fails unless something on the mount shows it to have this volume's id, or it has nothing
    /// that shows any. Then only its files can say, which [`Signs::weigh`] looks at.
    pub(super) fn identify(&self) -> Result<()> {
        let Self { reader, listing, manifest } = *self;
        let listed = listing.spec(SPEC).map(|spec| spec.header);
        let found = listing.text(HEADER).map(|text| digest(text.bytes()));
        if [listed, found].contains(&Some(manifest.signed.spec.header)) {
            return Ok(());
        }
        let by_parity = || {
            listing.files.iter().find_map(|&file| reader.parity_owner(&listing.dir.parity(file)))
        };
        match self.header().map(|header| header.id).or_else(by_parity) {
            Some(id) if id == manifest.header().id && !self.is_converted() => Ok(()),
            None if listed.is_none() => Ok(()),
            _ => Err(self.other_header()),
        }
    }

    /// Fails if the mount's own spec shows it to be a twin. Otherwise returns any lesser sign of
    /// one, and the files that an unfinished growth left in the place of the manifest's.
    pub(super) fn weigh(&self) -> Result<(Option<Contest>, Vec<u32>)> {
        let Self { listing, manifest, .. } = *self;
        let [spec, next] = [SPEC, NEXT_SPEC].map(|name| listing.spec(name));
        if spec.map_or(Ok(false), |spec| self.lists_others(spec))? {
            return Err(self.foreign(GROWN_APART));
        }
        if next.map_or(Ok(false), |next| self.lists_others(next))? {
            return Ok((Some(Contest::Offered), Vec::new()));
        }
        let listed = [spec, next].into_iter().flatten().map(|spec| spec.files.len() as u32).max();
        let unlisted = listing.files.range(listed.unwrap_or(0)..).copied();
        // A growth writes `spec.next` to every mount before any is signed.
        let never_in_force = spec.is_some() && next.is_none() && !listing.has_damaged_offer();
        let mut abandoned = Vec::new();
        for file in unlisted.rev().filter(|&file| file < manifest.file_count()) {
            let ours = manifest.sums(file);
            match listing.mark(file).and_then(mark::claim) {
                Some(claim) if *claim == ours.pool => break,
                // A mark can be damaged too, so it is believed only if the file bears it out.
                Some(&claim) if never_in_force && self.digest(file, Part::Pool)? == Some(claim) => {
                    abandoned.push(file);
                }
                // Twins differ from some file on, so the last one speaks for all before it.
                _ if self.matches(file, ours)? => break,
                _ => return Ok((Some(Contest::Unvouched), Vec::new())),
            }
        }
        Ok((None, abandoned))
    }

    pub(super) fn other_header(&self) -> Error {
        self.foreign(if self.is_converted() { OTHER_FORMAT } else { OTHER_ID })
    }

    pub(super) fn foreign(&self, reason: &'static str) -> Error {
        Error::Foreign { path: self.listing.dir.path().to_owned(), reason }
    }

    /// Whether a spec lists other files than the manifest does, and is not just damaged. A file on
    /// the mount settles that. Failing one, damage leaves most of a digest as it was.
    fn lists_others(&self, spec: &Spec) -> Result<bool> {
        let pairs = spec.files.iter().zip(&self.manifest.signed.spec.files).zip(0..);
        let disputed: Vec<_> = pairs.filter(|((own, ours), _)| own.pool != ours.pool).collect();
        if let Some(&((own, ours), file)) =
            disputed.iter().rfind(|it| self.listing.files.contains(&it.1))
        {
            for part in
                [Part::Parity, Part::Pool].into_iter().filter(|&it| own.of(it) != ours.of(it))
            {
                match self.digest(file, part)? {
                    None => {}
                    found if found == own.of(part) => return Ok(true),
                    found if found == ours.of(part) && disputed.len() == 1 => return Ok(false),
                    _ => {}
                }
            }
        }
        let alike =
            |one: &Digest, other: &Digest| one.iter().zip(other).filter(|(a, b)| a == b).count();
        Ok(disputed
            .iter()
            .any(|((own, ours), _)| alike(&own.pool, &ours.pool) < own.pool.len() / 2))
    }

    /// Whether either part of a copy has its digest. The parity is the shorter, and is read first.
    fn matches(&self, file: u32, sums: &FileSums) -> Result<bool> {
        for (part, digest) in sums.parts().rev() {
            if self.digest(file, part)? == Some(digest) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn digest(&self, file: u32, part: Part) -> Result<Option<Digest>> {
        let dir = &self.listing.dir;
        Ok(self.reader.digest(dir, &dir.part(file, part), &Progress::default())?.ok())
    }

    fn is_converted(&self) -> bool {
        let ours = self.manifest.header();
        self.header().is_some_and(|own| own.id == ours.id && own.format != ours.format)
    }

    fn header(&self) -> Option<Header> {
        Header::parse(self.listing.text(HEADER)?.bytes()).ok()
    }
}
