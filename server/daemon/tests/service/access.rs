//! Who may ask, and how often.

use std::io::Write;
use std::net::{Ipv4Addr, Ipv6Addr, TcpStream};

use blindhash_testkit::{Https, Run, Service, wait_until};

use crate::{await_registry, service, set};

const REJECTED: (u16, &str) = (500, "Client IP Rejected");

fn after(service: &Service, preamble: &[u8]) -> Https {
    let mut stream = TcpStream::connect(service.server.address).unwrap();
    stream.write_all(preamble).unwrap();
    Https::over(&service.site, stream, rustls::ALL_VERSIONS)
}

fn proxy_v2(command: u8, source: [u8; 4]) -> Vec<u8> {
    let padding = [4, 0, 2, 0, 0];
    let ends = [&source[..], &[127, 0, 0, 1, 1, 1, 1, 187], &padding].concat();
    [&b"\r\n\r\n\0\r\nQUIT\n"[..], &[0x20 | command, 0x11, 0, ends.len() as u8], &ends].concat()
}

#[test]
fn the_allow_list_comes_before_the_rate_limit_and_guards_the_settings() {
    let service = service("");
    set(&service, "--allow 192.0.2.0/24 --allow ::1 --rate 1 --burst 2");
    let mut https = service.connect();
    for path in [service.path(1), format!("/{}", service.app_id)].iter().cycle().take(20) {
        // This server lists no proxy, so the header is not believed.
        assert_eq!(
            https.try_get(path, "X-Forwarded-For: 192.0.2.1\r\n").unwrap().brief(),
            REJECTED
        );
    }
    set(&service, "--allow 127.0.0.0/8");
    (0..3).for_each(|n| service.assert_answers(n));
}

#[test]
#[ignore = "needs IPv6"]
fn an_ipv4_client_of_a_dual_stack_socket_matches_ipv4_rules() {
    let service = service("--listen [::ffff:127.0.0.1]:0");
    set(&service, "--allow 127.0.0.1");
    let v4 = (Ipv4Addr::LOCALHOST, service.server.address.port()).into();
    assert_eq!(Https::connect(&service.site, v4).get(&service.path(1)).status, 200);

    let server = service.site.start_server("--listen [::1]:0");
    let mut v6 = Https::connect(&service.site, (Ipv6Addr::LOCALHOST, server.address.port()).into());
    assert_eq!(v6.get(&service.path(1)).brief(), REJECTED);
    service.site.ok("app set acme/web --allow ::/64");
    await_registry(&service.site, &[&server]);
    assert_eq!(v6.get(&service.path(1)).status, 200);
}

#[test]
fn a_proxy_header_is_believed_from_a_listed_proxy_alone() {
    let mut service = service("--proxy-protocol 127.0.0.1");
    set(&service, "--allow 192.0.2.1,2001:db8::/32");
    let allowed = b"PROXY TCP4 192.0.2.1 127.0.0.1 5000 443\r\n";
    for (header, status) in [
        (allowed.to_vec(), Some(200)),
        (b"PROXY TCP6 2001:db8::5 ::1 5000 443\r\n".into(), Some(200)),
        (b"PROXY TCP4 192.0.2.2 127.0.0.1 5000 443\r\n".into(), Some(500)),
        (b"PROXY UNKNOWN\r\n".into(), Some(500)),
        (proxy_v2(1, [192, 0, 2, 1]), Some(200)),
        (proxy_v2(1, [192, 0, 2, 2]), Some(500)),
        (proxy_v2(0, [192, 0, 2, 1]), Some(500)),
        (b"PROXY TCP4 nonsense\r\n".into(), None),
        (Vec::new(), None),
    ] {
        let answer = after(&service, &header).try_get(&service.path(1), "");
        assert_eq!(answer.ok().map(|answer| answer.status), status, "{}", header.escape_ascii());
    }
    service.server.process.wait_for(r#"app=acme/web client=192.0.2.2 reason="Client IP Rejected""#);

    service.server = service.site.start_server("--proxy-protocol 10.0.0.0/8");
    assert!(after(&service, allowed).try_get(&service.path(1), "").is_err());
}

#[test]
fn x_forwarded_for_is_read_from_the_end() {
    let service = service("--forwarded-for 127.0.0.1");
    set(&service, "--allow 192.0.2.1");
    let mut https = service.connect();
    let mut ask =
        |hops| https.try_get(&service.path(1), &format!("X-Forwarded-For: {hops}\r\n")).unwrap();
    assert_eq!(ask("198.51.100.1, 192.0.2.1").status, 200);
    assert_eq!(ask("192.0.2.1, 198.51.100.1").brief(), REJECTED);
    assert_eq!(ask("nobody").brief(), (500, "Invalid X-Forwarded-For"));
}

#[test]
fn one_rate_limit_holds_over_all_cores() {
    let service = service("");
    set(&service, "--rate 1 --burst 40");
    let (mut connections, start) = ([(); 4].map(|()| service.connect()), std::time::Instant::now());
    let answers: Vec<_> = (0..100).map(|n| connections[n % 4].get(&service.path(1))).collect();
    let admitted = answers.iter().filter(|answer| answer.status == 200).count() as u64;
    assert!((41..=42 + start.elapsed().as_secs()).contains(&admitted), "{admitted}");
    let refusal = answers.iter().find(|answer| answer.status != 200).unwrap();
    assert_eq!(
        (refusal.brief(), &*refusal.headers["retry-after"]),
        ((503, "Rate Limit Exceeded"), "1")
    );
}

#[test]
fn only_a_disabled_app_is_deleted_and_only_by_its_name() {
    let service = service("");
    let (site, mut https) = (&service.site, service.connect());
    let mut reason = || {
        await_registry(site, &[&service.server]);
        https.get(&service.path(1)).body
    };
    site.run("app delete acme/web --confirm acme/web").expect(2, "app disable acme/web");
    site.run("org delete acme --confirm acme").expect(2, "is enabled");
    site.ok("app disable acme/web");
    assert_eq!(reason(), "AppID Disabled");
    site.run("app delete acme/web").expect(2, "nothing was deleted");
    site.run("app delete acme/web --confirm acme/wed").expect(2, "nothing was deleted");
    site.ok("app enable acme/web");
    assert!(reason().contains("s2"));
    site.ok("app disable acme/web");
    Run::of(site.command("app delete acme/web"), b"acme/web\n").expect(0, "deleted acme/web");
    assert_eq!(reason(), "AppID Not Found");

    site.write("id", format!("\u{feff}{}\r\n", service.app_id.to_uppercase()));
    site.ok("app create acme/again --volume main --app-id-file id");
    site.run("app create acme/twice --volume main --app-id-file id")
        .expect(2, "belongs to acme/again");
    await_registry(site, &[&service.server]);
    service.assert_answers(1);
}

#[test]
fn two_servers_share_one_burst_and_a_new_limit_forgives_the_old_debt() {
    let service = service("");
    let (site, second) = (&service.site, service.site.start_server(""));
    let both = [&service.server, &second];
    wait_until("they meet", || both.iter().all(|s| s.metric("blindhash_server_servers") == 2.0));
    let mut connections = both.map(|server| Https::connect(site, server.address));
    let mut admitted = |limit: &str, requests: usize| {
        site.ok(&format!("app set acme/web {limit}"));
        await_registry(site, &both);
        let start = std::time::Instant::now();
        let answers =
            (0..requests).map(|n| connections[n % 2].get(&format!("{}/1", service.path(1))));
        (answers.filter(|answer| answer.status == 200).count() as u64, start.elapsed().as_secs())
    };
    let (count, seconds) = admitted("--rate 1 --burst 100", 400);
    assert!((100..=110 + seconds).contains(&count), "{count}");
    assert_eq!(admitted("--rate 1000 --burst 0", 10).0, 10);
}

#[test]
fn an_app_that_is_made_like_another_has_its_guards_from_the_start() {
    let service = service("");
    let site = &service.site;
    site.ok("app set acme/web --allow 192.0.2.0/24 --rate 20 --burst 200");
    site.run("app create acme/next --volume main --like acme/none").expect(2, "acme/none");
    let app_id = site.create_app("acme/next --like acme/web");
    assert_eq!(
        site.json("app show acme/next")["settings"],
        site.json("app show acme/web")["settings"]
    );
    crate::await_registry(site, &[&service.server]);
    let response = service.connect().get(&blindhash_testkit::request_path(&app_id, 1));
    assert_eq!(response.brief(), (500, "Client IP Rejected"));
}
