//! `volume status` and `volume verify`.

use blindhash_kernels::Kernel;
use blindhash_testkit::Damage;
use serde_json::{Value, json};

use crate::drives;

fn states(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|item| item["state"].as_str().unwrap()).collect()
}

#[test]
fn the_json_has_the_documented_keys() {
    let drives = drives(&["a"]);
    drives.create("--size 2MB --file-size 2MB");
    let report = drives.report("verify");
    let header: Value = serde_json::from_str(&drives.read("a/main/volume.json")).unwrap();
    let key = blindhash_volume::SignKey::parse(drives.read("k.key").as_bytes()).unwrap();
    let copy = json!({"mount": "a", "pool": "ok", "parity": "ok", "problem": null});
    let expected = json!({
        "name": "main", "id": header["id"], "kind": "raw", "size_mb": 2, "file_size_mb": 2,
        "copies": 1, "signer": key.fingerprint(), "healthy": true, "warnings": [],
        "mounts": [{"path": "a", "state": "ok", "files": 1, "problem": null}],
        "files": [{"name": "00000000.pool", "state": "ok", "copies": [copy]}],
    });
    assert_eq!(report, expected);
    assert_eq!(drives.report("status")["files"][0]["copies"][0]["pool"], "present");
}

#[test]
fn status_sees_names_and_lengths_and_verify_sees_contents() {
    let mut drives = drives(&["a", "b"]);
    drives.create("--size 5MB --copies 2");
    drives.volume("status", "").expect(0, "\nhealthy");
    Damage::Cut(1).apply(&drives.path("a/main/00000001.pool"));
    Damage::Bit(9999).apply(&drives.path("b/main/00000002.parity"));
    for mount in ["a", "b"] {
        Damage::Misplaced.apply(&drives.path(mount).join("main/00000003.pool"));
        Damage::Removed.apply(&drives.path(mount).join("main/00000004.pool"));
    }
    drives.mounts.push("unplugged");
    let damaged = drives.snapshot();

    let (status, verify) = (drives.report("status"), drives.report("verify"));
    assert_eq!(states(&status["mounts"]), ["ok", "ok", "unavailable"]);
    assert_eq!(states(&status["files"]), ["ok", "degraded", "ok", "ok", "missing"]);
    assert_eq!(states(&verify["files"]), ["ok", "degraded", "degraded", "damaged", "missing"]);
    let table = drives.volume("verify", "").expect(1, "NOT HEALTHY: 4 of 5 files need repair");
    let row = ["00000002.pool", "degraded", "b", "ok", "damaged"];
    assert!(table.stdout.lines().any(|line| line.split_whitespace().eq(row)), "{}", table.stdout);
    drives.assert_holds(&damaged);
}

#[test]
fn status_prints_a_summary_and_the_worst_files_first() {
    let drives = drives(&["a"]);
    drives.create("--size 13MB");
    let well = drives.volume("status", "").expect(0, "files: 13; ok: 13; degraded: 0;");
    assert!(!well.stdout.contains(".pool"), "{}", well.stdout);

    (1..12).for_each(|n| Damage::Removed.apply(&drives.path(format!("a/main/{n:08}.parity"))));
    Damage::Removed.apply(&drives.path("a/main/00000012.pool"));
    let listed = |verb, words| {
        let run = drives.volume(verb, "").expect(1, "ok: 1; degraded: 11; damaged: 0; missing: 1");
        let rows = run.expect(1, words).stdout;
        let numbers = rows.lines().filter_map(|line| line.split_once(".pool")?.0.parse().ok());
        numbers.collect::<Vec<u32>>()
    };
    assert_eq!(listed("status", "and 2 more"), [12, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    assert_eq!(listed("verify", "00000011.parity: it is missing").len(), 12);
    assert_eq!(states(&drives.report("status")["files"]).len(), 13);
}

#[test]
fn every_kernel_finds_the_same_files_damaged() {
    let drives = drives(&["a"]);
    drives.create("--size 11MB");
    Damage::Bit(1_031_249).apply(&drives.path("a/main/00000007.pool"));
    Damage::Bit(0).apply(&drives.path("a/main/00000010.pool"));
    for kernel in Kernel::available() {
        let run = drives.volume("verify", &format!("--json --kernel {kernel}")).expect(1, "");
        let report: Value = serde_json::from_str(&run.stdout).unwrap();
        let expected = (0..11).map(|file| if file == 7 || file == 10 { "damaged" } else { "ok" });
        assert_eq!(states(&report["files"]), Vec::from_iter(expected), "{kernel}");
    }
}

#[test]
fn status_sees_parity_that_is_cut_short() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    Damage::Cut(4096).apply(&drives.path("a/main/00000000.parity"));
    drives.volume("status", "").expect(1, "00000000.parity: it has the wrong length");
}
