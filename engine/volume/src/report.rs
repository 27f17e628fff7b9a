//! The state of every mount and file: `volume status`, `volume verify` and `volume repair`.

use std::path::Path;

use blindhash_kernels::Kernel;
use serde::Serialize;

use crate::error::{Error, Result, Unfit};
use crate::listing::Small;
use crate::survey::{Doubt, Finding, Findings, Seat};
use crate::{
    CopyState, Disk, EntryKind, Format, Kind, MountState, Part, Progress, Reader, Volume, site,
};

const NO_LABELS: &str = "it has no labels yet, so nothing shows that its mounts are different \
                         drives, or all of them; `blindhash volume repair --missing` writes them";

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
}

impl Volume {
    /// Looks at the names and lengths of the files, without reading them.
    pub fn status(&self) -> Report {
        self.status_on(&Disk::default())
    }

    /// The same, on any drives.
    pub fn status_on(&self, reader: &dyn Reader) -> Report {
        self.report(self.glance(reader))
    }

    /// Reads every file and compares it with the spec.
    pub fn verify(&self, kernel: Kernel, progress: &Progress) -> Result<Report> {
        self.verify_on(&Disk::default(), kernel, progress)
    }

    /// The same, on any drives.
    pub fn verify_on(
        &self,
        reader: &dyn Reader,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Report> {
        Ok(self.report(self.check(reader, kernel, progress)?))
    }

    /// The status, with what a command has found out by reading. A copy that was good then, and
    /// does not look so now, is reported as it is now.
    pub(crate) fn report_after(
        &self,
        reader: &dyn Reader,
        earlier: impl Iterator<Item = ((u32, usize), Finding)>,
    ) -> Report {
        let mut findings = self.glance(reader);
        for (copy, finding) in Findings::from_iter(earlier) {
            let looks_good = findings.get(&copy).is_some_and(|now| now.problem.is_none());
            if copy.0 < self.manifest.file_count() && (looks_good || finding.problem.is_some()) {
                findings.insert(copy, finding);
            }
        }
        self.report(findings)
    }

    pub(crate) fn report(&self, findings: Findings) -> Report {
        let mut mounts =
            Vec::from_iter((0..self.mounts.len()).map(|it| self.mount_report(it, &findings)));
        mounts.extend(self.absentees());
        let files = Vec::from_iter(
            (0..self.manifest.file_count()).map(|it| self.file_report(it, &findings)),
        );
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
            warnings: [self.warnings(), self.remarks()].concat(),
            mounts,
            files,
            format: header.format,
        }
    }

    fn mount_report(&self, index: usize, findings: &Findings) -> MountReport {
        let (mount, roll) = (&self.mounts[index], &self.roll);
        let is_stale = roll.set.is_some()
            && roll.counts(index)
            && mount.listing.label.sound().map(|it| &it.set) != roll.set.as_ref();
        let stale = is_stale.then(|| match mount.listing.label {
            Small::Absent => "it has no label yet".to_owned(),
            _ => "its label is out of date".to_owned(),
        });
        let (state, problem) = match (self.stranger(index), mount.problem().or(stale)) {
            (Some(error), _) if matches!(roll.seats[index], Seat::Doubled(_)) => {
                ("doubled".into(), Some(error.to_string()))
            }
            (Some(error), _) => ("foreign".into(), Some(error.to_string())),
            (None, problem @ Some(_)) if mount.state == MountState::Current => {
                ("behind".into(), problem)
            }
            (None, problem) => (mount.state.to_string(), problem),
        };
        let held =
            findings.iter().filter(|(copy, it)| copy.1 == index && it.pool != CopyState::Missing);
        MountReport { path: text(mount.dir.mount()), state, files: held.count(), problem }
    }

    /// The drives of the set that are not among the mounts.
    fn absentees(&self) -> Vec<MountReport> {
        let absentee = |path: &str, problem: String| MountReport {
            path: path.into(),
            state: "missing".into(),
            files: 0,
            problem: Some(problem),
        };
        let named = self.roll.missing.iter().map(|&member| {
            let problem = "this drive is not among the mounts\n  \
                           give it; or, if it is lost, give it to `blindhash volume rebalance --retire`";
            absentee(self.roll.mount_of(member), problem.into())
        });
        let unnamed = self.incomplete().filter(|error| matches!(error, Error::MountLeftOut { .. }));
        named.chain(unnamed.map(|error| absentee("(unknown)", error.to_string()))).collect()
    }

    fn file_report(&self, file: u32, findings: &Findings) -> FileReport {
        let own = Vec::from_iter(findings.range((file, 0)..(file + 1, 0)));
        let copy_report = |&(&(_, mount), finding): &(&(u32, usize), &Finding)| {
            let (Finding { pool, parity, problem }, mount) = (finding.clone(), &self.mounts[mount]);
            // It may lead to one of the other copies.
            let is_link = own.len() > 1
                && mount.listing.parts.get(&(file, Part::Pool)) == Some(&EntryKind::Link);
            let link = is_link.then(|| Unfit::Link { path: mount.dir.pool(file) }.to_string());
            CopyReport { mount: text(mount.dir.mount()), pool, parity, problem: problem.or(link) }
        };
        let copies = Vec::from_iter(own.iter().map(copy_report));
        let good = || own.iter().filter(|(_, finding)| finding.pool.is_good());
        let is_short =
            good().filter(|(copy, _)| self.roll.counts(copy.1)).count() < self.placement.copies;
        let state = match good().count() {
            0 if copies.iter().all(|copy| copy.pool == CopyState::Missing) => "missing",
            0 => "damaged",
            _ if is_short || copies.iter().any(|copy| copy.problem.is_some()) => "degraded",
            _ => "ok",
        };
        FileReport { name: Part::Pool.name(file), state, copies }
    }

    /// What is worth knowing about the mounts, and is no fault.
    fn remarks(&self) -> Vec<String> {
        let (roll, mounts) = (&self.roll, || self.mounts.iter().enumerate());
        let counting = mounts().filter(|&(it, mount)| roll.counts(it) && mount.is_member());
        let mut remarks = site::shared_disks(
            counting.map(|(_, it)| (&it.dir, &it.listing.site)),
            self.placement.copies,
        );
        let retired = mounts().filter(|&(index, _)| roll.retired[index]);
        remarks.extend(retired.map(|(_, it)| format!("{} is retired", text(it.dir.mount()))));
        remarks.extend((roll.set.is_none() && self.mounts.len() > 1).then(|| NO_LABELS.into()));
        remarks.extend(match roll.doubt {
            Some(Doubt::Copies) => Some(Unfit::CopiesUnknown.to_string()),
            Some(Doubt::Surplus { files }) => {
                Some(Error::Surplus { files, copies: self.placement.copies }.to_string())
            }
            Some(Doubt::LeftOut { .. }) | None => None,
        });
        remarks
    }
}

fn text(path: &Path) -> String {
    path.display().to_string()
}
