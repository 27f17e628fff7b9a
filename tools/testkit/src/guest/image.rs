//! The files from which an emulated host starts: its kernel, its root and its drives.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Run, Site};

/// XFS takes no less than 300 MB. The image is sparse.
const DRIVE_BYTES: u64 = 400 << 20;
const PARTITION_START: u64 = 3 << 20;

/// An emulated NVMe drive, with one namespace.
#[derive(Clone, Copy)]
pub struct Nvme {
    /// `ext4` or `xfs`.
    pub file_system: &'static str,
    /// 512 or 4096.
    pub sector_bytes: u64,
    /// Whether the file system is in a partition, or else on the whole namespace.
    pub partitioned: bool,
}

impl Nvme {
    /// Makes the image at `name`, unless an earlier boot has left one.
    pub(super) fn format(self, site: &Site, name: &str) {
        let Self { file_system, sector_bytes, partitioned } = self;
        if site.path(name).exists() {
            return;
        }
        let bare = format!("{name}.fs");
        File::create(site.path(&bare)).unwrap().set_len(DRIVE_BYTES).unwrap();
        let options = match file_system {
            "xfs" => format!("-s size={sector_bytes}"),
            _ => "-b 4096 -E lazy_itable_init=0,lazy_journal_init=0".into(),
        };
        run(site.program(&format!("mkfs.{file_system} -q {options} {bare}")));
        let start = if partitioned { PARTITION_START } else { 0 };
        site.write(name, if partitioned { self.partition_table().to_vec() } else { Vec::new() });
        let seek = format!("seek={start} oflag=seek_bytes conv=sparse,notrunc");
        run(site.program(&format!("dd if={bare} of={name} bs=64K {seek}")));
        run(site.program(&format!("truncate --size {} {name}", start + DRIVE_BYTES)));
        fs::remove_file(site.path(bare)).unwrap();
    }

    /// A master boot record with one Linux partition.
    fn partition_table(self) -> [u8; 512] {
        let sectors = |bytes: u64| ((bytes / self.sector_bytes) as u32).to_le_bytes();
        let mut record = [0; 512];
        record[450] = 0x83;
        record[454..458].copy_from_slice(&sectors(PARTITION_START));
        record[458..462].copy_from_slice(&sectors(DRIVE_BYTES));
        record[510..].copy_from_slice(&[0x55, 0xaa]);
        record
    }
}

/// The directory with a Linux of this series. It is fetched once, and kept beside the build.
pub(super) fn kernel(site: &Site, series: &str) -> PathBuf {
    let dir = site.binary().ancestors().nth(2).unwrap().join("guest").join(series);
    let mut fetch = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../guest-kernel"));
    fetch.arg(series).arg(&dir);
    run(fetch);
    dir
}

/// Packs the root file system into `guest/initrd`: busybox, the modules and the binary under test.
pub(super) fn pack_root(site: &Site, kernel: &Path) {
    let root = site.path("guest/root");
    fs::create_dir_all(root.join("bin")).unwrap();
    fs::write(root.join("init"), include_str!("init")).unwrap();
    fs::set_permissions(root.join("init"), fs::Permissions::from_mode(0o755)).unwrap();
    let script = r#"
        chmod 755 . && cp -r "$1/modules" . && cp "$(command -v busybox)" bin && ln -s busybox bin/sh
        strip -o bin/blindhash "$2"
        ldd "$2" | grep -o '/[^ ]*' | xargs cp --dereference --parents --target-directory .
        find . | cpio --quiet -o -H newc >../initrd"#;
    let mut pack = Command::new("sh");
    pack.args(["-ec", script, "sh"]).arg(kernel).arg(site.binary()).current_dir(&root);
    run(pack);
    fs::remove_dir_all(root).unwrap();
}

#[track_caller]
fn run(command: Command) {
    Run::of(command, b"").expect(0, "");
}
