//! `rebalance`: spreading the files evenly, emptying drives, and changing the number of copies.

use super::lineup::{self, Change, Lineup};
use super::step::{Goal, Move, Plan, Step};
use super::{metadata, sites};
use crate::error::{Error, Result, Unfit};
use crate::label::path_text;
use crate::listing::EntryKind;
use crate::names::{NEXT_SPEC, Part, numbered};
use crate::regular::IRREGULAR;
use crate::survey::{Doubt, Findings, Seat, Survey};
use crate::{Mount, MountState, Rebalanced, Volume, ring, site};

pub(super) fn rebalance<'a>(survey: Survey, asked: Option<usize>) -> Result<Plan<'a>> {
    let (mut volume, leaving) = (survey.volume?, &survey.leaving);
    if asked.is_some() && volume.roll.doubt == Some(Doubt::Copies) {
        volume.roll.doubt = None;
    }
    let is_gone = |mount: usize| leaving[mount] && !volume.mounts[mount].is_member();
    let mut plan = lineup::admit(&volume, |mount| !is_gone(mount))?;
    let mut present = (0..volume.mounts.len()).filter(|&mount| !is_gone(mount));
    present.try_for_each(|mount| require_fit(&volume, mount, leaving[mount]))?;
    (0..leaving.len()).filter(|&it| is_gone(it)).try_for_each(|it| require_known(&volume, it))?;
    lineup::require_whole(&volume, asked)?;
    let copies = asked.unwrap_or(volume.placement.copies).max(1);
    let lineup = Lineup::new(&plan, &volume.roll, Change::Update { copies }, leaving, survey.seed);
    let (ring, mounts) = (&lineup.ring, plan.mounts());
    if copies > ring.len() {
        return Err(Error::TooFewStay { copies, mounts: ring.len() });
    }
    let mut retired = mounts.iter().filter(|&&it| lineup.retired[it]).map(|&it| &volume.mounts[it]);
    if let Some(Mount { dir, .. }) = retired.find(|mount| is_growing(&volume, mount)) {
        let reason = "it has part of a growth that is not in force\n  finish or sign that first";
        return Err(Error::MountUnfit { path: dir.path().into(), reason: reason.into() });
    }
    sites::refuse_shared_drive(&Vec::from_iter(
        mounts.iter().map(|&it| &*volume.mounts[it].listing),
    ))?;
    metadata::refresh(&mut plan, &volume, &lineup);

    let (holders, homes) = (volume.holders(), ring::homes(&volume.holders(), ring, copies));
    let mut moves = Vec::new();
    for ((held, home), file) in holders.iter().zip(&homes).zip(0..) {
        moves.extend(one_file(&volume, &survey.findings, file, held, home)?);
    }
    // What a read-only drive cannot take stays where it is, unless the file would lack a copy.
    let is_read_only = |&mount: &usize| volume.mounts[mount].listing.site.read_only;
    let can_stay = |it: &Move| {
        holders[it.file as usize].iter().filter(|it| ring.contains(it)).count() >= copies
    };
    for Move { file, to, .. } in moves.iter().filter(|it| !can_stay(it)) {
        if let Some(&mount) = to.iter().find(|mount| is_read_only(mount)) {
            let reason = format!("it is read-only, and should get {file:08}.pool\n  retire it");
            return Err(Error::MountUnfit { path: volume.mounts[mount].dir.path().into(), reason });
        }
    }
    for it in moves.iter_mut().filter(|it| it.to.iter().any(is_read_only)) {
        it.from.retain(|mount| !ring.contains(mount));
        it.prove =
            holders[it.file as usize].iter().copied().filter(|it| ring.contains(it)).collect();
        it.to.clear();
    }
    make_room(&volume, &mut moves)?;

    let path = |&mount: &usize| volume.mounts[mount].dir.mount().to_owned();
    let count = |list: fn(&Move) -> &Vec<usize>, mount: usize| {
        let counts = |it: &&Move| list(it).contains(&mount);
        moves.iter().filter(counts).count()
    };
    let share = |mount: &usize| {
        let lost =
            |it: &&Move| it.from.contains(mount) && holders[it.file as usize].contains(mount);
        let files = volume.mounts[*mount].files.len() + count(|it| &it.to, *mount);
        (path(mount), files - moves.iter().filter(lost).count())
    };
    let (emptied, staying): (Vec<_>, Vec<_>) = mounts.iter().partition(|&&it| lineup.retired[it]);
    plan.goal = Goal::Rebalanced(Rebalanced {
        copies,
        made: moves.iter().map(|it| it.to.len()).sum(),
        removed: moves.iter().map(|it| it.from.len()).sum(),
        staying: staying.iter().map(share).collect(),
        emptied: emptied.iter().map(path).collect(),
        copied_off: Vec::new(),
        absent: (0..leaving.len()).filter(|&mount| is_gone(mount)).map(|it| path(&it)).collect(),
    });
    let sites = staying.iter().map(|&it| (&volume.mounts[it].dir, &volume.mounts[it].listing.site));
    plan.warnings.extend(site::shared_disks(sites, copies));
    plan.steps.extend(moves.into_iter().map(Step::Move));
    Ok(plan)
}

fn require_fit(volume: &Volume, index: usize, is_leaving: bool) -> Result<()> {
    let Mount { dir, state, listing, .. } = &volume.mounts[index];
    let odd = listing.parts.iter().find(|&(_, &kind)| kind == EntryKind::Other);
    let reason = match (state, volume.roll.seats[index], odd) {
        (MountState::Unavailable(why), ..) => {
            format!("{why}\n  mount the drive, or give it to --retire if it is lost")
        }
        (MountState::Ahead, ..) => "it shows a growth that no trusted key signed\n  \
                                    trust that key, or give the mount that has the signed spec"
            .into(),
        // It is as likely to be a new drive, with the old one left out.
        (_, Seat::StandIn(member), _) if !is_leaving => {
            let mounts = vec![volume.roll.mount_of(member).into()];
            return Err(Unfit::Missing {
                expected: volume.placement.mounts,
                mounts,
                nowhere: volume.nowhere(),
            }
            .into());
        }
        (.., Some((&(file, part), _))) => {
            format!(
                "{}: {IRREGULAR}\n  remove it, and run `blindhash volume repair`",
                part.name(file)
            )
        }
        _ => return Ok(()),
    };
    Err(Error::MountUnfit { path: dir.path().into(), reason })
}

/// A drive that is lost can be named only by its path, so a mistyped one must not pass for it.
fn require_known(volume: &Volume, index: usize) -> Result<()> {
    let (Mount { dir, listing, .. }, Some(set)) = (&volume.mounts[index], &volume.roll.set) else {
        return Ok(());
    };
    if set.members.iter().any(|member| member.mount == path_text(&listing.site.path)) {
        return Ok(());
    }
    let known = Vec::from_iter(set.members.iter().filter(|it| !it.retired).map(|it| &*it.mount));
    let reason = format!(
        "the volume is not there, and none of its drives was\n  give --retire one of {}",
        known.join(", ")
    );
    Err(Error::MountUnfit { path: dir.mount().into(), reason })
}

/// The files of a growth that is not yet in force would leave with the drive.
fn is_growing(volume: &Volume, Mount { listing, .. }: &Mount) -> bool {
    let (manifest, files) = (&volume.manifest, volume.manifest.file_count());
    let is_new = |name: &String| numbered(name).is_some_and(|(file, _)| file >= files);
    listing.spec(NEXT_SPEC).is_some_and(|next| !manifest.signed.spec.extends(next))
        || listing.staging.as_ref().is_some_and(|staging| staging.lengths.keys().any(is_new))
        || listing.files.range(files..).next().is_some()
}

/// What a file needs, from the mounts that hold it and those that should.
fn one_file(
    volume: &Volume,
    findings: &Findings,
    file: u32,
    held: &[usize],
    home: &[usize],
) -> Result<Option<Move>> {
    let (kept, to): (Vec<_>, Vec<_>) = home.iter().copied().partition(|it| held.contains(it));
    // A removal that was killed may have left a parity file.
    let has_some = |&mount: &usize| {
        held.contains(&mount) || volume.mounts[mount].listing.has(file, Part::Parity)
    };
    let from =
        Vec::from_iter((0..volume.mounts.len()).filter(|it| !home.contains(it)).filter(has_some));
    for Mount { dir, listing, .. } in kept.iter().map(|&mount| &volume.mounts[mount]) {
        let is_link = |&part: &Part| listing.parts.get(&(file, part)) == Some(&EntryKind::Link);
        if let Some(part) = Part::BOTH.into_iter().find(is_link).filter(|_| held.len() > 1) {
            return Err(Unfit::Link { path: dir.part(file, part) }.into());
        }
    }
    // A copy that goes with none in its place may be the only sound one.
    let is_flawed = |mount| findings.get(&(file, mount)).is_some_and(|it| it.problem.is_some());
    let prove =
        Vec::from_iter(kept.into_iter().filter(|&it| from.len() > to.len() || is_flawed(it)));
    Ok((to.len() + prove.len() + from.len() > 0).then_some(Move { file, to, prove, from }))
}

/// Checks that the moves fit, and puts last those that need the room which others make.
fn make_room(volume: &Volume, moves: &mut [Move]) -> Result<()> {
    let listings = Vec::from_iter(volume.mounts.iter().map(|mount| mount.listing.clone()));
    let (mut gains, mut losses) = (vec![0; listings.len()], vec![0; listings.len()]);
    for Move { file, to, from, .. } in &*moves {
        let bytes = volume.manifest.stored_bytes(*file).cast_signed();
        to.iter().for_each(|&mount| gains[mount] += bytes);
        from.iter().for_each(|&mount| losses[mount] += bytes);
    }
    let is_tight = |&mount: &usize| {
        listings[mount].site.free.is_some_and(|it| it < gains[mount].cast_unsigned())
    };
    moves.sort_by_key(|it| it.to.iter().any(is_tight));
    sites::require_room(&listings, &Vec::from_iter(gains.iter().zip(losses).map(|(a, b)| a - b)))
}
