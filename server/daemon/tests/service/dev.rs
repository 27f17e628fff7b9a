//! `blindhash dev`.

use blindhash_testkit::{Https, Process, Run, Signal, Site, assert_no_secret};
use serde_json::Value;

use crate::site;

fn start(site: &Site) -> Process {
    let mut process = Process::spawn(site.command("dev --listen 127.0.0.1:0"));
    process.wait_for("curl ");
    process
}

#[test]
fn it_gives_the_same_answers_after_a_restart_and_stops_cleanly() {
    let site = site();
    let answers = [Signal::INT, Signal::TERM].map(|signal| {
        let mut dev = start(&site);
        for words in ["back end ", "kernel ", "self-check passed", "protects nothing"] {
            assert!(dev.output().contains(words), "{words}");
        }
        site.run("dev --listen 127.0.0.1:0").expect(2, "another `blindhash dev`");
        let facts: Value = serde_json::from_str(&site.read("blindhash-dev/dev.json")).unwrap();
        let [url, app_id, ca_cert] =
            ["url", "app_id", "ca_cert"].map(|key| facts[key].as_str().unwrap());
        if !site.path("tls.crt").exists() {
            std::fs::copy(ca_cert, site.path("tls.crt")).unwrap();
        }
        let mut https =
            Https::connect(&site, url.strip_prefix("https://").unwrap().parse().unwrap());
        let answer = https.get(&blindhash_testkit::request_path(app_id, 1)).json();
        dev.signal(signal);
        assert_eq!(dev.wait(), 0);
        assert_no_secret(&dev.log());
        answer
    });
    assert_eq!(answers[0], answers[1]);

    std::fs::remove_dir_all(site.path("blindhash-dev/pool")).unwrap();
    site.run("dev --listen 127.0.0.1:0").expect(2, "not the one that was registered");
    site.run("dev --listen 0.0.0.0:0").expect(2, "loopback alone");
}

#[test]
#[ignore = "needs curl"]
fn its_curl_line_can_be_pasted() {
    let site = site();
    let dev = start(&site);
    let mut shell = site.program("sh -c");
    shell.arg(dev.output().lines().last().unwrap()).env("no_proxy", "*");
    Run::of(shell, b"").expect(0, r#"{"s2":""#);
}
