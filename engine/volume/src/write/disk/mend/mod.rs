//! Repairing one copy of one file.
//!
//! Nothing is written to a pool file until the result has been checked against the spec, so a
//! repair that fails leaves the file as it was. Damage that the parity can locate is patched in
//! place, which needs no free space. Anything else is rebuilt beside the file, then renamed.

mod attempt;
mod crc_scan;
mod patch;

use std::path::Path;
use std::time::{Duration, Instant};

use super::durable::Draft;
use crate::error::{At, Error, Result};
use crate::watch::{LONG_PATIENCE, no_answer};
use crate::write::proof::Admitted;
use crate::write::store::Repair;
use crate::{Damage, Outcome, Part, VolumeDir};
use attempt::Attempt;

/// How long another mount may take over one call, while there may be other sources.
const SHORT_PATIENCE: Duration = Duration::from_secs(2);

/// Checks one part of a copy and restores it.
pub(super) fn mend(
    mount: &Admitted<'_>,
    repair: &Repair<'_>,
    part: Part,
    found: &dyn Fn(Damage, bool),
) -> Result<Outcome> {
    match part {
        Part::Pool => persist(mount, repair, |attempt| attempt.pool(found)),
        Part::Parity => persist(mount, repair, |attempt| attempt.parity()),
    }
}

/// Puts a pool file together in a draft of `path`, and leaves the damaged copy as it is.
pub(super) fn rebuild_elsewhere(
    mount: &Admitted<'_>,
    repair: &Repair<'_>,
    path: &Path,
) -> Result<Option<Draft>> {
    let attempt = attempt(mount, repair, LONG_PATIENCE);
    attempt.find_parity()?.map_or(Ok(None), |parity| attempt.assemble(path, &parity))
}

/// Goes round a mount that hangs. It is waited for only if nothing else will do.
fn persist(
    mount: &Admitted<'_>,
    repair: &Repair<'_>,
    work: impl Fn(&Attempt<'_>) -> Result<Outcome>,
) -> Result<Outcome> {
    let (started, others) = (Instant::now(), repair.others);
    let held_up = |result: &Result<Outcome>| {
        matches!(result, Err(Error::Unrepairable { .. } | Error::Io { .. }))
            && others.iter().any(|dir| dir.hangs().any_after(started))
    };
    // The first try may have been half way through a parity file when that file's mount hung.
    for _ in 0..2 {
        let result = work(&attempt(mount, repair, SHORT_PATIENCE));
        if !held_up(&result) {
            return result;
        }
    }
    let may_return =
        |dir: &VolumeDir| dir.hangs().since().is_some_and(|at| at.elapsed() < LONG_PATIENCE);
    while others.iter().any(may_return) {
        repair.progress.pause(Duration::from_millis(100))?;
    }
    let result = work(&attempt(mount, repair, LONG_PATIENCE));
    match others.iter().find(|dir| dir.hangs().since().is_some()) {
        Some(hung) if held_up(&result) => Err(no_answer()).at("repair from", hung.path()),
        _ => result,
    }
}

fn attempt<'a>(mount: &'a Admitted<'a>, repair: &'a Repair<'_>, patience: Duration) -> Attempt<'a> {
    let Repair { manifest, file, target, others, salvage, kernel, progress, .. } = *repair;
    let spare = repair.spare.as_deref();
    Attempt { mount, manifest, file, target, others, spare, salvage, kernel, progress, patience }
}
