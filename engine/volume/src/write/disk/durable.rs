//! File operations that leave the old state or the new one after a crash, and nothing between.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, RenameFlags};
use rustix::io::Errno;

use crate::error::{At, Error, Result};
use crate::names::{DRAFT, Part};
use crate::regular::try_lock;

/// A file being written beside its final path. It is removed if dropped before it is installed.
///
/// The name is fixed, so what a crash leaves is reused. A lock keeps a second writer out.
pub(super) struct Draft {
    pub(super) file: File,
    pub(super) path: PathBuf,
    target: PathBuf,
    installed: bool,
}

impl Draft {
    pub(super) fn new(target: &Path) -> Result<Self> {
        Self::open(target).inspect(|draft| inherit_owner(&draft.file, parent(target)))
    }

    fn open(target: &Path) -> Result<Self> {
        let path = draft_path(target);
        let file =
            private().read(true).create(true).truncate(false).open(&path).at("create", &path)?;
        if !is_ours(&file, &path)? {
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
        sync(parent(&self.target))
    }

    /// Makes sure that a read of it is answered by the drive.
    pub(super) fn settle(&self) -> Result<()> {
        self.file.sync_all().at("write", &self.path)?;
        // Where there is no O_DIRECT, the page cache would answer in the drive's place.
        let _ = rustix::fs::fadvise(&self.file, 0, None, rustix::fs::Advice::DontNeed);
        Ok(())
    }

    /// Puts the file in place of whatever has the final path.
    pub(super) fn install(mut self) -> Result<()> {
        self.file.sync_all().at("write", &self.path)?;
        fs::rename(&self.path, &self.target).at("replace", &self.target)?;
        self.installed = true;
        sync(parent(&self.target))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.installed {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Writes a small file with mode 0600, in place of any that exists. It refuses the name of a pool
/// file or of parity.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    if path.file_name().and_then(|name| Part::of(name.to_str()?)).is_some() {
        return Err(io::Error::other("that is the name of a volume's file")).at("write", path);
    }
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
pub(super) fn move_new(from: &Path, to: &Path) -> Result<()> {
    match rustix::fs::renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
        // rename(2): some file systems lack the flag. The caller's lock makes a look first safe.
        Err(Errno::INVAL | Errno::NOSYS) if to.symlink_metadata().is_err() => fs::rename(from, to),
        Err(Errno::INVAL | Errno::NOSYS) => Err(io::ErrorKind::AlreadyExists.into()),
        result => result.map_err(io::Error::from),
    }
    .at("create", to)
}

/// Makes a directory with mode 0700, unless it exists. Its parent must exist.
pub(super) fn make_dir(path: &Path) -> Result<()> {
    match DirBuilder::new().mode(0o700).create(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        result => {
            let dir = result.and_then(|()| File::open(path)).at("create", path)?;
            inherit_owner(&dir, parent(path));
            sync(parent(path))
        }
    }
}

/// Makes a directory and its parents with the usual mode, unless they exist.
pub(super) fn make_dir_all(path: &Path) -> Result<()> {
    let missing = |dir: &&Path| !dir.as_os_str().is_empty() && !dir.exists();
    let new: Vec<_> = path.ancestors().take_while(missing).collect();
    fs::create_dir_all(path).at("create", path)?;
    new.into_iter().try_for_each(|dir| sync(parent(dir)))
}

pub(super) fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|dir| dir.sync_all()).at("sync", path)
}

/// Removes a file, if there is one.
pub(super) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        result => result.at("remove", path),
    }
}

/// Removes a draft, unless a process holds its lock.
pub(super) fn remove_unless_locked(path: &Path) -> Result<()> {
    let Ok(file) = crate::regular::open(path) else { return remove(path) };
    if is_ours(&file, path)? { remove(path) } else { Ok(()) }
}

/// Locks a draft. The writer before us may have renamed it between our open and our lock.
fn is_ours(file: &File, path: &Path) -> Result<bool> {
    let inode = file.metadata().at("read", path)?.ino();
    Ok(try_lock(file, path)? && fs::metadata(path).is_ok_and(|now| now.ino() == inode))
}

/// Gives a new drive's directory to whoever owns the volume on another drive.
pub(super) fn own_like(dir: &Path, model: &Path) -> Result<()> {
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

fn draft_path(target: &Path) -> PathBuf {
    let mut path = target.as_os_str().to_owned();
    path.push(DRAFT);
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
