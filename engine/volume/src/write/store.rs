//! All that the writer may ask of the drives. What could lose a byte takes a proof.

use std::path::{Path, PathBuf};

use blindhash_kernels::{Digest, Kernel};
use blindhash_packet::OrgKey;

use super::proof::{Admitted, Expendable, Proven, SmallFile};
use crate::error::Result;
use crate::{Damage, Header, Lock, Manifest, Outcome, Part, Progress, Reader, VolumeDir};

/// The drives, or a model of them. Each change is whole and lasting, or is not made.
pub trait Store: Reader {
    /// How many of `wanted` threads may work on it at once.
    fn threads(&self, wanted: usize) -> usize;

    /// Bytes that nobody can predict.
    fn random(&self) -> Result<[u8; 16]>;

    /// Makes a directory unless it exists, and with `parents` those above it. It gets the owner of
    /// `like`, or else of its parent.
    fn make_dir(&self, path: &Path, parents: bool, like: Option<&Path>) -> Result<()>;

    /// Removes a directory, if it is empty.
    fn remove_dir(&self, path: &Path);

    /// Keeps other commands away from a mount.
    fn lock(&self, dir: &VolumeDir) -> Result<Lock>;

    /// Makes sure that the drive has a file, or the names in a directory.
    fn sync(&self, path: &Path) -> Result<()>;

    /// Writes a small file, in place of any that exists.
    fn put(&self, file: &SmallFile, contents: &[u8]) -> Result<()>;

    /// Removes a small file, if there is one. That lasts once the directory is synced.
    fn erase(&self, file: &SmallFile) -> Result<()>;

    /// The same, unless it is a draft that some process is writing.
    fn sweep(&self, file: &SmallFile) -> Result<()>;

    /// Writes a file beside `target`. `None` if what the recipe reads from is not sound.
    fn draft<'a>(
        &'a self,
        mount: &Admitted<'_>,
        target: &Path,
        recipe: &Recipe<'_>,
        progress: &Progress,
    ) -> Result<Option<Box<dyn Draft + 'a>>>;

    /// Moves a part up out of `unfinished/`. It fails if that name is taken.
    fn place(&self, mount: &Admitted<'_>, file: u32, part: Part) -> Result<()>;

    /// Removes a pool file or parity, if there is one.
    fn remove(&self, part: Expendable) -> Result<()>;

    /// Checks one part of a copy, and restores it. Nothing is written over it until the result has
    /// been compared with the spec. `found` hears of damage to a pool file before that, as in
    /// [`Repair::pool_with_evidence`].
    fn mend(
        &self,
        mount: &Admitted<'_>,
        repair: &Repair<'_>,
        part: Part,
        found: &dyn Fn(Damage, bool),
    ) -> Result<Outcome>;
}

/// A file that is on its drive, but not yet in its place. It is removed if it is dropped.
pub trait Draft {
    /// Where it is meanwhile.
    fn path(&self) -> &Path;

    /// The digest of what was written, if that was worked out on the way.
    fn digest(&self) -> Option<Digest>;

    /// Puts it in place of whatever has the name.
    fn install(self: Box<Self>, proof: Proven) -> Result<()>;
}

/// How the contents of a draft are made.
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Recipe<'a> {
    /// A volume's pool file, of random blocks.
    Random { header: &'a Header, file: u32 },
    /// The bytes of a file that is on `dir`.
    Copy { dir: &'a VolumeDir, from: PathBuf },
    /// The blocks of a pool file of `original`, which is on `dir`, with the checks that `header`
    /// gives them. With a key they become that organization's.
    Derived {
        header: &'a Header,
        file: u32,
        original: &'a Manifest,
        dir: &'a VolumeDir,
        from: PathBuf,
        org_key: Option<&'a OrgKey>,
    },
    /// A pool file put together from its damaged copies on `dirs`, and their parity.
    Rebuilt { manifest: &'a Manifest, file: u32, dirs: Vec<VolumeDir> },
    /// The parity of a pool file.
    Parity { header: &'a Header, file: u32, pool: PathBuf },
}

/// The repair of one copy.
pub struct Repair<'a> {
    /// What the file must be.
    pub manifest: &'a Manifest,
    /// The file's number.
    pub file: u32,
    /// Where the copy is, or should be.
    pub target: &'a VolumeDir,
    /// Other mounts, any of which may have a replica or parity, sound or not.
    pub others: &'a [VolumeDir],
    /// One more path that may lead to the file's contents.
    pub spare: Option<PathBuf>,
    /// Whether to use the sound shards of parity that does not match the spec.
    pub salvage: bool,
    /// Hashes the shards.
    pub kernel: Kernel,
    /// Counts the bytes read.
    pub progress: &'a Progress,
}
