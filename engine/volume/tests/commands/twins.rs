//! A copy that was then grown separately. It has the volume's id, and other data.

use std::fs;

use blindhash_testkit::{Process, wait_until};

use crate::drives;

#[test]
fn its_files_are_never_overwritten_whoever_signed_it() {
    for lacking in
        [&[][..], &["spec.sig"], &["spec.sig", "label.json"], &["spec", "spec.sig", "label.json"]]
    {
        let mut drives = drives(&["a"]);
        drives.create("--size 1MB");
        drives.volume("copy", "--to z").expect(0, "");
        drives.ok("volume keygen --out other");
        drives.ok("volume grow main --mount z --size 2MB --trust k.pub --sign-key other.key");
        drives.volume("grow", "--size 2MB").expect(0, "");
        lacking.iter().for_each(|name| fs::remove_file(drives.path("z/main").join(name)).unwrap());
        drives.ok("volume verify main --mount a --trust k.pub");
        drives.mounts.push("z");
        let before = drives.snapshot();

        let has_spec = !lacking.contains(&"spec");
        let words = if has_spec { "different volumes" } else { "nothing shows which volume" };
        for (verb, options) in [("repair", ""), ("rebalance", "--copies 1"), ("relabel", "")] {
            drives.volume(verb, options).expect(2, words);
        }
        drives.run("volume copy main --mount a --trust k.pub --to z").expect(2, "");
        match has_spec {
            true => drives.engine_refuses("", words),
            false => drop(drives.engine("--scrub-every off")),
        }
        drives.assert_holds(&before);
    }
}

#[test]
fn a_growth_whose_spec_is_damaged_does_not_give_way_to_a_twin() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    drives.volume("copy", "--to z").expect(0, "");
    drives.ok("volume grow main --mount z --size 2MB --sign-key k.key");
    drives.volume("grow", "--size 2MB --unsigned").expect(0, "");
    drives.write("a/main/spec.next", "");
    let before = drives.snapshot();
    drives.volume("status", "").expect(1, "its spec.next is damaged");
    drives.run("volume copy main --mount z --trust k.pub --to a").expect(2, "spec.next is damaged");
    drives.assert_holds(&before);
    drives.volume("grow", "--size 2MB").expect(0, "");
    drives.assert_holds(&before.only(&[".pool"]));
}

#[test]
#[ignore = "needs strace"]
fn a_drive_that_is_swapped_in_during_a_repair_keeps_its_files() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 1MB --copies 2");
    drives.ok("volume create main --mount x --size 1MB --sign-key k.key");
    let theirs = fs::read(drives.path("x/main/00000000.pool")).unwrap();
    fs::remove_file(drives.path("a/main/00000000.pool")).unwrap();
    let delay =
        "-P a/main/00000000.pool.draft -e trace=openat -e inject=openat:delay_enter=3s:when=1";
    let line =
        format!("strace -f -o trace {delay} blindhash {}", drives.arguments("repair", "--missing"));
    let mut repair = Process::spawn(drives.program(&line));
    wait_until("it opens the draft", || {
        fs::read_to_string(drives.path("trace")).is_ok_and(|it| it.contains("draft"))
    });
    fs::rename(drives.path("a"), drives.path("pulled")).unwrap();
    fs::rename(drives.path("x"), drives.path("a")).unwrap();
    assert_ne!(repair.wait(), 0);
    assert!(fs::read(drives.path("a/main/00000000.pool")).unwrap() == theirs);
}

#[test]
fn a_growth_that_is_half_copied_is_not_finished_with_other_data() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    drives.volume("copy", "--to z").expect(0, "");
    drives.volume("grow", "--size 3MB").expect(0, "");
    fs::write(drives.path("a/main/00000002.pool"), "").unwrap();
    drives.volume("copy", "--to z").expect(2, "no copy of 00000002.pool");
    drives.run("volume grow main --mount z --size 3MB --sign-key k.key").expect(2, "repeat that");
}
