//! Which drives a volume is to have after a command, and what their labels are to say.

use super::sites;
use super::step::{Access, Plan, Step};
use crate::error::{Error, Result, Unfit};
use crate::label::{DriveSet, Id, MAX_MEMBERS, Member, path_text};
use crate::listing::Presence;
use crate::names::{LABEL, PLACEMENT, RETIRED};
use crate::survey::{Doubt, Roll, Seat};
use crate::{Label, Mount, Placement, Text, Volume, ring};

/// What becomes of the set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    /// It stays as it is, because some of it may not be here. A volume without labels gets none.
    None,
    /// It gets the new mounts, and this many copies. A volume without labels gets them.
    Update { copies: usize },
    /// The mounts become a new set, whatever they were.
    Afresh { copies: usize },
}

/// The mounts as they are to be.
pub(super) struct Lineup {
    set: Option<DriveSet>,
    /// For each mount, its id in that set.
    drives: Vec<Option<Id>>,
    /// `None` if it is not known.
    placement: Option<Placement>,
    pub(super) retired: Vec<bool>,
    /// The mounts that take files.
    pub(super) ring: Vec<usize>,
}

impl Lineup {
    /// `leaving` are the mounts to retire. The plan must already say which mounts it writes to.
    pub(super) fn new(
        plan: &Plan<'_>,
        roll: &Roll,
        change: Change,
        leaving: &[bool],
        seed: [u8; 16],
    ) -> Self {
        let (listings, afresh) = (&plan.listings, matches!(change, Change::Afresh { .. }));
        let was_retired = |it: usize| if afresh { listings[it].retired } else { roll.retired[it] };
        let retired = Vec::from_iter((0..listings.len()).map(|it| leaving[it] || was_retired(it)));
        let mut set = roll.set.clone().filter(|_| !afresh);
        let seated = |seat: &Seat| Some(set.as_ref()?.members[seat.member()?].id);
        let mut drives = Vec::from_iter(roll.seats.iter().map(seated));
        let mut placement = Some(roll.placement).filter(|_| roll.doubt != Some(Doubt::Copies));

        let mut mounts = plan.mounts();
        mounts.sort_by_key(|&mount| roll.seats[mount].member().unwrap_or(usize::MAX));
        if set.is_none() {
            mounts =
                ring::order(&plan.volume.as_ref().map_or(Vec::new(), Volume::holders), &mounts);
        }
        if let Change::Update { copies } | Change::Afresh { copies } = change {
            let blank =
                DriveSet { id: new_id(seed, "set"), generation: 0, copies, members: vec![] };
            let mut next = DriveSet { copies, ..set.clone().unwrap_or(blank) };
            for &mount in &mounts {
                let id = *drives[mount].get_or_insert_with(|| new_id(seed, &mount.to_string()));
                let member =
                    Member { id, mount: path_text(&listings[mount].site.path), retired: false };
                match next.position(id) {
                    Some(place) => next.members[place] = member,
                    None => next.members.push(member),
                }
            }
            for member in &mut next.members {
                let mount = drives.iter().position(|&drive| drive == Some(member.id));
                member.retired = mount.map_or(member.retired, |mount| retired[mount]);
            }
            forget_oldest_retired(&mut next, &drives);
            if Some(&next) != set.as_ref() {
                next.generation = next.generation.saturating_add(1);
            }
            placement = Some(Placement { copies, mounts: next.in_use() });
            set = Some(next);
        }
        mounts.retain(|&mount| !retired[mount]);
        Self { set, drives, placement, retired, ring: mounts }
    }

    /// How many copies the files are to have, if every drive that could have one is here.
    pub(super) fn copies(&self) -> Option<usize> {
        let whole = |it: &Placement| it.mounts <= self.ring.len();
        self.placement.filter(whole).map(|placement| placement.copies)
    }

    /// Adds the steps that come before any other: no mount gets an id until it is known not to be
    /// another under a second name.
    pub(super) fn separate(&self, plan: &mut Plan<'_>, always: bool) {
        let has_its_id = |&mount: &usize| {
            let own = plan.listings[mount].label.sound().map(|it| it.drive);
            self.set.is_some() && (self.drives[mount].is_none() || own == self.drives[mount])
        };
        let mounts = plan.mounts();
        if always || mounts.len() > 1 && !mounts.iter().all(has_its_id) {
            plan.steps.extend(mounts.into_iter().map(|mount| Step::Separate { mount }));
        }
    }

    /// Adds the steps that record it on `mounts`. What the releases without labels read comes first.
    pub(super) fn record(&self, plan: &mut Plan<'_>, mounts: &[usize]) {
        for &mount in mounts {
            if self.retired[mount] && !plan.listings[mount].retired {
                plan.put(mount, RETIRED, &Text::default());
            }
            match self.placement {
                Some(Placement { copies: 1, .. }) => plan.erase(mount, PLACEMENT),
                Some(placement) => plan.put(mount, PLACEMENT, &placement.render().into()),
                None => {}
            }
        }
        for &mount in mounts {
            if let Some((set, drive)) = self.set.clone().zip(self.drives[mount]) {
                plan.put(mount, LABEL, &Label { drive, set }.render().into());
            }
        }
    }
}

/// Begins the plan for a volume that exists. It may write to each mount that is `wanted`, and
/// fails if any mount is not plainly one of the volume's own drives, or a new one.
pub(super) fn admit<'a>(volume: &Volume, wanted: impl Fn(usize) -> bool) -> Result<Plan<'a>> {
    let is_finishing =
        volume.mounts.iter().any(|it| it.is_member() && it.listing.begun().is_some());
    for Mount { dir, listing, .. } in volume.mounts.iter().filter(|it| !it.is_member()) {
        let set = listing.label.sound().map(|label| label.set.id);
        let is_own = set.map_or(is_finishing, |_| set == volume.roll.set.as_ref().map(|it| it.id));
        if listing.begun().is_some() && !is_own {
            let reason = "it holds an unfinished copy of the volume";
            return Err(Unfit::Outsider { path: dir.mount().into(), reason }.into());
        }
    }
    admit_for_copy(volume, wanted)
}

/// The same, but a new mount may hold what an earlier try at a copy left.
pub(super) fn admit_for_copy<'a>(
    volume: &Volume,
    wanted: impl Fn(usize) -> bool,
) -> Result<Plan<'a>> {
    volume.mounts.iter().try_for_each(Mount::require_uncontested)?;
    if let Some(stranger) = (0..volume.mounts.len()).find_map(|mount| volume.stranger(mount)) {
        return Err(stranger);
    }
    admit_any(volume, wanted)
}

/// The same, whatever the labels say.
pub(super) fn admit_any<'a>(volume: &Volume, wanted: impl Fn(usize) -> bool) -> Result<Plan<'a>> {
    let listings = volume.mounts.iter().map(|mount| mount.listing.clone()).collect();
    let mut plan = Plan::blank(listings, Some(volume.clone()));
    let members =
        Vec::from_iter(volume.mounts.iter().filter(|it| it.is_member()).map(|it| &it.listing.site));
    for (index, mount) in volume.mounts.iter().enumerate() {
        mount.require_uncontested()?;
        if mount.listing.trouble().is_some() || !wanted(index) {
            continue;
        }
        if mount.listing.presence == Presence::Mount {
            sites::refuse_bare(&mount.listing, &members)?;
        }
        plan.access[index] = if mount.is_member() { Access::IfWritable } else { Access::Required };
        if let Seat::StandIn(member) = volume.roll.seats[index] {
            let (new, old) = (mount.dir.mount().display(), volume.roll.mount_of(member));
            plan.warnings.push(format!("{new} takes the place of the drive that was at {old}"));
        }
    }
    plan.warnings.extend(volume.mounts.iter().filter_map(|mount| {
        let problem = mount.problem().filter(|_| mount.state == crate::MountState::Current)?;
        Some(format!("{}: {problem}", mount.dir.mount().display()))
    }));
    Ok(plan)
}

/// Fails unless the mounts are the whole set, and nothing else, and each file is on one of them.
/// An operator who gives a number of copies has answered a doubt about a surplus.
pub(super) fn require_whole(volume: &Volume, copies: Option<usize>) -> Result<()> {
    match (volume.incomplete(), volume.nowhere(), volume.roll.doubt) {
        (Some(error), ..) => Err(error),
        (_, Some(file), _) => Err(Error::Nowhere(file)),
        (.., Some(Doubt::Surplus { files })) if copies.is_none() => {
            Err(Error::Surplus { files, copies: volume.placement.copies })
        }
        _ => Ok(()),
    }
}

/// For each file, the mounts that hold it and are to keep it.
pub(super) fn kept(volume: &Volume, retired: &[bool]) -> Vec<Vec<usize>> {
    let mut holders = volume.holders();
    holders.iter_mut().for_each(|held| held.retain(|&mount| !retired[mount]));
    holders
}

/// An id that is as random as the seed, and differs for each purpose.
pub(super) fn new_id(seed: [u8; 16], purpose: &str) -> Id {
    Id::digest_of(&[&seed, purpose.as_bytes()].concat())
}

fn forget_oldest_retired(set: &mut DriveSet, present: &[Option<Id>]) {
    let mut excess = set.members.len().saturating_sub(MAX_MEMBERS);
    set.members.retain(|member| {
        let forgotten = excess > 0 && member.retired && !present.contains(&Some(member.id));
        excess -= usize::from(forgotten);
        !forgotten
    });
}
