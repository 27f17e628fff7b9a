//! A power cut, which loses whatever Linux had not yet given to the drives.

use std::time::Duration;

use blindhash_testkit::Guest;
use serde_json::Value;

use crate::{DRIVES, MOUNTS, TRUST, create, site};

#[test]
#[ignore = "needs QEMU"]
fn a_repair_that_loses_power_harms_nothing_and_is_finished_after_the_boot() {
    let site = site();
    let volume = |verb| format!("blindhash volume {verb} main {MOUNTS} {TRUST}");
    let digests = "cd /pool; find */main -type f | sort | xargs md5sum";
    let guest = Guest::boot(&site, "6.12", &DRIVES, 0);
    let sound = guest.ok(&format!("{} >&2\n{digests}", create(24, 2)));
    // Each file is left with one copy, which only its parity can mend.
    guest.ok("rm /pool/1/main/0*
         for file in /pool/0/main/*.pool; do
             dd if=/dev/urandom of=$file bs=4096 seek=100 count=9 conv=notrunc
         done
         sync");
    let before = guest.written(1);
    let repair = guest.start(&volume("repair"));
    while guest.written(1) < before + 11_000_000 {
        assert!(!repair.is_over(), "{}", repair.log());
        std::thread::sleep(Duration::from_millis(2));
    }
    drop(guest);

    let guest = Guest::boot(&site, "6.12", &DRIVES, 0);
    let report = guest.start(&volume("verify --json")).finish().expect(1, "").stdout;
    let report: Value = serde_json::from_str(&report).unwrap();
    let files = report["files"].as_array().unwrap();
    let copies = files.iter().flat_map(|file| file["copies"].as_array().unwrap());
    let refilled: Vec<_> = copies.filter(|copy| copy["mount"] == "/pool/1").collect();
    assert!((1..files.len()).contains(&refilled.len()), "the cut came part way: {report}");
    assert!(refilled.iter().all(|copy| copy["pool"] == "ok"), "{report}");
    assert_eq!(guest.ok(&format!("{} >&2\n{digests}", volume("repair"))), sound);
}
