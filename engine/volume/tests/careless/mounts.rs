//! Real mounts: a tmpfs for each drive, bind mounts for the bays, and bindfs for the view.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use blindhash_testkit::{Mounted, Run, Site, released};
use blindhash_volume::{Disk, SignKey, Signer, Store, Text, Trust, Verifier};

use crate::machine::{BAYS, Bay, DIRECTORY, Files, Geometry, LINK, Machine, Rack, VIEW};
use crate::order::Order;

/// Enough for two volumes of six files.
const ROOM: &str = "16m";

/// The fields are dropped in this order.
pub(crate) struct Mounts {
    rack: Mutex<(Rack, [Option<Mounted>; BAYS + 1])>,
    full: Mutex<[bool; BAYS]>,
    _drives: Vec<Mounted>,
    site: Site,
    root: PathBuf,
    keys: [SignKey; 2],
    disk: Disk,
}

impl Mounts {
    pub(crate) fn new() -> Self {
        let (site, keys) =
            (Site::new(&released("0.2.0")), [(); 2].map(|()| SignKey::generate().unwrap()));
        for (number, key) in keys.iter().enumerate() {
            site.write(&format!("k{number}.key"), key.expose_armored().unwrap().as_bytes());
            site.write(&format!("k{number}.pub"), key.public_armored().unwrap().as_bytes());
        }
        site.write("org", "07".repeat(64).as_bytes());
        let mount = |name: String, options: &str| {
            fs::create_dir(site.path(&name)).unwrap();
            Mounted::in_memory(&site, &name, options)
        };
        let mut drives = Vec::from_iter(
            (0..BAYS).map(|it| mount(format!("drive{it}"), &format!("-t tmpfs -o size={ROOM}"))),
        );
        (0..=VIEW).for_each(|point| fs::create_dir(site.path(point.to_string())).unwrap());
        std::os::unix::fs::symlink("0", site.path(LINK.to_string())).unwrap();
        // It shows what lies under the bays.
        fs::create_dir(site.path("system")).unwrap();
        drives.push(Mounted::bind(&site, ".", "system", "private"));

        let root = site.path("0").parent().unwrap().to_owned();
        let unmounted =
            Rack { bays: Rack::new().bays.map(|bay| Bay { mounted: false, ..bay }), viewed: BAYS };
        let (rack, full, disk) =
            (Mutex::new((unmounted, <_>::default())), Mutex::default(), Disk::default());
        let mounts = Self { rack, full, _drives: drives, site, root, keys, disk };
        mounts.set_rack(Rack::new());
        mounts
    }

    fn directory(&self, drive: usize) -> PathBuf {
        let place =
            drive.checked_sub(BAYS).map_or(format!("drive{drive}"), |bay| format!("system/{bay}"));
        self.root.join(place).join("main")
    }

    fn resize(&self, drive: usize, full: bool) {
        let stat = rustix::fs::statvfs(self.root.join(format!("drive{drive}"))).unwrap();
        let used = ((stat.f_blocks - stat.f_bfree) * stat.f_frsize).max(1).to_string();
        let line =
            format!("mount -o remount,size={} drive{drive}", if full { &used } else { ROOM });
        Run::of(self.site.program(&line), b"").expect(0, "");
    }
}

impl Machine for Mounts {
    fn store(&self) -> &dyn Store {
        &self.disk
    }

    /// The parity of a 1 MB file restores 13 pages, which is one sector of 8 and not two.
    fn geometry(&self) -> Geometry {
        Geometry { start: 4 * 4096, sector_bytes: 8 * 4096 }
    }

    fn root(&self) -> &Path {
        &self.root
    }

    fn signer(&self, key: usize) -> &dyn Signer {
        &self.keys[key]
    }

    fn trust(&self, keys: &[usize]) -> Box<dyn Verifier> {
        let mut trust = Trust::default();
        keys.iter()
            .for_each(|key| trust.add(self.site.read(&format!("k{key}.pub")).as_bytes()).unwrap());
        Box::new(trust)
    }

    fn rack(&self) -> Rack {
        self.rack.lock().unwrap().0
    }

    fn set_rack(&self, new: Rack) {
        let (old, mounted) = &mut *self.rack.lock().unwrap();
        for (point, bay) in new.bays.iter().enumerate().filter(|&(it, bay)| *bay != old.bays[it]) {
            let (source, options) =
                (format!("drive{}", bay.drive), if bay.read_only { "ro" } else { "rw" });
            mounted[point] = None;
            mounted[point] = bay
                .mounted
                .then(|| Mounted::bind(&self.site, &source, &point.to_string(), options));
        }
        if new.viewed != old.viewed {
            // The checks read the drive itself, so the view must not lag behind it.
            let source = format!("-o attr_timeout=0,entry_timeout=0 drive{}", new.viewed);
            mounted[VIEW] = None;
            mounted[VIEW] = Some(Mounted::fuse(&self.site, &source, &VIEW.to_string()));
        }
        *old = new;
    }

    fn files(&self, drive: usize) -> Files {
        let (mut files, directory) = (Files::new(), self.directory(drive));
        files.extend(directory.exists().then(|| (DIRECTORY.into(), Text::default())));
        for prefix in ["", "unfinished/"] {
            for entry in fs::read_dir(directory.join(prefix)).into_iter().flatten().flatten() {
                let name = format!("{prefix}{}", entry.file_name().display());
                files.extend(fs::read(entry.path()).map(|bytes| (name, bytes.into())));
            }
        }
        files
    }

    fn write(&self, drive: usize, name: &str, bytes: Option<&[u8]>) {
        let path = self.directory(drive).join(name);
        let Some(bytes) = bytes else { return fs::remove_file(path).unwrap() };
        let is_full = self.full.lock().unwrap().get(drive) == Some(&true);
        is_full.then(|| self.resize(drive, false));
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
        is_full.then(|| self.resize(drive, true));
    }

    fn wipe(&self, drive: usize) {
        let _ = fs::remove_dir_all(self.directory(drive));
        self.fill(drive, false);
    }

    fn fill(&self, drive: usize, full: bool) {
        if std::mem::replace(&mut self.full.lock().unwrap()[drive], full) || full {
            self.resize(drive, full);
        }
    }

    fn run_released(&self, order: &Order, version: &str) {
        Run::of(self.site.program(&format!("{} {}", released(version), order.arguments())), b"");
    }
}
