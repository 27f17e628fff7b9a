//! The short way for a volume that is held in RAM, where nothing has to be waited for.

use std::time::Duration;

use blindhash_sys::prefetch;

use super::piece::Piece;
use super::{FETCHED_TOGETHER, Pipeline};
use crate::disk::Disk;

/// The records of a read, in an image.
struct Found<'a> {
    piece: Piece,
    mount: usize,
    records: &'a [u8],
}

impl<C: Copy> Pipeline<C> {
    /// Gives the requests from `first` on what they need of the images of sound copies. Whatever
    /// else they need stays pending, and so does a block that fails its check.
    pub(super) fn read_images(&mut self, first: usize, disk: &impl Disk) {
        for turn in first..self.active.len() {
            let slot = self.active[turn];
            let places = self.jobs[slot].places();
            for start in (0..places).step_by(2 * FETCHED_TOGETHER) {
                let group: [_; FETCHED_TOGETHER] = std::array::from_fn(|read| {
                    Some(start + 2 * read)
                        .filter(|&at| at < places)
                        .and_then(|at| self.find(slot, at, disk))
                });
                group.iter().flatten().for_each(|found| prefetch(found.records));
                group.iter().flatten().for_each(|found| self.use_found(slot, found));
            }
        }
    }

    #[inline(always)]
    fn find<'a>(&self, slot: usize, place: usize, disk: &'a impl Disk) -> Option<Found<'a>> {
        let piece = self.piece(slot, place);
        let replica = self.map.files[piece.file as usize].iter().find(|it| it.suspect.is_none())?;
        let records =
            disk.image(replica.id)?.get(piece.witnesses(false, self.file_blocks).within(0))?;
        Some(Found { piece, mount: replica.mount, records })
    }

    #[inline(always)]
    fn use_found(&mut self, slot: usize, &Found { piece, mount, records }: &Found<'_>) {
        if let Some(run) = self.tags.check_run(piece.number, records.as_chunks().0) {
            self.fill(slot, piece, run);
            self.queues.succeeded(mount, Duration::ZERO, 1);
            self.counters.add_read(mount);
        }
    }
}
