//! A file system that really is full.

use blindhash_testkit::{Damage, Drives, Mounted, Run};

use crate::drives;

fn resize(drives: &Drives, size: &str) {
    Run::of(drives.program(&format!("mount -o remount,size={size} a")), b"").expect(0, "");
}

fn fill(drives: &Drives) {
    Run::of(drives.program("dd if=/dev/zero of=a/filler bs=4096"), b"").expect(1, "");
}

#[test]
#[ignore = "needs root"]
fn create_and_grow_say_what_they_need_and_go_on_when_they_have_it() {
    let drives = drives(&["a"]);
    let _small = Mounted::in_memory(&drives, "a", "-t tmpfs -o size=2m");
    drives.volume("create", "--size 3MB").expect(2, "a needs 4MB more, and has 2MB free");
    resize(&drives, "4m");
    let old = drives.create("--size 3MB");
    drives.volume("grow", "--size 5MB").expect(2, "a needs 3MB more");
    drives.assert_holds(&old);
    drives.volume("verify", "").expect(0, "3MB");
    resize(&drives, "6m");
    drives.volume("grow", "--size 5MB").expect(0, "");
    drives.volume("verify", "").expect(0, "5MB");
}

#[test]
#[ignore = "needs root"]
fn repair_patches_a_file_on_a_full_disk_and_otherwise_leaves_it_as_it_was() {
    let drives = drives(&["a", "b"]);
    let _small = Mounted::in_memory(&drives, "a", "-t tmpfs -o size=2m");
    let _large = Mounted::in_memory(&drives, "b", "-t tmpfs");
    let sound = drives.create("--size 1MB --copies 2");
    let pool = drives.path("a/main/00000000.pool");
    fill(&drives);
    Damage::Sectors(10).apply(&pool);
    drives.volume("repair", "").expect(0, "repaired");
    drives.assert_holds(&sound);

    for damage in [Damage::Cut(30_000), Damage::Sectors(100)] {
        damage.apply(&pool);
        fill(&drives);
        let damaged = drives.snapshot();
        drives.volume("repair", "").expect(1, "No space left on device");
        drives.assert_holds(&damaged);
        assert_eq!(drives.snapshot().names(), damaged.names());
    }
    resize(&drives, "4m");
    drives.volume("repair", "").expect(0, "repaired");
    drives.assert_holds(&sound);
}

#[test]
#[ignore = "needs root"]
fn the_files_are_copied_off_a_drive_that_is_full_or_read_only() {
    for (is_full, retire) in [(true, ""), (true, "--retire a"), (false, ""), (false, "--retire a")]
    {
        let mut drives = drives(&["a", "b"]);
        let _a = Mounted::in_memory(&drives, "a", "-t tmpfs -o size=6m");
        let _b = Mounted::in_memory(&drives, "b", "-t tmpfs");
        drives.mounts.pop();
        drives.create("--size 4MB");
        match is_full {
            true => fill(&drives),
            false => drop(Run::of(drives.program("mount -o remount,ro a"), b"").expect(0, "")),
        }
        drives.volume("rebalance", &format!("--mount b {retire}")).expect(0, "");
        drives.mounts = vec!["b"];
        let taken = drives.snapshot().only(&[".pool"]).names().len();
        assert_eq!(taken, if retire.is_empty() { 2 } else { 4 });
        let others = if retire.is_empty() { "--mount a" } else { "" };
        let is_behind = !is_full && retire.is_empty();
        drives.volume("verify", others).expect(is_behind.into(), "files: 4; ok: 4");
    }
}
