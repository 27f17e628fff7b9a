//! The doctor's findings.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use crate::made_up_host::MadeUpHost;

/// These look at the real kernel, CPU and file system, whatever `--root` says.
const OF_THE_REAL_HOST: [&str; 4] = ["io_uring", "landlock", "simd", "o_direct"];

/// Each finding that is not `ok`, as one line.
fn complaints(host: &MadeUpHost, flags: &str) -> Vec<String> {
    let (status, report) = host.examine(flags);
    let findings = report["findings"].as_array().unwrap();
    assert_eq!(status, i32::from(findings.iter().any(|it| it["verdict"] == "problem")));
    let text = |it: &serde_json::Value| {
        ["verdict", "check", "seen", "fix"].map(|key| it[key].as_str().unwrap()).join(" ")
    };
    let made_up = findings.iter().filter(|it| !OF_THE_REAL_HOST.iter().any(|c| it["check"] == *c));
    made_up.filter(|it| it["verdict"] != "ok").map(text).collect()
}

#[track_caller]
fn assert_one(host: &MadeUpHost, flags: &str, start: &str, words: &str) {
    let found = complaints(host, flags);
    assert!(matches!(&found[..], [it] if it.starts_with(start) && it.contains(words)), "{found:?}");
}

#[test]
fn each_fault_of_a_host_is_found_alone() {
    let host = MadeUpHost::two_sockets();
    assert_eq!(complaints(&host, ""), [""; 0]);
    let drop_in = "etc/systemd/system/blindhash-engine.service.d/limits.conf";
    let scheduler =
        |n, disk| format!("sys/devices/pci/nvme-slot{n}/nvme/nvme{n}/{disk}/queue/scheduler");
    for (file, text, start, words) in [
        ("proc/sys/kernel/osrelease", "5.10.0-9", "warning kernel", "5.10"),
        ("proc/sys/kernel/seccomp/actions_avail", "", "warning seccomp", "CONFIG_SECCOMP"),
        ("proc/sys/net/core/rmem_max", "212992", "warning udp-buffers", "sysctl"),
        ("proc/sys/fs/suid_dumpable", "2", "warning core-dumps", "go to a program"),
        ("proc/swaps", "Filename\n/dev/zram0 x\n/dev/sda2 x", "warning swap", "to /dev/sda2 run"),
        (
            "sys/devices/system/cpu/cpu9/cpufreq/scaling_governor",
            "powersave",
            "warning gov",
            "CPUs 9,",
        ),
        (&scheduler(1, "nvme1n1"), "none [kyber]", "warning scheduler", "of nvme1n1,"),
        (&scheduler(2, "nvme2n1"), "none [kyber]", "warning scheduler", "of nvme2n1,"),
        (&scheduler(5, "nvme5c5n1"), "none [kyber]", "warning scheduler", "of nvme5n1,"),
        ("sys/devices/pci/nvme-slot5/numa_node", "0", "warning numa", "5 on node 0, 3 on node 1"),
        ("sys/devices/pci/nvme-slot0/numa_node", "-1", "warning numa", "no node for nvme0n1"),
        (drop_in, "LimitNOFILE=100:1K", "problem open-files", "service allows 1024"),
        (drop_in, "LimitMEMLOCK=64M", "warning memlock", "needs 422092800 bytes"),
    ] {
        let before = fs::read_to_string(host.site.path("host").join(file)).unwrap_or_default();
        host.write(file, text);
        assert_one(&host, "", start, words);
        host.write(file, &before);
    }
    fs::remove_file(host.site.path("host/lib/systemd/system/blindhash-engine.service")).unwrap();
    assert_one(&host, "", "warning memlock", "this shell allows 8388608");
}

#[test]
fn mounts_are_checked_and_left_as_they_were() {
    let mut host = MadeUpHost::new(1, 4);
    host.add_drive(0, -1);
    let report = host.site.ok("doctor --root host");
    assert!(report.contains("o_direct") && report.contains("engine: 2-3,6-7"), "{report}");
    assert_eq!(fs::read_dir(host.site.path("pool/0")).unwrap().count(), 0);
    assert_one(&host, "--mount missing", "problem mount", "cannot read missing");

    host.site.ok("volume create main --size 1MB --mount pool/0 --unsigned");
    let allow =
        |name, mode| fs::set_permissions(host.site.path(name), Permissions::from_mode(mode));
    host.site.write("pool/0/main/00000001.pool", "");
    allow("pool/0/main/00000001.pool", 0o644).and_then(|()| allow("pool/0", 0o755)).unwrap();
    assert_eq!(complaints(&host, ""), [""; 0]);
    allow("pool/0/main", 0o755).unwrap();
    assert_one(&host, "", "problem mount", "every user can read");
    allow("pool/0/main", 0o700).unwrap();

    let settings = host.site.read("host/etc/blindhash/engine.toml");
    host.write("etc/blindhash/engine.toml", &format!("{settings}poll = true"));
    assert_one(&host, "", "warning poll-queues", "none on nvme0n1");
    host.write("sys/devices/pci/nvme-slot0/nvme/nvme0/nvme0n1/queue/io_poll", "1");
    host.site.write("pool/notes", "");
    assert_one(&host, "", "warning mount", "would also take in");
    fs::remove_file(host.site.path("pool/notes")).unwrap();
    host.write("proc/self/mountinfo", "1 0 8:1 / / rw - ext4 x rw");
    assert_one(&host, "", "warning mount", "is on the root file system");
}

/// A certificate that is valid between two days, counted from today.
fn certificate(first: i64, last: i64) -> String {
    let epoch = rcgen::date_time_ymd(1970, 1, 1);
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs().cast_signed();
    let day = |n: i64| epoch + Duration::from_secs((now + n * 86_400 + 600).cast_unsigned());
    let mut params = rcgen::CertificateParams::default();
    (params.not_before, params.not_after) = (day(first), day(last));
    params.self_signed(&rcgen::KeyPair::generate().unwrap()).unwrap().pem()
}

#[test]
fn certificates_are_judged_by_the_whole_chain() {
    let host = MadeUpHost::new(1, 2);
    host.write("etc/blindhash/server.toml", "tls-cert = 'chain.pem'");
    host.write("etc/blindhash/chain.pem", &certificate(-9, 90));
    assert_eq!(complaints(&host, ""), [""; 0]);
    for (chain, start, words) in [
        (certificate(-9, 90) + &certificate(-9, 5), "warning", "expires in 5 days"),
        (certificate(-9, -4), "problem", "expired 3 days ago"),
        (certificate(1, 90), "problem", "not valid yet"),
        ("text".into(), "problem", "holds no certificate"),
    ] {
        host.write("etc/blindhash/chain.pem", &chain);
        assert_one(&host, "", start, words);
    }
}

#[test]
fn every_secret_file_that_the_settings_name_must_be_private() {
    let host = MadeUpHost::new(1, 2);
    let settings = "tls_key = 'tls.key'\nregistry = 'postgres://user:hunter2@db/registry'";
    let files = [("server.toml", settings), ("tls.key", ""), ("spiped/link.key", "")];
    let allow = |name: &str, mode| {
        let path = host.site.path("host/etc/blindhash").join(name);
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    };
    for (name, text) in files {
        host.write(&format!("etc/blindhash/{name}"), text);
        allow(name, 0o640);
    }
    for ((name, _), mode) in files.into_iter().zip([0o644, 0o660, 0o604]) {
        allow(name, mode);
        assert_one(&host, "", "problem key-mode", &format!("{name} holds a secret"));
        assert!(!host.site.run("doctor --root host").stdout.contains("hunter2"));
        allow(name, 0o600);
    }
    assert_one(&host, "--key-file missing.key", "problem key-mode", "cannot look at missing.key");

    host.write("etc/blindhash/server.toml", "registry = 'registry.db'");
    assert_eq!(complaints(&host, ""), [""; 0]);
    host.write("etc/blindhash/registry.db", "");
    allow("registry.db", 0o644);
    assert_one(&host, "", "problem key-mode", "registry.db holds a secret");
}

#[test]
fn this_host_gets_a_plan_and_bad_settings_an_error() {
    let site = crate::site();
    assert!(site.run("doctor --config-dir .").stdout.contains("  engine: "));
    site.run("doctor --config-dir missing").expect(2, "missing is not a directory");
    site.write("engine.toml", "mount = [");
    site.run("doctor --config-dir .").expect(2, "engine.toml is not TOML");
}
