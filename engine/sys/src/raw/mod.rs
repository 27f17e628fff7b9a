//! Reading a file from its device, past the file system.
//!
//! Nothing keeps a mounted file system from moving a file (filesystems/fiemap.rst). So a
//! [`FileMap`] may give any bytes of the drive, and whoever uses one must check all that it gives.

mod device;
mod extents;
mod map;
mod unfit;

pub use device::{Access, Device};
pub use extents::{Extents, FILE_IOCTLS};
pub use map::FileMap;
pub use unfit::Unfit;
