//! What can go wrong with a volume.

use std::io;
use std::path::{Path, PathBuf};

use blindhash_packet::{Name, PoolSize};
use blindhash_sys::{MEMORY_ADVICE, limit_behind};

use crate::{Format, KeyError, SignatureError, SpecError};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

const RELABEL: &str = "run `blindhash volume relabel` with every mount";

/// Why an operation on a volume failed.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum Error {
    #[error("cannot {action} {path}: {cause}{}", advice(cause))]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error("cannot get random bytes from the operating system: {0}")]
    Random(getrandom::Error),
    #[error("cannot get working memory: {0}\n  {MEMORY_ADVICE}")]
    Memory(io::Error),
    #[error(transparent)]
    Thread(io::Error),
    #[error("the work was stopped")]
    Stopped,
    #[error(transparent)]
    Key(#[from] KeyError),

    #[error("give from 1 to {} mounts", crate::MAX_MOUNTS)]
    MountCount,
    #[error("the mounts {0} and {1} are the same directory")]
    SameMount(PathBuf, PathBuf),
    #[error("no volume named {name} was found{details}")]
    NotFound { name: Name, details: String },
    #[error("{path} has no signature\n  sign it: gpg --output {path}.sig --detach-sign {path}")]
    Unsigned { path: PathBuf },
    #[error("{path} is refused: {cause}")]
    Signature { path: PathBuf, cause: SignatureError },
    #[error("{path} is not a valid spec: {cause}")]
    Spec { path: PathBuf, cause: SpecError },
    #[error("{path} is refused: {reason}")]
    Header { path: PathBuf, reason: String },
    #[error("{path} holds a different volume: {reason}")]
    Foreign { path: PathBuf, reason: &'static str },
    #[error(
        "{0} and {1} hold different volumes: {2}\n  \
         give only the mounts of the one that you mean"
    )]
    Mixed(PathBuf, PathBuf, &'static str),
    #[error(
        "{path} holds pool files, and nothing shows which volume they belong to\n  \
         if they belong to this one, copy volume.json and spec there from another mount"
    )]
    Unidentified { path: PathBuf },
    #[error("another command is changing {path}\n  wait until it has finished")]
    Busy { path: PathBuf },

    #[error("{path} already holds a volume, which is never overwritten\n  choose another name")]
    Exists { path: PathBuf },
    #[error(
        "{path} holds an unfinished volume with other settings (format {format}, files of \
         {file_size})\n  repeat the command that began it, or remove that directory on every mount"
    )]
    OtherPlan { path: PathBuf, format: Format, file_size: PoolSize },
    #[error(
        "{mount} is a bare directory: {reason}\n  \
         mount the drive there; or, to put pool files on that file system, run: mkdir -p -m 700 {dir}"
    )]
    Bare { mount: PathBuf, dir: PathBuf, reason: String },
    #[error(
        "a copy in format {0} has other files than the original, and needs its own signature\n  \
         give --sign-key, or --unsigned"
    )]
    CopyNeedsKey(Format),
    #[error(
        "{path} holds this volume in format {format}, and is never rewritten\n  \
         leave out --format to extend it, or convert onto other mounts"
    )]
    OtherFormat { path: PathBuf, format: Format },
    #[error("{path} has {size}, which is more than the original\n  copy the other way")]
    CopyAhead { path: PathBuf, size: PoolSize },
    #[error(
        "the earlier copy is spread over {expected} mounts, and {given} are given\n  give them all"
    )]
    TooFewMounts { expected: usize, given: usize },
    #[error(
        "{path} exists, but the signed spec does not list it, so the spec may be out of date\n  \
         give every mount; if the file really is a stray, move it away"
    )]
    Stray { path: PathBuf },
    #[error(
        "{path} lists {file:08}.pool, which is on none of these mounts and may be in use\n  \
         give every mount; if that growth was never signed, remove spec.next from each"
    )]
    Offered { path: PathBuf, file: u32 },
    /// If `path` is empty, `reason` is the whole message, and names what it is about.
    #[error("{}{reason}", unfit(path))]
    MountUnfit { path: PathBuf, reason: String },
    #[error("{size} is not a whole number of {file_size} files")]
    PartFile { size: PoolSize, file_size: PoolSize },
    #[error("a file holds at most 2GB, and a volume at most 1,000,000 files")]
    TooLarge,
    #[error("the volume already has {current}, and never shrinks\n  --size is the new total")]
    Shrink { current: PoolSize },
    #[error("{copies} copies need {copies} mounts, because two never share one; {mounts} given")]
    Copies { copies: usize, mounts: usize },
    #[error(
        "{copies} copies need {copies} mounts, because two never share one, and {mounts} would stay\n  \
         add a mount, or lower --copies"
    )]
    TooFewStay { copies: usize, mounts: usize },
    #[error(
        "{files} files have more copies than the volume's {copies}\n  \
         leave out any mount that is a backup, or say with --copies how many to keep"
    )]
    Surplus { files: usize, copies: usize },
    #[error(
        "the volume has {expected} mounts, and {given} are given\n  \
         give them all; if a drive is lost, name it in `blindhash volume rebalance --retire`\n  \
         if these are all that it should have, {RELABEL}"
    )]
    MountLeftOut { expected: usize, given: usize },
    #[error(
        "{0:08}.pool is on none of these mounts\n  \
         give every mount, or restore the file with `blindhash volume copy` from a backup"
    )]
    Nowhere(u32),
    #[error(
        "{first}\n  files that stay where they were, for want of a sound copy: {files}\n  \
         restore them with `blindhash volume copy` from a backup, and rebalance again"
    )]
    Unmoved { files: usize, first: Box<Error> },
    #[error("{path} needs {needed_mb}MB more, and has {free_mb}MB free")]
    Space { path: PathBuf, needed_mb: u64, free_mb: u64 },
    #[error("this volume is an export\n  to enlarge it, grow the original and export it again")]
    Private,
    #[error("the export cannot be larger than the original, which has {0}")]
    ExportSize(PoolSize),
    #[error(
        "no copy of {0:08}.pool matches the spec\n  \
         repair the original, with --salvage if need be, or copy from another backup"
    )]
    NoSoundCopy(u32),
    #[error("the volume has no {file:08}.pool\n  its last file is {last:08}.pool")]
    NoSuchFile { file: u32, last: u32 },
    #[error("cannot repair {path}: {reason}")]
    Unrepairable { path: PathBuf, reason: String },
}

/// Further ways in which mounts are unfit. [`Error`] was released as exhaustive, so it gets no new variant.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unfit {
    #[error(
        "{path} and the other mounts may hold different volumes: its spec.next lists another growth\n  \
         leave it out; or, if that growth was never signed, remove spec.next there"
    )]
    OtherGrowth { path: PathBuf },
    #[error(
        "the mounts {0} and {1} are the same drive: they have one label\n  \
         give only one; if the other is a clone, or a drive that it replaced, and is to join too, {RELABEL}"
    )]
    Doubled(PathBuf, PathBuf),
    #[error(
        "{path} is not one of the same drives as the other mounts: {reason}\n  \
         leave it out if it is a backup or another host's; if it does belong, {RELABEL}"
    )]
    Outsider { path: PathBuf, reason: &'static str },
    #[error(
        "the volume has {expected} mounts, and {} are given; missing is the drive that was at {}{}\n  \
         give them all; if a drive is lost, name it in `blindhash volume rebalance --retire`\n  \
         if these are all that it should have, {RELABEL}",
        expected.saturating_sub(mounts.len()),
        mounts.join(", and that at "),
        nowhere.map(|file| format!("\n  {file:08}.pool is on none of these mounts")).unwrap_or_default()
    )]
    Missing { expected: usize, mounts: Vec<String>, nowhere: Option<u32> },
    #[error(
        "placement.json is damaged, and no label says how many copies the volume should have\n  \
         {RELABEL}, and with --copies"
    )]
    CopiesUnknown,
    #[error("{path} has changed since this command looked at it\n  check the drive, and try again")]
    Changed { path: PathBuf },
    #[error(
        "{path} is no copy: it is a symbolic link, or another name for some file\n  \
         put the file itself there, or remove the link"
    )]
    Link { path: PathBuf },
    #[error(
        "{path} is damaged, and may have listed files that are in use\n  \
         copy it from another mount; or, if that growth was never in use, remove it and its signature"
    )]
    DamagedOffer { path: PathBuf },
    #[error(
        "{path} has been damaged since it was made, and has no other copy\n  \
         remove it, and any spec.next that was never signed, and repeat the command"
    )]
    Spoilt { path: PathBuf },
}

impl From<Unfit> for Error {
    fn from(unfit: Unfit) -> Self {
        Self::MountUnfit { path: PathBuf::new(), reason: unfit.to_string() }
    }
}

impl Error {
    /// Whether the cause is a limit of the host, which says nothing about any file.
    pub fn is_host_limit(&self) -> bool {
        match self {
            Self::Io { cause, .. } => limit_behind(cause).is_some(),
            _ => matches!(self, Self::Memory(_) | Self::Thread(_)),
        }
    }

    pub(crate) fn not_kept() -> io::Error {
        io::Error::other("the drive did not keep what was written")
    }

    /// Whether the cause is that a drive has no room.
    pub(crate) fn is_full(&self) -> bool {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        matches!(self, Self::Io { cause, .. } if matches!(cause.kind(), StorageFull | QuotaExceeded))
    }

    /// Whether the cause is that a drive takes no writes, although it can be read.
    pub(crate) fn is_unwritable(&self) -> bool {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        let barred =
            |cause: &io::Error| matches!(cause.kind(), ReadOnlyFilesystem | PermissionDenied);
        self.is_full() || matches!(self, Self::Io { cause, .. } if barred(cause))
    }
}

fn unfit(path: &Path) -> String {
    if path == "" { String::new() } else { format!("{} cannot take part: ", path.display()) }
}

fn advice(cause: &io::Error) -> String {
    limit_behind(cause).map(|advice| format!("\n  {advice}")).unwrap_or_default()
}

/// Says which file an I/O error is about.
pub(crate) trait At<T> {
    fn at(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> At<T> for Result<T, E> {
    fn at(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { action, path: path.to_owned(), cause: cause.into() })
    }
}
