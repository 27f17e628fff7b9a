//! The `/proc` and `/sys` of a host that is not here, laid out as Linux 6.1 does it.

use std::fs;
use std::os::unix::fs::symlink;

use blindhash_testkit::Site;
use serde_json::Value;

/// A site whose directory `host` stands for `/`.
pub(crate) struct MadeUpHost {
    pub(crate) site: Site,
    mount_table: String,
}

impl MadeUpHost {
    /// A well-tuned host with SMT. CPUs are numbered node by node, and then their siblings.
    pub(crate) fn new(nodes: usize, cores_each: usize) -> Self {
        let host = Self { site: crate::site(), mount_table: "1 0 8:1 / / rw - ext4 x rw\n".into() };
        let cores = nodes * cores_each;
        host.write("sys/devices/system/cpu/online", &format!("0-{}", 2 * cores - 1));
        host.write("sys/devices/system/node/online", &format!("0-{}", nodes - 1));
        for node in 0..nodes {
            let (first, last) = (node * cores_each, (node + 1) * cores_each - 1);
            let list = format!("{first}-{last},{}-{}", first + cores, last + cores);
            host.write(&format!("sys/devices/system/node/node{node}/cpulist"), &list);
        }
        for cpu in 0..2 * cores {
            let dir = format!("sys/devices/system/cpu/cpu{cpu}");
            let siblings = format!("{},{}", cpu % cores, cpu % cores + cores);
            host.write(&format!("{dir}/topology/thread_siblings_list"), &siblings);
            host.write(&format!("{dir}/cpufreq/scaling_governor"), "performance");
        }
        for (file, text) in [
            ("proc/sys/kernel/osrelease", "6.1.0-28-amd64"),
            ("proc/sys/kernel/seccomp/actions_avail", "kill_process trap errno log allow"),
            ("proc/sys/kernel/core_pattern", "|/lib/systemd/systemd-coredump %P"),
            ("proc/sys/fs/suid_dumpable", "0"),
            ("proc/sys/net/core/rmem_max", "4194304"),
            ("proc/swaps", "Filename Type Size Used Priority"),
            (
                "proc/self/limits",
                "Max open files 1024 524288 files\nMax locked memory 8388608 8388608",
            ),
            (
                "lib/systemd/system/blindhash-engine.service",
                &crate::tuning("systemd/blindhash-engine.service"),
            ),
        ] {
            host.write(file, text);
        }
        host
    }

    /// Two sockets of 16 cores, four drives on each, and a network card on the second.
    pub(crate) fn two_sockets() -> Self {
        let mut host = Self::new(2, 16);
        (0..8).for_each(|drive| host.add_drive(drive, drive / 4));
        host.add_card("ens1", 1, 100..106);
        host
    }

    /// Mounts `nvme<n>n1` at `pool/<n>`. Drive 1 is reached through a partition, drive 2 through
    /// dm-crypt, and drive 5 through native multipath.
    pub(crate) fn add_drive(&mut self, n: i32, node: i32) {
        let controller = format!("sys/devices/pci/nvme-slot{n}/nvme/nvme{n}");
        self.write(&format!("sys/devices/pci/nvme-slot{n}/numa_node"), &node.to_string());
        let disk = format!("{controller}/nvme{n}{}n1", if n == 5 { "c5" } else { "" });
        self.write(&format!("{disk}/queue/scheduler"), "[none] mq-deadline");
        self.write(&format!("{disk}/queue/io_poll"), "0");
        let device = match n {
            1 => {
                self.write(&format!("{disk}/nvme1n1p1/partition"), "1");
                format!("{disk}/nvme1n1p1")
            }
            2 => {
                self.link("sys/devices/virtual/block/dm-0/slaves/nvme2n1", &disk);
                "sys/devices/virtual/block/dm-0".into()
            }
            5 => {
                let subsystem = "sys/devices/virtual/nvme-subsystem/nvme-subsys5";
                self.link(&format!("{subsystem}/nvme5"), &controller);
                self.write(&format!("{subsystem}/nvme5n1/queue/scheduler"), "none");
                format!("{subsystem}/nvme5n1")
            }
            _ => disk,
        };
        self.link(&format!("sys/dev/block/259:{n}"), &device);

        let mount = self.site.path(format!("pool/{n}"));
        fs::create_dir_all(&mount).unwrap();
        let mount = mount.canonicalize().unwrap().display().to_string().replace(' ', r"\040");
        self.mount_table += &format!("2{n} 1 259:{n} / {mount} rw shared:1 - xfs drive rw\n");
        self.write("proc/self/mountinfo", &self.mount_table);
        let mounts: Vec<_> = (0..=n).map(|n| self.site.path(format!("pool/{n}"))).collect();
        self.write("etc/blindhash/engine.toml", &format!("mount = {mounts:?}"));
    }

    pub(crate) fn add_card(&self, name: &str, node: i32, interrupts: std::ops::Range<u32>) {
        let device = format!("sys/devices/pci/{name}-slot");
        self.write(&format!("{device}/numa_node"), &node.to_string());
        for irq in interrupts {
            self.write(&format!("{device}/msi_irqs/{irq}"), "msix");
            self.write(&format!("proc/irq/{irq}/smp_affinity_list"), "0-63");
        }
        self.write(&format!("sys/class/net/{name}/operstate"), "up");
        self.link(&format!("sys/class/net/{name}/device"), &device);
    }

    pub(crate) fn write(&self, name: &str, line: &str) {
        let path = self.site.path("host").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{line}\n")).unwrap();
    }

    fn link(&self, name: &str, target: &str) {
        let [path, target] = [name, target].map(|name| self.site.path("host").join(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        symlink(target, path).unwrap();
    }

    /// The doctor's exit status and report.
    pub(crate) fn examine(&self, flags: &str) -> (i32, Value) {
        let run = self.site.run(&format!("doctor --root host --json {flags}"));
        (run.status, serde_json::from_str(&run.stdout).expect(&run.stderr))
    }
}
