//! Confining the engine, and saying how far that went.

use std::path::{Path, PathBuf};

use blindhash_engine::Settings;
use blindhash_sandbox::{Enforced, Reach};
use blindhash_sys::{Access, FILE_IOCTLS, NVME_IOCTL};
use tracing::{info, warn};

/// Limits the files that can be opened. It must come before the first thread is started.
pub(crate) fn limit_files(settings: &Settings, trust: &[PathBuf]) -> Option<Enforced> {
    let mut reach = Reach::default();
    settings.mounts.iter().for_each(|mount| reach.add_mount(mount, settings.volume.as_str()));
    trust.iter().for_each(|file| reach.add_setting(file));
    if let Some(access) = settings.io.access() {
        reach.add_devices(access == Access::Nvme);
    }
    let warning = |error: &_| warn!("{error}\n  going on with every file that this user can open");
    let enforced = reach.enforce().inspect_err(warning).ok()?;
    let (writable, readable) = (list(&reach.writable()), list(&reach.readable()));
    info!("confined to writing beneath {writable} and reading beneath {readable}");
    for path in reach.irreplaceable() {
        warn!("only / is above {}, so restart the engine if it is replaced", path.display());
    }
    Some(enforced)
}

/// Limits the system calls. It must come after the last socket and ring are made.
pub(crate) fn limit_calls(settings: &Settings) {
    let ioctls = match settings.io.access() {
        None => Vec::new(),
        Some(Access::Block) => FILE_IOCTLS.to_vec(),
        Some(Access::Nvme) => [&FILE_IOCTLS[..], &[NVME_IOCTL]].concat(),
    };
    match blindhash_sandbox::seal_with(&ioctls) {
        Ok(()) => info!("sealed: no new sockets, rings or programs"),
        Err(error) => warn!("{error}\n  going on with every system call allowed"),
    }
}

fn list(paths: &[&Path]) -> String {
    let names: Vec<_> = paths.iter().map(|path| path.display().to_string()).collect();
    if names.is_empty() { "nothing".into() } else { names.join(", ") }
}
