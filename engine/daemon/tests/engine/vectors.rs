//! The known answers, on each back end and kernel, over UDP and TCP.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use blindhash_kernels::Kernel;
use blindhash_packet::{REPLY_BYTES, Reply, Request, Salt2};
use blindhash_testkit::{Case, Daemon, UdpClient, cases};

use crate::{count, known_volume};

pub(crate) fn small_cases() -> Vec<Case> {
    let cases: Vec<_> = cases().into_iter().filter(|case| case.query.pool_size.mb() <= 4).collect();
    assert_eq!(cases.len(), 18);
    cases
}

/// Asks for every known answer that the known volume can give, one at a time.
#[track_caller]
pub(crate) fn assert_known_answers(engine: &Daemon) {
    let mut client = UdpClient::new(engine.address);
    for case in small_cases() {
        assert_eq!(client.ask(&case.query), case.salt2, "{}", case.name);
    }
}

pub(crate) fn connect(engine: &Daemon) -> TcpStream {
    let stream = TcpStream::connect(engine.address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

pub(crate) fn read_reply(stream: &mut TcpStream) -> (u32, Salt2) {
    let mut frame = [0; REPLY_BYTES];
    stream.read_exact(&mut frame).unwrap();
    Reply::decode(&frame).map(|reply| (reply.tx_id, reply.salt2)).unwrap()
}

fn check_back_end(io: &str) {
    let (drives, cases) = (known_volume(), small_cases());
    let numbered = || (0..).zip(&cases);
    let expected: BTreeMap<_, _> = numbered().map(|(id, case)| (id, case.salt2.clone())).collect();
    let frame = |(tx_id, case): (u32, &Case)| {
        Request { tx_id, reply_port: None, query: case.query.clone() }.encode()
    };
    for kernel in Kernel::available() {
        let mut engine = drives.engine(&format!("--io {io} --kernel {kernel}"));
        engine.process.wait_for(&format!("back end {io}, kernel {kernel}"));
        assert_known_answers(&engine);
        // In one write they share a batch, with mixed keys and read counts.
        let mut stream = connect(&engine);
        stream.write_all(&numbered().flat_map(frame).collect::<Vec<_>>()).unwrap();
        assert_eq!(BTreeMap::from_iter(numbered().map(|_| read_reply(&mut stream))), expected);
        assert_eq!(count(&engine, "read_errors") + count(&engine, "bad_blocks"), 0);
        assert_eq!(engine.process.stop(), 0);
    }
}

#[test]
#[ignore = "needs io_uring"]
fn through_io_uring() {
    check_back_end("uring");
}

#[test]
fn through_threads() {
    check_back_end("threads");
}

#[test]
fn from_memory() {
    check_back_end("memory");
}

#[test]
fn a_read_takes_one_io_and_two_across_the_end_of_a_file() {
    let drives = known_volume();
    let engine = drives.engine("");
    let (mut client, mut split) = (UdpClient::new(engine.address), 0);
    for case in small_cases() {
        let (reads, timeouts) = (count(&engine, "reads_total"), count(&engine, "read_timeouts"));
        client.ask(&case.query);
        let across = case.offsets.iter().filter(|&offset| offset % 1_000_000 >= 999_936).count();
        if count(&engine, "read_timeouts") == timeouts {
            assert_eq!(count(&engine, "reads_total") - reads, case.offsets.len() + across);
        }
        split += across;
    }
    assert!(split >= 3);
}
