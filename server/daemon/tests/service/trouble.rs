//! A server among things that have gone wrong, or are unusual.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use blindhash_testkit::{Process, Signal, Site, known_salt2, wait_until};
use serde_json::json;

use crate::{await_registry, service, site};

#[test]
fn an_older_record_logs_in_while_the_newest_versions_engines_are_down() {
    let service = service("--deadline 2s");
    let site = &service.site;
    site.ok("volume create next --mount pool --size 1MB --sign-key volume.key");
    let mut engine = site.start("engine next --mount pool --trust volume.pub");
    site.ok(&format!("registry add-volume next --size 1MB --engine udp://{}", engine.address));
    site.ok("app upgrade acme/web --volume next");
    await_registry(site, &[&service.server]);
    let older = format!("{}/1", service.path(1));
    wait_until("both answer", || service.connect().get(&older).json()["new_vid"] == 2);

    engine.process.stop();
    let s2 = known_salt2(&service.app_id, 1, 4, 64);
    assert_eq!(service.connect().get(&older).json(), json!({ "s2": s2, "vid": 1 }));
    assert_eq!(service.connect().get(&service.path(1)).brief(), (500, "Internal Timeout"));
}

fn write_certificate(site: &Site, years: [i32; 2]) {
    let mut params = rcgen::CertificateParams::new(["localhost".into()]).unwrap();
    [params.not_before, params.not_after] = years.map(|year| rcgen::date_time_ymd(year, 1, 1));
    let key = rcgen::KeyPair::generate().unwrap();
    site.write("tls.key", key.serialize_pem());
    site.write("tls.crt", params.self_signed(&key).unwrap().pem());
}

#[test]
fn a_certificate_outside_its_dates_replaces_no_good_one_and_passes_no_check() {
    let mut service = service("");
    let (site, good) = (&service.site, service.site.read("tls.crt"));
    let check = "server --check --listen 127.0.0.1:0 --tls-cert tls.crt --tls-key tls.key";
    for (years, words) in
        [([3000, 3001], "not valid before 3000"), ([2001, 2002], "expired at 2002")]
    {
        write_certificate(site, years);
        service.server.process.wait_for(words);
        site.run(check).expect(2, words);
    }
    let expired = site.start_server("");
    wait_until("it has its engine", || expired.metric("blindhash_server_engine_up") == 1.0);
    assert!(!expired.is_ready() && service.server.is_ready());
    assert_eq!(expired.metric("blindhash_server_certificate_expiry_seconds"), 1_009_843_200.0);
    site.write("tls.crt", good);
    service.assert_answers(1);
    site.renew_certificate();
    wait_until("a renewal makes it ready", || expired.is_ready());
}

#[test]
#[ignore = "needs sqlite3"]
fn a_reader_of_the_registry_does_not_hold_up_a_stop() {
    let mut service = service("--deadline 400ms");
    let mut sqlite = service.site.program("sqlite3 registry.db");
    let mut reader = sqlite.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let hold = b".timeout 10000\nBEGIN; SELECT count(*) FROM apps;\n";
    reader.stdin.as_mut().unwrap().write_all(hold).unwrap();
    reader.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    service.server.process.signal(Signal::TERM);
    assert_eq!(service.server.process.wait(), 0);
    // SQLite itself gives up only after 10 s, and the log then says that the file is locked.
    let log = service.server.process.log();
    assert!(log.contains("has not answered in time") && !log.contains("locked"), "{log}");
    drop(reader.stdin.take());
    reader.wait().unwrap();
}

#[test]
fn the_admin_port_answers_after_either_proxy_header() {
    let service = service("");
    let local = b"\r\n\r\n\0\r\nQUIT\n\x20\0\0\0";
    for header in [&b"PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n"[..], local, b""] {
        let (mut stream, mut answer) =
            (TcpStream::connect(service.server.admin).unwrap(), String::new());
        stream.write_all(&[header, b"GET /healthz HTTP/1.0\r\n\r\n"].concat()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with("HTTP/1.0 200"), "{answer}");
    }
}

#[test]
#[ignore = "needs root, unshare and ip"]
fn dev_runs_on_a_host_whose_only_loopback_address_is_ipv6() {
    let site = site();
    let mut command = site.program("unshare --net sh -ec");
    let script =
        r#"ip link set lo up; ip address del 127.0.0.1/8 dev lo; exec "$0" dev --listen '[::1]:0'"#;
    command.arg(script).arg(site.binary());
    Process::spawn(command).wait_for("self-check passed");
}
