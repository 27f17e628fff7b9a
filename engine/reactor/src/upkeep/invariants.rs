//! What holds of the ledger between any two calls.

use std::collections::BTreeSet;

use super::ledger::Ledger;
use super::records::{Health, Mode, Tenure};

impl Ledger {
    /// It takes time in proportion to the copies, so an engine runs it only in a debug build.
    pub(crate) fn assert_invariants(&self) {
        for (copy, id) in self.copies.iter().zip(0..) {
            let (mount, is_read) = (&self.mounts[copy.mount], copy.health != Health::Offline);
            assert!(!(copy.written && is_read), "copy {id} is read, and was written to");
            assert!(copy.tenure != Tenure::Left || !is_read, "copy {id} is read, and has left");
            assert!(copy.epoch > 0 || !is_read, "copy {id} is read, and was never opened");
            assert!(
                copy.has_departed() || copy.health == Health::Sound || copy.need.is_some(),
                "copy {id} is not sound, and nothing is to be done about that"
            );
            assert!(
                mount.online != Some(false)
                    || self.mode == Mode::Resident
                    || !copy.is_first_choice(),
                "copy {id} is a first choice, on a mount that has failed"
            );
            assert!(
                !copy.has_departed() || copy.need.is_none(),
                "copy {id} has gone, and has work"
            );
            assert!(copy.turn.map(|it| it.need) == copy.need, "copy {id} has the wrong turn");
            assert!(copy.turn.is_none_or(|it| it.id == id && mount.work.contains(&it)));
            assert!(self.by_file[copy.file as usize].contains(&id));
        }
        let turns = self.copies.iter().filter(|copy| copy.turn.is_some()).count();
        assert_eq!(self.mounts.iter().map(|mount| mount.work.len()).sum::<usize>(), turns);
        for ids in &self.by_file {
            let mounts = BTreeSet::from_iter(ids.iter().map(|&id| self.place(id).1));
            assert_eq!(mounts.len(), ids.len(), "a file has two copies on one mount");
        }
    }
}
