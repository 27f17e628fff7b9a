//! The directory that is left where a drive is not mounted.

use std::fs;

use blindhash_testkit::{Drives, Mounted};

use crate::drives;

fn drive(drives: &Drives, mount: &str) -> Mounted {
    Mounted::in_memory(drives, mount, "-t tmpfs")
}

#[test]
#[ignore = "needs root"]
fn growth_and_repair_refuse_it_and_fill_a_new_drive() {
    let drives = drives(&["a", "b", "c"]);
    let [_a, _b, c] = ["a", "b", "c"].map(|mount| drive(&drives, mount));
    let sound = drives.create("--size 3MB --copies 2");
    drop(c);
    drives.volume("grow", "--size 4MB").expect(2, "c is a bare directory");
    let repair = drives.volume("repair", "");
    assert!(
        repair.status != 0 && (repair.stdout + &repair.stderr).contains("c is a bare directory")
    );
    assert_eq!(fs::read_dir(drives.path("c")).unwrap().count(), 0);
    assert!(drives.snapshot().names().iter().all(|name| sound.0.contains_key(*name)));

    let _c = drive(&drives, "c");
    drives.volume("repair", "").expect(0, "repaired");
    drives.assert_holds(&sound);
}

#[test]
#[ignore = "needs root"]
fn an_operator_who_means_a_plain_directory_can_say_so() {
    let mut drives = drives(&["a", "b"]);
    let _a = drive(&drives, "a");
    drives.mounts.pop();
    drives.create("--size 1MB");
    drives.mounts.push("b");
    drives.volume("grow", "--size 2MB").expect(2, "mkdir -p -m 700 b/main");
    fs::create_dir(drives.path("b/main")).unwrap();
    drives.volume("grow", "--size 2MB").expect(0, "");
    assert!(drives.path("b/main/00000001.pool").exists());
}

#[test]
#[ignore = "needs root"]
fn a_new_volume_refuses_it_among_drives_and_warns_of_it_alone() {
    let mut drives = drives(&["a", "b", "c"]);
    let _mounted = ["a", "b"].map(|mount| drive(&drives, mount));
    drives.volume("create", "--size 3MB").expect(2, "c is a bare directory");
    assert_eq!(drives.snapshot().names(), [""; 0]);
    drives.mounts = vec!["a"];
    drives.create("--size 1MB");
    drives.volume("copy", "--to b --to c").expect(2, "c is a bare directory");
    drives.volume("copy", "--to c").expect(0, "no drive is mounted at c");
}
