//! What release 0.1.0 stored.

use std::os::unix::fs::MetadataExt;

use blindhash_testkit::{Damage, Drives, Run};

use crate::{assert_logins, samples};

fn stored() -> Drives {
    samples("0.1.0", &["pool"])
}

#[test]
fn its_records_verify_with_its_volume_and_registry() {
    assert_logins(&stored());
}

#[test]
fn its_backup_restores_and_its_volume_converts() {
    let mut drives = stored();
    std::fs::remove_file(drives.path("registry.db")).unwrap();
    drives.ok("registry restore --in backup.json");
    drives.volume("copy", "--to new --format 2 --sign-key k.key").expect(0, "format 2");
    drives.mounts = vec!["new"];
    assert_logins(&drives);
}

#[test]
fn its_counts_restore_from_a_pipe_in_any_encoding_and_are_saved_on_request() {
    let drives = stored();
    let text = drives.read("backup.json");
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let json = |name| serde_json::from_str::<serde_json::Value>(&drives.read(name)).unwrap();
    for bytes in [text.clone().into_bytes(), utf16(&text), utf16(&format!("\u{feff}{text}"))] {
        std::fs::remove_file(drives.path("registry.db")).unwrap();
        Run::of(drives.command("registry restore --in /dev/stdin"), &bytes).expect(0, "apps: 1");
        drives.ok("registry backup --out all.json --with-counts");
        for part in ["/records/counts", "/records/contents/orgs", "/records/contents/apps"] {
            assert!(
                json("all.json").pointer(part).unwrap()
                    == json("backup.json").pointer(part).unwrap()
            );
        }
        assert_eq!(drives.path("all.json").metadata().unwrap().mode() & 0o777, 0o600);
        std::fs::remove_file(drives.path("all.json")).unwrap();
    }
    drives.ok("registry backup --out keys.json");
    let mut keys = json("keys.json");
    keys["records"]["contents"].as_object_mut().unwrap().remove("changes").unwrap();
    assert!(keys["records"]["contents"] == json("backup.json")["records"]["contents"]);
    assert_eq!(keys["records"]["counts"], serde_json::json!([]));
    assert_eq!(keys["blindhash_registry"], 2);
}

#[test]
fn its_registry_keeps_its_schema_and_backup_format_until_it_is_upgraded_and_sealed() {
    let mut drives = stored();
    let json = |name| serde_json::from_str::<serde_json::Value>(&drives.read(name)).unwrap();
    drives.ok("registry backup --out first.json --with-counts");
    assert!(json("first.json") == json("backup.json"));
    for command in [
        "app set acme/web --require-token on",
        "app set acme/web --account-limit 20/1h",
        "app set acme/web --require-account on",
        "app set acme/web --alert-token-rejected 5",
        "app token create acme/web web1",
        "registry seal --registry-key registry.key",
        "registry changes",
    ] {
        drives.run(command).expect(2, "would ignore it").expect(2, "blindhash registry upgrade");
    }
    assert!(!drives.path("registry.key").exists());

    drives.ok("registry upgrade");
    drives.run("registry upgrade").expect(0, "already");
    drives.ok("registry backup --out second.json --with-counts");
    let mut records = json("second.json")["records"].take();
    records["contents"].as_object_mut().unwrap().remove("changes").unwrap();
    assert!(records == json("backup.json")["records"]);
    drives.set("BLINDHASH_REGISTRY_KEY_FILE", "registry.key");
    drives.ok("registry seal");
    assert_logins(&drives);
}

#[test]
fn its_volume_is_repaired_from_its_parity_and_grows_in_its_format() {
    let drives = stored();
    let sound = drives.snapshot();
    for (name, damage) in [("pool", Damage::Sectors(12)), ("parity", Damage::Removed)] {
        damage.apply(&drives.path(format!("pool/main/00000000.{name}")));
        drives.volume("repair", "").expect(0, "repaired");
        drives.assert_holds(&sound);
    }
    drives.volume("grow", "--size 2MB").expect(0, "format 1");
    drives.assert_holds(&sound.only(&[".pool", ".parity", "volume.json"]));
    assert_logins(&drives);
}
