//! Where each copy should be, with few moves. It knows no file system.

use std::cmp::Reverse;

use crate::limits::MAX_MOUNTS;
use crate::placement::missing_copies;

/// For each file, the `copies` mounts among `staying` that should hold it. No mount ends with two
/// files more than another. `holders[file]` lists the mounts that have the file now.
pub(super) fn homes(holders: &[Vec<usize>], staying: &[usize], copies: usize) -> Vec<Vec<usize>> {
    let mut homes = holders.to_vec();
    homes.iter_mut().for_each(|home| home.retain(|mount| staying.contains(mount)));
    drop_surplus(&mut homes, copies);
    for (file, mount) in missing_copies(&homes, staying, copies) {
        homes[file as usize].push(mount);
    }
    even_out(&mut homes, staying);
    homes
}

fn drop_surplus(homes: &mut [Vec<usize>], copies: usize) {
    let mut load = loads(homes);
    for home in homes {
        home.sort_by_key(|&mount| load[mount]);
        home.drain(copies.min(home.len())..).for_each(|mount| load[mount] -= 1);
    }
}

/// Moves copies from the mounts that are over their share to those that are under it.
///
/// One pass is enough. A mount that stayed over would have more files than one that stayed under,
/// and so a file that the other lacks, which would have moved when its turn came.
fn even_out(homes: &mut [Vec<usize>], staying: &[usize]) {
    let mut excess = loads(homes);
    let (total, count) = (excess.iter().sum::<isize>(), staying.len() as isize);
    let mut fullest_first = staying.to_vec();
    fullest_first.sort_by_key(|&mount| Reverse(excess[mount]));
    for (mount, rank) in fullest_first.into_iter().zip(0..) {
        excess[mount] -= total / count + isize::from(rank < total % count);
    }
    for home in homes {
        home.sort_by_key(|&mount| Reverse(excess[mount]));
        for place in 0..home.len() {
            let lacking = staying.iter().copied().filter(|mount| !home.contains(mount));
            if let Some(to) = lacking.min_by_key(|&mount| excess[mount])
                && excess[to] < 0
                && excess[home[place]] > 0
            {
                excess[std::mem::replace(&mut home[place], to)] -= 1;
                excess[to] += 1;
            }
        }
    }
}

fn loads(homes: &[Vec<usize>]) -> [isize; MAX_MOUNTS] {
    let mut load = [0; MAX_MOUNTS];
    homes.iter().flatten().for_each(|&mount| load[mount] += 1);
    load
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn arrivals(before: &[Vec<usize>], after: &[Vec<usize>]) -> usize {
        let new = |(old, new): (&Vec<usize>, &Vec<usize>)| {
            new.iter().filter(|m| !old.contains(m)).count()
        };
        before.iter().zip(after).map(new).sum()
    }

    #[test]
    fn every_layout_of_four_files_on_four_mounts_ends_even_and_then_stays() {
        for layout in 0..1 << 16 {
            let held = |file: usize| (0..4).filter(|m| layout >> (4 * file + m) & 1 == 1).collect();
            let holders: Vec<Vec<usize>> = (0..4).map(held).collect();
            for (staying, copies) in [(&[0, 1, 2, 3][..], 1), (&[0, 1, 2, 3], 3), (&[0, 2, 3], 2)] {
                let after = homes(&holders, staying, copies);
                for home in &after {
                    let apart: BTreeSet<_> = home.iter().filter(|m| staying.contains(m)).collect();
                    assert_eq!((home.len(), apart.len()), (copies, copies), "{holders:?}");
                }
                let load = staying.iter().map(|&mount| loads(&after)[mount]);
                assert!(load.clone().max().unwrap() - load.min().unwrap() <= 1, "{holders:?}");
                assert_eq!(arrivals(&after, &homes(&after, staying, copies)), 0, "{holders:?}");
            }
        }
    }

    #[test]
    fn a_drive_that_comes_or_goes_moves_little_more_than_its_share() {
        let mounts = |count| Vec::from_iter(0..count);
        let before = homes(&vec![vec![]; 16_000], &mounts(24), 2);
        assert_eq!(arrivals(&before, &homes(&before, &mounts(25), 2)), 32_000 / 25);
        // The drive's 1,333 files are all on its twin too, which must get its 58 more elsewhere.
        assert_eq!(arrivals(&before, &homes(&before, &mounts(23), 2)), 1333 + 58);
    }
}
