//! One file as places on an open device.

use std::io;
use std::sync::Arc;

use super::device::Device;
use super::extents::Extents;
use super::unfit::Unfit;
use crate::direct::DirectFile;

/// Where a file lay when this was made. See the module's description.
#[derive(Clone, Debug)]
pub struct FileMap {
    /// What it lay on.
    pub device: Arc<Device>,
    /// Its places there.
    pub extents: Extents,
    length: u64,
}

impl FileMap {
    /// Asks the file system.
    pub fn new(file: &DirectFile, device: &Arc<Device>) -> Result<Self, Unfit> {
        if !device.holds(file) || !file.is_direct() {
            let reason = format!("it cannot be read directly from {}", device.path().display());
            return Err(Unfit::new(reason, "keep the volume's files on their mount"));
        }
        let length = file.file().metadata()?.len();
        Ok(Self { device: Arc::clone(device), extents: Extents::of(file, length)?, length })
    }

    /// As [`DirectFile::read_at`]. Past the file's end, the buffer may get what its last block holds.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let wanted = self.length.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let mut filled = 0;
        while filled < wanted {
            let (at, run) = self.extents.locate(offset + filled as u64).expect("all is mapped");
            let end = (filled as u64 + run).min(buffer.len() as u64) as usize;
            self.device.read_exact_at(&mut buffer[filled..end], at)?;
            filled = end;
        }
        Ok(wanted)
    }
}

impl PartialEq for FileMap {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.device, &other.device) && self.extents == other.extents
    }
}
