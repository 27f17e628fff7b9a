//! The state of each copy, from a glance at it or from reading it.

use std::collections::BTreeMap;

use blindhash_kernels::Kernel;
use serde::Serialize;

use super::volume::Volume;
use crate::error::Result;
use crate::names::Part;
use crate::reader::Reader;
use crate::{Flaw, Progress};

/// What was found of each copy, by its file and its mount.
pub(crate) type Findings = BTreeMap<(u32, usize), Finding>;

/// What was found of one copy.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub(crate) pool: CopyState,
    /// `None` if the spec lists no parity.
    pub(crate) parity: Option<CopyState>,
    pub(crate) problem: Option<String>,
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

impl CopyState {
    /// Whether nothing is known to be wrong.
    pub fn is_good(self) -> bool {
        matches!(self, Self::Present | Self::Ok | Self::Repaired)
    }
}

impl Volume {
    /// Looks at the names and lengths of the files, without reading them.
    pub(crate) fn glance(&self, reader: &dyn Reader) -> Findings {
        let mut findings = Findings::new();
        for (index, mount) in self.mounts.iter().enumerate() {
            for &file in &mount.files {
                let glance =
                    |it| reader.glance(&mount.dir.part(file, it), self.manifest.length(it));
                let finding =
                    self.finding((file, index), CopyState::Present, Part::BOTH.map(glance));
                findings.insert((file, index), finding);
            }
        }
        findings
    }

    /// Reads every file and compares it with the spec.
    pub(crate) fn check(
        &self,
        reader: &dyn Reader,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Findings> {
        let mounts = Vec::from_iter(self.mounts.iter().map(|mount| (&mount.dir, &mount.files)));
        for &file in self.mounts.iter().flat_map(|mount| &mount.files) {
            progress.expect(self.manifest.stored_bytes(file));
        }
        let flaws = reader.check(&self.manifest, &mounts, kernel, progress)?.into_iter();
        Ok(flaws.map(|(copy, flaws)| (copy, self.finding(copy, CopyState::Ok, flaws))).collect())
    }

    /// A part that has no flaw gets the state `good`.
    pub(crate) fn finding(
        &self,
        (file, mount): (u32, usize),
        good: CopyState,
        [pool, parity]: [Option<Flaw>; 2],
    ) -> Finding {
        let parity = self.manifest.sums(file).parity.map(|_| parity);
        let state = |flaw: &Option<Flaw>| match flaw {
            None => good,
            Some(Flaw::Missing) => CopyState::Missing,
            Some(_) => CopyState::Damaged,
        };
        let describe = |part, flaw: &Option<Flaw>| {
            let path = || self.mounts[mount].dir.part(file, part);
            flaw.as_ref().map(|flaw| format!("{}: {flaw}", path().display()))
        };
        let problem =
            describe(Part::Pool, &pool).or_else(|| describe(Part::Parity, parity.as_ref()?));
        Finding { pool: state(&pool), parity: parity.as_ref().map(state), problem }
    }
}
