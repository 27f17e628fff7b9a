//! File operations that leave the old state or the new one after a crash, and nothing between.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, RenameFlags};
use rustix::io::Errno;

use crate::error::{At, Error, Result};

/// A file being written beside its final path. It is removed if dropped before it is installed.
///
/// The name is fixed, so what a crash leaves is reused. A lock keeps a second writer out.
pub(crate) struct Draft {
    pub(crate) file: File,
    pub(crate) path: PathBuf,
    target: PathBuf,
    installed: bool,
}

impl Draft {
    pub(crate) fn new(target: &Path) -> Result<Self> {
        Self::open(target).inspect(|draft| inherit_owner(&draft.file, parent(target)))
    }

    fn open(target: &Path) -> Result<Self> {
        let path = draft_path(target);
        let file =
            private().read(true).create(true).truncate(false).open(&path).at("create", &path)?;
        // The writer before us may have renamed the file between our open and our lock.
        let ours = try_lock(&file, &path)?
            && fs::metadata(&path).ok().map(|now| now.ino())
                == Some(file.metadata().at("read", &path)?.ino());
        if !ours {
            return Err(Error::Busy { path: target.to_owned() });
        }
        file.set_len(0).at("write", &path)?;
        Ok(Self { file, path, target: target.to_owned(), installed: false })
    }

    fn install_new(mut self, contents: &[u8]) -> Result<()> {
        let written = self.file.write_all(contents).and_then(|()| self.file.sync_all());
        written.at("write", &self.target)?;
        move_new(&self.path, &self.target)?;
        self.installed = true;
        sync_dir(parent(&self.target))
    }

    /// Puts the file in place of whatever has the final path.
    pub(crate) fn install(mut self) -> Result<()> {
        self.file.sync_all().at("write", &self.path)?;
        fs::rename(&self.path, &self.target).at("replace", &self.target)?;
        self.installed = true;
        sync_dir(parent(&self.target))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.installed {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Writes a small file with mode 0600, in place of any that exists.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let mut draft = Draft::new(path)?;
    draft.file.write_all(contents).at("write", path)?;
    draft.install()
}

/// Writes a small file with mode 0600, unless one exists.
pub fn create_new(path: &Path, contents: &[u8]) -> Result<()> {
    Draft::new(path)?.install_new(contents)
}

/// As [`create_new`], but the file stays the caller's, and is not one that another may have opened.
pub fn create_secret(path: &Path, contents: &[u8]) -> Result<()> {
    drop(Draft::open(path)?);
    Draft::open(path)?.install_new(contents)
}

/// Renames a file, unless `to` exists. The caller syncs the directory.
pub(crate) fn move_new(from: &Path, to: &Path) -> Result<()> {
    match rustix::fs::renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        // rename(2): some file systems lack the flag. The caller's lock makes a look first safe.
        Err(Errno::INVAL | Errno::NOSYS) if to.symlink_metadata().is_err() => fs::rename(from, to),
        Err(Errno::INVAL | Errno::NOSYS) => Err(io::ErrorKind::AlreadyExists.into()),
        result => result.map_err(io::Error::from),
    }
    .at("create", to)
}

/// Makes a directory with mode 0700, unless it exists. Its parent must exist.
pub(crate) fn make_dir(path: &Path) -> Result<()> {
    match DirBuilder::new().mode(0o700).create(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        result => {
            let dir = result.and_then(|()| File::open(path)).at("create", path)?;
            inherit_owner(&dir, parent(path));
            sync_dir(parent(path))
        }
    }
}

/// Makes a directory and its parents with the usual mode, unless they exist.
pub(crate) fn make_dir_all(path: &Path) -> Result<()> {
    let missing = |dir: &&Path| !dir.as_os_str().is_empty() && !dir.exists();
    let new: Vec<_> = path.ancestors().take_while(missing).collect();
    fs::create_dir_all(path).at("create", path)?;
    new.into_iter().try_for_each(|dir| sync_dir(parent(dir)))
}

pub(crate) fn sync_dir(path: &Path) -> Result<()> {
    File::open(path).and_then(|dir| dir.sync_all()).at("sync", path)
}

/// Removes a file, if there is one.
pub(crate) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result.at("remove", path),
    }
}

/// Reads a file of at most `limit` bytes, if there is one.
pub(crate) fn read(path: &Path, limit: u64) -> Result<Option<Vec<u8>>> {
    let mut contents = Vec::new();
    match File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut contents)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Ok(length) if length as u64 > limit => {
            Err(io::Error::other(format!("it is over {limit} bytes"))).at("read", path)
        }
        result => result.at("read", path).map(|_| Some(contents)),
    }
}

/// Takes an exclusive flock(2), unless another open file holds it.
pub(crate) fn try_lock(file: &File, path: &Path) -> Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(fs::TryLockError::WouldBlock) => Ok(false),
        Err(fs::TryLockError::Error(error)) => Err(error).at("lock", path),
    }
}

/// Gives a new drive's directory to whoever owns the volume on another drive.
pub(crate) fn own_like(dir: &Path, model: &Path) -> Result<()> {
    if fs::metadata(model).is_ok_and(|model| model.uid() != 0) {
        let flags = rustix::fs::OFlags::NOFOLLOW.bits().cast_signed();
        match File::options().read(true).custom_flags(flags).open(dir) {
            // Whoever made a link has chosen the owner of what it leads to.
            Err(_) if dir.is_symlink() => {}
            opened => inherit_owner(&opened.at("open", dir)?, model),
        }
    }
    Ok(())
}

/// What root adds or repairs must stay readable by the user who owns the volume.
fn inherit_owner(file: &File, dir: &Path) {
    if let Ok(dir) = fs::metadata(dir)
        && dir.mode() & 0o002 == 0
        && rustix::process::geteuid().is_root()
    {
        let _ = std::os::unix::fs::fchown(file, Some(dir.uid()), Some(dir.gid()));
    }
}

pub(crate) fn draft_path(target: &Path) -> PathBuf {
    let mut path = target.as_os_str().to_owned();
    path.push(".draft");
    path.into()
}

fn private() -> OpenOptions {
    let mut options = File::options();
    options.write(true).mode(0o600).custom_flags(rustix::fs::OFlags::NOFOLLOW.bits().cast_signed());
    options
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
