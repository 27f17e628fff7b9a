//! What the server says, and to which request.

use std::net::TcpStream;

use blindhash_kernels::Kernel;
use blindhash_testkit::{Https, cases, known_salt2, wait_until};
use serde_json::json;

use crate::{await_registry, service, set};

fn known_answers_come_through(back_ends: &[&str]) {
    let mut service = service("");
    let (site, listen) = (&service.site, service.engine.address);
    let cases: Vec<_> = cases().into_iter().filter(|case| case.query.pool_size.mb() <= 4).collect();
    assert!(cases.len() >= 15);
    let mut asked = Vec::new();
    for (n, case) in cases.iter().enumerate() {
        site.write("key", &*case.query.org_key.expose_hex());
        site.write("id", &*case.app_id.expose_hex());
        site.ok(&format!("org create org{n} --key-file key"));
        let (size, reads) = (case.query.pool_size, case.query.read_count);
        site.create_app(&format!("org{n}/app --app-id-file id --pool-size {size} --reads {reads}"));
        let hash1: String = case.hash1.expose().iter().map(|byte| format!("{byte:02X}")).collect();
        asked.push((format!("/{}/{hash1}", *case.app_id.expose_hex()), case));
    }
    await_registry(site, &[&service.server]);
    for (io, kernel) in back_ends.iter().flat_map(|io| Kernel::available().map(move |k| (io, k))) {
        assert_eq!(service.engine.process.stop(), 0);
        service.engine =
            site.start_engine(&format!("--listen {listen} --io {io} --kernel {kernel}"));
        service.engine.process.wait_for(&format!("back end {io}, kernel {kernel}"));
        let mut https = Https::connect(site, service.server.address);
        for (path, case) in &asked {
            let expected = json!({ "s2": *case.salt2.expose_hex(), "vid": 1 });
            assert_eq!(https.get(path).json(), expected, "{} on {io} with {kernel}", case.name);
        }
    }
}

#[test]
fn the_known_answers_come_through_https() {
    known_answers_come_through(&["threads", "memory"]);
}

#[test]
#[ignore = "needs io_uring"]
fn the_known_answers_come_through_https_from_io_uring() {
    known_answers_come_through(&["uring"]);
}

#[test]
fn an_older_version_brings_the_latest_with_it() {
    let service = service("");
    service.site.ok("app upgrade acme/web --reads 32");
    service.site.ok("app upgrade acme/web --pool-size 3MB");
    service.site.run("app upgrade acme/web --reads 32").expect(2, "already has these settings");
    service.site.run("app upgrade acme/web --pool-size 5MB").expect(2, "more than volume main has");
    let (mut https, path) = (service.connect(), service.path(1));
    wait_until("version 3 is served", || https.get(&path).json()["vid"] == 3);

    let [v1, v2, v3] =
        [(4, 64), (4, 32), (3, 32)].map(|(mb, n)| known_salt2(&service.app_id, 1, mb, n));
    for end in ["", "/", "/0", "/3", "/3/", "?ignored"] {
        assert_eq!(https.get(&format!("{path}{end}")).body, format!(r#"{{"s2":"{v3}","vid":3}}"#));
    }
    for (vid, s2) in [(1, v1), (2, v2)] {
        let expected = json!({ "s2": s2, "vid": vid, "new_s2": v3, "new_vid": 3 });
        assert_eq!(https.get(&format!("{path}/{vid}").to_uppercase()).json(), expected);
    }
}

#[test]
fn an_apps_settings_are_published() {
    let service = service("");
    let (mut https, path) = (service.connect(), format!("/{}", service.app_id));
    let before = https.get(&format!("{path}/")).json();
    let created = before["lastModified"].as_u64().unwrap();
    assert_eq!(
        before,
        json!({ "lastModified": created, "version": 1, "servers": ["example.test:8443"] })
    );

    service.site.ok("escrow keygen --out escrow");
    set(
        &service,
        "--server a.test --server [::1]:8443 --timeout-ms 250 --retries 0 --escrow-key escrow.pub",
    );
    let after = https.get(&path).json();
    assert!(after["lastModified"].as_u64().unwrap() > created);
    let expected = json!({
        "lastModified": after["lastModified"], "servers": ["a.test", "[::1]:8443"], "timeout": 250,
        "retries": 0, "version": 1, "publicKey": service.site.read("escrow.pub").trim(),
    });
    assert_eq!(after, expected);

    set(&service, "--clear server");
    https.send(&format!("GET {path} HTTP/1.0\r\n\r\n")).unwrap();
    assert_eq!(https.receive().unwrap().json()["servers"], json!([service.server.address]));
}

#[test]
fn a_malformed_request_gets_its_reason_and_disturbs_no_other() {
    let service = service("");
    let (mut https, id, hash) = (service.connect(), &service.app_id, "ab".repeat(16));
    for (path, reason) in [
        ("/".into(), "Missing AppID"),
        ("*".into(), "Invalid Path"),
        (format!("/{id}/{hash}/1/2"), "Invalid Path"),
        (format!("/{id}0/{hash}"), "Invalid AppID Length"),
        (format!("/g{}/{hash}", &id[1..]), "Invalid AppID Hex"),
        (format!("/{id}//"), "Invalid Hash1 Length"),
        (format!("/{id}/{}", &hash[2..]), "Invalid Hash1 Length"),
        (format!("/{id}/{hash}a"), "Invalid Hash1 Length"),
        (format!("/{id}/{id}00"), "Invalid Hash1 Length"),
        (format!("/{id}/{hash}zz"), "Invalid Hash1 Hex"),
        (format!("/{id}/{hash}/+1"), "Invalid Version"),
        (format!("/{id}/{hash}/4294967296"), "Invalid Version"),
        (format!("/{id}/{hash}/4294967295"), "Version Not Found"),
        (format!("/{}/{hash}", "0".repeat(128)), "AppID Not Found"),
    ] {
        let answer = https.get(&path);
        assert_eq!(answer.brief(), (500, reason));
        assert_eq!(answer.headers["content-type"], "text/plain");
        assert_eq!(answer.headers["cache-control"], "no-store");
        assert_eq!(https.get(&service.path(2)).json()["s2"], known_salt2(id, 2, 4, 64));
    }
    https.send(&format!("POST {} HTTP/1.1\r\nContent-Length: 0\r\n\r\n", service.path(2))).unwrap();
    assert_eq!(https.receive().unwrap().brief(), (500, "Method Not Allowed"));
}

#[test]
fn both_versions_of_tls_are_spoken() {
    let service = service("");
    for version in [&rustls::version::TLS12, &rustls::version::TLS13] {
        let stream = TcpStream::connect(service.server.address).unwrap();
        assert_eq!(
            Https::over(&service.site, stream, &[version]).get(&service.path(1)).status,
            200
        );
    }
}
