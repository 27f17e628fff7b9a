//! A read that the disk has.

use std::ops::Range;
use std::time::Duration;

use super::piece::{Piece, Witnesses};
use crate::disk::Read;
use crate::map::{CopyId, Replica};

/// All that a read which goes well needs. There is one for each tag, and it is touched twice a read.
#[derive(Clone, Copy, Default)]
pub(super) struct InFlight {
    pub(super) piece: Piece,
    pub(super) witnesses: Witnesses,
    pub(super) to: Target,
    pub(super) slot: u8,
    pub(super) generation: u64,
    pub(super) map_number: u64,
    pub(super) sent: Duration,
    pub(super) sent_sweep: u64,
    /// The length of the drive's queue when it was sent.
    pub(super) queue_length: u32,
    /// Whether the tag is in use.
    pub(super) is_out: bool,
    pub(super) trouble: Trouble,
}

/// What a read needs to know of a copy.
#[derive(Clone, Copy, Default)]
pub(super) struct Target {
    pub(super) copy: CopyId,
    pub(super) epoch: u32,
    alignment: u16,
    mount: u8,
}

/// What has gone wrong with a read. Most have the default.
#[derive(Clone, Copy, Default)]
pub(super) struct Trouble {
    /// How much of the buffer holds the file's bytes, after a short read.
    pub(super) filled: u16,
    pub(super) retries: u8,
    /// Whether its request has stopped counting on it.
    pub(super) doubled: bool,
    /// The sweeps in which it was late, and its drive working.
    pub(super) overtaken: u16,
    /// Whether it is late, and of a copy that has since been condemned or opened again.
    pub(super) forsaken: bool,
}

impl InFlight {
    /// Where in the file the buffer starts.
    #[inline]
    pub(super) fn base(&self) -> u32 {
        self.piece.bytes().start as u32 & !(self.to.alignment() as u32 - 1)
    }

    /// The part of the buffer that is checked.
    #[inline]
    pub(super) fn wanted(&self) -> Range<usize> {
        self.witnesses.within(self.base())
    }

    /// The aligned read that fetches what the buffer still lacks.
    #[inline]
    pub(super) fn rest(&self, tag: usize) -> Read {
        let (mask, filled) = (self.to.alignment() - 1, usize::from(self.trouble.filled));
        let (into, offset) =
            (filled..(self.wanted().end + mask) & !mask, u64::from(self.base()) + filled as u64);
        Read { tag, copy: self.to.copy, mount: self.to.mount(), offset, into }
    }
}

impl Target {
    #[inline]
    pub(super) fn of(&Replica { id, epoch, mount, alignment, .. }: &Replica) -> Self {
        Self { copy: id, epoch, alignment: alignment as u16, mount: mount as u8 }
    }

    #[inline]
    pub(super) fn mount(self) -> usize {
        self.mount.into()
    }

    #[inline]
    pub(super) fn alignment(self) -> usize {
        self.alignment.into()
    }

    /// An image in RAM has no sectors.
    #[inline]
    pub(super) fn is_on_drive(self) -> bool {
        self.alignment > 1
    }
}
