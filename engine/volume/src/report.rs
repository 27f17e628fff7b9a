//! The state of every mount and file: `volume status`, `volume verify` and `volume repair`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::mpsc;

use blindhash_kernels::Kernel;
use serde::Serialize;

use crate::check::{Check, Checked};
use crate::error::{At, Error, Result};
use crate::flaw::{self, Flaw};
use crate::repair::in_turn;
use crate::watch::{LONG_PATIENCE, no_answer};
use crate::{
    Format, Kind, Lock, Mount, MountState, Outcome, Progress, Repair, Volume, missing_copies,
    workers,
};

/// A volume and everything in it.
#[derive(Debug, Serialize)]
#[allow(missing_docs, reason = "the fields are the keys of --json, which docs/volumes.md lists")]
pub struct Report {
    pub name: String,
    pub id: String,
    pub kind: &'static str,
    pub size_mb: u32,
    pub file_size_mb: u32,
    pub copies: usize,
    pub signer: String,
    pub healthy: bool,
    pub warnings: Vec<String>,
    pub mounts: Vec<MountReport>,
    pub files: Vec<FileReport>,
    #[serde(skip)]
    pub format: Format,
}

/// One mount.
#[derive(Debug, Serialize)]
#[allow(missing_docs, reason = "see `Report`")]
pub struct MountReport {
    pub path: String,
    pub state: String,
    pub files: usize,
    pub problem: Option<String>,
}

/// One file and its copies.
#[derive(Debug, Serialize)]
#[allow(missing_docs, reason = "see `Report`")]
pub struct FileReport {
    pub name: String,
    pub state: &'static str,
    pub copies: Vec<CopyReport>,
}

/// One copy of a file.
#[derive(Debug, Serialize)]
#[allow(missing_docs, reason = "see `Report`")]
pub struct CopyReport {
    pub mount: String,
    pub pool: CopyState,
    pub parity: Option<CopyState>,
    pub problem: Option<String>,
    #[serde(skip)]
    index: usize,
}

/// The state of one pool file or parity file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum CopyState {
    /// It is there and its length is right. It was not read.
    Present,
    /// It matches the spec.
    Ok,
    /// It did not match the spec, and now does.
    Repaired,
    /// It does not match the spec, or cannot be read.
    Damaged,
    /// It is not there.
    Missing,
}

/// What a repair should look at, where reading the whole volume would take too long.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Whether to mend what [`Volume::status`] shows: what is absent or has the wrong length.
    pub missing: bool,
    /// Files of which every copy is read and mended, and any that is lacking made.
    pub files: BTreeSet<u32>,
}

impl CopyState {
    /// Whether nothing is known to be wrong.
    pub fn is_good(self) -> bool {
        matches!(self, Self::Present | Self::Ok | Self::Repaired)
    }
}

impl Volume {
    /// Looks at the names and lengths of the files, without reading them.
    pub fn status(&self) -> Report {
        self.report(self.glance())
    }

    /// For each file, the mounts whose copy lacks a part or has the wrong length.
    pub(crate) fn incomplete_copies(&self) -> Vec<Vec<usize>> {
        let mut mounts = vec![Vec::new(); self.manifest.file_count() as usize];
        for (file, copy) in self.glance().iter().filter(|(_, copy)| copy.problem.is_some()) {
            mounts[*file as usize].push(copy.index);
        }
        mounts
    }

    fn glance(&self) -> Vec<(u32, CopyReport)> {
        let length = self.manifest.header().file_length();
        let mut copies = Vec::new();
        for (index, mount) in self.mounts.iter().enumerate() {
            for &file in &mount.files {
                let pool = flaw::open(&mount.dir.pool(file), length..=length).err();
                let parity = flaw::open(&mount.dir.parity(file), 1..=length).err();
                copies
                    .push((file, self.copy_report(file, index, CopyState::Present, pool, parity)));
            }
        }
        copies
    }

    /// Reads every file and compares it with the spec.
    pub fn verify(&self, kernel: Kernel, progress: &Progress) -> Result<Report> {
        Ok(self.report(self.check_all(kernel, progress)?))
    }

    /// Verifies, repairs what it can, and gives every file its number of copies.
    pub fn repair(
        &self,
        _: &[Lock],
        salvage: bool,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Report> {
        let holders = self.holders();
        // A repair reads the file too, so for a lone one a first pass would only cost time.
        let (mut copies, unchecked) = match &holders[..] {
            [only] if only.len() == 1 => (Vec::new(), Some((0, only[0]))),
            _ => (self.check_all(kernel, progress)?, None),
        };
        let mut work: Vec<_> = copies
            .extract_if(.., |(_, copy)| copy.problem.is_some())
            .map(|(file, copy)| (file, copy.index))
            .collect();
        work.extend(unchecked.into_iter().chain(self.copies_to_make(&holders)));
        copies.extend(self.repair_copies(&work, salvage, kernel, progress)?);
        Ok(self.report(copies))
    }

    /// Repairs the selected copies, and reads no other file. The rest are reported as
    /// [`Volume::status`] has them.
    pub fn repair_only(
        &self,
        _: &[Lock],
        selection: &Selection,
        salvage: bool,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Report> {
        let (Selection { missing, files: named }, files) = (selection, self.manifest.file_count());
        if let Some(&file) = named.range(files..).next() {
            return Err(Error::NoSuchFile { file, last: files - 1 });
        }
        let selected = |file, flawed| named.contains(&file) || *missing && flawed;
        let mut copies = self.glance();
        let mut work: Vec<_> = copies
            .extract_if(.., |(file, copy)| selected(*file, copy.problem.is_some()))
            .map(|(file, copy)| (file, copy.index))
            .collect();
        let lacking = self.copies_to_make(&self.holders());
        work.extend(lacking.into_iter().filter(|&(file, _)| selected(file, true)));
        copies.extend(self.repair_copies(&work, salvage, kernel, progress)?);
        Ok(self.report(copies))
    }

    fn repair_copies(
        &self,
        work: &[(u32, usize)],
        salvage: bool,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Vec<(u32, CopyReport)>> {
        work.iter().for_each(|&(file, _)| progress.expect(3 * self.manifest.stored_bytes(file)));
        let repair = |&(file, mount): &_| {
            Ok((file, self.repair_copy(file, mount, salvage, kernel, progress)?))
        };
        workers::map(work, workers::writers(), repair)
    }

    /// The `(file, mount)` of each copy that a repair should add.
    fn copies_to_make(&self, holders: &[Vec<usize>]) -> Vec<(u32, usize)> {
        let takes_files = |mount: &Mount| mount.is_member() && !mount.dir.is_retired();
        let mounts =
            Vec::from_iter((0..self.mounts.len()).filter(|&m| takes_files(&self.mounts[m])));
        let mut wanted = missing_copies(holders, &mounts, self.placement.copies);
        wanted.retain(|&(file, _)| !holders[file as usize].is_empty());
        wanted
    }

    /// Reads every file, and returns the `(file, mount)` of each copy that falls short.
    pub(crate) fn flawed_copies(
        &self,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Vec<(u32, usize)>> {
        let copies = self.check_all(kernel, progress)?;
        for dir in self.mounts.iter().map(|mount| &mount.dir) {
            dir.hangs().since().map_or(Ok(()), |_| Err(no_answer()).at("read", dir.path()))?;
        }
        let flawed = copies.into_iter().filter(|(_, copy)| copy.problem.is_some());
        Ok(flawed.map(|(file, copy)| (file, copy.index)).collect())
    }

    fn repair_copy(
        &self,
        file: u32,
        index: usize,
        salvage: bool,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<CopyReport> {
        let (manifest, target) = (&*self.manifest, &self.mounts[index].dir);
        if target.hangs().since().is_some() {
            let [pool, parity] = [(); 2].map(|()| Some(Flaw::Unreadable(no_answer())));
            return Ok(self.copy_report(file, index, CopyState::Present, pool, parity));
        }
        let others =
            &self.dirs_with(file).filter(|dir| *dir != target).cloned().collect::<Vec<_>>();
        let repair =
            Repair { manifest, file, target, others, spare: None, salvage, kernel, progress };
        let mut report = self.copy_report(file, index, CopyState::Present, None, None);
        let mut state = |result, path: PathBuf| match result {
            Ok(Outcome::Unharmed) => Ok(CopyState::Ok),
            Ok(Outcome::Restored) => Ok(CopyState::Repaired),
            Err(error) if matches!(error, Error::Stopped) || error.is_host_limit() => Err(error),
            Err(error) => {
                report.problem.get_or_insert(error.to_string());
                Ok(if path.exists() { CopyState::Damaged } else { CopyState::Missing })
            }
        };
        let pool = state(in_turn(progress, || repair.pool(drop)), target.pool(file))?;
        let parity = report.parity.map(|_| in_turn(progress, || repair.parity()));
        let parity = parity.map(|result| state(result, target.parity(file))).transpose()?;
        Ok(CopyReport { pool, parity, ..report })
    }

    /// Every mount is read at once, each with its share of the cores.
    fn check_all(&self, kernel: Kernel, progress: &Progress) -> Result<Vec<(u32, CopyReport)>> {
        let mounts = self.mounts.iter().enumerate().filter(|(_, mount)| !mount.files.is_empty());
        let (mounts, manifest) = (mounts.collect::<Vec<_>>(), &*self.manifest);
        for &file in mounts.iter().flat_map(|(_, mount)| &mount.files) {
            progress.expect(manifest.stored_bytes(file));
        }
        let (sender, reports) = mpsc::channel();
        workers::map(&mounts, mounts.len(), |&(index, mount)| {
            let (dir, cores) = (&mount.dir, workers::cores().div_ceil(mounts.len()));
            let files: Vec<_> = mount.files.iter().copied().collect();
            let check = Check { manifest, dir, kernel, cores, through: None, progress };
            check.run_watched(&files, &dir.hangs().watch(LONG_PATIENCE), |checked, _| {
                let Checked { file, pool, parity } = checked;
                let report = self.copy_report(file, index, CopyState::Ok, pool.err(), parity);
                let _ = sender.send((file, report));
                Ok(())
            })
        })?;
        Ok(reports.try_iter().collect())
    }

    fn copy_report(
        &self,
        file: u32,
        index: usize,
        good: CopyState,
        pool: Option<Flaw>,
        parity: Option<Flaw>,
    ) -> CopyReport {
        let dir = &self.mounts[index].dir;
        let parity = self.manifest.sums(file).parity.map(|_| parity);
        let state = |flaw: &Option<Flaw>| match flaw {
            None => good,
            Some(Flaw::Missing) => CopyState::Missing,
            Some(_) => CopyState::Damaged,
        };
        let describe =
            |path: PathBuf, flaw: Option<&Flaw>| Some(format!("{}: {}", path.display(), flaw?));
        let parity_problem = describe(dir.parity(file), parity.as_ref().and_then(Option::as_ref));
        CopyReport {
            mount: text(dir.mount()),
            pool: state(&pool),
            parity: parity.as_ref().map(state),
            problem: describe(dir.pool(file), pool.as_ref()).or(parity_problem),
            index,
        }
    }

    fn report(&self, mut copies: Vec<(u32, CopyReport)>) -> Report {
        let mount_report = |(index, mount): (usize, &Mount)| MountReport {
            path: text(mount.dir.mount()),
            state: mount.state.to_string(),
            files: copies
                .iter()
                .filter(|(_, c)| c.index == index && c.pool != CopyState::Missing)
                .count(),
            problem: match &mount.state {
                MountState::Current => None,
                MountState::Behind => {
                    Some("its spec, signature or header is old or damaged".into())
                }
                MountState::Ahead => Some("it shows a growth that no trusted key signed".into()),
                MountState::Empty => Some("it holds nothing of this volume".into()),
                MountState::Unavailable(why) => Some(why.clone()),
            },
        };
        let mounts: Vec<_> = self.mounts.iter().enumerate().map(mount_report).collect();
        copies.sort_by_key(|(file, copy)| (*file, copy.index));
        let mut copies = copies.into_iter().peekable();
        let file_report = |file| {
            let own = std::iter::from_fn(|| copies.next_if(|(number, _)| *number == file));
            let copies: Vec<_> = own.map(|(_, copy)| copy).collect();
            let good = copies.iter().filter(|copy| copy.pool.is_good()).count();
            let state = match good {
                0 if copies.iter().all(|copy| copy.pool == CopyState::Missing) => "missing",
                0 => "damaged",
                _ if good < self.placement.copies || copies.iter().any(|c| c.problem.is_some()) => {
                    "degraded"
                }
                _ => "ok",
            };
            FileReport { name: format!("{file:08}.pool"), state, copies }
        };
        let files: Vec<_> = (0..self.manifest.file_count()).map(file_report).collect();
        let header = self.manifest.header();
        Report {
            name: header.name.to_string(),
            id: header.id_hex(),
            kind: if header.kind == Kind::Raw { "raw" } else { "private" },
            size_mb: self.manifest.size().mb(),
            file_size_mb: header.file_size.mb(),
            copies: self.placement.copies,
            signer: self.manifest.signer().to_owned(),
            healthy: mounts.iter().all(|m| m.problem.is_none())
                && files.iter().all(|f| f.state == "ok"),
            warnings: self.warnings(),
            mounts,
            files,
            format: header.format,
        }
    }
}

fn text(path: &Path) -> String {
    path.display().to_string()
}
