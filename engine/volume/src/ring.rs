//! Which mounts hold which files.
//!
//! The mounts form a ring, and the copies of a file lie on neighbours: a *window* of the ring. When
//! a drive stops, its reads go to the neighbours on both sides, which pass some of their own on in
//! turn. This is chained declustering (Hsiao and DeWitt, 1990).
//!
//! Throughout, `holders[file]` lists the mounts that have a file, and `ring` those that take files.

use std::cmp::Reverse;

use crate::limits::MAX_MOUNTS;

/// A count for each mount.
type Loads = [usize; MAX_MOUNTS];

/// The `(file, mount)` pairs that bring every file up to `copies`, with no copy moved.
///
/// The mounts with the fewest files come first, and among those the neighbours. So a drive that was
/// replaced gets what the old one had, and a new one fills up without filling its neighbours.
pub fn missing_copies(holders: &[Vec<usize>], ring: &[usize], copies: usize) -> Vec<(u32, usize)> {
    let (windows, before) = (Windows::new(ring, copies), loads(holders));
    let (mut load, mut counts, mut missing) = (before, windows.counts(holders), Vec::new());
    for (held, file) in holders.iter().zip(0..).filter(|(held, _)| held.len() < copies) {
        let mut free: Vec<_> = ring.iter().copied().filter(|m| !held.contains(m)).collect();
        free.sort_by_key(|&mount| (load[mount], before[mount], windows.distance(mount, held)));
        free.truncate(copies - held.len());
        if held.is_empty() {
            let sum = |mounts: &[usize]| mounts.iter().map(|&mount| load[mount]).sum::<usize>();
            let starts = (0..ring.len()).map(|later| windows.start(file as usize + later));
            let best = starts.min_by_key(|&start| (sum(&windows.all[start]), counts[start]));
            if let Some(start) = best.filter(|&it| sum(&windows.all[it]) < sum(&free) + copies) {
                counts[start] += 1;
                free.clone_from(&windows.all[start]);
            }
        }
        free.iter().for_each(|&mount| load[mount] += 1);
        missing.extend(free.into_iter().map(|mount| (file, mount)));
    }
    missing
}

/// For each file, the window that should hold it, with few moves. No mount ends with two files more
/// than another, and no window either. The ring must have at least `copies` mounts.
pub(crate) fn homes(holders: &[Vec<usize>], ring: &[usize], copies: usize) -> Vec<Vec<usize>> {
    let windows = Windows::new(ring, copies);
    let mut room = windows.shares(holders);
    let mut homes = vec![Vec::new(); holders.len()];
    for kept in (0..=copies).rev() {
        let fits = |room: &[usize], start: usize, file: usize| {
            room[start] > 0 && windows.overlap(start, &holders[file]) >= kept
        };
        // The files with the fewest choices choose first.
        let mut waiting = Vec::from_iter((0..holders.len()).filter(|&it| homes[it].is_empty()));
        waiting.sort_by_cached_key(|&file| {
            (0..ring.len()).filter(|&it| fits(&room, it, file)).count()
        });
        for file in waiting {
            let choices = (0..ring.len()).filter(|&start| fits(&room, start, file));
            if let Some(start) = choices.min_by_key(|&start| Reverse(room[start])) {
                room[start] -= 1;
                homes[file].clone_from(&windows.all[start]);
            }
        }
    }
    homes
}

/// `mounts` as a ring in which those that already share files are neighbours.
pub(crate) fn order(holders: &[Vec<usize>], mounts: &[usize]) -> Vec<usize> {
    let mut shared = vec![[0; MAX_MOUNTS]; MAX_MOUNTS];
    for held in holders {
        held.iter().for_each(|&one| held.iter().for_each(|&other| shared[one][other] += 1));
    }
    let (mut ring, mut rest) = (Vec::<usize>::new(), mounts.to_vec());
    while !rest.is_empty() {
        // Where many are alike, as at the start, the order in which they were given counts.
        let ties = |&place: &usize| Reverse(ring.last().map(|&last| shared[last][rest[place]]));
        let next = (0..rest.len()).min_by_key(ties).unwrap_or(0);
        ring.push(rest.remove(next));
    }
    ring
}

struct Windows<'a> {
    ring: &'a [usize],
    width: usize,
    /// The mounts of each window, by the place in the ring at which it starts.
    all: Vec<Vec<usize>>,
}

impl<'a> Windows<'a> {
    fn new(ring: &'a [usize], copies: usize) -> Self {
        let width = copies.min(ring.len());
        let window = |start| ring.iter().copied().cycle().skip(start).take(width).collect();
        Self { ring, width, all: (0..ring.len()).map(window).collect() }
    }

    /// The window of a fresh volume's file. Each begins where the last ended, or one further when
    /// that one has had its turn, so the mounts stay even and every window is used in each round.
    fn start(&self, file: usize) -> usize {
        let (mounts, turn) = (self.ring.len(), file % self.ring.len());
        let lap = (1..=mounts).find(|steps| (steps * self.width).is_multiple_of(mounts));
        (turn * self.width + turn / lap.unwrap_or(mounts)) % mounts
    }

    fn overlap(&self, start: usize, held: &[usize]) -> usize {
        self.all[start].iter().filter(|mount| held.contains(mount)).count()
    }

    /// How many files each window holds whole.
    fn counts(&self, holders: &[Vec<usize>]) -> Vec<usize> {
        let whole =
            |start| holders.iter().filter(|it| self.overlap(start, it) == self.width).count();
        (0..self.ring.len()).map(whole).collect()
    }

    /// How many files each window should hold. Those that are left over stay with the fullest
    /// windows, if the mounts then are even. If not, they are spread as in a fresh volume.
    fn shares(&self, holders: &[Vec<usize>]) -> Vec<usize> {
        let (mounts, counts) = (self.ring.len(), self.counts(holders));
        let (each, left_over) = (holders.len() / mounts, holders.len() % mounts);
        let mut fullest: Vec<_> = (0..mounts).collect();
        fullest.sort_by_key(|&start| Reverse(counts[start]));
        fullest.truncate(left_over);
        let turned = |by| (0..left_over).map(|file| (self.start(file) + by) % mounts).collect();
        let is_even = |extras: &Vec<usize>| {
            let load = loads(&Vec::from_iter(extras.iter().map(|&it| self.all[it].clone())));
            let load = self.ring.iter().map(|&mount| load[mount]);
            load.clone().max().unwrap_or(0) <= load.min().unwrap_or(0) + 1
        };
        let saved = |extras: &Vec<usize>| extras.iter().filter(|&&it| counts[it] > each).count();
        let choices = [fullest].into_iter().chain((0..mounts).map(turned)).filter(is_even);
        let extras = choices.min_by_key(|it| Reverse(saved(it))).unwrap_or_default();
        (0..mounts).map(|start| each + usize::from(extras.contains(&start))).collect()
    }

    /// How far round the ring a mount is from the nearest of `others`.
    fn distance(&self, mount: usize, others: &[usize]) -> Option<usize> {
        let place = |mount: &usize| self.ring.iter().position(|it| it == mount);
        let own = place(&mount)?;
        let gaps = others.iter().filter_map(place).map(|other| own.abs_diff(other));
        gaps.map(|gap| gap.min(self.ring.len() - gap)).min()
    }
}

fn loads(holders: &[Vec<usize>]) -> Loads {
    let mut load = [0; MAX_MOUNTS];
    holders.iter().flatten().for_each(|&mount| load[mount] += 1);
    load
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn ring(mounts: usize) -> Vec<usize> {
        (0..mounts).collect()
    }

    fn filled(mut holders: Vec<Vec<usize>>, ring: &[usize], copies: usize) -> Vec<Vec<usize>> {
        for (file, mount) in missing_copies(&holders, ring, copies) {
            holders[file as usize].push(mount);
        }
        holders
    }

    fn fresh(files: usize, mounts: usize, copies: usize) -> Vec<Vec<usize>> {
        filled(vec![vec![]; files], &ring(mounts), copies)
    }

    fn spread(holders: &[Vec<usize>], ring: &[usize]) -> usize {
        let load = ring.iter().map(|&mount| loads(holders)[mount]);
        load.clone().max().unwrap() - load.min().unwrap()
    }

    fn partners(holders: &[Vec<usize>], mount: usize) -> usize {
        let own = holders.iter().filter(|held| held.contains(&mount));
        own.flatten().collect::<BTreeSet<_>>().len() - 1
    }

    fn arrivals(before: &[Vec<usize>], after: &[Vec<usize>]) -> usize {
        let new = |(old, new): (&Vec<usize>, &Vec<usize>)| {
            new.iter().filter(|m| !old.contains(m)).count()
        };
        before.iter().zip(after).map(new).sum()
    }

    #[test]
    fn a_fresh_volume_is_even_whether_made_at_once_or_grown_and_needs_no_rebalance() {
        for (files, mounts) in (1..26).flat_map(|files| (1..9).map(move |mounts| (files, mounts))) {
            for copies in 1..=mounts {
                let (holders, ring) = (fresh(files, mounts, copies), ring(mounts));
                assert!(holders.iter().all(|it| BTreeSet::from_iter(it).len() == copies));
                assert!(spread(&holders, &ring) <= 1);
                assert_eq!(arrivals(&holders, &homes(&holders, &ring, copies)), 0);
                let mut begun = fresh(files / 2, mounts, copies);
                begun.resize(files, vec![]);
                assert_eq!(filled(begun, &ring, copies), holders);
            }
        }
    }

    #[test]
    fn with_two_copies_each_drive_has_two_partners() {
        for mounts in [3, 8, 24, 64] {
            let holders = fresh(5 * mounts + 1, mounts, 2);
            assert!((0..mounts).all(|mount| partners(&holders, mount) == 2));
        }
    }

    #[test]
    fn an_empty_mount_gets_what_the_lost_one_had_in_a_ring_or_in_pairs() {
        let pairs = Vec::from_iter((0..42).map(|file| vec![file % 4 * 2, file % 4 * 2 + 1]));
        for (before, lost) in
            [fresh(42, 8, 2), pairs].iter().flat_map(|it| (0..8).map(move |n| (it, n)))
        {
            let mut holders = before.clone();
            holders.iter_mut().for_each(|held| held.retain(|&mount| mount != lost));
            assert_eq!(arrivals(before, &filled(holders, &ring(8), 2)), 0);
        }
    }

    #[test]
    fn a_growth_onto_a_new_drive_does_not_overfill_its_neighbours() {
        let mut holders = fresh(2400, 24, 2);
        holders.resize(2500, vec![]);
        let load = loads(&filled(holders, &ring(25), 2));
        assert!(load[24] == 100 && load[..24].iter().all(|&files| files <= 206), "{load:?}");
    }

    #[test]
    fn every_layout_of_four_files_on_four_mounts_ends_even_and_then_stays() {
        for layout in (0..1 << 16).step_by(7) {
            let held = |file: usize| (0..4).filter(|m| layout >> (4 * file + m) & 1 == 1).collect();
            let holders: Vec<Vec<usize>> = (0..4).map(held).collect();
            for (ring, copies) in [(&[0, 1, 2, 3][..], 1), (&[0, 1, 2, 3], 3), (&[3, 0, 2], 2)] {
                let after = homes(&holders, ring, copies);
                for home in &after {
                    let apart: BTreeSet<_> = home.iter().filter(|m| ring.contains(m)).collect();
                    assert_eq!((home.len(), apart.len()), (copies, copies), "{holders:?}");
                }
                assert!(spread(&after, ring) <= 1, "{holders:?}");
                assert_eq!(arrivals(&after, &homes(&after, ring, copies)), 0, "{holders:?}");
            }
        }
    }

    #[test]
    fn a_drive_that_comes_or_goes_moves_half_as_much_again_as_its_share() {
        let before = fresh(16_000, 24, 2);
        for (mounts, share) in [(25, 32_000 / 25), (23, 32_000 / 24)] {
            let after = homes(&before, &ring(mounts), 2);
            assert!((share..share * 3 / 2).contains(&arrivals(&before, &after)));
            assert!((0..mounts).all(|mount| partners(&after, mount) == 2));
        }
        let single = fresh(16_000, 24, 1);
        assert_eq!(arrivals(&single, &homes(&single, &ring(25), 1)), 16_000 / 25);
    }

    #[test]
    fn pairs_become_a_ring_by_moving_a_quarter_of_the_copies_in_whatever_order_they_are_given() {
        let pairs = Vec::from_iter((0..800).map(|file| vec![file % 4 * 2, file % 4 * 2 + 1]));
        let after = homes(&pairs, &order(&pairs, &[5, 0, 2, 7, 1, 3, 6, 4]), 2);
        assert_eq!(arrivals(&pairs, &after), 400);
        assert_eq!(arrivals(&after, &homes(&after, &order(&after, &ring(8)), 2)), 0);
    }
}
