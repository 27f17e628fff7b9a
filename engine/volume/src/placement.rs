//! Which mounts hold which files.

use serde::{Deserialize, Serialize};

/// `placement.json`: how the operator wants the files spread. It is advice, and is not signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Placement {
    /// How many copies each file should have.
    pub copies: usize,
    /// How many mounts the volume has.
    pub mounts: usize,
}

impl Placement {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let placement: Self = serde_json::from_slice(bytes).ok()?;
        let sane = (1..=placement.mounts).contains(&placement.copies);
        (sane && placement.mounts <= crate::MAX_MOUNTS).then_some(placement)
    }

    pub(crate) fn render(self) -> Vec<u8> {
        format!("{{\"copies\":{},\"mounts\":{}}}\n", self.copies, self.mounts).into_bytes()
    }

    /// Neither number ever goes down by itself.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        Self { copies: self.copies.max(other.copies), mounts: self.mounts.max(other.mounts) }
    }
}

/// The `(file, mount)` pairs that bring every file up to `copies`.
///
/// `holders[file]` lists the mounts that have the file. Each new copy goes to the one of
/// `candidates` that has the fewest files and lacks this one.
pub fn missing_copies(
    holders: &[Vec<usize>],
    candidates: &[usize],
    copies: usize,
) -> Vec<(u32, usize)> {
    fill(holders, candidates, copies, vec![0; crate::MAX_MOUNTS])
}

/// [`missing_copies`], for mounts that already have `load` other files each.
pub(crate) fn fill(
    holders: &[Vec<usize>],
    candidates: &[usize],
    copies: usize,
    mut load: Vec<usize>,
) -> Vec<(u32, usize)> {
    holders.iter().flatten().for_each(|&mount| load[mount] += 1);
    let mut missing = Vec::new();
    for (held, file) in holders.iter().zip(0..) {
        let mut free: Vec<_> = candidates.iter().copied().filter(|m| !held.contains(m)).collect();
        free.sort_by_key(|&mount| load[mount]);
        for &mount in free.iter().take(copies.saturating_sub(held.len())) {
            load[mount] += 1;
            missing.push((file, mount));
        }
    }
    missing
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn copies_are_spread_evenly_and_never_share_a_mount() {
        for (files, mounts) in (1..20).flat_map(|files| (1..7).map(move |mounts| (files, mounts))) {
            for copies in 1..=mounts {
                let all: Vec<_> = (0..mounts).collect();
                let pairs = missing_copies(&vec![vec![]; files], &all, copies);
                assert_eq!(pairs.iter().collect::<BTreeSet<_>>().len(), files * copies);
                let loads = all.iter().map(|&m| pairs.iter().filter(|pair| pair.1 == m).count());
                assert!(loads.clone().max().unwrap() - loads.min().unwrap() <= 1);
            }
        }
    }

    #[test]
    fn an_empty_mount_gets_what_the_lost_one_had() {
        let holders = [vec![0, 1], vec![0], vec![1], vec![0, 1], vec![0], vec![1]];
        assert_eq!(missing_copies(&holders, &[0, 1, 2], 2), [(1, 2), (2, 2), (4, 2), (5, 2)]);
    }
}
