//! `volume copy` from a backup, onto a volume that is in use.

use std::fs::{self, File};
use std::time::Duration;

use blindhash_testkit::{Damage, Mounted, Process, Run};

use crate::drives;

const RESTORE: &str = "volume copy main --mount z --trust k.pub --to a";

#[test]
fn a_newer_signature_stays() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 2MB");
    drives.volume("copy", "--to z").expect(0, "");
    drives.ok("volume keygen --out new");
    let key = blindhash_volume::SignKey::parse(drives.read("new.key").as_bytes()).unwrap();
    drives.write("a/main/spec.sig", key.sign(drives.read("a/main/spec").as_bytes()).unwrap());
    Damage::Removed.apply(&drives.path("a/main/00000001.pool"));
    drives.ok(&format!("{RESTORE} --trust new.pub"));
    drives.volume("verify", "--trust new.pub").expect(0, "");
    drives.assert_holds(&sound.only(&[".pool"]));
}

#[test]
#[ignore = "needs root"]
fn a_read_only_backup_with_a_bad_sector_is_repaired_on_the_way() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 2MB").only(&[".pool", ".parity"]);
    drives.volume("copy", "--to backup").expect(0, "");
    Damage::Sectors(1).apply(&drives.path("backup/main/00000001.pool"));
    fs::create_dir(drives.path("z")).unwrap();
    let _read_only = Mounted::bind(&drives, "backup", "z", "ro");
    fs::remove_dir_all(drives.path("a/main")).unwrap();
    drives.ok(RESTORE);
    drives.assert_holds(&sound);
    drives.ok("volume copy main --mount z --trust k.pub --to one --format 1 --sign-key k.key");
    drives.ok("volume verify main --mount one --trust k.pub");
}

#[test]
fn it_waits_for_an_engine_that_repairs_the_same_file() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 1MB");
    drives.volume("copy", "--to z").expect(0, "");
    Damage::Removed.apply(&drives.path("a/main/00000000.pool"));
    let draft = File::create(drives.path("a/main/00000000.pool.draft")).unwrap();
    draft.lock().unwrap();
    let mut restore = Process::spawn(drives.command(RESTORE));
    std::thread::sleep(Duration::from_secs(2));
    assert!(!drives.path("a/main/00000000.pool").exists());
    drop(draft);
    assert_eq!(restore.wait(), 0, "{}", restore.log());
    drives.assert_holds(&sound);
}

#[test]
fn links_to_the_original_are_no_copy() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    for (flag, to) in [("-s", "symbolic"), ("-l", "hard")] {
        let line = format!("cp -r {flag} {} {to}", drives.path("a").display());
        Run::of(drives.program(&line), b"").expect(0, "");
        drives.volume("copy", &format!("--to {to}")).expect(2, "is no copy");
    }
}

#[test]
fn two_directories_of_one_drive_are_said_not_to_be_two_copies() {
    let drives = drives(&["a", "b"]);
    drives.volume("create", "--size 1MB --copies 2").expect(0, "are not separate copies");
    drives.volume("status", "").expect(0, "are not separate copies");
    drives.volume("copy", "--to x --to y --copies 2").expect(0, "are not separate copies");
}

#[test]
fn a_new_host_is_told_that_a_backup_on_one_drive_gives_it_one_copy() {
    let drives = drives(&["z"]);
    drives.create("--size 2MB");
    drives.volume("copy", "--to a --to b").expect(0, "--copies 2 gives it two");
    drives.volume("copy", "--to a --to b --copies 2").expect(0, "copies: 2");
}
