//! Whatever may be stored is right, behind a faulty engine and behind a proxy that caches.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use blindhash_packet::{OrgKey, REPLY_BYTES, REQUEST_BYTES, Reply, Request, Salt2};
use blindhash_testkit::{Process, Run, Service, free_port, known_salt2, wait_until};
use serde_json::json;

use crate::receivers::Receiver;
use crate::{await_registry, service};

/// Stands before an engine, passes its probes, and spoils half of `acme`'s answers, always alike.
fn faulty(engine: SocketAddr) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        listener.incoming().try_for_each(|server| relay(server?, TcpStream::connect(engine)?))
    });
    address
}

fn relay(mut server: TcpStream, mut engine: TcpStream) -> io::Result<()> {
    server.set_nodelay(true).and(engine.set_nodelay(true))?;
    let (mut from, mut to) = (server.try_clone()?, engine.try_clone()?);
    let doomed = Arc::new(Mutex::new(HashSet::new()));
    let chosen = Arc::clone(&doomed);
    std::thread::spawn(move || -> io::Result<()> {
        let mut frame = [0; REQUEST_BYTES];
        loop {
            from.read_exact(&mut frame)?;
            let Request { tx_id, query, .. } = Request::decode(&frame).unwrap();
            if query.org_key == OrgKey::new([7; 64]) && query.indexer.expose()[0] < 128 {
                chosen.lock().unwrap().insert(tx_id);
            }
            to.write_all(&frame)?;
        }
    });
    std::thread::spawn(move || -> io::Result<()> {
        let mut frame = [0; REPLY_BYTES];
        loop {
            engine.read_exact(&mut frame)?;
            let mut reply = Reply::decode(&frame).unwrap();
            if doomed.lock().unwrap().remove(&reply.tx_id) {
                reply.salt2 = Salt2::new(reply.salt2.expose().map(|byte| byte ^ 1));
            }
            server.write_all(&reply.encode())?;
        }
    });
    Ok(())
}

/// Returns once the server uses it.
fn add_engine(service: &Service, address: &str) {
    service.site.ok(&format!("registry add-engine main --engine {address}"));
    await_registry(&service.site, &[&service.server]);
    let series = format!(r#"blindhash_server_engine_up{{volume="main",engine="{address}"#);
    wait_until("it is in use", || service.server.metric(&series) == 1.0);
}

fn disputes(service: &Service, engine: &str) -> f64 {
    let series =
        format!(r#"blindhash_server_engine_disputes_total{{volume="main",engine="{engine}"#);
    service.server.metric(&series)
}

#[test]
fn an_engine_that_passes_its_probes_and_miscomputes_spoils_no_record() {
    let hook = Receiver::http(0);
    let service = service(&format!("--cores 0 --notify http://{}/hook", hook.address));
    let sound = format!("udp://{}", service.engine.address);
    let bad = format!("tcp://{}", faulty(service.engine.address));
    service.site.ok("app upgrade acme/web --reads 8");
    add_engine(&service, &bad);
    let (mut https, right) = (service.connect(), |n| known_salt2(&service.app_id, n, 4, 8));

    let mut refused = 0;
    for n in 0..60 {
        let enrolment = https.get(&service.path(n));
        let older = https.get(&format!("{}/1", service.path(n))).json();
        if enrolment.status == 200 {
            assert_eq!([&enrolment.json()["s2"], &older["new_s2"]], [&json!(right(n)); 2]);
        } else {
            assert_eq!(enrolment.brief(), (500, "Computations Disagree"));
            assert!(older["s2"].is_string() && older["new_s2"].is_null());
            refused += 1;
        }
    }
    assert!((1..60).contains(&refused), "{refused}");
    let alert = hook.wait_for("engines_disagree");
    assert!(alert.contains(&sound) && alert.contains(&bad), "{alert}");
    let before = f64::from(2 * refused);
    assert_eq!([disputes(&service, &sound), disputes(&service, &bad)], [before; 2]);
    service.site.run(&format!("status --admin {}", service.server.admin)).expect(1, "in dispute");

    // A third engine settles each dispute, and shows which of the two is faulty.
    let third = service.site.start_engine("--io memory");
    add_engine(&service, &format!("tcp://{}", third.address));
    (0..60).for_each(|n| assert_eq!(https.get(&service.path(n)).json()["s2"], right(n)));
    assert!(disputes(&service, &sound) == before && disputes(&service, &bad) > before);
}

#[test]
fn a_faulty_engine_comes_to_light_by_logins_alone() {
    let mut service = service("--cores 0");
    add_engine(&service, &format!("tcp://{}", faulty(service.engine.address)));
    let mut https = service.connect();
    for n in 0..2500 {
        assert_eq!(https.get(&format!("{}/1", service.path(n))).status, 200);
    }
    service.server.process.wait_for("an engine is faulty");
}

#[test]
fn a_reply_repeats_a_nonce_and_no_other_query() {
    let service = service("");
    let (mut https, nonce) = (service.connect(), "0123456789abcdefABCDEF0123456789");
    for path in [service.path(1), format!("/{}", service.app_id)] {
        for query in [format!("nonce={nonce}"), format!("a=1&nonce={nonce}&b")] {
            assert_eq!(https.get(&format!("{path}?{query}")).json()["nonce"], nonce);
        }
        let plain = https.get(&path).body;
        for wrong in [&nonce[1..], &format!("{nonce}0"), &nonce.replace('a', "\\"), ""] {
            assert_eq!(https.get(&format!("{path}?nonce={wrong}")).body, plain);
        }
    }
}

/// It also shows that the client keeps to the proxy, though that names the server as the host.
#[test]
#[ignore = "needs nginx"]
fn a_proxy_that_repeats_a_reply_causes_an_error_and_no_verdict() {
    let (service, port) = (service(""), free_port());
    let (site, server) = (&service.site, service.server.address);
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    let temporary = temporary.map(|kind| format!("{kind}_temp_path .;")).concat();
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
        http {{ {temporary} access_log off; proxy_cache_path cache keys_zone=all:1m;
          server {{ listen 127.0.0.1:{port} ssl; ssl_certificate tls.crt; ssl_certificate_key tls.key;
            location / {{ proxy_pass https://{server}; }}
            location ~ ^/.+/ {{ proxy_pass https://{server}; proxy_cache all; proxy_cache_key same;
              proxy_ignore_headers Cache-Control; proxy_cache_valid 200 1h; }} }} }}"
    );
    site.write("nginx.conf", config);
    let _nginx = Process::spawn(site.program("/usr/sbin/nginx -p . -c nginx.conf -e stderr"));
    wait_until("nginx listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    let password = |words: &str| {
        let url = format!("--url https://127.0.0.1:{port} --ca-cert tls.crt");
        let mut command = site.command(&format!("password {words} {url}"));
        command.env("BLINDHASH_APP_ID", &service.app_id);
        Run::of(command, b"correct horse")
    };
    let record = password("new").expect(0, "$bh").stdout;
    password("new").expect(2, "the reply is for another request");
    password(&format!("verify {}", record.trim())).expect(2, "the reply is for another request");
}
