//! Staying up: slow clients, overload, new certificates and SIGTERM.

use std::io::Read;
use std::net::TcpStream;
use std::time::Duration;

use blindhash_testkit::{Signal, known_salt2, wait_until};

use crate::service;

const AUTHORIZED: &str = r#"blindhash_server_app_events_total{app="acme/web",event="authorized"}"#;

fn request(path: &str) -> String {
    format!("GET {path} HTTP/1.1\r\nHost: x\r\n\r\n")
}

#[test]
fn each_step_has_its_own_time_limit() {
    let service = service("--handshake-timeout 2s --header-timeout 2s --idle-timeout 1h");
    let mut silent = TcpStream::connect(service.server.address).unwrap();
    let [mut idle, mut slow] = [(); 2].map(|()| service.connect());
    assert_eq!([&mut idle, &mut slow].map(|https| https.get(&service.path(1)).status), [200; 2]);
    slow.send("GET /").unwrap();
    wait_until("the trickle is cut off", || slow.send("0").is_err());
    silent.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    assert_eq!(silent.read(&mut [0]).unwrap(), 0);
    assert_eq!(idle.get(&service.path(1)).status, 200);

    let server = service.site.start_server("--idle-timeout 200ms");
    let mut idle = blindhash_testkit::Https::connect(&service.site, server.address);
    assert_eq!(idle.get(&service.path(1)).status, 200);
    assert!(idle.is_closed());
}

#[test]
fn headers_have_a_limit() {
    let service = service("");
    let ask = |bytes| {
        service.connect().try_get(&service.path(1), &format!("X: {}\r\n", "x".repeat(bytes)))
    };
    assert_eq!(ask(15_000).unwrap().status, 200);
    assert_eq!(ask(17_000).map_or(431, |answer| answer.status), 431);
}

#[test]
fn silent_clients_push_out_each_other_and_no_real_one() {
    let service = service("--max-connections 32 --handshake-timeout 1h");
    let mut old = service.connect();
    assert_eq!(old.get(&service.path(1)).status, 200);
    let _silent: Vec<_> =
        (0..300).map(|_| TcpStream::connect(service.server.address).unwrap()).collect();
    service.assert_answers(2);
    assert_eq!(old.get(&service.path(1)).status, 200);
    let most = 32 + std::thread::available_parallelism().unwrap().get();
    wait_until("the limit holds", || {
        service.server.metric("blindhash_server_connections") <= most as f64
    });
}

#[test]
fn idle_clients_make_room_for_several_new_ones() {
    let core = blindhash_sys::allowed_cores().unwrap()[0];
    let service = service(&format!("--cores {core} --max-connections 8"));
    let ask = |mut https: blindhash_testkit::Https| (https.get(&service.path(1)).status, https);
    let mut idle = [(); 8].map(|()| ask(service.connect()));
    let new = [(); 2].map(|()| service.connect());
    assert!(idle[0].1.is_closed() && idle[1].1.is_closed());
    assert_eq!(new.map(|https| ask(https).0), [200; 2]);
}

#[test]
fn overload_gives_503_without_waiting_for_the_deadline() {
    let core = blindhash_sys::allowed_cores().unwrap()[0];
    let service = service(&format!("--cores {core} --deadline 60s"));
    service.site.ok("app upgrade acme/web --reads 1");
    crate::await_registry(&service.site, &[&service.server]);
    service.engine.process.signal(Signal::STOP);
    // Each of these makes two calls, and a core takes 512.
    let mut waiting: Vec<_> = (0..256).map(|_| service.connect()).collect();
    waiting
        .iter_mut()
        .for_each(|https| https.send(&request(&format!("{}/1", service.path(1)))).unwrap());
    wait_until("all are under way", || service.server.metric(AUTHORIZED) == 256.0);
    let refusal = service.connect().get(&service.path(1));
    assert_eq!(
        (refusal.brief(), &*refusal.headers["retry-after"]),
        ((503, "Server Overloaded"), "1")
    );
}

#[test]
fn sigterm_lets_a_request_in_flight_finish() {
    let mut service = service("");
    let [mut busy, mut idle] = [(); 2].map(|()| service.connect());
    assert_eq!(idle.get(&service.path(1)).status, 200);
    service.engine.process.signal(Signal::STOP);
    busy.send(&request(&service.path(2))).unwrap();
    wait_until("it is under way", || service.server.metric(AUTHORIZED) == 2.0);
    service.server.process.signal(Signal::TERM);
    assert!(idle.is_closed() && TcpStream::connect(service.server.address).is_err());
    assert!(!service.server.is_ready());

    service.engine.process.signal(Signal::CONT);
    let answer = busy.receive().unwrap();
    assert_eq!(answer.json()["s2"], known_salt2(&service.app_id, 2, 4, 64));
    assert_eq!((&*answer.headers["connection"], service.server.process.wait()), ("close", 0));
}

#[test]
fn a_renewed_certificate_is_taken_up_and_a_broken_one_is_not() {
    let mut service = service("");
    let (mut old, old_key) = (service.connect(), service.site.read("tls.key"));
    assert_eq!(old.get(&service.path(1)).status, 200);
    service.site.renew_certificate();
    wait_until("the new one is shown", || service.connect().try_get(&service.path(1), "").is_ok());
    assert_eq!(old.get(&service.path(1)).status, 200);

    service.site.write("tls.key", old_key);
    service.server.process.signal(Signal::HUP);
    service.server.process.wait_for("the key does not belong to the first certificate");
    service.assert_answers(1);
}
