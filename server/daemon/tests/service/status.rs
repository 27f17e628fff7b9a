//! `blindhash status`, when all is well and when each part is not.

use std::net::TcpListener;

use blindhash_testkit::{Service, Signal, Site, wait_until};
use serde_json::{Value, json};

use crate::{service, set, site};

fn command(service: &Service) -> String {
    format!("status --admin {} --admin {}", service.engine.admin, service.server.admin)
}

fn report(site: &Site, command: &str) -> Value {
    let run = site.run(&format!("{command} --json"));
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(run.status, i32::from(report["problems"] != json!([])), "{report}");
    report
}

/// Waits until the problems are those that have these words, in order, each with a next step.
#[track_caller]
fn await_problems(service: &Service, words: &[&str]) -> Value {
    let mut last = Value::Null;
    wait_until(&format!("the problems are {words:?}"), || {
        last = report(&service.site, &command(service));
        let problems = last["problems"].as_array().unwrap();
        let fits = |(problem, words): (&Value, &&str)| {
            problem["what"].as_str().unwrap().contains(words) && problem["next_step"] != ""
        };
        eprintln!("{problems:?}");
        problems.len() == words.len() && problems.iter().zip(words).all(fits)
    });
    last
}

fn backed_up() -> Service {
    let service = service("");
    service.site.ok("registry backup --out first.json");
    await_problems(&service, &[]);
    service
}

#[test]
fn a_sound_service_is_shown_whole_with_its_traffic() {
    let service = backed_up();
    (1..=3).for_each(|n| service.assert_answers(n));
    set(&service, "--allow 192.0.2.0/24 --rate 50");
    assert_eq!(service.connect().get(&service.path(1)).brief().0, 500);
    service.site.ok("registry backup --out second.json");
    let web = |report: &Value| {
        report["apps"].as_array().unwrap().iter().find(|app| app["name"] == "acme/web").cloned()
    };
    wait_until("the counts are in", || {
        let app = web(&await_problems(&service, &[])).unwrap();
        (&app["authorized"], &app["refused"], &app["limit"]) == (&json!(3), &json!(1), &json!(50))
    });
    let report = await_problems(&service, &[]);
    assert_eq!(report["volumes"], json!([{ "name": "main", "size_mb": 4 }]));
    assert_eq!(report["engines"][0]["state"], "serving");
    assert_eq!(report["drives"][0]["scrub_percent"], 100);
    assert!(report["servers"][0]["certificate_days_left"].as_i64().unwrap() > 365);
    let screen = service.site.ok(&command(&service));
    assert!(screen.lines().count() < 24 && screen.ends_with("all is well\n"), "{screen}");
    blindhash_testkit::assert_no_secret(&screen);
    let half = format!("status --admin {}", service.server.admin);
    assert!(service.site.ok(&half).contains("drives were not seen: 1"));
}

#[test]
fn a_backup_is_out_of_date_after_what_answers_depend_on_and_nothing_else() {
    let service = service("");
    let site = &service.site;
    await_problems(&service, &["no backup"]);
    let changes = [
        "org create other",
        "app create acme/shop --volume main",
        "app upgrade acme/web --reads 32",
    ];
    for (number, change) in changes.iter().enumerate() {
        site.ok(&format!("registry backup --out {number}.json"));
        site.ok(&format!("app set acme/web --rate {}", number + 1));
        await_problems(&service, &[]);
        site.ok(change);
        await_problems(&service, &["since the last backup"]);
    }
    site.ok("registry restore --in 2.json --registry restored.db");
    let restored = report(site, &format!("{} --registry restored.db", command(&service)));
    assert_eq!(restored["backup"]["current"], true);
}

#[test]
fn daemons_that_hang_or_are_gone_are_named() {
    let mut service = backed_up();
    service.engine.process.signal(Signal::STOP);
    await_problems(&service, &["does not answer", "did not answer in time"]);
    service.engine.process.signal(Signal::CONT);
    await_problems(&service, &[]);
    service.engine.process.stop();
    service.server.process.stop();
    await_problems(&service, &["is down", "nothing listens", "nothing listens", "no server"]);
}

#[test]
fn another_pool_and_a_lost_drive_are_named() {
    let mut service = backed_up();
    let site = &service.site;
    ["a", "b"].iter().for_each(|mount| std::fs::create_dir(site.path(mount)).unwrap());
    let mounts = "--mount a --mount b";
    site.ok(&format!("volume create main {mounts} --size 4MB --copies 2 --sign-key volume.key"));
    std::fs::remove_dir_all(site.path("b")).unwrap();
    service.engine.process.stop();
    service.engine = site.start_engine(&format!("{mounts} --listen {}", service.engine.address));
    await_problems(&service, &["has another pool", "b is offline", "too few copies"]);
}

#[test]
fn a_registry_that_hangs_or_is_absent_is_a_problem_and_is_not_made() {
    let (site, mute) = (site(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = mute.local_addr().unwrap();
    let url = format!("postgres://someone:hunter2@{address}/db");
    let run = site.run(&format!("status --admin {address} --registry {url}"));
    assert_eq!((run.status, run.stdout.matches("did not answer in time").count()), (1, 2));
    assert!(!run.stdout.contains("hunter2"));
    let run = site.run(&format!("status --admin {address} --registry postgres:/u:hunter2@h"));
    assert!(run.stdout.contains("postgres:// URL") && !run.stdout.contains("hunter2"));
    let absent = report(&site, &format!("status --admin {address}"));
    assert!(absent["problems"][0]["what"].as_str().unwrap().ends_with("does not exist"));
    assert!(!site.path("registry.db").exists());
}
