//! A URL with several hosts.

use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use blindhash_registry::Registry;
use blindhash_testkit::{Postgres, free_port};

use crate::{port, refusal, sql};

fn url(ports: &[u16], query: &str) -> String {
    let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    format!("postgres://postgres:hunter2@{}/postgres?{query}", hosts.join(","))
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_host_that_hangs_drops_packets_or_refuses_is_passed_over() {
    let postgres = Postgres::new();
    let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [hangs, drops] = listeners.each_ref().map(|listener| listener.local_addr().unwrap());
    // Once a listener's queue is full, the kernel drops what comes to it.
    let fill = || TcpStream::connect_timeout(&drops, Duration::from_millis(500)).ok();
    let _queue: Vec<_> = std::iter::from_fn(fill).collect();

    let ports = [hangs.port(), drops.port(), free_port(), port(&postgres)];
    Registry::open(&url(&ports, "")).unwrap();
    let message = refusal(&url(&ports[..3], "connect_timeout=1"));
    for words in ["host 1: it does not answer in 1 s", "host 2: it does not answer", "host 3: "] {
        assert!(message.contains(words) && !message.contains("hunter2"), "{message}");
    }
    assert!(refusal(&url(&[ports[3]; 17], "")).contains("1 to 16 hosts"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_other_settings_reach_the_host() {
    let mut postgres = Postgres::new();
    sql(&postgres.url(), "CREATE USER owner PASSWORD 'hunter2'");
    sql(&postgres.url(), "CREATE DATABASE keys OWNER owner");
    let rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n";
    std::fs::write(sql(&postgres.url(), "SHOW hba_file"), rules).unwrap();
    postgres.crash();
    postgres.start();
    let url = format!(
        "postgres://owner:hunter2@localhost:{}/keys?options=-c%20application_name%3Dours",
        port(&postgres)
    );
    let _open = Registry::open(&url).unwrap();
    let session = "SELECT usename, datname FROM pg_stat_activity WHERE application_name = 'ours'";
    assert_eq!(sql(&postgres.url(), session), "owner|keys");
    assert!(refusal(&url.replace("hunter2", "other")).contains("password authentication failed"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn target_session_attrs_chooses_between_a_primary_and_a_standby() {
    let (primary, mut standby) = (Postgres::new(), Postgres::new());
    drop(Registry::open(&standby.url()).unwrap());
    sql(&standby.url(), "UPDATE blindhash SET revision = 7");
    let data = sql(&standby.url(), "SHOW data_directory");
    sql(&standby.url(), "CHECKPOINT");
    standby.crash();
    std::fs::write(format!("{data}/standby.signal"), "").unwrap();
    standby.start();

    let (primary, standby) = (port(&primary), port(&standby));
    for (ports, target, revision) in [
        ([standby, primary], "any", 7),
        ([standby, primary], "primary", 0),
        ([standby, primary], "read-write", 0),
        ([primary, standby], "standby", 7),
        ([primary, standby], "read-only", 7),
        ([primary, standby], "prefer-standby", 7),
        ([primary, primary], "prefer-standby", 0),
    ] {
        let registry = Registry::open(&url(&ports, &format!("target_session_attrs={target}")));
        assert_eq!(registry.unwrap().revision().unwrap(), revision, "{target}");
    }
    assert!(refusal(&url(&[standby], "target_session_attrs=primary")).contains("is a standby"));
}
