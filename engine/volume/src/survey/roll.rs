//! The roll call: which drive of the set each mount is, and which drives are not there.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::Placement;
use crate::label::{DriveSet, Label, path_text};
use crate::listing::{Listing, Small};

/// The mounts, held against the newest label among them.
#[derive(Clone, Debug)]
pub(crate) struct Roll {
    /// `None` if no mount has a sound label.
    pub(crate) set: Option<DriveSet>,
    /// One for each mount.
    pub(crate) seats: Vec<Seat>,
    /// For each mount, whether it is to get no more files.
    pub(crate) retired: Vec<bool>,
    /// The members that are in use, and for which no mount stands.
    pub(crate) missing: Vec<usize>,
    pub(crate) placement: Placement,
    pub(crate) doubt: Option<Doubt>,
}

/// What one mount is to the set. A number is a place among the set's members, unless it says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seat {
    /// Its label says that it is this member.
    Member(usize),
    /// It has no label to go by, and is mounted where this member was.
    Heir(usize),
    /// It has no file, and is given in the place of this member, which was mounted elsewhere.
    StandIn(usize),
    /// It may join the set.
    Newcomer,
    /// It has the same label as the mount with this number.
    Doubled(usize),
    /// It holds the volume, and is not of this set, for this reason.
    Outsider(&'static str),
}

/// Why the mounts may not be the whole set, although no member is known to be missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Doubt {
    /// All that would give the number of copies is damaged.
    Copies,
    /// `placement.json` counts more mounts than these.
    LeftOut { given: usize },
    /// This many files have more copies than they should, so a backup may be among the mounts.
    Surplus { files: usize },
}

const OTHER_SET: &str = "its label is that of another set of drives";
const NO_PLACE: &str = "it has no label of this set, and what it holds does not fit a member";

impl Seat {
    /// The member that the mount is, or takes the place of.
    pub(crate) fn member(self) -> Option<usize> {
        match self {
            Self::Member(member) | Self::Heir(member) | Self::StandIn(member) => Some(member),
            Self::Newcomer | Self::Doubled(_) | Self::Outsider(_) => None,
        }
    }

    /// Whether it is no drive of the set, and cannot become one.
    pub(crate) fn is_stranger(self) -> bool {
        matches!(self, Self::Doubled(_) | Self::Outsider(_))
    }
}

impl Roll {
    /// `files` is the number of files in the volume.
    pub(crate) fn call(listings: &[Arc<Listing>], files: u32) -> Self {
        let mut roll = Self {
            set: newest(listings, files).cloned(),
            seats: vec![Seat::Newcomer; listings.len()],
            retired: listings.iter().map(|listing| listing.retired).collect(),
            missing: Vec::new(),
            placement: Placement::SINGLE,
            doubt: None,
        };
        match roll.set.clone() {
            Some(set) => roll.by_labels(listings, files, &set),
            None => roll.by_placement(listings, files),
        }
        // A rebalance may have been killed after it marked a mount, and before it lowered the count.
        let is_leaving = |mount: usize| match (&roll.set, roll.seats[mount].member()) {
            (Some(set), Some(member)) => !set.members[member].retired,
            _ => roll.retired[mount] && !listings[mount].files.is_empty(),
        };
        let given = (0..listings.len()).filter(|&it| roll.counts(it) || is_leaving(it)).count();
        if roll.missing.is_empty() && given < roll.placement.mounts {
            roll.doubt = roll.doubt.or(Some(Doubt::LeftOut { given }));
        }
        roll
    }

    /// Whether the copies on a mount count towards the volume's number.
    pub(crate) fn counts(&self, mount: usize) -> bool {
        !self.retired[mount] && !self.seats[mount].is_stranger()
    }

    /// Whether every drive of the set is known to be among the mounts.
    pub(crate) fn is_complete(&self) -> bool {
        self.missing.is_empty() && matches!(self.doubt, None | Some(Doubt::Surplus { .. }))
    }

    /// Where a member was last mounted.
    pub(crate) fn mount_of(&self, member: usize) -> &str {
        self.set.as_ref().map_or("", |set| &set.members[member].mount)
    }

    fn by_labels(&mut self, listings: &[Arc<Listing>], files: u32, set: &DriveSet) {
        self.placement = Placement { copies: set.copies, mounts: set.in_use() };
        self.missing = (0..set.members.len()).filter(|&it| !set.members[it].retired).collect();
        let is_at = |mount: usize, member: usize| {
            set.members[member].mount == path_text(&listings[mount].site.path)
        };
        let mut claims = Vec::new();
        for (mount, label) in
            listings.iter().enumerate().filter_map(|(n, it)| Some((n, label(it, files)?)))
        {
            match set.position(label.drive) {
                _ if label.set.id != set.id => self.seats[mount] = Seat::Outsider(OTHER_SET),
                member => claims.extend(member.map(|member| (mount, member, label.set == *set))),
            }
        }
        // Of two mounts with one label, the one at the usual path is taken for the drive.
        claims.sort_by_key(|&(mount, member, _)| !is_at(mount, member));
        for (mount, member, is_newest) in claims {
            if let Some(first) = self.seats.iter().position(|&seat| seat == Seat::Member(member)) {
                self.seats[mount] = Seat::Doubled(first);
                continue;
            }
            self.seat(mount, Seat::Member(member));
            self.retired[mount] |= set.members[member].retired;
            // A release that knows no labels may have raised these since.
            let raised =
                listings[mount].placement.sound().filter(|_| is_newest && self.counts(mount));
            self.placement = raised.map_or(self.placement, |it| it.merge(self.placement));
        }

        for mount in self.newcomers() {
            let listing = &listings[mount];
            let fits = listing.files.is_empty() || listing.retired || self.agrees(listing);
            if let Some(&member) = self.missing.iter().find(|&&it| fits && is_at(mount, it)) {
                self.seat(mount, Seat::Heir(member));
            }
        }
        let (mut blank, holding): (Vec<_>, Vec<_>) =
            self.newcomers().into_iter().partition(|&it| listings[it].files.is_empty());
        for mount in holding.into_iter().filter(|&it| !listings[it].retired) {
            let is_needed =
                || self.surplus(listings, files).all(|it| !listings[mount].files.contains(&it));
            if !(self.missing.is_empty() && self.agrees(&listings[mount]) && is_needed()) {
                self.seats[mount] = Seat::Outsider(NO_PLACE);
            }
        }
        // With fewer of them than are missing, nothing says which drive each one stands for.
        blank.retain(|&mount| !listings[mount].retired);
        if blank.len() >= self.missing.len() {
            blank.sort_by_key(|&mount| listings[mount].trouble().is_none());
            for (mount, member) in blank.into_iter().zip(self.missing.clone()) {
                self.seat(mount, Seat::StandIn(member));
            }
        }
    }

    /// A volume from before there were labels has only `placement.json`, and that only if it has
    /// several copies.
    fn by_placement(&mut self, listings: &[Arc<Listing>], files: u32) {
        let placements = || listings.iter().map(|listing| &listing.placement);
        match placements().filter_map(Small::sound).copied().reduce(Placement::merge) {
            Some(placement) => self.placement = placement,
            None if placements().any(|it| *it == Small::Damaged) => {
                return self.doubt = Some(Doubt::Copies);
            }
            None => {}
        }
        let surplus: Vec<_> = self.surplus(listings, files).collect();
        for (mount, listing) in listings.iter().enumerate() {
            let adds = surplus.iter().any(|file| listing.files.contains(file));
            if adds && self.counts(mount) && !self.agrees(listing) {
                self.seats[mount] = Seat::Outsider(NO_PLACE);
            }
        }
        let holding = (0..listings.len()).filter(|&it| self.counts(it) && !listings[it].is_empty());
        if !surplus.is_empty() && holding.count() > self.placement.mounts {
            self.doubt = Some(Doubt::Surplus { files: surplus.len() });
        }
    }

    fn seat(&mut self, mount: usize, seat: Seat) {
        self.seats[mount] = seat;
        self.missing.retain(|&member| Some(member) != seat.member());
    }

    fn newcomers(&self) -> Vec<usize> {
        (0..self.seats.len()).filter(|&mount| self.seats[mount] == Seat::Newcomer).collect()
    }

    /// Whether a mount's `placement.json` could be that of a member.
    fn agrees(&self, listing: &Listing) -> bool {
        match listing.placement {
            Small::Absent => self.placement.copies == 1,
            Small::Damaged => true,
            Small::Sound(placement) => placement.copies == self.placement.copies,
        }
    }

    /// The files that have more copies than the volume should.
    fn surplus(&self, listings: &[Arc<Listing>], files: u32) -> impl Iterator<Item = u32> + use<> {
        let mut held = vec![0; files as usize];
        for mount in (0..listings.len()).filter(|&mount| self.counts(mount)) {
            listings[mount].files.range(..files).for_each(|&file| held[file as usize] += 1);
        }
        let copies = self.placement.copies;
        (0..files).filter(move |&file| held[file as usize] > copies)
    }
}

/// A label on a mount that has nothing else is left over from some other use of the drive,
/// unless the volume is still being made and has no `files` yet.
fn label(listing: &Listing, files: u32) -> Option<&Label> {
    listing.label.sound().filter(|_| !listing.is_empty() || files == 0 && listing.staging.is_some())
}

/// The latest state of the set that most of the mounts belong to.
fn newest(listings: &[Arc<Listing>], files: u32) -> Option<&DriveSet> {
    let sets: Vec<_> =
        listings.iter().filter_map(|it| label(it, files)).map(|it| &it.set).collect();
    let rank = |set: &&DriveSet| {
        let first = sets.iter().position(|other| other.id == set.id);
        let members = sets.iter().filter(|other| other.id == set.id).count();
        let alike = sets.iter().filter(|other| *other == set).count();
        (Reverse(members), first, Reverse(set.generation), Reverse(alike))
    };
    sets.iter().copied().min_by_key(rank)
}
