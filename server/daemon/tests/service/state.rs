//! `/state`, and the metrics that come from it.

use blindhash_testkit::{Daemon, assert_no_secret, http_get, wait_until};
use serde_json::{Value, json};

use crate::service;

fn state(daemon: &Daemon) -> Value {
    let (status, body) = http_get(daemon.admin, "/state").unwrap();
    assert_eq!(status, 200);
    assert_no_secret(&body);
    serde_json::from_str(&body).unwrap()
}

#[test]
fn each_daemon_says_what_it_is_and_has_the_counts_of_its_metrics() {
    let service = service("");
    (1..=3).for_each(|n| service.assert_answers(n));
    wait_until("it is counted", || state(&service.server)["apps"][0]["events"]["authorized"] == 3);
    let (server, engine) = (state(&service.server), state(&service.engine));
    assert_eq!((&server["daemon"], &engine["daemon"]), (&json!("server"), &json!("engine")));
    assert_eq!(server["version"], env!("CARGO_PKG_VERSION"));
    let series = "blindhash_server_app_events_total{app=\"acme/web\",event=\"authorized\"}";
    assert_eq!(service.server.metric(series), 3.0);
    assert_eq!(server["engines"][0]["up"], true);
    assert_eq!((&engine["size_mb"], &engine["mounts"][0]["sound"]), (&json!(4), &json!(4)));
}
