//! What the server and its clients agree on. Every request carries the permanent AppID, so traffic
//! that is recorded today must stay closed to a quantum computer.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use blindhash_testkit::{Https, Run};

use crate::service;

/// RFC 8446, 4.2.8: the extension `key_share`, its length, and the group X25519MLKEM768.
const POST_QUANTUM_SHARE: [u8; 6] = [0x00, 0x33, 0x04, 0x64, 0x11, 0xec];

#[test]
fn our_client_and_our_server_agree_on_x25519mlkem768() {
    let (service, relay) = (service(""), TcpListener::bind("127.0.0.1:0").unwrap());
    let (url, server) =
        (format!("https://{}", relay.local_addr().unwrap()), service.server.address);
    let first_words = std::thread::spawn(move || {
        let (mut client, mut server) =
            (relay.accept().unwrap().0, TcpStream::connect(server).unwrap());
        let (mut from, mut to) = (client.try_clone().unwrap(), server.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        let mut header = [0; 5];
        server.read_exact(&mut header).unwrap();
        let mut hello = vec![0; u16::from_be_bytes([header[3], header[4]]).into()];
        server.read_exact(&mut hello).unwrap();
        client.write_all(&[&header[..], &hello].concat()).unwrap();
        std::thread::spawn(move || std::io::copy(&mut server, &mut client));
        hello
    });
    let mut enrol = service.site.command(&format!("password new --url {url} --ca-cert tls.crt"));
    enrol.env("BLINDHASH_APP_ID", &service.app_id);
    Run::of(enrol, b"correct horse").expect(0, "$bh");
    assert!(first_words.join().unwrap().windows(6).any(|bytes| bytes == POST_QUANTUM_SHARE));
}

#[test]
fn a_client_that_has_only_tls_1_2_is_answered() {
    let service = service("");
    let stream = TcpStream::connect(service.server.address).unwrap();
    let mut client = Https::over(&service.site, stream, &[&rustls::version::TLS12]);
    assert_eq!(client.get(&service.path(1)).status, 200);
}

#[test]
#[ignore = "needs openssl"]
fn a_session_is_resumed_after_many_other_handshakes() {
    let service = service("");
    let request = b"GET / HTTP/1.1\r\nConnection: close\r\n\r\n";
    let connect = |session: &str| {
        let line =
            format!("openssl s_client -connect {} -ign_eof {session}", service.server.address);
        Run::of(service.site.program(&line), request).stdout
    };
    assert!(connect("-sess_out session").contains("New, TLSv1.3"));
    (0..300).for_each(|_| _ = service.connect().get("/"));
    assert!(connect("-sess_in session").contains("Reused, TLSv1.3"));
}
