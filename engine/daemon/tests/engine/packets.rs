//! Datagrams and frames, well formed and not.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::time::Duration;

use blindhash_packet::Request;
use blindhash_testkit::{UdpClient, wait_until};

use crate::vectors::{assert_known_answers, connect, read_reply, small_cases};
use crate::{count, known_volume};

const PORT: usize = 4;
const READ_COUNT: usize = 8;
const POOL_SIZE: usize = 12;
const BAD_FIELDS: [(usize, u32); 6] = [
    (READ_COUNT, 0),
    (READ_COUNT, 129),
    (READ_COUNT, 256 + 1),
    (POOL_SIZE, 0),
    (POOL_SIZE, 5),
    (POOL_SIZE, u32::MAX),
];

fn with_field(packet: &[u8], (at, value): (usize, u32)) -> Vec<u8> {
    [&packet[..at], &value.to_be_bytes(), &packet[at + 4..]].concat()
}

#[test]
fn a_malformed_datagram_is_dropped_and_counted_and_disturbs_nothing() {
    let drives = known_volume();
    let (engine, case) = (drives.engine(""), small_cases().remove(3));
    let (mut client, mut next) = (UdpClient::new(engine.address), UdpClient::new(engine.address));
    let good = client.request(&case.query).encode();
    let own_port = u32::from(client.socket.local_addr().unwrap().port());
    let fields = BAD_FIELDS.into_iter().chain([(PORT, 0), (PORT, 65_536 + own_port)]);
    let lengths = [0, 1, 68, 143, 145, 288, 9000].map(|length| good.repeat(63)[..length].to_vec());
    let packets: Vec<_> = fields.map(|field| with_field(&good, field)).chain(lengths).collect();
    for packet in &packets {
        client.socket.send(packet).unwrap();
        assert_eq!(next.ask(&case.query), case.salt2);
    }
    wait_until("each is counted", || count(&engine, "malformed") == packets.len());
    assert_eq!(client.receive(Duration::from_millis(200)), None);
}

#[test]
fn the_reply_goes_to_the_port_that_the_request_names() {
    let drives = known_volume();
    let (engine, case) = (drives.engine(""), small_cases().remove(0));
    let (sender, mut receiver) = (UdpClient::new(engine.address), UdpClient::new(engine.address));
    let request = Request { tx_id: 0xfedc_ba98, ..receiver.request(&case.query) };
    sender.socket.send(&request.encode()).unwrap();
    let reply = receiver.receive(Duration::from_secs(10)).unwrap();
    assert_eq!((reply.tx_id, reply.salt2), (request.tx_id, case.salt2));
    assert_eq!(sender.receive(Duration::from_millis(100)), None);
}

#[test]
fn a_stream_survives_bad_frames_and_any_cutting_and_is_answered_after_its_end() {
    let drives = known_volume();
    let (engine, case) = (drives.engine(""), small_cases().remove(5));
    let frame = |tx_id| Request { tx_id, reply_port: None, query: case.query.clone() }.encode();
    let bad = BAD_FIELDS.map(|field| with_field(&frame(1), field)).concat();
    let mut stream = connect(&engine);
    for piece in [&bad[..], &frame(2)].concat().chunks(37) {
        stream.write_all(piece).unwrap();
        std::thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(read_reply(&mut stream), (2, case.salt2.clone()));
    assert_eq!(count(&engine, "malformed"), BAD_FIELDS.len());

    let mut stream = connect(&engine);
    stream.write_all(&[&frame(3)[..], &frame(4)[..100]].concat()).unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    assert_eq!(read_reply(&mut stream), (3, case.salt2.clone()));
    assert_eq!(stream.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_peer_that_leaves_without_its_replies_disturbs_nobody() {
    let drives = known_volume();
    let (engine, query) = (drives.engine(""), small_cases().remove(5).query);
    let frames = Request { tx_id: 1, reply_port: None, query }.encode().repeat(50);
    for length in [0, 1, frames.len() - 1, frames.len()] {
        connect(&engine).write_all(&frames[..length]).unwrap();
        assert_known_answers(&engine);
    }
}
