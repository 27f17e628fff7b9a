//! The example settings, and the alert rules.

use std::fs;

use blindhash_testkit::{Run, http_get};

use crate::service::{self, ENGINE, SERVER};
use crate::{source, tuning};

#[test]
fn the_examples_are_good_with_and_without_their_options_and_a_misspelt_key_is_named() {
    let site = service::prepare();
    for (from, dir, to) in [
        ("signing.pub", "trust", "volume.pub"),
        ("tls.pem", "tls", "server.pem"),
        ("tls.key", "tls", "server.key"),
    ] {
        fs::create_dir_all(site.path(dir)).unwrap();
        fs::rename(site.path(from), site.path(dir).join(to)).unwrap();
    }
    for (daemon, option) in [("engine", "poll = "), ("server", "proxy_protocol = ")] {
        let example = tuning(&format!("config/{daemon}.toml"));
        let check = |text: &str| {
            site.write("example.toml", text);
            site.run(&format!("{daemon} --config example.toml --check"))
        };
        check(&example).expect(0, "good");
        let with_option = example.replace(&format!("# {option}"), option);
        assert_ne!(with_option, example);
        check(&with_option).expect(0, "good");
        check(&example.replace("\nadmin =", "\nadmim =")).expect(2, "key `admim`");
    }
}

#[test]
fn the_alerts_use_only_metrics_and_sections_that_exist() {
    let mut site = service::prepare();
    let engine = site.start(ENGINE);
    service::register(&mut site, &format!("udp://{}", engine.address));
    let server = service::ready(site.start(SERVER));
    let page = [&engine, &server].map(|it| http_get(it.admin, "/metrics").unwrap().1).concat();

    let rules = tuning("prometheus/blindhash-alerts.yml");
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: Vec<_> = words.filter(|word| word.starts_with("blindhash_")).collect();
    assert!(names.len() > 10);
    for name in names {
        let has_series = page.lines().any(|line| line.split(['{', ' ']).next() == Some(name));
        // A signature that never ends gives its gauge no series.
        assert!(has_series || page.contains(&format!("# TYPE {name} gauge\n")), "{name}");
    }
    let selectors = rules.split("{event=").skip(1).flat_map(|rest| rest.split('"').nth(1));
    for event in selectors.flat_map(|events| events.split('|')) {
        assert!(page.contains(&format!("event=\"{event}\"")), "{event}");
    }
    let runbook = fs::read_to_string(source("docs/runbook.md")).unwrap();
    for section in rules.lines().filter_map(|line| line.trim().strip_prefix("runbook: ")) {
        assert!(runbook.contains(&format!("\n## {section}\n")), "{section}");
    }
}

#[test]
#[ignore = "needs promtool"]
fn each_alert_is_quiet_and_then_fires() {
    let promtool = |line: &str| {
        let mut command = crate::site().program(&format!("promtool {line}"));
        command.current_dir(source("tuning/prometheus"));
        Run::of(command, b"").expect(0, "SUCCESS");
    };
    promtool("check config prometheus.yml");
    promtool("test rules blindhash-alerts.test.yml");
    let (rules, tests) =
        (tuning("prometheus/blindhash-alerts.yml"), tuning("prometheus/blindhash-alerts.test.yml"));
    for alert in rules.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
        assert!(tests.contains(&format!("\"{alert}\"")), "{alert} has no test");
    }
}
