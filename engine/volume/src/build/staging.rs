//! Making new files so that a command can be killed at any point and resumed.
//!
//! A file and its parity are written in `unfinished/`. Their digests are written last, as
//! `unfinished/NNNNNNNN.sums`, which marks that copy as complete and as ours to move or discard.
//! The marks stay until a signed spec lists the files.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;

use blindhash_kernels::Digest;

use super::pool_file::Source;
use crate::durable::{self, Draft};
use crate::error::{At, Error, Result};
use crate::listing::Listing;
use crate::manifest::digest;
use crate::marks::{self, discard, remove_staged};
use crate::names::NEXT_SPEC;
use crate::parity::{self, Layout};
use crate::watch::{LONG_PATIENCE, Watch};
use crate::{
    FileSums, Format, Header, Progress, Spec, VolumeDir, digests, placement, space, transfer,
    workers,
};

/// The making of some new files.
pub(super) struct Staging<'a> {
    pub(super) header: &'a Header,
    pub(super) source: Source<'a>,
    pub(super) listings: &'a [Listing],
    pub(super) files: std::ops::Range<u32>,
    pub(super) copies: usize,
    pub(super) progress: &'a Progress,
}

/// One new file: its digests if it has been made, and the mounts that have it and should get it.
struct Work {
    file: u32,
    sums: Option<FileSums>,
    have: Vec<usize>,
    want: Vec<usize>,
}

impl Staging<'_> {
    /// Makes the files that are not there yet, moves all into place, and returns their digests.
    pub(super) fn run(&self) -> Result<Vec<FileSums>> {
        let work = self.plan()?;
        self.check_space(&work)?;
        let (pool, parity) = (self.header.file_length(), Layout::new(self.header).length());
        for work in &work {
            // Each copy is written, and read again for its parity or its proof.
            self.progress.expect(2 * work.want.len() as u64 * (pool + parity));
        }
        let sums = workers::map(&work, workers::writers(), |work| self.make(work))?;
        for work in &work {
            for dir in work.have.iter().chain(&work.want).map(|&mount| self.dir(mount)) {
                for name in [VolumeDir::pool, VolumeDir::parity] {
                    let staged = name(&dir.staging(), work.file);
                    if staged.exists() {
                        durable::move_new(&staged, &name(dir, work.file))?;
                    }
                }
            }
        }
        self.listings.iter().try_for_each(|listing| durable::sync_dir(listing.dir.path()))?;
        Ok(sums)
    }

    fn plan(&self) -> Result<Vec<Work>> {
        let mut work = Vec::new();
        let offered: Vec<_> = self.listings.iter().map(|listing| listing.spec(NEXT_SPEC)).collect();
        let files = Vec::from_iter(self.files.clone());
        let marks = workers::map(&files, workers::writers(), |&file| self.marks(file))?;
        for (file, marked) in files.into_iter().zip(marks) {
            let sums = marked.iter().find_map(|(_, sums)| sums.clone());
            self.check_offer(&offered, file, sums.as_ref())?;
            let mut have = Vec::new();
            for (mount, found) in marked {
                match found.is_some() && found == sums {
                    true => have.push(mount),
                    false => discard(self.dir(mount), file)?,
                }
            }
            work.push(Work { file, sums, have, want: Vec::new() });
        }

        let mounts = 0..self.listings.len();
        let old = |listing: &Listing| listing.files.range(..self.files.start).count();
        let holders: Vec<_> = work.iter().map(|work| work.have.clone()).collect();
        let load = self.listings.iter().map(old).collect();
        for (index, mount) in placement::fill(&holders, &Vec::from_iter(mounts), self.copies, load)
        {
            work[index as usize].want.push(mount);
        }
        Ok(work)
    }

    /// A `spec.next` may have been signed and served on a mount that is now away. So a file that it
    /// lists never gives way to random data or to another host's, which would change answers.
    fn check_offer(
        &self,
        specs: &[Option<Spec>],
        file: u32,
        sums: Option<&FileSums>,
    ) -> Result<()> {
        let differs = |spec: &Option<Spec>| {
            let listed = spec.as_ref().and_then(|spec| spec.files.get(file as usize));
            listed.is_some() && listed != sums
        };
        match (self.source, specs.iter().position(differs)) {
            (Source::Export { .. }, _) | (_, None) => Ok(()),
            (_, Some(mount)) => Err(Error::Offered { path: self.dir(mount).join(NEXT_SPEC), file }),
        }
    }

    /// The mounts that have a mark for a file, and what each mark is good for.
    fn marks(&self, file: u32) -> Result<Vec<(usize, Option<FileSums>)>> {
        let mut marked = Vec::new();
        for (mount, Listing { dir, .. }) in self.listings.iter().enumerate() {
            if let Some(mark) = marks::read(dir, file)? {
                marked.push((mount, self.complete_copy(dir, file, &mark)?));
            }
        }
        Ok(marked)
    }

    /// The digests in a mark, if it is intact and its files are there. Those of `volume copy` must
    /// still match it, since what stopped the last run may have been their drive.
    fn complete_copy(&self, dir: &VolumeDir, file: u32, mark: &[u8]) -> Result<Option<FileSums>> {
        let (pool, parity, seal) = match mark.as_chunks() {
            ([pool, parity, seal], []) => (*pool, Some(*parity), seal),
            ([pool, seal], []) => (*pool, None, seal),
            _ => return Ok(None),
        };
        let holds = |name: fn(&VolumeDir, u32) -> std::path::PathBuf, digest| {
            let (placed, staged) = (name(dir, file), name(&dir.staging(), file));
            let path = if staged.exists() { staged } else { placed };
            match self.source.copied() {
                Some(_) => {
                    digests::matches(&path, digest, u64::MAX, &Watch::default(), self.progress)
                }
                None => path.try_exists().at("read", &path),
            }
        };
        let sums = FileSums { pool, parity };
        let good = *seal == self.seal(file, &sums)
            && holds(VolumeDir::pool, pool)?
            && parity.map_or(Ok(true), |digest| holds(VolumeDir::parity, digest))?;
        Ok(good.then_some(sums))
    }

    /// A digest of the mark's other contents, so that a damaged mark never gets signed. It also
    /// covers the format and a copy's original, so that no other file with this id passes for it.
    fn seal(&self, file: u32, sums: &FileSums) -> [u8; 64] {
        let Header { id, format, .. } = self.header;
        let parity = sums.parity.as_ref().map_or(&[][..], |parity| parity);
        let origin = self.source.copied().map_or(&[][..], |from| &from.manifest.sums(file).pool);
        let format = if *format == Format::One { &[][..] } else { &[*format as u8] };
        digest(&[id, &file.to_be_bytes()[..], &sums.pool, parity, origin, format].concat())
    }

    fn make(&self, work: &Work) -> Result<FileSums> {
        let file = work.file;
        let (sums, first, rest) = match (&work.sums, &work.want[..]) {
            (Some(sums), rest) => (sums.clone(), self.dir(work.have[0]), rest),
            (None, [first, rest @ ..]) => {
                (self.make_first(self.dir(*first), file)?, self.dir(*first), rest)
            }
            (None, []) => unreachable!("a file with no copy is given at least one"),
        };
        for dir in rest.iter().map(|&mount| self.dir(mount)) {
            let names: [fn(&VolumeDir, u32) -> _; 2] = [VolumeDir::pool, VolumeDir::parity];
            for (name, digest) in names.into_iter().zip([Some(sums.pool), sums.parity]) {
                let Some(digest) = digest else { continue };
                let (staged, to) = (name(&first.staging(), file), name(&dir.staging(), file));
                let from = if staged.exists() { staged } else { name(first, file) };
                let draft = transfer::copy(&from, &Watch::default(), &to, digest, self.progress)?;
                draft.ok_or_else(transfer::not_kept).at("write", &from)?.install()?;
            }
            self.mark(dir, file, &sums)?;
        }
        Ok(sums)
    }

    fn make_first(&self, dir: &VolumeDir, file: u32) -> Result<FileSums> {
        let path = dir.staging().pool(file);
        let (draft, pool) = self.source.write(self.header, file, &path, self.progress)?;
        draft.install()?;
        let sums = FileSums { pool, parity: self.make_parity(&dir.staging(), file)? };
        self.mark(dir, file, &sums)?;
        Ok(sums)
    }

    /// Writes the parity of a staged file, and returns its digest. A replica gets only the parity
    /// that the original's spec lists.
    fn make_parity(&self, staging: &VolumeDir, file: u32) -> Result<Option<Digest>> {
        let (path, mut listed) = (staging.parity(file), None);
        if let Source::Replica(original) = self.source {
            listed = original.manifest.sums(file).parity;
            let Some(digest) = listed else { return Ok(None) };
            for dir in original.dirs_with(file) {
                let (from, watch) = (dir.parity(file), dir.hangs().watch(LONG_PATIENCE));
                if let Some(draft) = transfer::copy(&from, &watch, &path, digest, self.progress)? {
                    return draft.install().map(|()| listed);
                }
            }
        }
        let draft = Draft::new(&path)?;
        parity::encode(self.header, file, &staging.pool(file), &draft.path, self.progress)?;
        let digest = digests::digest_of(&draft.path, self.progress)?;
        if listed.is_some_and(|listed| listed != digest) {
            let reason = "the parity made from the pool file does not match the spec".into();
            return Err(Error::Unrepairable { path, reason });
        }
        draft.install().map(|()| Some(digest))
    }

    fn mark(&self, dir: &VolumeDir, file: u32, sums: &FileSums) -> Result<()> {
        let parts = [Some(sums.pool), sums.parity, Some(self.seal(file, sums))];
        durable::replace(
            &dir.sums(file),
            &parts.into_iter().flatten().flatten().collect::<Vec<_>>(),
        )
    }

    /// Refuses at once what would fail after hours. Mounts may share a file system.
    fn check_space(&self, work: &[Work]) -> Result<()> {
        let copy_bytes = self.header.file_length() + Layout::new(self.header).length();
        let mut needed = BTreeMap::new();
        for (mount, Listing { dir, .. }) in self.listings.iter().enumerate() {
            // What a killed run left half written would hide free space.
            remove_staged(dir, |file, name| name.ends_with(".draft") || !dir.sums(file).exists())?;
            let path = dir.mount();
            let bytes = needed.entry(fs::metadata(path).at("read", path)?.dev()).or_insert(0);
            *bytes +=
                copy_bytes * work.iter().filter(|work| work.want.contains(&mount)).count() as u64;
            space::require(path, *bytes)?;
        }
        Ok(())
    }

    fn dir(&self, mount: usize) -> &VolumeDir {
        &self.listings[mount].dir
    }
}
