//! Taking a registry, or one organization, somewhere else.

use std::os::unix::fs::PermissionsExt;

use blindhash_registry::{Backup, CountRow};
use blindhash_testkit::{Run, Site, current};

use crate::service;

#[test]
fn a_backup_brings_back_the_same_answers() {
    let mut service = service("");
    let site = &service.site;
    site.ok("app set acme/web --rate 500 --notify mailto:ops@example.com");
    site.ok("registry backup --out backup.json");
    site.run("registry backup --out backup.json").expect(2, "never overwritten");
    site.run("registry restore --in backup.json").expect(2, "not empty");
    for file in ["backup.json", "registry.db"] {
        assert_eq!(site.path(file).metadata().unwrap().permissions().mode() & 0o777, 0o600);
        let bytes = std::fs::read(site.path(file)).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains(&service.app_id[..32]));
    }
    site.write("changed.json", site.read("backup.json").replace("\"0707", "\"0708"));
    site.run("registry restore --in changed.json --registry new.db").expect(2, "checksum");

    site.write(
        "windows.json",
        format!("\u{feff}{}", site.read("backup.json").replace('\n', "\r\n")),
    );
    site.ok("registry restore --in windows.json --registry new.db");
    assert_eq!(site.json("app list --registry new.db"), site.json("app list"));
    service.server = site.start_server("--registry new.db");
    service.assert_answers(1);
}

#[test]
fn a_server_keeps_its_apps_while_its_registry_is_lost() {
    let mut service = service("");
    service.site.ok("registry backup --out backup.json");
    std::fs::remove_file(service.site.path("registry.db")).unwrap();
    service.server.process.wait_for("the registry is back");
    service.assert_answers(1);
    service.site.ok("registry restore --in backup.json");
    crate::await_registry(&service.site, &[&service.server]);
    service.assert_answers(2);
}

#[test]
fn an_exported_organization_gets_the_same_answers_on_its_own_premises() {
    let mut service = service("");
    let site = &service.site;
    site.ok("org create other");
    site.create_app("other/app");
    site.ok("volume export main --mount pool --trust volume.pub --org acme --to own --sign-key volume.key");
    site.run("org export acme --out acme.json").expect(0, "need 4MB of volume main");
    assert!(!site.read("acme.json").contains("other"));

    site.ok("volume create main --size 4MB --mount unrelated --sign-key volume.key");
    let unrelated = site.start_engine("--mount unrelated");
    site.ok(&format!(
        "registry add-volume main --size 4MB --engine udp://{} --registry x.db",
        unrelated.address
    ));
    site.run("org import --in acme.json --registry x.db").expect(2, "has another pool");

    service.engine = site.start_engine("--mount own");
    site.run("org import --in acme.json --registry own.db").expect(0, "registry add-engine main");
    site.ok(&format!(
        "registry add-engine main --engine udp://{} --registry own.db",
        service.engine.address
    ));
    site.ok("org create guest --registry own.db");
    site.run("app create guest/app --volume main --registry own.db")
        .expect(2, "private pool of acme");
    service.server = site.start_server("--registry own.db");
    service.assert_answers(1);
}

#[test]
fn an_old_backup_does_not_change_a_version_that_a_server_has_served() {
    let mut service = service("");
    let (site, mut https) = (&service.site, service.connect());
    site.ok("registry backup --out backup.json");
    site.ok("app upgrade acme/web --reads 32");
    crate::await_registry(site, &[&service.server]);
    let answer = https.get(&service.path(1)).json();

    site.run("registry restore --in backup.json --registry new.db").expect(0, "made again exactly");
    site.ok("app confirm-versions acme/web --highest 1 --registry new.db");
    site.ok("app upgrade acme/web --reads 48 --registry new.db");
    std::fs::rename(site.path("new.db"), site.path("registry.db")).unwrap();
    service.server.process.wait_for("version 2: --volume main --pool-size 4MB --reads 32");
    crate::await_registry(site, &[&service.server]);
    assert_eq!(https.get(&service.path(1)).json(), answer);
}

#[test]
fn the_operator_is_led_to_remake_a_version_that_a_restore_lost() {
    let mut service = service("");
    service.site.ok("registry backup --out backup.json");
    service.site.ok("app upgrade acme/web --pool-size 2MB");
    crate::await_registry(&service.site, &[&service.server]);
    let answer = service.connect().get(&service.path(1)).json();

    let run = |command: &str| service.site.run(&format!("{command} --registry new.db"));
    run("registry restore --in backup.json").expect(0, "confirm-versions");
    run("app upgrade acme/web --pool-size 3MB").expect(2, "confirm-versions acme/web --highest N");
    run("app confirm-versions acme/web --highest 2").expect(2, "--remake 2");
    run("app upgrade acme/web --remake 2 --pool-size 2MB").expect(2, "--reads");
    run("app upgrade acme/web --remake 2 --volume main --pool-size 2MB --reads 64")
        .expect(0, "remade");
    run("app confirm-versions acme/web --highest 2").expect(0, "confirmed");
    service.server = service.site.start_server("--registry new.db");
    assert_eq!(service.connect().get(&service.path(1)).json(), answer);
}

#[test]
#[ignore = "needs prlimit"]
fn counts_need_little_memory_and_a_failure_to_keep_them_spares_the_keys() {
    let site = Site::new(current());
    let mut backup =
        Backup::parse(include_str!("../../../../system/tests/released/0.1.0/backup.json")).unwrap();
    let row = backup.counts[0].clone();
    backup.counts = (0..150_000).map(|n| CountRow { start_s: n * 300, ..row.clone() }).collect();
    site.write("large.json", &*backup.render());

    for arguments in ["restore --in large.json", "backup --with-counts --out again.json"] {
        let mut command = site.program("prlimit --data=60000000");
        command.arg(site.binary()).args(["registry", "--registry", "all.db"]);
        command.args(arguments.split(' '));
        Run::of(command, b"").expect(0, "apps: 1");
    }
    let again = Backup::parse(&site.read("again.json")).unwrap();
    assert!(again.contents == backup.contents && again.counts == backup.counts);

    let mut command = site.command("registry restore --in large.json --registry keys.db");
    command.env("TMPDIR", site.path("absent"));
    Run::of(command, b"").expect(2, "the keys are restored").expect(2, "set TMPDIR");
    site.run("app list --registry keys.db").expect(0, "acme/web");
}
