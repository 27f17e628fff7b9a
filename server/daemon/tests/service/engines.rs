//! Which engines a server uses.

use std::sync::atomic::Ordering::Relaxed;

use blindhash_testkit::{Daemon, Signal, http_get, wait_until};

use crate::load::Load;
use crate::{await_registry, service, set};

const OTHER_POOL: &str = "volume create main --size 4MB --mount other --sign-key volume.key";

fn requests(server: &Daemon, engine: &str) -> f64 {
    server.metric(&format!(
        r#"blindhash_server_engine_requests_total{{volume="main",engine="{engine}"#
    ))
}

/// Prometheus gives no quantile for a histogram that lacks this bucket.
#[test]
fn an_engines_latencies_end_in_an_infinite_bucket() {
    let service = service("");
    Load::during(&service.site, &service.app_id, &[service.server.address], |load| load.flow());
    let (_, page) = http_get(service.server.admin, "/metrics").unwrap();
    let last = page.lines().rfind(|line| line.contains("engine_latency_seconds_bucket")).unwrap();
    assert!(last.contains(r#"le="+Inf""#) && !last.ends_with(" 0"), "{last}");
}

#[test]
fn an_engine_with_another_pool_that_takes_the_port_is_never_believed() {
    for scheme in ["udp", "tcp"] {
        let mut service = service("--deadline 400ms");
        let (site, server, address) = (&service.site, &service.server, service.engine.address);
        site.ok(OTHER_POOL);
        site.ok(&format!("registry remove-engine main --engine udp://{address}"));
        site.ok(&format!("registry add-engine main --engine {scheme}://{address}"));
        await_registry(site, &[server]);
        let load = Load::during(site, &service.app_id, &[server.address], |load| {
            for (mount, wrong) in [("other", 1.0), ("pool", 0.0)] {
                service.engine.process.signal(Signal::KILL);
                service.engine.process.wait();
                service.engine = site.start_engine(&format!("--mount {mount} --listen {address}"));
                wait_until("the probes tell", || {
                    server.metric("blindhash_server_engine_wrong_pool") == wrong
                });
                let failed = load.failed.load(Relaxed);
                wait_until("requests fail", || wrong == 0.0 || load.failed.load(Relaxed) > failed);
            }
            load.flow();
        });
        assert!(load.failed.into_inner() > 0);
        service.server.process.wait_for("has another pool");
    }
}

#[test]
fn the_commands_refuse_an_engine_that_is_wrong_short_absent_or_exposed() {
    let service = service("");
    let (site, right) = (&service.site, format!("--engine udp://{}", service.engine.address));
    site.ok(OTHER_POOL);
    let other = site.start_engine("--mount other");
    let wrong = format!("--engine tcp://{}", other.address);
    let absent = format!("--engine tcp://127.0.0.1:{}", blindhash_testkit::free_port());
    for (command, words) in [
        (format!("add-engine main {wrong}"), "has another pool"),
        (format!("add-volume two --size 4MB {right} {wrong}"), "have different pools"),
        (format!("add-volume two --size 5MB {right}"), "serves less than 5MB"),
        (format!("add-volume two --size 4MB {absent}"), "an engine must be running"),
        (format!("add-volume main --size 4MB {right}"), "already exists"),
        ("grow-volume main --size 4MB".into(), "never shrinks"),
    ] {
        site.run(&format!("registry {command}")).expect(2, words);
    }
    assert_eq!(site.json("registry list").as_array().unwrap().len(), 1);

    let registry =
        blindhash_registry::Registry::open(site.path("registry.db").to_str().unwrap()).unwrap();
    // The unspecified address is not loopback, and yet no packet to it would leave this host.
    let exposed = format!("udp://0.0.0.0:{}", service.engine.address.port());
    site.run(&format!("registry add-engine main --engine {exposed}"))
        .expect(2, "--private-network");
    registry.add_engine(&"main".parse().unwrap(), exposed.parse().unwrap()).unwrap();
    site.run("server --listen 127.0.0.1:0 --admin off --tls-cert tls.crt --tls-key tls.key")
        .expect(2, "--private-network");
    await_registry(site, &[&service.server]);
    assert!(service.server.process.log().contains("goes on without that engine"));
    service.assert_answers(1);
}

#[test]
fn engines_come_go_and_hang_while_no_request_fails() {
    let service = service("--deadline 4s");
    let (site, server, second) =
        (&service.site, &service.server, service.site.start_engine("--io memory"));
    let [udp, tcp] =
        [format!("udp://{}", service.engine.address), format!("tcp://{}", second.address)];
    let up = |count: f64| {
        wait_until("the engines change", || server.metric("blindhash_server_engine_up") == count)
    };
    let load = Load::during(site, &service.app_id, &[server.address], |load| {
        site.ok(&format!("registry add-engine main --engine {tcp}"));
        up(2.0);
        let before = [&udp, &tcp].map(|engine| requests(server, engine));
        load.flow();
        assert!(
            requests(server, &udp) > before[0] + 20.0 && requests(server, &tcp) > before[1] + 20.0
        );
        for engine in [&service.engine, &second] {
            engine.process.signal(Signal::STOP);
            up(1.0);
            engine.process.signal(Signal::CONT);
            up(2.0);
            load.flow();
        }
        assert!(server.metric("blindhash_server_engine_timeouts_total") > 0.0);
        site.ok(&format!("registry remove-engine main --engine {udp}"));
        up(1.0);
        load.flow();
    });
    assert_eq!(load.failed.into_inner(), 0);
}

#[test]
fn a_growth_makes_a_version_only_for_an_app_that_opted_in() {
    let mut service = service("");
    set(&service, "--auto-grow on");
    let site = &service.site;
    site.create_app("acme/fixed");
    let load = Load::during(site, &service.app_id, &[service.server.address], |load| {
        site.ok("volume grow main --mount pool --size 6MB --sign-key volume.key");
        service.engine.process.signal(Signal::HUP);
        service.engine.process.wait_for("the volume has 6MB");
        site.run("registry grow-volume main --size 6MB")
            .expect(0, "acme/web has grown, as version 2");
        await_registry(site, &[&service.server]);
        load.flow();
    });
    assert_eq!(load.failed.into_inner(), 0);
    assert_eq!(service.connect().get(&service.path(1)).json()["vid"], 2);
    assert_eq!(site.json("app show acme/fixed")["versions"].as_array().unwrap().len(), 1);
}
