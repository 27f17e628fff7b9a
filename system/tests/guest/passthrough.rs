//! `--io nvme` and `--poll`. `GUEST_LINUX=6.1` runs it on that kernel.

use blindhash_testkit::{Guest, wait_until};

use crate::service::{Outside, Service, start_engine};
use crate::{DRIVES, site};

const BLOCK_READS: &str = "awk '{ sum += $1 } END { print sum }' /sys/block/nvme*/stat";
const INTERRUPTS: &str =
    "awk '/nvme/ { sum += $2 + $3 + $4 + $5 } END { print sum }' /proc/interrupts";
/// The engine's threads that ran, over 3 s, and all but never slept. A busy machine changes how long
/// each step takes, but not whether a thread sleeps.
const SPINNERS: &str = r#"look() {
        for task in /proc/$(cat engine.pid)/task/*; do
            echo $task $(awk '{ print $14 + $15 }' $task/stat) $(awk '/^voluntary/ { print $2 }' $task/status)
        done
    }
    { look; sleep 3; look; } | awk '$1 in ran { n += $2 - ran[$1] > 50 && $3 - slept[$1] < 10 }
        { ran[$1] = $2; slept[$1] = $3 } END { print n + 0 }'"#;
/// Read access, and no more.
const GRANT: &str = "chgrp 1000 /dev/ng*; chmod 640 /dev/ng*";
const USER: u32 = 1000;

#[test]
#[ignore = "needs QEMU"]
fn commands_reach_the_drives_past_the_block_layer_and_without_interrupts() {
    let (site, series) = (site(), std::env::var("GUEST_LINUX").unwrap_or("6.12".into()));
    let guest = Guest::boot(&site, &series, &DRIVES, 2);
    let outside = Service::start(&site, &guest, "--io block --poll").outside;
    let number = |script| guest.ok(script).trim().parse::<u64>().unwrap();
    // A file system may write its journal at any time, so a few stretches are looked at.
    let stands_still = |script| {
        (0..3).any(|_| {
            let before = number(script);
            outside.wait_for_answers(50);
            number(script) == before
        })
    };
    let restart = |user, flags| {
        guest.ok("kill $(cat engine.pid); while kill -0 $(cat engine.pid); do sleep 0.1; done");
        start_engine(&guest, user, flags)
    };
    outside.under_load(|| {
        wait_for_way(&outside, [0, 1], "block", true);
        assert!(stands_still(INTERRUPTS) && !stands_still(BLOCK_READS));
    });

    guest.ok(&format!("chown -R {USER}:{USER} /pool/*; {GRANT}"));
    let engine = restart(USER, "--io nvme");
    if series == "6.1" {
        engine.wait_for("use Linux 6.8 or later, or --io block");
        outside.under_load(|| wait_for_way(&outside, [0, 1], "uring", false));
        // This kernel takes a polled read on any drive.
        restart(USER, "--poll");
        return outside.under_load(|| replace_by_one_that_cannot_poll(&guest, &outside, "uring"));
    }
    outside.under_load(|| {
        wait_for_way(&outside, [0, 1], "nvme", false);
        assert!(stands_still(BLOCK_READS) && !stands_still(INTERRUPTS));
    });
    assert!(!engine.log().contains("WARN"), "{}", engine.log());

    let engine = restart(USER, "--io nvme --poll");
    outside.under_load(|| {
        wait_for_way(&outside, [0, 1], "nvme", true);
        assert!(stands_still(BLOCK_READS) && stands_still(INTERRUPTS));
        assert_eq!(outside.count("bad_blocks") + outside.count("read_errors"), 0);
    });

    // A drive that is pulled while mounted keeps its number, but its controller takes the lowest free one.
    let mut drives = [0, 1];
    drives.sort_by_key(|&drive| std::cmp::Reverse(guest.name_of(drive)));
    drives.iter().for_each(|&drive| guest.pull(drive));
    wait_until("the mounts are offline", || outside.count("mount_online") == 0);
    drives.iter().for_each(|&drive| guest.put_back(drive));
    guest.ok(GRANT);
    let unlike = "for it in /sys/block/nvme?n?; do
        [ -e $it/device/ng${it##*nvme} ] || echo $it; done";
    assert_ne!(guest.ok(unlike), "", "the two names of a drive differ in their numbers");
    wait_for_way(&outside, [0, 1], "nvme", true);
    // The server's probes went on while there was no drive.
    let unanswerable = outside.count("unanswerable");

    outside.under_load(|| {
        replace_by_one_that_cannot_poll(&guest, &outside, "nvme");
        engine.wait_for("/pool/1/main cannot be polled");
        assert!(stands_still(BLOCK_READS));
        wait_for_way(&outside, [0], "nvme", true);

        // The engine may be avoiding the polled drive as the slower one, so it is first given the load.
        guest.limit_reads(1, Some(1));
        outside.wait_for_answers(20);
        let late = outside.count("read_timeouts");
        guest.limit_reads(0, Some(1));
        guest.limit_reads(1, None);
        wait_until("reads are late", || outside.count("read_timeouts") > late);
    });
    // With reads left on a drive that has all but stopped, and no requests, the cores rest.
    assert_eq!(number(SPINNERS), 0, "a core spins");
    assert_eq!([outside.count("bad_blocks"), outside.count("unanswerable")], [0, unanswerable]);
}

fn replace_by_one_that_cannot_poll(guest: &Guest<'_>, outside: &Outside<'_>, io: &str) {
    guest.pull(1);
    wait_until("the mount is offline", || outside.count("mount_online") == 1);
    guest.ok("echo 0 > /sys/module/nvme/parameters/poll_queues");
    guest.put_back(1);
    guest.ok(GRANT);
    wait_for_way(outside, [1], io, false);
}

#[track_caller]
fn wait_for_way<const N: usize>(outside: &Outside<'_>, drives: [usize; N], io: &str, polled: bool) {
    for drive in drives {
        let series =
            format!("copies_read{{mount=\"/pool/{drive}\",io=\"{io}\",polled=\"{polled}\"}}");
        wait_until(&series, || outside.count(&series) == 4 && outside.count("pending_copies") == 0);
    }
}
