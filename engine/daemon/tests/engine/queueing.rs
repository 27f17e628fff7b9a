//! Real drives that are overloaded or paused. The simulation measures their throughput.

use std::fs;
use std::time::Duration;

use blindhash_packet::Query;
use blindhash_testkit::{Daemon, Load, Mounted, UdpClient, random_query, wait_until};
use fastrand::Rng;

use crate::mounts::on_fuse;
use crate::{count, drives};

#[track_caller]
fn assert_nothing_was_blamed(engine: &Daemon) {
    let log = engine.process.log();
    assert!(["offline", "suspect", "verified"].iter().all(|word| !log.contains(word)), "{log}");
    assert_eq!((count(engine, "mount_online"), count(engine, "degraded_files")), (2, 0));
}

#[test]
#[ignore = "needs root, bindfs and io_uring"]
fn an_overload_is_shed_and_takes_nothing_offline() {
    let drives = drives(&["a", "b"]);
    drives.create("--size 1MB --copies 2");
    let (pool, mut rng) = (drives.pool(), Rng::with_seed(1));
    let _mounted = ["a", "b"].map(|mount| {
        fs::rename(drives.path(mount), drives.path(format!("{mount}.slow"))).unwrap();
        fs::create_dir(drives.path(mount)).unwrap();
        Mounted::fuse(&drives, &format!("--read-rate=1000000 {mount}.slow"), mount)
    });
    let engine = drives.engine("--io uring --queue-depth 512 --scrub-every off");
    let (mut client, mut queries) = (UdpClient::new(engine.address), Vec::new());
    let mut answers = 0;
    while count(&engine, "shed") < 200 || answers < 50 {
        for _ in 0..10 {
            queries.push(Query { read_count: 64.try_into().unwrap(), ..random_query(&mut rng, 1) });
            let request = client.request(queries.last().unwrap());
            client.socket.send(&request.encode()).unwrap();
        }
        while let Some(reply) = client.receive(Duration::from_millis(10)) {
            assert!(reply.salt2 == pool.salt2(&queries[reply.tx_id as usize - 1]));
            answers += 1;
        }
        assert_nothing_was_blamed(&engine);
        assert!(queries.len() < 20_000, "{answers} answers");
    }
    assert_eq!(client.ask(&queries[0]), pool.salt2(&queries[0]));
}

#[test]
#[ignore = "needs root, bindfs and io_uring"]
fn a_paused_drive_is_read_again_without_being_verified() {
    for io in ["--io uring", "--io threads"] {
        let (drives, _) = on_fuse();
        let mounted = Mounted::fuse(&drives, "behind", "a");
        let engine = drives.engine(io);
        let load = Load::start(&engine, drives.pool(), 2);
        let hang = mounted.hang();
        wait_until("reads go elsewhere", || count(&engine, "read_timeouts") > 8);
        load.wait_for_answers(50);
        drop(hang);
        let reads = || count(&engine, "reads_total{mount=\"a\"}");
        let before = reads();
        wait_until("it is read again", || reads() > before + 1000);
        assert_eq!(load.finish(), 0, "{io}");
        assert_nothing_was_blamed(&engine);
    }
}
