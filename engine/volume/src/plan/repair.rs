//! `repair` and `relabel`, which put things right and remove no copy.

use super::lineup::{self, Change, Lineup};
use super::metadata;
use super::step::{Access, Plan, Step};
use crate::error::{Error, Result, Unfit};
use crate::listing::Small;
use crate::survey::{Findings, Seat, Survey};
use crate::{Mount, MountState, Selection, Volume, missing_copies};

pub(super) fn repair<'a>(survey: Survey, selection: Option<&Selection>) -> Result<Plan<'a>> {
    let volume = survey.volume?;
    let (roll, copies, is_lacking) =
        (&volume.roll, volume.placement.copies, volume.nowhere().is_some());
    // The drive for which it would stand may only have been left out, and has the lacking files.
    let is_doubtful = |mount: usize| is_lacking && matches!(roll.seats[mount], Seat::StandIn(_));
    let mounts = || 0..volume.mounts.len();
    let is_unseen = |mount: &Mount| mount.listing.trouble().is_some();
    let staying = |&it: &usize| {
        roll.counts(it) && (roll.seats[it] != Seat::Newcomer || !is_unseen(&volume.mounts[it]))
    };
    let is_settled = roll.missing.is_empty()
        && roll.doubt.is_none()
        && !mounts().any(is_doubtful)
        && copies <= mounts().filter(staying).count()
        && volume.mounts.iter().all(|mount| mount.state != MountState::Ahead)
        && (roll.set.is_some() || !is_lacking && !volume.mounts.iter().any(is_unseen));
    let change = if is_settled { Change::Update { copies } } else { Change::None };
    let joins =
        |mount: usize| is_settled || roll.set.is_none() || roll.seats[mount] != Seat::Newcomer;
    let mut plan = lineup::admit(&volume, |mount| joins(mount) && !is_doubtful(mount))?;
    let lineup = Lineup::new(&plan, roll, change, &survey.leaving, survey.seed);
    metadata::refresh(&mut plan, &volume, &lineup);
    mend(&mut plan, &volume, &survey.findings, selection, &lineup.ring)?;
    Ok(plan)
}

/// The plan that mends the copies of a volume whose small files have been seen to.
pub(crate) fn mends_alone<'a>(
    volume: &Volume,
    findings: &Findings,
    selection: Option<&Selection>,
) -> Result<Plan<'a>> {
    let mut plan = lineup::admit(volume, |mount| volume.mounts[mount].is_member())?;
    let mut ring = volume.ring();
    ring.retain(|&mount| plan.access[mount] != Access::None);
    mend(&mut plan, volume, findings, selection, &ring)?;
    Ok(plan)
}

/// Fails unless an engine may repair a copy on this mount.
pub(crate) fn require_mendable(mount: &Mount) -> Result<()> {
    mount.require_uncontested()?;
    match mount.problem().filter(|_| !mount.is_member()) {
        Some(reason) => Err(Error::MountUnfit { path: mount.dir.path().into(), reason }),
        None => Ok(()),
    }
}

pub(super) fn relabel<'a>(survey: Survey, asked: Option<usize>) -> Result<Plan<'a>> {
    let volume = survey.volume?;
    let is_unfit = |it: &&Mount| it.listing.trouble().is_some() || it.state == MountState::Ahead;
    if let Some(mount) = volume.mounts.iter().find(is_unfit) {
        mount.require_uncontested()?;
        let (path, reason) = (mount.dir.path().into(), mount.problem().unwrap_or_default());
        return Err(Error::MountUnfit { path, reason });
    }
    let staying = Vec::from_iter(volume.mounts.iter().filter(|mount| !mount.listing.retired));
    let says = |mount: &&Mount| {
        mount.listing.label.sound().is_some() || mount.listing.placement.sound().is_some()
    };
    let is_damaged = |it: &&Mount| it.listing.placement == Small::Damaged;
    let known = match staying.iter().any(says) || !staying.iter().any(is_damaged) {
        true => staying.iter().filter_map(|mount| mount.placement()).map(|it| it.copies).max(),
        false => None,
    };
    let copies = asked.or(known).ok_or(Unfit::CopiesUnknown)?.max(1);
    if copies > staying.len() {
        return Err(Error::TooFewStay { copies, mounts: staying.len() });
    }
    let mut plan = lineup::admit_any(&volume, |_| true)?;
    plan.access.fill(Access::Required);
    plan.warnings = Vec::from_iter(volume.nowhere().map(|file| Error::Nowhere(file).to_string()));
    for (mount, seat) in volume.mounts.iter().zip(&volume.roll.seats) {
        plan.warnings.extend(matches!(seat, Seat::Outsider(_)).then(|| {
            format!(
                "{} was not one of these drives, and becomes one: if it was a backup, it is no longer",
                mount.dir.mount().display()
            )
        }));
    }
    let lineup =
        Lineup::new(&plan, &volume.roll, Change::Afresh { copies }, &survey.leaving, survey.seed);
    metadata::refresh(&mut plan, &volume, &lineup);
    plan.steps.retain(|step| !matches!(step, Step::Unstage { .. }));
    Ok(plan)
}

fn mend(
    plan: &mut Plan<'_>,
    volume: &Volume,
    findings: &Findings,
    selection: Option<&Selection>,
    ring: &[usize],
) -> Result<()> {
    let files = volume.manifest.file_count();
    if let Some(&file) = selection.and_then(|it| it.files.range(files..).next()) {
        return Err(Error::NoSuchFile { file, last: files - 1 });
    }
    let is_one_copy = volume.is_one_copy();
    let is_selected = |file, is_flawed| match selection {
        Some(Selection { missing, files }) => files.contains(&file) || *missing && is_flawed,
        None => is_flawed || is_one_copy,
    };
    let wanted =
        findings.iter().filter(|&(&(file, _), it)| is_selected(file, it.problem.is_some()));
    let mut work = Vec::from_iter(wanted.map(|(&copy, _)| copy));
    work.retain(|&(_, mount)| plan.access[mount] != Access::None);
    // With a drive left out, copies only seem to be lacking, and would fill the others for nothing.
    if volume.roll.is_complete() {
        let (holders, kept) = (volume.holders(), lineup::kept(volume, &volume.roll.retired));
        let lacking = missing_copies(&kept, ring, volume.placement.copies).into_iter();
        work.extend(
            lacking.filter(|&(it, _)| !holders[it as usize].is_empty() && is_selected(it, true)),
        );
    }
    plan.steps.extend(work.into_iter().map(|(file, mount)| Step::Mend { file, mount }));
    Ok(())
}
