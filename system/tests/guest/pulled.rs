//! Drives that are pulled and put back, under load.

use blindhash_testkit::{Guest, assert_no_secret, wait_until};

use crate::service::Service;
use crate::{DRIVES, site};

#[test]
#[ignore = "needs QEMU"]
fn logins_go_on_while_each_drive_is_pulled_and_put_back() {
    let site = site();
    let guest = Guest::boot(&site, "6.12", &DRIVES, 0);
    let shape = "nproc; cat /sys/block/nvme*/device/numa_node | sort";
    assert_eq!(guest.ok(shape), "4\n0\n1\n");
    let Service { engine, outside } = Service::start(&site, &guest, "");
    engine.wait_for("back end uring");
    let mut records = vec![outside.password("new", "first").expect(0, "").stdout];
    outside.under_load(|| {
        for drive in 0..2 {
            let count = |name| outside.count(&format!("{name}{{mount=\"/pool/{drive}\"}}"));
            guest.pull(drive);
            wait_until("the mount is offline", || count("mount_online") == 0);
            assert_eq!(outside.count("degraded_files"), 4);
            outside.password(&format!("verify {}", records[0]), "first").expect(0, "match");
            records.push(outside.password("new", "meanwhile").expect(0, "").stdout);

            guest.put_back(drive);
            wait_until("every copy is back", || outside.count("degraded_files") == 0);
            let before = count("reads_total");
            wait_until("the drive is read again", || count("reads_total") > before + 200);
        }
    });
    for (record, password) in records.iter().zip(["first", "meanwhile", "meanwhile"]) {
        outside.password(&format!("verify {record}"), password).expect(0, "match");
        outside.password(&format!("verify {record}"), "wrong").expect(1, "no match");
    }
    assert_eq!(outside.count("unanswerable") + outside.count("bad_blocks"), 0);
    assert_no_secret(&engine.log());
}
