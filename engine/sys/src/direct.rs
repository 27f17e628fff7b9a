//! Files read past the page cache, where the file system allows it.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{Advice, AtFlags, FsWord, OFlags, StatxFlags};

use crate::nvme::Namespace;
use crate::pages::Pages;

/// The largest alignment that direct reads use. A file that needs more is read buffered.
pub const MAX_ALIGNMENT: usize = 4096;

/// statfs(2).
const FUSE_SUPER_MAGIC: FsWord = 0x6573_5546;
const BTRFS_SUPER_MAGIC: FsWord = 0x9123_683e;

/// A file open for reading, with the alignment that its reads need.
#[derive(Debug)]
pub struct DirectFile {
    file: File,
    alignment: usize,
    on_fuse: bool,
    /// `Some` for a device that takes NVMe commands in place of reads.
    namespace: Option<Namespace>,
}

impl DirectFile {
    /// Opens `path` with O_DIRECT, or buffered if that is refused or needs more than
    /// `max_alignment`.
    pub fn open(path: &Path, max_alignment: usize) -> io::Result<Self> {
        // O_NONBLOCK keeps a named pipe in the file's place from hanging the open.
        let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let on_fuse = rustix::fs::fstatfs(&file).is_ok_and(|stat| stat.f_type == FUSE_SUPER_MAGIC);
        // fcntl(2): F_SETFL gives EINVAL where the file system has no O_DIRECT.
        // O_NOATIME saves a look at the clock in each read, and is for the file's owner alone.
        let direct = |more| rustix::fs::fcntl_setfl(&file, OFlags::DIRECT | more).is_ok();
        if (direct(OFlags::NOATIME) || direct(OFlags::empty()))
            && let Some(alignment) = alignment(&file)?.filter(|&bytes| bytes <= max_alignment)
        {
            return Ok(Self { file, alignment, on_fuse, namespace: None });
        }
        rustix::fs::fcntl_setfl(&file, OFlags::empty())?;
        let _ = rustix::fs::fadvise(&file, 0, None, Advice::Random);
        Ok(Self { file, alignment: 1, on_fuse, namespace: None })
    }

    pub(crate) fn of_device(file: File, alignment: usize, namespace: Option<Namespace>) -> Self {
        Self { file, alignment, on_fuse: false, namespace }
    }

    pub(crate) fn namespace(&self) -> Option<Namespace> {
        self.namespace
    }

    /// What offsets, lengths and buffers must be a multiple of: 1 for a buffered file.
    pub fn alignment(&self) -> usize {
        self.alignment
    }

    /// Whether reads bypass the page cache.
    pub fn is_direct(&self) -> bool {
        self.alignment > 1
    }

    /// Whether merely submitting a read to io_uring can block. FUSE waits for its daemon there.
    pub(crate) fn blocks_submission(&self) -> bool {
        self.on_fuse
    }

    /// The open file.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Fills an aligned `buffer` from an aligned `offset`, and returns how much the file had.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        touch(buffer);
        let mut filled = 0;
        while filled < buffer.len() {
            // After a short read, go on from the last whole sector.
            let from = filled - filled % self.alignment;
            match self.file.read_at(&mut buffer[from..], offset + from as u64) {
                Ok(count) if from + count <= filled => break,
                Ok(count) => filled = from + count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

/// Makes a buffer ready for a direct read. btrfs goes through the page cache if a buffer's pages
/// have never been written to.
pub fn touch(buffer: &mut [u8]) {
    buffer.iter_mut().step_by(MAX_ALIGNMENT).for_each(|byte| *byte = 0);
}

/// Asks the kernel (statx(2), STATX_DIOALIGN, since Linux 6.1), and failing that tries reads.
fn alignment(file: &File) -> io::Result<Option<usize>> {
    if let Ok(stat) = rustix::fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN)
        && StatxFlags::from_bits_retain(stat.stx_mask).contains(StatxFlags::DIOALIGN)
    {
        let bytes = stat.stx_dio_offset_align.max(stat.stx_dio_mem_align) as usize;
        return Ok((stat.stx_dio_offset_align != 0).then_some(bytes.max(512)));
    }
    probe_alignment(file)
}

fn probe_alignment(file: &File) -> io::Result<Option<usize>> {
    let system = rustix::fs::fstatfs(file)?;
    // btrfs takes any read, and serves one through the page cache unless it is aligned to the file
    // system's own sectors.
    if system.f_type == BTRFS_SUPER_MAGIC {
        return Ok(Some(system.f_bsize as usize));
    }
    let mut pages = Pages::new(2 * MAX_ALIGNMENT)?;
    let mut takes = |bytes: usize| {
        // Any other error is a fault of that sector, not of the alignment.
        let read = file.read_at(&mut pages[bytes..2 * bytes], bytes as u64);
        !read.is_err_and(|error| error.raw_os_error() == Some(libc::EINVAL))
    };
    // Others that take a single byte may do the same, but FUSE passes each read on as it is.
    if system.f_type != FUSE_SUPER_MAGIC && takes(1) {
        return Ok(Some(MAX_ALIGNMENT));
    }
    Ok([512, 1024, 2048, MAX_ALIGNMENT].into_iter().find(|&bytes| takes(bytes)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_read_is_short_and_probing_agrees_with_the_kernel() {
        let temporary = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(temporary.path(), [7; 9000]).unwrap();
        for max_alignment in [1, MAX_ALIGNMENT] {
            let file = DirectFile::open(temporary.path(), max_alignment).unwrap();
            assert!(file.alignment() <= max_alignment);
            let mut pages = Pages::new(8192).unwrap();
            assert_eq!(file.read_at(&mut pages, 4096).unwrap(), 9000 - 4096);
            assert_eq!(pages[..9000 - 4096], [7; 9000 - 4096]);
            if file.is_direct() {
                assert_eq!(probe_alignment(file.file()).unwrap(), Some(file.alignment()));
            }
        }
    }
}
