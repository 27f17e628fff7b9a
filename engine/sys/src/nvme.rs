//! NVMe's Read command, as Linux takes it on a namespace's `/dev/ng` device (linux/nvme_ioctl.h).

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use rustix::ioctl::opcode::read_write;

/// `NVME_IOCTL_IO64_CMD`.
pub const NVME_IOCTL: u32 = read_write::<[u8; 80]>(b'N', 0x48) as _;
/// `NVME_URING_CMD_IO`.
pub(crate) const URING_COMMAND: u32 = read_write::<[u8; 72]>(b'N', 0x80) as _;
/// NVM Command Set, 3.2.4.
const READ: u8 = 0x02;

/// How an offset in a partition, or in a whole namespace, becomes a command.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Namespace {
    pub(crate) id: u32,
    pub(crate) sector_bits: u32,
    /// The device knows no partitions, so their start is added here.
    pub(crate) start_bytes: u64,
}

impl Namespace {
    /// A `struct nvme_passthru_cmd64`, of which the first 72 bytes are a `struct nvme_uring_cmd`.
    ///
    /// The drive writes as many sectors as the command names, whatever the buffer's length.
    pub(crate) fn read_command(self, offset: u64, buffer: *mut u8, bytes: u32) -> [u8; 80] {
        let (start, sectors) = (self.start_bytes + offset, bytes >> self.sector_bits);
        assert!((1..=1 << 16).contains(&sectors) && sectors << self.sector_bits == bytes);
        assert!(start.trailing_zeros() >= self.sector_bits);
        let first = start >> self.sector_bits;
        let mut command = [0; 80];
        let mut put = |at: usize, field: &[u8]| command[at..][..field.len()].copy_from_slice(field);
        put(0, &[READ]);
        put(4, &self.id.to_ne_bytes());
        put(24, &(buffer.expose_provenance() as u64).to_ne_bytes());
        put(36, &bytes.to_ne_bytes());
        // Dwords 10 and 11 are the first sector, and 12 is their number less one.
        put(40, &(first as u32).to_ne_bytes());
        put(44, &((first >> 32) as u32).to_ne_bytes());
        put(48, &(sectors - 1).to_ne_bytes());
        command
    }

    /// Reads whole sectors, and waits for them. `device` is this namespace's.
    pub(crate) fn read(
        self,
        device: BorrowedFd<'_>,
        buffer: &mut [u8],
        offset: u64,
    ) -> io::Result<()> {
        let bytes = u32::try_from(buffer.len()).map_err(io::Error::other)?;
        let mut command = self.read_command(offset, buffer.as_mut_ptr(), bytes);
        // SAFETY: the call writes to `command`, which has the size that its number names, and to
        // `buffer`, which the command covers exactly. It returns only once the drive is done.
        match unsafe { libc::ioctl(device.as_raw_fd(), NVME_IOCTL as _, command.as_mut_ptr()) } {
            0 => Ok(()),
            -1 => Err(io::Error::last_os_error()),
            status => Err(io::Error::other(format!("the drive gave the status {status:#x}"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No emulated drive is large enough to reach the second word.
    #[test]
    fn a_sector_beyond_32_bits_in_a_partition_is_named_whole() {
        let namespace = Namespace { id: 7, sector_bits: 9, start_bytes: 1 << 20 };
        let command = namespace.read_command(7 << 40, std::ptr::null_mut(), 1024);
        let word = |at: usize| u32::from_ne_bytes(command.as_chunks().0[at / 4]);
        assert_eq!([4, 36, 40, 44, 48].map(word), [7, 1024, (1 << 31) + 2048, 3, 1]);
    }
}
