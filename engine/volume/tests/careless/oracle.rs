//! What must hold after every command, however it was given and however it ended.

use std::collections::{BTreeMap, BTreeSet};

use blindhash_kernels::Digest;
use blindhash_volume::{Spec, Text};

use crate::machine::{BAYS, DIRECTORY, Machine, PLACES};
use crate::order::{Order, Verb};
use crate::picture::{ALL_SECTORS, Album, Drive, Picture, Piece};

/// What is wrong, if anything is.
pub(crate) type Verdict = Result<(), String>;

pub(crate) struct Oracle {
    album: Album,
    pub(crate) now: Picture,
    /// The digest of each pool file that answers may have come from, and that of its parity.
    precious: BTreeMap<Digest, Option<Digest>>,
    /// The number of copies that each drive last gave.
    copies: [usize; PLACES],
    /// The labels of the drives that the command under way was given, before the world changed.
    labels: Vec<Option<Text>>,
    /// Those drives, and any that took their places.
    reached: BTreeSet<usize>,
}

pub(crate) fn require(holds: bool, fault: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(fault()) }
}

impl Oracle {
    pub(crate) fn new(machine: &dyn Machine) -> Self {
        let mut album = Album::default();
        let now = album.take(machine, None);
        Self {
            album,
            now,
            precious: BTreeMap::new(),
            copies: [1; PLACES],
            labels: Vec::new(),
            reached: BTreeSet::new(),
        }
    }

    /// Accepts the drives as they are. It follows each change that was not this release's doing.
    pub(crate) fn accept(&mut self, machine: &dyn Machine) {
        self.now = self.album.take(machine, Some(&self.now));
        self.learn();
    }

    /// Judges what a command has done since the last look. `is_first` unless the world has changed
    /// since the command's survey.
    pub(crate) fn judge(
        &mut self,
        machine: &dyn Machine,
        order: &Order,
        is_first: bool,
    ) -> Verdict {
        let after = self.album.take(machine, Some(&self.now));
        let before = &std::mem::replace(&mut self.now, after);
        let given =
            BTreeSet::from_iter(order.targets().into_iter().map(|it| before.rack.drive(it)));
        let changed = (0..PLACES).filter(|&it| !before.drives[it].is_like(&self.now.drives[it]));
        let changed = Vec::from_iter(changed);
        let only_reads = order.dry_run || matches!(order.verb, Verb::Status | Verb::Verify);
        let label = |drive: &Drive| drive.files.get("label.json").cloned();
        if is_first {
            self.reached.clear();
            self.labels = given.iter().map(|&it| label(&self.now.drives[it])).collect();
        }
        self.reached.extend(&given);
        for &drive in &changed {
            let was = &before.drives[drive];
            require(is_first || was.set.is_none() || self.labels.contains(&label(was)), || {
                format!("drive {drive} was put in while the command ran, and was changed")
            })?;
            require(given.contains(&drive) && !only_reads, || {
                format!("drive {drive} was changed")
            })?;
            self.keeps_its_files(order, &before.drives[drive], drive)?;
        }
        if !changed.is_empty() {
            self.nothing_is_lost(before, &self.reached)?;
        }
        if !changed.is_empty() && is_first {
            one_volume(order, &Vec::from_iter(given.iter().map(|&it| &before.drives[it])))?;
            self.spares_the_system_disk(before, &given)?;
            self.keeps_its_copies(order, before, &given)?;
        }
        self.learn();
        Ok(())
    }

    fn learn(&mut self) {
        for (drive, copies) in self.now.drives.iter().zip(&mut self.copies) {
            let next =
                drive.files.get("spec.next").filter(|_| drive.files.contains_key("spec.next.sig"));
            let next = next.and_then(|text| Spec::parse(text.bytes()).ok());
            let listed = drive.spec.iter().chain(&next).flat_map(|spec| &spec.files);
            self.precious.extend(listed.map(|sums| (sums.pool, sums.parity)));
            *copies = drive.copies().unwrap_or(*copies);
        }
    }

    /// No pool byte that these drives could give before is lost to them.
    fn nothing_is_lost(&self, before: &Picture, given: &BTreeSet<usize>) -> Verdict {
        for (pool, parity) in &self.precious {
            let recoverable = |picture: &Picture| {
                let pieces = || given.iter().flat_map(|&it| picture.drives[it].in_place());
                let good =
                    pieces().filter(|it| it.digest == *pool).fold(0, |all, it| all | it.good);
                let has_parity =
                    pieces().any(|it| Some(it.digest) == *parity && it.good == ALL_SECTORS);
                if has_parity && (ALL_SECTORS ^ good).count_ones() == 1 {
                    ALL_SECTORS
                } else {
                    good
                }
            };
            let lost = recoverable(before) & !recoverable(&self.now);
            require(lost == 0, || format!("bytes of {:02x}{:02x} were lost", pool[0], pool[1]))?;
        }
        Ok(())
    }

    /// A drive stays a drive of the volume that it held, and a retired one gets no file.
    fn keeps_its_files(&self, order: &Order, before: &Drive, drive: usize) -> Verdict {
        let (after, may_remove) =
            (&self.now.drives[drive], matches!(order.verb, Verb::Rebalance { .. }));
        for file in 0..before.spec.as_ref().map_or(0, |spec| spec.files.len()) {
            let kept = |was: Piece| {
                after
                    .pool(file)
                    .map_or(may_remove, |it| it.digest == was.digest && it.good >= was.good)
            };
            let is_own =
                |it: &Piece| before.spec.iter().all(|spec| spec.files[file].pool == it.digest);
            require(before.pool(file).filter(is_own).is_none_or(kept), || {
                format!("file {file} on drive {drive} was removed or replaced")
            })?;
        }
        let is_extended = |old: &Spec| after.spec.as_ref().is_some_and(|new| new.extends(old));
        require(before.spec.as_ref().is_none_or(is_extended), || {
            format!("the spec on drive {drive} was replaced")
        })?;
        let gained = after
            .pieces
            .keys()
            .find(|name| name.ends_with("pool") && !before.pieces.contains_key(*name));
        let is_new = |name: &&String| !before.pieces.contains_key(&name.replace("pool", "parity"));
        require(!before.files.contains_key("retired") || gained.filter(is_new).is_none(), || {
            format!("drive {drive} is retired, and got a file")
        })
    }

    /// A directory where a drive is not mounted gets no file, if real drives are given beside it.
    fn spares_the_system_disk(&self, before: &Picture, given: &BTreeSet<usize>) -> Verdict {
        let is_meant = |&it: &usize| before.drives[it].files.contains_key(DIRECTORY);
        let is_new = given.iter().all(|&it| before.drives[it].pieces.is_empty());
        let among_drives =
            given.range(..BAYS).any(|&it| is_new || before.drives[it].spec.is_some());
        let is_filled = given.range(BAYS..).any(|&it| !self.now.drives[it].pieces.is_empty());
        require(!(is_filled && among_drives) || given.range(BAYS..).any(is_meant), || {
            "the system's disk got pool files".into()
        })
    }

    /// No file is left with fewer copies than it had and should have, unless that was asked for.
    fn keeps_its_copies(
        &self,
        order: &Order,
        before: &Picture,
        given: &BTreeSet<usize>,
    ) -> Verdict {
        let holding = given.iter().filter(|&&it| !before.drives[it].files.is_empty());
        let wanted = order.copies.or(holding.map(|&it| self.copies[it]).min()).unwrap_or(1);
        for pool in self.precious.keys() {
            let count = |picture: &Picture| {
                let has =
                    |&&it: &&usize| picture.drives[it].in_place().any(|it| it.digest == *pool);
                given.iter().filter(has).count()
            };
            require(count(&self.now) >= count(before).min(wanted), || {
                format!("{:02x}{:02x} has fewer than {wanted} copies", pool[0], pool[1])
            })?;
        }
        Ok(())
    }
}

/// A command that wrote was given drives of one volume and one set. One that grew it had them all.
fn one_volume(order: &Order, given: &[&Drive]) -> Verdict {
    let specs = Vec::from_iter(given.iter().filter_map(|drive| drive.spec.as_ref()));
    let agree = specs.iter().all(|one| specs.iter().all(|it| one.extends(it) || it.extends(one)));
    require(agree, || "it wrote, although it was given two volumes".into())?;

    let is_labelled =
        |drive: &&&Drive| drive.files.get("spec").is_some_and(|it| *it != Text::default());
    let sets =
        Vec::from_iter(given.iter().filter(is_labelled).filter_map(|drive| drive.set.as_ref()));
    let is_one_set = sets.iter().all(|set| set["id"] == sets[0]["id"]);
    require(is_one_set || matches!(order.verb, Verb::Relabel), || {
        "it wrote, although it was given two sets of drives".into()
    })?;
    let newest = sets.iter().map(|set| set["generation"].as_u64()).max().flatten();
    let in_use = sets.iter().filter(|set| set["generation"].as_u64() == newest).map(|set| {
        set["members"].as_array().unwrap().iter().filter(|it| it["retired"] == false).count()
    });
    require(!matches!(order.verb, Verb::Grow { .. }) || in_use.min() <= Some(given.len()), || {
        "it grew a volume of which a drive was left out".into()
    })
}
