//! Mending and moving the copies of a file that the spec lists.

use std::sync::{Mutex, PoisonError};

use blindhash_kernels::Kernel;

use super::proof::Sound;
use super::rules::{Ready, Rules};
use super::store::{Recipe, Repair};
use crate::error::{At, Error, Result};
use crate::names::Part;
use crate::plan::Move;
use crate::survey::Finding;
use crate::watch::no_answer;
use crate::{CopyState, Flaw, Outcome, Volume};

pub(super) struct Keeper<'a> {
    pub(super) rules: &'a Rules<'a>,
    pub(super) volume: &'a Volume,
    pub(super) kernel: Kernel,
    pub(super) salvage: bool,
    /// A repair takes far more memory than a copy, so a rebalance has one at a time.
    pub(super) repairing: Mutex<()>,
}

impl Keeper<'_> {
    /// Checks and repairs one copy. A failure is a finding, and holds up no other copy.
    pub(super) fn mend(&self, file: u32, mount: usize) -> Result<Finding> {
        let target = self.rules.dir(mount);
        if target.hangs().since().is_some() {
            let flaws = Part::BOTH.map(|_| Some(Flaw::Unreadable(no_answer())));
            return Ok(self.volume.finding((file, mount), CopyState::Present, flaws));
        }
        let mut problem = None;
        let mut state = |part| match self.repair(file, mount, part) {
            Ok(Outcome::Unharmed) => Ok(CopyState::Ok),
            Ok(Outcome::Restored) => Ok(CopyState::Repaired),
            Err(error) if matches!(error, Error::Stopped) || error.is_host_limit() => Err(error),
            Err(error) => {
                problem.get_or_insert(error.to_string());
                let entry = self.rules.store.entry(&target.part(file, part));
                Ok(if matches!(entry, Ok(None)) { CopyState::Missing } else { CopyState::Damaged })
            }
        };
        let pool = state(Part::Pool)?;
        let parity =
            self.volume.manifest.sums(file).parity.map(|_| state(Part::Parity)).transpose()?;
        Ok(Finding { pool, parity, problem })
    }

    /// Returns the mounts that take no writes, and so keep the copy that they should have lost.
    pub(super) fn shift(
        &self,
        &Move { file, ref to, ref prove, ref from }: &Move,
    ) -> Result<Vec<usize>> {
        let mut keepers = Vec::new();
        for &mount in to {
            keepers.push(self.copy(file, mount)?.map_or_else(|| self.prove(file, mount), Ok)?);
        }
        for &mount in prove {
            keepers.push(self.prove(file, mount)?);
        }
        let mut left = Vec::new();
        for &mount in from {
            match self.rules.remove_copy(mount, file, &keepers) {
                Err(error) if error.is_unwritable() => left.push(mount),
                result => result?,
            }
        }
        Ok(left)
    }

    /// Makes a new copy. `None` if no whole pool file, or no whole parity, matches the spec.
    fn copy(&self, file: u32, mount: usize) -> Result<Option<Sound>> {
        let fetch = |(part, digest)| -> Result<Option<Ready<'_>>> {
            let target = self.rules.dir(mount).part(file, part);
            let recipes = self
                .volume
                .dirs_with(file)
                .map(|dir| Recipe::Copy { dir, from: dir.part(file, part) });
            let mut drafts =
                recipes.map(|it| self.rules.prepare(mount, &target, &it, Some(digest)));
            drafts.find_map(Result::transpose).transpose()
        };
        let parts =
            self.volume.manifest.sums(file).parts().map(fetch).collect::<Result<Option<_>>>()?;
        parts.map(|parts| self.rules.install_copy(mount, file, parts)).transpose()
    }

    /// Makes sure that the drive holds a sound copy, and repairs it if it does not.
    fn prove(&self, file: u32, mount: usize) -> Result<Sound> {
        let read_back = || self.rules.read_back(mount, file, self.volume.manifest.sums(file));
        if let Some(sound) = read_back()? {
            return Ok(sound);
        }
        let _alone = self.repairing.lock().unwrap_or_else(PoisonError::into_inner);
        Part::BOTH.into_iter().try_for_each(|part| self.repair(file, mount, part).map(drop))?;
        read_back()?.ok_or_else(Error::not_kept).at("write", &self.rules.dir(mount).pool(file))
    }

    fn repair(&self, file: u32, mount: usize, part: Part) -> Result<Outcome> {
        let (&Self { rules, volume, kernel, salvage, .. }, target) = (self, self.rules.dir(mount));
        let others = &Vec::from_iter(volume.dirs_with(file).filter(|dir| *dir != target).cloned());
        let (manifest, spare, progress) = (&*volume.manifest, None, rules.progress);
        let repair = Repair { manifest, file, target, others, spare, salvage, kernel, progress };
        progress.in_turn(|| rules.mend(mount, &repair, part, &|_, _| ()))
    }
}
