//! What release 0.2.0 stored.

use blindhash_testkit::{Damage, Drives};

use crate::{assert_logins, samples};

fn stored() -> Drives {
    let mut drives = samples("0.2.0", &["a", "b", "c"]);
    let token = drives.read("token");
    drives.set("BLINDHASH_TOKEN", token.trim());
    drives.set("BLINDHASH_REGISTRY_KEY_FILE", "registry.key");
    drives
}

#[test]
fn its_records_verify_with_its_volume_and_its_sealed_registry() {
    assert_logins(&stored());
}

#[test]
fn its_sealed_backup_restores() {
    let drives = stored();
    let before = drives.json("app show acme/web");
    std::fs::remove_file(drives.path("registry.db")).unwrap();
    drives.ok("registry restore --in backup.json");
    assert_eq!(drives.json("app show acme/web")["settings"], before["settings"]);
    assert_logins(&drives);
}

#[test]
fn its_volume_is_refilled_and_grows_and_its_files_stay_where_they_are() {
    let drives = stored();
    let sound = drives.snapshot();
    std::fs::remove_dir_all(drives.path("a/main")).unwrap();
    Damage::Sectors(12).apply(&drives.path("c/main/00000001.pool"));
    drives.volume("repair", "").expect(0, "repaired");
    drives.assert_holds(&sound);
    drives.volume("grow", "--size 3MB").expect(0, "copies: 2; format 2");
    drives.assert_holds(&sound.only(&[".pool", ".parity", "volume.json"]));
    assert_logins(&drives);
}
