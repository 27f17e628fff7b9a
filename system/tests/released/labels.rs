//! The releases know no labels.

use blindhash_testkit::{Damage, Drives, Run, current, released};

use crate::samples;

#[test]
fn a_volume_of_either_release_gets_labels_from_the_first_command_that_writes() {
    for (version, mounts) in [("0.1.0", &["pool"][..]), ("0.2.0", &["a", "b", "c"])] {
        let drives = samples(version, mounts);
        let stored = drives.snapshot();
        drives.volume("verify", "").expect(0, "");
        assert_eq!(drives.snapshot().names(), stored.names());
        drives.volume("repair", "--missing").expect(0, "");
        drives.assert_holds(&stored);
        assert_eq!(drives.snapshot().only(&["label.json"]).names().len(), mounts.len());
    }
}

#[test]
#[ignore = "needs tools/build-released"]
fn beside_the_releases_a_labelled_volume_is_served_repaired_and_grown() {
    for (version, format) in [("0.1.0", 1), ("0.2.0", 2)] {
        let drives = Drives::new(current(), &["a", "b", "c"]);
        let sound = drives.create(&format!("--size 3MB --copies 2 --format {format}"));
        let old = |arguments: String| drives.program(&format!("{} {arguments}", released(version)));
        let run = |verb, options| Run::of(old(drives.arguments(verb, options)), b"").expect(0, "");
        Damage::Removed.apply(&drives.path("a/main/00000000.pool"));
        run("repair", "");
        drives.assert_holds(&sound);
        run("grow", "--size 4MB");
        assert!(blindhash_testkit::Daemon::start(old(drives.engine_arguments(""))).is_ready());
        drives.volume("verify", "").expect(0, "4MB");
        drives.volume("grow", "--size 5MB").expect(0, "copies: 2");
        run("verify", "");
    }
}

#[test]
#[ignore = "needs tools/build-released"]
fn beside_the_release_that_added_and_retired_drives_the_labels_follow() {
    let mut drives = Drives::new(current(), &["a", "b", "c"]);
    drives.mounts.pop();
    drives.create("--size 4MB --copies 2");
    drives.mounts.push("c");
    let line = format!("{} {}", released("0.2.0"), drives.arguments("rebalance", "--retire a"));
    Run::of(drives.program(&line), b"").expect(0, "a is retired");
    drives.volume("repair", "--missing").expect(0, "");
    drives.mounts.remove(0);
    drives.volume("grow", "--size 5MB").expect(0, "copies: 2");
    drives.volume("verify", "").expect(0, "");
}
