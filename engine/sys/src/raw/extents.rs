//! Where a file lies on its device (filesystems/fiemap.rst, and linux/fiemap.h).

use std::io;
use std::sync::Arc;

use rustix::ioctl::{Getter, Opcode, Updater, ioctl, opcode};

use super::unfit::Unfit;
use crate::direct::DirectFile;

/// The calls of ioctl(2) that make a map.
pub const FILE_IOCTLS: [u32; 2] = [FIEMAP as _, FSGETXATTR as _];
const FIEMAP: Opcode = opcode::read_write::<[u8; 32]>(b'f', 11);
const FSGETXATTR: Opcode = opcode::read::<Attributes>(b'X', 31);

/// What waits in the page cache is written first, as it is before a direct read of the file.
const FLAG_SYNC: u32 = 0x1;
const EXTENT_LAST: u32 = 0x1;
const EXTENT_MERGED: u32 = 0x1000;
const EXTENT_SHARED: u32 = 0x2000;
/// The data is on XFS's second device.
const XFLAG_REALTIME: u32 = 0x1;

const BATCH: usize = 32;
/// A file of 1 GB in pieces of 64 KB.
const MAX_EXTENTS: usize = 16_384;
const REWRITE: &str = "a plain copy of the file, moved into its place, can be mapped";

/// The pieces of one file, in order, with no gap between them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extents(Arc<[Extent]>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Extent {
    /// Where in the file it ends.
    end: u64,
    /// The place on the device less the place in the file, modulo 2^64.
    shift: u64,
}

/// `struct fsxattr`, whose first word has the flags.
type Attributes = [u32; 7];

/// `struct fiemap`.
#[derive(Default)]
#[repr(C)]
struct Request {
    start: u64,
    length: u64,
    flags: u32,
    mapped: u32,
    count: u32,
    reserved: u32,
    extents: [Reported; BATCH],
}

/// `struct fiemap_extent`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Reported {
    logical: u64,
    physical: u64,
    length: u64,
    reserved: [u64; 2],
    flags: u32,
    more_reserved: [u32; 3],
}

impl Extents {
    /// Those of the first `length` bytes, if all are plain data in a place of their own.
    pub(super) fn of(file: &DirectFile, length: u64) -> Result<Self, Unfit> {
        // SAFETY: the call fills one `struct fsxattr`, and any bits are valid for it.
        let attributes = unsafe { ioctl(file.file(), Getter::<FSGETXATTR, Attributes>::new()) };
        if attributes.map_err(io::Error::from)?[0] & XFLAG_REALTIME != 0 {
            return Err(Unfit::new("it is on a realtime device", "use XFS without one"));
        }
        let (mut extents, mut start) = (Vec::<Extent>::new(), 0);
        while start < length {
            let mut request = Request {
                start,
                length: length - start,
                flags: FLAG_SYNC,
                count: BATCH as u32,
                ..Request::default()
            };
            // SAFETY: the call writes the head of `request` and at most `count` extents after it,
            // and any bits are valid for both.
            unsafe { ioctl(file.file(), Updater::<FIEMAP, Request>::new(&mut request)) }
                .map_err(io::Error::from)?;
            // With nothing reported, the first entry is still empty, and is refused as a hole.
            for reported in &request.extents[..request.mapped.max(1) as usize] {
                let next = reported.continuing(start, file.alignment() as u64)?;
                extents.pop_if(|last| last.shift == next.shift);
                extents.push(next);
                start = next.end;
            }
            if extents.len() > MAX_EXTENTS {
                return Err(Unfit::new(format!("it is in over {MAX_EXTENTS} pieces"), REWRITE));
            }
        }
        Ok(Self(extents.into()))
    }

    /// Where `offset` lies on the device, and how many bytes of the file follow it there.
    #[inline]
    pub fn locate(&self, offset: u64) -> Option<(u64, u64)> {
        let extent = self.0.get(self.0.partition_point(|extent| extent.end <= offset))?;
        Some((offset.wrapping_add(extent.shift), extent.end - offset))
    }
}

impl Reported {
    fn continuing(&self, start: u64, alignment: u64) -> Result<Extent, Unfit> {
        let (end, shift) = (self.logical + self.length, self.physical.wrapping_sub(self.logical));
        let reason = match self.flags & !(EXTENT_LAST | EXTENT_MERGED) {
            _ if !(self.logical..end).contains(&start) => "it has a hole".into(),
            0 if (end | shift).is_multiple_of(alignment) => return Ok(Extent { end, shift }),
            EXTENT_SHARED => "it shares its blocks with another file".into(),
            flags => format!("a part of it is not plain data in whole sectors (flags {flags:#x})"),
        };
        Err(Unfit::new(reason, REWRITE))
    }
}
