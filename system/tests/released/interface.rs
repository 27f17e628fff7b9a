//! Every flag, setting, route, metric and JSON key of a release still exists.
//!
//! The lists come from a build of the release itself, so none can be forgotten.

use std::collections::BTreeSet;

use blindhash_testkit::{Service, Site, current, http_get, released, wait_until};
use serde_json::Value;

type Names = BTreeSet<String>;

/// The commands that print JSON, in an order in which each has something to show. A release that
/// lacks one has no keys for it.
const JSON: [&str; 18] = [
    "volume status main --mount pool --trust volume.pub",
    "volume verify main --mount pool --trust volume.pub",
    "volume repair main --mount pool --trust volume.pub",
    "app create acme/shop --volume main",
    "app token create acme/web web1",
    "app token list acme/web",
    "app upgrade acme/shop --reads 8",
    "app list",
    "app show acme/web",
    "app stats acme/web",
    "org list",
    "org show acme",
    "registry list",
    "registry show main",
    "registry stats main",
    "registry changes",
    "doctor --mount pool",
    "status --admin ENGINE --admin SERVER",
];

#[test]
#[ignore = "needs tools/build-released"]
fn beside_the_releases_no_command_flag_or_setting_is_gone() {
    let new = Site::new(current());
    for version in ["0.1.0", "0.2.0"] {
        let (old, mut commands, mut flags) =
            (Site::new(&released(version)), vec![String::new()], 0);
        while let Some(command) = commands.pop() {
            let help = old.ok(&format!("{command} -h"));
            commands.extend(
                entries(&help, "Commands:")
                    .filter(|it| *it != "help")
                    .map(|it| format!("{command} {it}")),
            );
            let now = new.ok(&format!("{command} -h"));
            for flag in help.lines().filter_map(flag) {
                // A flag may be hidden, and is then asked for by name.
                let is_listed = now.lines().any(|line| self::flag(line) == Some(flag));
                let is_known = || {
                    !new.run(&format!("{command} {flag} -h")).stderr.contains("unexpected argument")
                };
                assert!(is_listed || is_known(), "{version} had `{command} {flag}`");
                flags += 1;
            }
        }
        assert!(flags > 200, "only {flags} flags were found");
        assert_kept(version, &settings(&old), &settings(&new));
    }
}

#[test]
#[ignore = "needs tools/build-released"]
fn beside_the_releases_no_route_metric_or_json_key_is_gone() {
    let now = shown(Site::new(current()));
    for version in ["0.1.0", "0.2.0"] {
        assert_kept(version, &shown(Site::new(&released(version))), &now);
    }
}

#[test]
#[ignore = "needs tools/build-released"]
fn beside_the_releases_their_daemons_are_named_and_never_called_well() {
    for version in ["0.1.0", "0.2.0"] {
        let Service { server, engine, site, .. } =
            &Service::start(Site::new(&released(version)), "");
        wait_until("the server is ready", || server.is_ready());
        let line =
            format!("{} status --admin {} --admin {}", current(), engine.admin, server.admin);
        let run = blindhash_testkit::Run::of(site.program(&line), b"");
        let run =
            run.expect(1, &format!("the engine at {} is of an earlier release", engine.admin));
        run.expect(
            1,
            &format!(
                "the server at {} is of an earlier release, and says only that it is ready",
                server.admin
            ),
        );
    }
}

#[track_caller]
fn assert_kept(version: &str, then: &Names, now: &Names) {
    assert!(then.len() > 30, "only these were found: {then:?}");
    assert_eq!(Vec::from_iter(then.difference(now)), [""; 0], "{version} had these");
}

/// The first word of each entry under a heading of some help.
fn entries<'a>(help: &'a str, heading: &str) -> impl Iterator<Item = &'a str> {
    let section =
        help.split_once(heading).map_or("", |(_, rest)| rest.split("\n\n").next().unwrap());
    section
        .lines()
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|it| !it.is_empty())
}

fn flag(line: &str) -> Option<&str> {
    line.strip_prefix("      ").filter(|it| it.starts_with("--"))?.split(' ').next()
}

/// A daemon lists its keys when it meets one that it does not know.
fn settings(site: &Site) -> Names {
    site.write("unknown.toml", "unknown = 1");
    let keys = |daemon| {
        let said = site.run(&format!("{daemon} --config unknown.toml")).stderr;
        let keys = said.split_once("the keys are ").unwrap().1.trim().split(", ");
        Vec::from_iter(keys.map(|key| format!("{daemon}: {key}")))
    };
    ["engine", "server"].into_iter().flat_map(keys).collect()
}

/// All that a running service shows to programs.
fn shown(site: Site) -> Names {
    let (service, mut names) = (Service::start(site, ""), Names::new());
    let Service { server, engine, site, app_id } = &service;
    site.ok("app upgrade acme/web --reads 32");
    let (hash1, account) = ("ab".repeat(16), "cd".repeat(16));
    wait_until("the upgrade is known", || {
        service.connect().get(&service.path(1)).json()["vid"] == 2
    });
    for route in ["/APP", "/APP/HASH1", "/APP/HASH1/1", "/APP/HASH1/9", "/APP/HASH1/1/ACCOUNT", "/"]
    {
        let path =
            route.replace("APP", app_id).replace("HASH1", &hash1).replace("ACCOUNT", &account);
        let answer = service.connect().get(&path);
        // A route that a release refused may be given a meaning later.
        if answer.status == 200 {
            keys(route, &answer.json(), &mut names);
        }
    }
    for (name, daemon) in [("engine", engine), ("server", server)] {
        for route in ["/healthz", "/readyz", "/metrics"] {
            names.insert(format!("{name} {route}: {}", http_get(daemon.admin, route).unwrap().0));
        }
        for line in
            http_get(daemon.admin, "/metrics").unwrap().1.lines().filter(|it| !it.starts_with('#'))
        {
            let (metric, labels) = line.split_once(['{', ' ']).unwrap();
            let labels = labels.split(',').filter_map(|label| Some(label.split_once('=')?.0));
            names.extend(labels.chain([""]).map(|label| format!("{metric} {label}")));
        }
    }
    wait_until("the counts are in", || {
        site.json("app stats acme/web").to_string().contains("authorized")
    });
    for command in JSON {
        let line = command
            .replace("ENGINE", &engine.admin.to_string())
            .replace("SERVER", &server.admin.to_string());
        if let Ok(json) = serde_json::from_str(&site.run(&format!("{line} --json")).stdout) {
            keys(command, &json, &mut names);
        }
    }
    names
}

fn keys(path: &str, json: &Value, names: &mut Names) {
    names.insert(path.into());
    match json {
        Value::Array(items) => items.iter().for_each(|item| keys(path, item, names)),
        Value::Object(fields) => {
            fields.iter().for_each(|(key, it)| keys(&format!("{path} .{key}"), it, names))
        }
        _ => {}
    }
}
