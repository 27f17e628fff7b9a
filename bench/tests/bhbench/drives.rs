//! A load on several block devices, as the kernel counts it.

use blindhash_testkit::{Mounted, Run, Site};

use crate::command::{bhbench, number, report};

#[test]
#[ignore = "needs the blindhash command, io_uring, root and loop devices"]
fn reads_spread_evenly_over_four_drives() {
    let (site, drives) = (Site::new("blindhash"), ["a", "b", "c", "d"]);
    let _mounted = drives.map(|drive| {
        std::fs::create_dir(site.path(drive)).unwrap();
        Mounted::ext4(&site, drive, 512)
    });
    // Loop devices have no poll queues, so --poll must fall back and still answer.
    for flags in ["", "--poll --sqpoll"] {
        let words =
            format!("engine --size 32MB --file-size 4MB --duration 2s --timeout 10s {flags}");
        let mut command = bhbench(&words, &site.path(drives[0]));
        drives[1..].iter().for_each(|drive| _ = command.arg("--mount").arg(site.path(drive)));
        let report = report(&mut command);
        let step = &report["steps"][0];
        assert_eq!(step["answered"], step["sent"]);
        let devices = step["usage"]["devices"].as_array().unwrap();
        let reads: Vec<_> = devices.iter().map(|each| number(&each["reads_per_second"])).collect();
        let total: f64 = reads.iter().sum();
        assert_eq!(reads.len(), 4);
        assert!(reads.iter().all(|reads| (0.22..0.28).contains(&(reads / total))), "{reads:?}");
    }
}

#[test]
#[ignore = "needs the blindhash command, io_uring, root and loop devices"]
fn each_back_end_is_measured_or_said_not_to_work_and_no_log_line_shows() {
    let site = Site::new("blindhash");
    std::fs::create_dir(site.path("a")).unwrap();
    let _mounted = Mounted::ext4(&site, "a", 512);
    let words = "compare --only backends --file-size 1MB --rounds 1 --duration 400ms";
    let run = Run::of(bhbench(words, &site.path("a")), b"");
    for words in [
        "CPU a request with --io block",
        "The fastest here: --io ",
        "Answers with --io block --poll: loop",
        "is not an NVMe namespace",
    ] {
        assert!(run.stdout.contains(words), "{run:?}");
    }
    assert!(!["INFO", "WARN"].iter().any(|level| format!("{run:?}").contains(level)), "{run:?}");
}
