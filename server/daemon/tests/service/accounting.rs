//! Counts, the log of refusals, and the admin port.

use blindhash_testkit::{Site, http_get, wait_until};

use crate::{service, set};

/// One of the counts of `acme/web`, over all intervals.
pub(crate) fn total(site: &Site, name: &str) -> u64 {
    let rows = site.json("app stats acme/web");
    rows.as_array().unwrap().iter().map(|row| row[name].as_u64().unwrap()).sum()
}

#[test]
fn every_request_is_counted_once_and_a_stop_loses_none() {
    let mut service = service("--forwarded-for 127.0.0.1");
    service.site.ok("app upgrade acme/web --reads 8");
    set(&service, "--allow 127.0.0.1");
    let (mut https, path) = (service.connect(), service.path(1));
    for (end, headers) in [("", ""), ("/1", ""), ("/2", ""), ("", "X-Forwarded-For: 192.0.2.1\r\n")]
    {
        https.try_get(&format!("{path}{end}"), headers).unwrap();
    }
    set(&service, "--rate 1");
    let admitted = (0..10).filter(|_| https.get(&path).status == 200).count() as u64;
    let series = r#"blindhash_server_app_events_total{app="acme/web",event="authorized"}"#;
    assert_eq!(service.server.metric(series), (3 + admitted) as f64);
    // All but the two answers for a named version were computed twice.
    let computed = 2 + 2 * (2 + admitted);
    assert_eq!(
        service.server.metric("blindhash_server_engine_latency_seconds_count"),
        computed as f64
    );
    assert_eq!(service.server.process.stop(), 0);

    let site = &service.site;
    let counts = ["authorized", "pool_reads", "ip_rejected", "rate_exceeded", "timeouts"];
    assert_eq!(
        counts.map(|name| total(site, name)),
        [3 + admitted, 4 + admitted, 1, 10 - admitted, 0]
    );
    let csv = site.ok("app stats acme/web --csv");
    assert!(
        csv.starts_with("start,authorized,burst,ip_rejected,rate_exceeded,pool_reads,timeouts,")
    );
    assert!(site.ok("app stats acme/web").contains(":00Z  "));
    let engines = site.json("registry stats main");
    let answers = engines.as_array().unwrap().iter().map(|row| row["answers"].as_u64().unwrap());
    assert_eq!(answers.sum::<u64>(), computed);
    wait_until("the engine has counted its last reply", || {
        let [packets, bytes] = ["packets", "bytes"]
            .map(|what| service.engine.metric(&format!("blindhash_engine_{what}_out")));
        packets >= 4.0 && bytes == 68.0 * packets
    });
}

#[test]
fn the_log_of_refusals_has_a_cap() {
    let mut service = service("");
    let (mut https, start) = (service.connect(), std::time::Instant::now());
    (0..500).for_each(|_| assert_eq!(https.get(&format!("/{}", "0".repeat(128))).status, 500));
    let most = 10 * (start.elapsed().as_secs() as usize + 2);
    service.server.process.wait_for("more refusals were not logged");
    let lines = service
        .server
        .process
        .log()
        .matches(r#"app=- client=127.0.0.1 reason="AppID Not Found""#)
        .count();
    assert!((1..=most).contains(&lines), "{lines}");
    assert_eq!(
        service.server.metric(r#"blindhash_server_refusals_total{reason="AppID Not Found"}"#),
        500.0
    );
}

#[test]
fn without_an_engine_a_server_times_out_and_is_healthy_but_not_ready() {
    let mut service = service("--deadline 400ms");
    wait_until("it is ready", || service.server.is_ready());
    service.engine.process.stop();
    assert_eq!(service.connect().get(&service.path(1)).brief(), (500, "Internal Timeout"));
    wait_until("it is not ready", || !service.server.is_ready());
    assert_eq!(http_get(service.server.admin, "/healthz").unwrap(), (200, "ok\n".into()));
    wait_until("the timeout is written", || total(&service.site, "timeouts") == 1);
}
