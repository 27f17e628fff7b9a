//! The engine inside its own Landlock rules and seccomp filter.

use std::fs;
use std::os::unix::fs::{FileExt, symlink};
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use blindhash_testkit::{Daemon, Pool, Signal, Site, UdpClient, random_query, wait_until};

const PLACE: &str = "main --mount drives/0 --mount drives/1";
const SIGN: &str = "--sign-key offline/signing.key";
const TRUST: &str = "--trust trust/signing.pub";

/// Two copies of a 2 MB volume. `offline/` is outside all that the engine needs.
fn site() -> Site {
    let site = crate::site();
    for dir in ["offline", "trust"] {
        fs::create_dir(site.path(dir)).unwrap();
    }
    site.ok("volume keygen --out offline/signing");
    fs::copy(site.path("offline/signing.pub"), site.path("trust/signing.pub")).unwrap();
    site.ok(&format!("volume create {PLACE} --size 2MB --file-size 1MB --copies 2 {SIGN}"));
    site
}

fn start(site: &Site, flags: &str) -> Daemon {
    let mut engine = site.start(&format!("engine {PLACE} {TRUST} {flags}"));
    if !flags.contains("--unconfined") {
        engine.process.wait_for("sealed");
    }
    engine
}

#[track_caller]
fn assert_answers(site: &Site, engine: &Daemon, size_mb: u32) {
    let (pool, mut client) =
        (Pool::read(&[site.path("drives/1/main")]), UdpClient::new(engine.address));
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        let query = random_query(&mut rng, size_mb);
        assert!(client.ask(&query) == pool.salt2(&query));
    }
}

/// Zeroes part of a copy, and has the engine read until the copy is whole again.
#[track_caller]
fn assert_repairs(site: &Site, engine: &Daemon) {
    let path = site.path("drives/0/main/00000000.pool");
    let whole = fs::read(&path).unwrap();
    let file = fs::File::options().write(true).open(&path).unwrap();
    file.write_all_at(&[0; 200_000], 4096).and_then(|()| file.sync_all()).unwrap();
    wait_until("the copy is repaired", || {
        assert_answers(site, engine, 2);
        fs::read(&path).unwrap() == whole
    });
}

#[test]
fn every_thread_is_filtered_and_systemd_is_still_told() {
    let mut site = site();
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    site.set("NOTIFY_SOCKET", "notify");
    let filters = |status: String| -> u32 {
        let line = status.lines().find_map(|line| line.strip_prefix("Seccomp_filters:"));
        line.unwrap().trim().parse().unwrap()
    };
    let inherited = filters(fs::read_to_string("/proc/self/status").unwrap());
    for (flags, added) in [("", 1), ("--unconfined", 0)] {
        let mut engine = start(&site, flags);
        let mut message = [0; 64];
        let length = systemd.recv(&mut message).unwrap();
        assert_eq!(&message[..length], b"READY=1\n");
        let threads = fs::read_dir(format!("/proc/{}/task", engine.process.id())).unwrap();
        let statuses = threads.flat_map(|thread| fs::read_to_string(thread?.path().join("status")));
        let counts: Vec<_> = statuses.map(filters).collect();
        assert!(counts.len() > 5 && counts.iter().all(|&n| n == inherited + added), "{counts:?}");
        assert_eq!(engine.process.stop(), 0);
    }
}

fn repair_growth_and_a_new_key_work(flags: &str) {
    let site = site();
    let mut engine = start(&site, flags);
    if !flags.contains("memory") {
        assert_repairs(&site, &engine);
    }
    site.ok("volume keygen --out offline/next");
    site.ok(&format!("volume grow {PLACE} --size 3MB {TRUST} --sign-key offline/next.key"));
    fs::rename(site.path("offline/next.pub"), site.path("trust/signing.pub")).unwrap();
    engine.process.signal(Signal::HUP);
    engine.process.wait_for("reloaded: the volume has 3MB");
    wait_until("the new file is verified", || engine.is_ready());
    assert_answers(&site, &engine, 3);
    assert!(!engine.process.log().contains("os error 38"), "the filter refused a call");
}

#[test]
fn repair_growth_and_a_new_key_work_on_threads_and_in_memory() {
    repair_growth_and_a_new_key_work("--io threads");
    repair_growth_and_a_new_key_work("--io memory");
}

#[test]
#[ignore = "needs io_uring"]
fn repair_growth_and_a_new_key_work_on_a_ring() {
    repair_growth_and_a_new_key_work("--io uring");
    repair_growth_and_a_new_key_work("--io uring --sqpoll");
}

/// Takes the first drive out, has `replace` put an empty one in, and refills that.
fn a_new_drive_is_taken_up(site: &Site, remove: impl FnOnce(), replace: impl FnOnce()) {
    let mut engine = start(site, "");
    remove();
    engine.process.signal(Signal::HUP);
    engine.process.wait_for("is offline");
    replace();
    site.ok(&format!("volume repair {PLACE} {TRUST}"));
    engine.process.signal(Signal::HUP);
    let sound = r#"blindhash_engine_copies{mount="drives/0",state="sound"}"#;
    wait_until("the new drive serves", || engine.metric(sound) == 2.0);
    assert_repairs(site, &engine);
}

#[test]
fn a_mount_can_be_replaced() {
    let site = site();
    let drive = site.path("drives/0");
    let remove = || fs::rename(&drive, site.path("offline/failed")).unwrap();
    a_new_drive_is_taken_up(&site, remove, || fs::create_dir(&drive).unwrap());
}

#[test]
#[ignore = "needs root, to mount a tmpfs"]
fn another_file_system_can_be_mounted_in_place() {
    struct Unmount<'a>(&'a Site);
    impl Drop for Unmount<'_> {
        fn drop(&mut self) {
            let _ = self.0.program("umount --lazy drives/0").status();
        }
    }
    let site = site();
    let run = |line: &str| assert!(site.program(line).status().unwrap().success(), "{line}");
    let mount = || run("mount -t tmpfs -o size=20m drive drives/0");
    fs::remove_dir_all(site.path("drives/0/main")).unwrap();
    mount();
    let _unmount = Unmount(&site);
    site.ok(&format!("volume repair {PLACE} {TRUST}"));
    a_new_drive_is_taken_up(&site, || run("umount --lazy drives/0"), mount);
}

#[test]
#[ignore = "needs Landlock"]
fn no_thread_opens_a_file_outside() {
    let site = site();
    let move_outside = |name: &str, outside: &str| {
        fs::copy(site.path(name), site.path(outside)).unwrap();
        fs::remove_file(site.path(name)).unwrap();
        symlink(site.path(outside), site.path(name)).unwrap();
    };
    // A mount's own thread opens this one, and the main thread opens the trust file.
    move_outside("drives/0/main/00000000.pool", "offline/pool");
    let (mut free, mut confined) = (start(&site, "--unconfined"), start(&site, ""));
    confined.process.wait_for("Permission denied");
    move_outside("trust/signing.pub", "offline/moved.pub");
    for engine in [&free, &confined] {
        engine.process.signal(Signal::HUP);
    }
    confined.process.wait_for("cannot read trust/signing.pub: Permission denied");
    assert_answers(&site, &confined, 2);
    free.process.wait_for("reloaded");
    assert!(!free.process.log().contains("Permission denied"));
}
