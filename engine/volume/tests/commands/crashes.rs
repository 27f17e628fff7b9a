//! Commands that are killed, or find the disk full, at each system call in turn.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use blindhash_testkit::{Damage, Drives, Run, Snapshot};

use crate::drives;

const KILL: &str = "signal=KILL";
const FULL: &str = "error=ENOSPC";

/// Whether to follow threads, which calls to fail, how, and the step between them. strace counts
/// each thread's calls apart, so the main thread's later ones are reached only without the workers.
type Fault = (&'static str, &'static str, &'static str, usize);

const FAULTS: [Fault; 7] = [
    ("", "fsync", KILL, 1),
    ("", "/^unlink", KILL, 1),
    ("-f", "fsync", KILL, 1),
    ("-f", "pwrite64", KILL, 5),
    ("", "write", FULL, 1),
    ("", "fsync", FULL, 3),
    ("-f", "pwrite64", FULL, 5),
];

/// Runs a command from the present state once for each fault, and then calls `resume`.
fn sweep(drives: &Drives, arguments: &str, resume: impl Fn()) {
    sweep_with(&FAULTS, drives, arguments, resume);
}

fn sweep_with(faults: &[Fault], drives: &Drives, arguments: &str, resume: impl Fn()) {
    let (before, mut points) = (drives.snapshot(), 0);
    for &(follow, calls, fault, step) in faults {
        for nth in (1..).step_by(step) {
            drives.restore(&before);
            let inject = format!("-e trace={calls} -e inject={calls}:{fault}:when={nth}");
            let line = format!("strace {follow} -o trace {inject} blindhash {arguments}");
            let run = Run::of(drives.program(&line), b"");
            let trace = drives.read("trace");
            if !trace.contains("killed by SIGKILL") && !trace.contains("INJECTED") {
                run.expect(0, "");
                break;
            }
            eprintln!("{follow} {inject}");
            assert!(fault == KILL || run.status != 101, "{}", run.stderr);
            resume();
            let files = drives.snapshot();
            let litter =
                |name: &&str| ["draft", "unfinished", "next"].iter().any(|w| name.contains(w));
            assert_eq!(files.names().into_iter().find(litter), None);
            points += 1;
        }
    }
    assert!(points >= 20, "only {points} faults were injected");
}

/// The pool files that have been moved into the volume, and so may be in use.
fn placed(drives: &Drives) -> Snapshot {
    let mut files = drives.snapshot().only(&[".pool", ".parity"]);
    files.0.retain(|name, _| !name.contains("unfinished"));
    files
}

/// Repeats a command that makes a volume at `place`, and checks what it kept and made.
fn resume_making(drives: &Drives, arguments: &str, place: &str) {
    let verify = || drives.run(&format!("volume verify {place} --trust k.pub"));
    let (interrupted, kept) = (verify(), placed(drives));
    if interrupted.status != 2 {
        assert!(interrupted.stdout.contains("volume main: 2MB"), "{}", interrupted.stdout);
        assert!(!interrupted.stdout.contains("need repair"), "{}", interrupted.stdout);
    }
    let again = drives.run(arguments);
    if interrupted.status != 0 || !again.stderr.contains("already holds a volume") {
        again.expect(0, "");
    }
    verify().expect(0, "volume main: 2MB");
    drives.assert_holds(&kept);
}

#[test]
#[ignore = "needs strace"]
fn create_resumes_from_any_point() {
    let drives = drives(&["a", "b"]);
    let arguments = drives.arguments("create", "--size 2MB --copies 2");
    sweep(&drives, &arguments, || resume_making(&drives, &arguments, &drives.place()));
}

#[test]
#[ignore = "needs strace"]
fn export_resumes_from_any_point() {
    let mut drives = drives(&["a"]);
    let original = drives.create("--size 2MB");
    drives.write("org.key", "5a".repeat(64));
    drives.volume("export", "--key-file org.key --to whole").expect(0, "");
    let arguments = drives.arguments("export", "--key-file org.key --to x");
    drives.mounts = vec!["x"];
    sweep(&drives, &arguments, || {
        resume_making(&drives, &arguments, "main --mount x");
        assert_eq!(drives.read("x/main/spec"), drives.read("whole/main/spec"));
    });
    drives.assert_holds(&original);
}

#[test]
#[ignore = "needs strace"]
fn a_conversion_resumes_from_any_point() {
    let mut drives = drives(&["a"]);
    let original = drives.create("--size 2MB --format 1");
    let convert = |to| drives.arguments("copy", &format!("--format 2 --sign-key k.key --to {to}"));
    drives.ok(&convert("whole"));
    let arguments = convert("x");
    drives.mounts = vec!["x"];
    sweep(&drives, &arguments, || {
        resume_making(&drives, &arguments, "main --mount x");
        assert_eq!(drives.read("x/main/spec"), drives.read("whole/main/spec"));
    });
    drives.assert_holds(&original);
}

#[test]
#[ignore = "needs strace"]
fn a_copy_of_a_volume_without_parity_resumes_from_any_point() {
    let mut drives = drives(&["a"]);
    drives.write_known("a", 2);
    let arguments = drives.arguments("copy", "--to x");
    drives.mounts = vec!["x"];
    sweep(&drives, &arguments, || resume_making(&drives, &arguments, "main --mount x"));
}

#[test]
#[ignore = "needs strace"]
fn a_backup_stays_whole_while_it_is_extended_and_resumes() {
    let mut drives = drives(&["a"]);
    drives.create("--size 1MB");
    let arguments = drives.arguments("copy", "--to x");
    drives.ok(&arguments);
    drives.volume("grow", "--size 2MB").expect(0, "");
    drives.mounts = vec!["x"];
    sweep(&drives, &arguments, || {
        let report = drives.report("verify");
        assert!(report["files"].as_array().unwrap().iter().all(|file| file["state"] == "ok"));
        drives.ok(&arguments);
        drives.volume("verify", "").expect(0, "volume main: 2MB");
    });
}

#[test]
#[ignore = "needs strace"]
fn grow_leaves_the_old_size_or_the_new_on_each_mount_and_resumes() {
    let drives = drives(&["a", "b"]);
    let old = drives.create("--size 1MB --copies 2").only(&[".pool", ".parity", "volume.json"]);
    let sizes = std::cell::RefCell::new(BTreeSet::new());
    sweep(&drives, &drives.arguments("grow", "--size 2MB"), || {
        drives.assert_holds(&old);
        for mount in ["a", "b"] {
            let alone =
                drives.run(&format!("volume verify main --mount {mount} --trust k.pub --json"));
            let report: serde_json::Value =
                serde_json::from_str(&alone.stdout).expect(&alone.stderr);
            let files = report["files"].as_array().unwrap();
            assert!(files.iter().all(|file| file["copies"][0]["pool"] == "ok"), "{report}");
            sizes.borrow_mut().insert(files.len());
        }
        let kept = placed(&drives);
        drives.volume("grow", "--size 2MB").expect(0, "");
        drives.volume("verify", "").expect(0, "volume main: 2MB");
        drives.assert_holds(&kept);
    });
    assert_eq!(sizes.take(), [1, 2].into());
}

#[test]
#[ignore = "needs strace"]
fn repair_never_adds_damage_and_resumes() {
    let drives = drives(&["a", "b"]);
    let sound = drives.create("--size 2MB --copies 2");
    fs::remove_dir_all(drives.path("b/main")).unwrap();
    Damage::Sectors(6).apply(&drives.path("a/main/00000000.pool"));
    Damage::Cut(20_000).apply(&drives.path("a/main/00000000.pool"));
    Damage::Removed.apply(&drives.path("a/main/00000001.parity"));
    let damaged = drives.snapshot();
    sweep(&drives, &drives.arguments("repair", ""), || {
        for (name, before) in &damaged.0 {
            let now = fs::read(drives.path(name)).unwrap();
            let mut bytes = now.iter().zip(before).zip(&sound.0[name]);
            let harmless = bytes.all(|((now, before), right)| now == before || now == right);
            assert!(harmless && now.len() >= before.len(), "{name}");
        }
        drives.volume("repair", "").expect(0, "");
        drives.assert_holds(&sound);
    });
}

/// One file is moved, and so by the main thread.
#[test]
#[ignore = "needs strace"]
fn rebalance_never_has_fewer_sound_copies_and_resumes() {
    let drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 1MB --copies 2");
    let whole_on = |mount: &&str| {
        ["pool", "parity"].iter().all(|kind| {
            let now = fs::read(drives.path(format!("{mount}/main/00000000.{kind}")));
            now.is_ok_and(|now| now == sound.0[&format!("a/main/00000000.{kind}")])
        })
    };
    let holders = || Vec::from_iter(drives.mounts.iter().copied().filter(whole_on));
    let faults = [("", "fsync", KILL, 1), ("", "/^unlink", KILL, 1), ("", "write", FULL, 1)];
    let arguments = drives.arguments("rebalance", "--retire a");
    sweep_with(&faults, &drives, &arguments, || {
        assert!(holders().len() >= 2, "{:?}", holders());
        drives.ok(&arguments);
        assert_eq!(holders(), ["b", "c"]);
        assert_eq!(drives.snapshot().only(&[".pool", ".parity"]).names().len(), 4);
    });
}

#[test]
#[ignore = "needs strace"]
fn a_new_copy_and_its_name_reach_the_drive_before_the_old_one_is_removed() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 1MB");
    let strace = "strace -y -o trace -e trace=fsync,/^rename,/^unlink";
    let line = format!("{strace} blindhash {}", drives.arguments("rebalance", "--retire a"));
    Run::of(drives.program(&line), b"").expect(0, "");
    let trace = drives.read("trace");
    let mut calls = trace.lines();
    for (call, path) in [
        ("fsync", "b/main/00000000.pool.draft>"),
        ("rename", "b/main/00000000.pool\""),
        ("fsync", "b/main>"),
        ("rename", "a/main/00000000.moved\""),
        ("fsync", "a/main>"),
        ("unlink", "a/main/00000000.pool\""),
    ] {
        let is_next = |line: &str| line.starts_with(call) && line.contains(path);
        assert!(calls.any(is_next), "no {call} of {path} in its turn:\n{trace}");
    }
}

/// `kill -9` loses nothing in the page cache, and a power cut does. So the order is checked too.
#[test]
#[ignore = "needs strace"]
fn files_reach_the_drive_before_their_names_and_names_before_the_spec() {
    let drives = drives(&["a", "b"]);
    let root = drives.path("").canonicalize().unwrap();
    for (verb, options) in [("create", "--size 1MB --copies 2"), ("grow", "--size 2MB")] {
        let strace = "strace -f -y -o trace -e trace=write,pwrite64,fsync,/^rename";
        let line = format!("{strace} blindhash {}", drives.arguments(verb, options));
        Run::of(drives.program(&line), b"").expect(0, "");
        let (mut unsynced, mut commits) = (BTreeSet::new(), 0);
        for call in drives.read("trace").lines() {
            let descriptor = call.split(['<', '>']).nth(1).map(Path::new);
            let file = descriptor.and_then(|path| path.strip_prefix(&root).ok());
            if call.contains("rename") {
                let names: Vec<_> = call.split('"').skip(1).step_by(2).map(Path::new).collect();
                let [from, to] = names[..] else { continue };
                assert!(!unsynced.contains(from), "{call}");
                if to.file_name().unwrap().as_encoded_bytes().starts_with(b"spec") {
                    assert_eq!(unsynced.first(), None, "{call}");
                    commits += 1;
                }
                unsynced.insert(to.parent().unwrap().to_owned());
            } else if let Some(file) = file {
                match call.contains("fsync(") {
                    true => unsynced.remove(file),
                    false => unsynced.insert(file.to_owned()),
                };
            }
        }
        assert!(commits >= 4 && unsynced.is_empty(), "{commits} commits, and {unsynced:?}");
    }
}
