//! Threads, their share of the packets, and overload.

use std::fs;
use std::time::Duration;

use blindhash_packet::Request;
use blindhash_testkit::{Daemon, UdpClient, test_cores, wait_until};

use crate::vectors::{assert_known_answers, small_cases};
use crate::{count, known_volume};

/// The cores that each of the engine's serving threads may run on.
pub(crate) fn pinning(engine: &Daemon) -> Vec<String> {
    let tasks = fs::read_dir(format!("/proc/{}/task", engine.process.id())).unwrap().flatten();
    let statuses = tasks.filter_map(|task| fs::read_to_string(task.path().join("status")).ok());
    let cores = statuses.filter(|status| status.starts_with("Name:\tengine-")).map(|status| {
        status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:\t")).unwrap().into()
    });
    cores.collect()
}

#[test]
fn each_core_has_a_pinned_thread_and_a_share_of_one_senders_packets() {
    let drives = known_volume();
    let (engine, case, cores) = (drives.engine(""), small_cases().remove(0), test_cores());
    assert_eq!(pinning(&engine), Vec::from_iter(cores.iter().map(usize::to_string)));
    let mut client = UdpClient::new(engine.address);
    (0..400).for_each(|_| assert_eq!(client.ask(&case.query), case.salt2));
    for core in 0..cores.len() {
        let share = count(&engine, &format!("packets_in_total{{core=\"{core}\"}}"));
        assert!(share >= 100, "core {core} got {share} of 400");
    }
}

#[test]
fn under_overload_it_sheds_work_and_keeps_answering() {
    let (drives, cases) = (known_volume(), small_cases());
    let engine =
        drives.engine(&format!("--io threads --queue-depth 1 --cores {}", test_cores()[0]));
    let mut client = UdpClient::new(engine.address);
    let packet = |(tx_id, case): (u32, &blindhash_testkit::Case)| {
        Request { tx_id, ..client.request(&case.query) }.encode()
    };
    let packets: Vec<_> = (0..).zip(&cases).map(packet).collect();
    let mut answered_while_shedding = 0;
    wait_until("it has answered while shedding", || {
        for packet in packets.iter().cycle().take(2000) {
            client.socket.send(packet).unwrap();
        }
        let shedding = count(&engine, "shed") > 0;
        let replies = std::iter::from_fn(|| client.receive(Duration::from_micros(1)));
        for reply in replies.take(100) {
            assert_eq!(reply.salt2, cases[reply.tx_id as usize].salt2);
            answered_while_shedding += usize::from(shedding);
        }
        answered_while_shedding >= 300
    });
    wait_until("every request is accounted for", || {
        let ended = ["packets_out", "shed", "unanswerable"].map(|name| count(&engine, name));
        ended.iter().sum::<usize>() == count(&engine, "packets_in")
    });
    assert_known_answers(&engine);
}
