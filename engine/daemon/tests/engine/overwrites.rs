//! Files that are written to while the engine serves from them.

use std::time::{Duration, Instant};

use blindhash_packet::Query;
use blindhash_testkit::{Damage, Run, UdpClient, random_query, wait_until};

use crate::{count, drives};

#[test]
fn a_twin_that_is_copied_over_every_mount_stops_the_answers() {
    for copy in ["cp -r", "cp -a"] {
        let drives = drives(&["a", "b"]);
        drives.create("--size 1MB --copies 2");
        drives.volume("copy", "--to twin").expect(0, "");
        drives.ok("volume grow main --mount twin --size 2MB --sign-key k.key");
        drives.volume("grow", "--size 2MB").expect(0, "");
        let (engine, pool, sound) = (drives.engine(""), drives.pool(), drives.snapshot());
        let (mut client, mut rng) = (UdpClient::new(engine.address), fastrand::Rng::with_seed(1));
        let (pool_size, read_count) = (2.try_into().unwrap(), 64.try_into().unwrap());
        let query = Query { pool_size, read_count, ..random_query(&mut rng, 2) };
        assert_eq!(client.ask(&query), pool.salt2(&query));

        for mount in ["a", "b"] {
            Run::of(drives.program(&format!("{copy} twin/main {mount}")), b"").expect(0, "");
        }
        let (overwritten, patience) = (drives.snapshot(), Duration::from_millis(500));
        wait_until("it does not answer", || client.try_ask(&query, patience).is_none());
        // That is longer than the time between two looks at the mounts.
        let since = Instant::now();
        while since.elapsed() < Duration::from_secs(12) {
            assert_eq!(client.try_ask(&query, patience), None);
        }
        assert!(!engine.is_ready());
        drives.assert_holds(&overwritten.only(&[".pool", ".parity", "spec"]));

        drives.restore(&sound);
        drives.wait_until_healed(&engine, &sound.only(&[".pool"]));
        assert_eq!(client.ask(&query), pool.salt2(&query));
    }
}

#[test]
fn small_files_that_are_damaged_are_reported_until_they_are_repaired() {
    let drives = drives(&["a", "b", "c"]);
    let sound = drives.create("--size 1MB --copies 3");
    let engine = drives.engine("");
    assert_eq!(count(&engine, "mount_needs_attention"), 0);
    ["a/main/spec.sig", "b/main/label.json"].iter().for_each(|name| drives.write(name, ""));
    Damage::Cut(4096).apply(&drives.path("c/main/00000000.parity"));
    wait_until("both are reported", || count(&engine, "mount_needs_attention") == 2);
    drives.wait_until_healed(&engine, &sound.only(&[".parity"]));
    drives.volume("repair", "--missing").expect(0, "");
    wait_until("none is", || count(&engine, "mount_needs_attention") == 0);
}
