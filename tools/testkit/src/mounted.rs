//! Real file systems, mounted for one test. They need root.

use std::path::PathBuf;

use rustix::process::{Pid, Signal, kill_process};

use crate::{Process, Run, Site, wait_until};

/// A mounted file system, which is unmounted when this is dropped.
pub struct Mounted {
    path: PathBuf,
    /// The process behind a FUSE mount.
    server: Option<Process>,
}

/// A mount on which every call hangs, until this is dropped.
pub struct Hang(Pid);

impl Mounted {
    /// Mounts a file system that has no device, such as `-t tmpfs -o size=2m`.
    pub fn in_memory(site: &Site, dir: &str, options: &str) -> Self {
        run(site, &format!("mount {options} none {dir}"));
        Self { path: site.path(dir), server: None }
    }

    /// Shows the directory `source` at `dir` too, with options such as `ro`.
    pub fn bind(site: &Site, source: &str, dir: &str, options: &str) -> Self {
        run(site, &format!("mount --bind -o {options} {source} {dir}"));
        Self { path: site.path(dir), server: None }
    }

    /// Mounts a new ext4 on a loop device with sectors of this size.
    pub fn ext4(site: &Site, dir: &str, sector_bytes: usize) -> Self {
        Self::on_loop(site, dir, "ext4 -b 4096", sector_bytes)
    }

    /// The same for any file system, with its options for `mkfs`. The image is sparse.
    pub fn on_loop(site: &Site, dir: &str, file_system: &str, sector_bytes: usize) -> Self {
        let size = if file_system.starts_with("ext4") { "32M" } else { "320M" };
        run(site, &format!("truncate --size {size} {dir}.img"));
        run(site, &format!("mkfs.{file_system} -q {dir}.img"));
        let device = run(site, &format!("losetup --find --show -b {sector_bytes} {dir}.img"));
        let mounted = Run::of(site.program(&format!("mount {device} {dir}")), b"");
        // A device that is in use is detached when its last user goes.
        run(site, &format!("losetup --detach {device}"));
        mounted.expect(0, "");
        Self { path: site.path(dir), server: None }
    }

    /// Shows the directory `source`, which options may precede, at `dir` through bindfs. When this
    /// is dropped, the files that are open there fail as those of a pulled drive do.
    pub fn fuse(site: &Site, source: &str, dir: &str) -> Self {
        let server = Process::spawn(site.program(&format!("bindfs -f {source} {dir}")));
        let mounted = Self { path: site.path(dir), server: Some(server) };
        wait_until("bindfs is mounted", || {
            Run::of(site.program(&format!("mountpoint -q {dir}")), b"").status == 0
        });
        mounted
    }

    /// Stops the process behind a FUSE mount.
    pub fn hang(&self) -> Hang {
        let server = self.server.as_ref().unwrap();
        server.signal(Signal::STOP);
        Hang(Pid::from_raw(server.id().cast_signed()).unwrap())
    }
}

impl Drop for Mounted {
    fn drop(&mut self) {
        self.server = None;
        let _ = std::process::Command::new("umount").arg("--lazy").arg(&self.path).status();
    }
}

impl Drop for Hang {
    fn drop(&mut self) {
        let _ = kill_process(self.0, Signal::CONT);
    }
}

#[track_caller]
fn run(site: &Site, line: &str) -> String {
    Run::of(site.program(line), b"").expect(0, "").stdout
}
