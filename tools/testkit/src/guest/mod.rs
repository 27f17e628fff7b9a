//! An emulated host with NVMe drives, four cores and two NUMA nodes. It says nothing of speed.
//!
//! Drive N is mounted at `/pool/N`, and the test's [`Site`] at `/site`. The host has no network but
//! some TCP ports, which the test reaches through loopback.

mod image;
mod monitor;

use std::cell::{Cell, RefCell};
use std::fs::{self, File};
use std::io::Write;
use std::net::SocketAddr;
use std::process::{Child, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::{Run, Site, free_port};
pub use image::Nvme;
use monitor::Monitor;

/// The engine's and the server's usual ports.
const PORTS: [u16; 4] = [7400, 7401, 7443, 7444];
/// Emulation is slow, and slower beside other tests.
const PATIENCE: Duration = Duration::from_secs(300);

/// Each takes all the CPU that a small machine has.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// A running host. Dropping it cuts the power, and the drives stay for the next boot.
pub struct Guest<'a> {
    site: &'a Site,
    drives: Vec<Nvme>,
    qemu: Child,
    monitor: RefCell<Option<Monitor>>,
    ports: [u16; 4],
    jobs: Cell<u32>,
    _turn: MutexGuard<'static, ()>,
}

/// A script that has been started in a [`Guest`].
pub struct Job<'a> {
    guest: &'a Guest<'a>,
    name: String,
}

impl<'a> Guest<'a> {
    /// Boots a Linux of this series, such as `6.12`, with so many poll queues for each drive.
    pub fn boot(site: &'a Site, series: &str, drives: &[Nvme], poll_queues: usize) -> Self {
        let turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let (kernel, ports) = (image::kernel(site, series), PORTS.map(|_| free_port()));
        let _ = fs::remove_dir_all(site.path("guest"));
        image::pack_root(site, &kernel);
        let forwards =
            ports.iter().zip(PORTS).map(|(a, b)| format!(",hostfwd=:127.0.0.1:{a}-:{b}"));
        let mut line = format!(
            "setpriv --pdeathsig KILL qemu-system-x86_64 -nodefaults -no-reboot -display none \
             -accel tcg -cpu max -smp 4,sockets=2 -m 2G -machine q35 \
             -global ICH9-LPC.acpi-pci-hotplug-with-bridge-support=off \
             -serial stdio -qmp unix:guest/qmp,server,nowait -initrd guest/initrd \
             -virtfs local,path=.,mount_tag=site,security_model=none \
             -device virtio-net-pci,netdev=net,romfile= -netdev user,id=net,restrict=on{}",
            forwards.collect::<String>()
        );
        for node in 0..2 {
            line += &format!(
                " -object memory-backend-ram,id=ram{node},size=1G \
                 -numa node,nodeid={node},memdev=ram{node},cpus={}-{} \
                 -device pxb-pcie,id=node{node},bus=pcie.0,numa_node={node},bus_nr={}",
                2 * node,
                2 * node + 1,
                100 * (node + 1)
            );
        }
        for (n, drive) in drives.iter().enumerate() {
            drive.format(site, &format!("drive{n}.img"));
            line += &format!(
                " -blockdev file,node-name=image{n},filename=drive{n}.img,cache.no-flush=on \
                 -device pcie-root-port,id=slot{n},bus=node{},chassis={} -device {}",
                n % 2,
                n + 1,
                device(n, drive)
            );
        }
        let mut qemu = site.program(&line);
        let options = format!("console=ttyS0 quiet panic=-1 maxcpus=1 POLL_QUEUES={poll_queues}");
        qemu.arg("-kernel").arg(kernel.join("vmlinuz")).args(["-append", &options]);
        let console = File::create(site.path("guest/console")).unwrap();
        qemu.stdin(Stdio::piped()).stdout(console.try_clone().unwrap()).stderr(console);
        let (qemu, drives, (monitor, jobs)) =
            (qemu.spawn().unwrap(), drives.into(), <_>::default());
        let mut guest = Self { site, drives, qemu, monitor, ports, jobs, _turn: turn };
        wait("the host is up", || {
            assert_eq!(guest.qemu.try_wait().unwrap(), None, "QEMU has ended");
            site.path("guest/up").exists()
        });
        guest.monitor.replace(Some(Monitor::connect(&site.path("guest/qmp"))));
        (0..guest.drives.len()).for_each(|n| guest.mount(n));
        guest
    }

    /// Starts a shell script as root, in a directory that is in RAM. It ends at the first error.
    pub fn start(&self, script: &str) -> Job<'_> {
        let number = self.jobs.replace(self.jobs.get() + 1);
        let name = format!("guest/{number}");
        self.site.write(&name, script);
        writeln!(self.qemu.stdin.as_ref().unwrap(), "{number}").unwrap();
        Job { guest: self, name }
    }

    /// Runs a script, which must succeed, and returns what it printed.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.start(script).finish().expect(0, "").stdout
    }

    /// Where a test finds one of the ports 7400, 7401, 7443 and 7444.
    pub fn address(&self, port: u16) -> SocketAddr {
        ([127, 0, 0, 1], self.ports[PORTS.iter().position(|&it| it == port).unwrap()]).into()
    }

    /// The name that Linux now has for a drive's namespace, such as `nvme1n1`.
    pub fn name_of(&self, drive: usize) -> String {
        let find =
            format!("grep -ls '^drive{drive} ' /sys/block/nvme*/device/serial | cut -d/ -f4");
        let mut name = String::new();
        wait("Linux has the drive", || {
            name = self.ok(&find).trim().into();
            !name.is_empty()
        });
        name
    }

    /// Takes a drive out of its slot, with its file system mounted.
    pub fn pull(&self, drive: usize) {
        let id = format!("drive{drive}");
        self.execute("device_del", json!({"id": id}));
        let gone =
            |event: &Value| event["event"] == "DEVICE_DELETED" && event["data"]["device"] == id;
        self.monitor.borrow_mut().as_mut().unwrap().next(gone);
    }

    /// Puts a drive back, and mounts it again as an operator would.
    pub fn put_back(&self, drive: usize) {
        let add = format!("device_add {}", device(drive, &self.drives[drive]));
        assert_eq!(self.execute("human-monitor-command", json!({"command-line": add})), "");
        // It returns while its old self is still mounted, and so gets another name.
        self.name_of(drive);
        self.ok(&format!("umount -l /pool/{drive}"));
        self.mount(drive);
    }

    /// Holds a drive to so many reads a second, or frees it.
    pub fn limit_reads(&self, drive: usize, rate: Option<u32>) {
        let limits = json!({
            "id": format!("drive{drive}"), "iops_rd": rate.unwrap_or(0),
            "iops": 0, "iops_wr": 0, "bps": 0, "bps_rd": 0, "bps_wr": 0,
        });
        self.execute("block_set_io_throttle", limits);
    }

    /// The bytes that a drive has been sent since the boot.
    pub fn written(&self, drive: usize) -> u64 {
        let all = self.execute("query-blockstats", json!({}));
        let is_ours = |it: &&Value| it["node-name"] == format!("image{drive}");
        let ours = all.as_array().unwrap().iter().find(is_ours).unwrap();
        ours["stats"]["wr_bytes"].as_u64().unwrap()
    }

    fn mount(&self, drive: usize) {
        let Nvme { file_system, partitioned, .. } = self.drives[drive];
        let device = format!("/dev/{}{}", self.name_of(drive), if partitioned { "p1" } else { "" });
        // The pulled drive's file system may live on, in a file that is still open.
        let options = if file_system == "xfs" { "noatime,nouuid" } else { "noatime" };
        self.ok(&format!(
            "until [ -b {device} ]; do sleep 0.1; done
             mkdir -p /pool/{drive}
             mount -t {file_system} -o {options} {device} /pool/{drive}"
        ));
    }

    fn execute(&self, command: &str, arguments: Value) -> Value {
        self.monitor.borrow_mut().as_mut().unwrap().execute(command, arguments)
    }
}

impl Drop for Guest<'_> {
    fn drop(&mut self) {
        let _ = self.qemu.kill().and_then(|()| self.qemu.wait());
        if std::thread::panicking() {
            let logs = (0..self.jobs.get()).map(|number| format!("guest/{number}.err"));
            let logs = logs.chain(["guest/console".into()]).map(|name| read(self.site, &name));
            eprintln!("the emulated host said:\n{}", logs.collect::<String>());
        }
    }
}

impl Job<'_> {
    /// Its standard error so far.
    pub fn log(&self) -> String {
        self.file("err")
    }

    /// Whether it has ended.
    pub fn is_over(&self) -> bool {
        assert!(!read(self.guest.site, "guest/console").contains("Kernel panic"));
        self.file("status").ends_with('\n')
    }

    /// Waits until it has printed or logged `words`.
    #[track_caller]
    pub fn wait_for(&self, words: &str) {
        wait(&format!("it says {words:?}"), || {
            let over = self.is_over();
            let said = self.file("out").contains(words) || self.log().contains(words);
            assert!(said || !over, "it never said {words:?}");
            said
        });
    }

    /// Waits for its end.
    #[track_caller]
    pub fn finish(self) -> Run {
        wait("the script ends", || self.is_over());
        let status = self.file("status").trim().parse().unwrap();
        Run { status, stdout: self.file("out"), stderr: self.log() }
    }

    fn file(&self, extension: &str) -> String {
        read(self.guest.site, &format!("{}.{extension}", self.name))
    }
}

fn device(n: usize, Nvme { sector_bytes, .. }: &Nvme) -> String {
    format!(
        "nvme,id=drive{n},serial=drive{n},bus=slot{n},drive=image{n},\
         logical_block_size={sector_bytes},physical_block_size={sector_bytes}"
    )
}

fn read(site: &Site, name: &str) -> String {
    String::from_utf8_lossy(&fs::read(site.path(name)).unwrap_or_default()).into()
}

#[track_caller]
fn wait(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
