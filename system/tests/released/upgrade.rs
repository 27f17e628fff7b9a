//! Sharing a registry with a real build of a release, and then leaving it behind.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use blindhash_testkit::{
    Https, Postgres, Run, Signal, Site, current, known_salt2, released, request_path, wait_until,
};

fn upgrade(registry: Option<String>) {
    let (mut old, mut new) = (Site::new(&released("0.1.0")), Site::new(current()));
    let registry = registry.unwrap_or(new.path("registry.db").display().to_string());
    for site in [&mut old, &mut new] {
        site.set("BLINDHASH_REGISTRY", &registry);
    }
    new.furnish();
    ["tls.crt", "tls.key"].iter().for_each(|file| old.write(file, new.read(file)));
    let engine = new.start_engine("--io memory");
    let app_id = old.register(&format!("--engine udp://{}", engine.address));
    let (mut old_server, new_server) = (old.start_server(""), new.start_server(""));
    let ask = |address, path: &str| Https::connect(&new, address).get(path);

    // Each release takes up what the other writes.
    new.ok("app upgrade acme/web --reads 8");
    old.ok("app set acme/web --rate 5000");
    let (path, right) = (request_path(&app_id, 1), known_salt2(&app_id, 1, 4, 8));
    for address in [old_server.address, new_server.address] {
        wait_until("it has version 2", || ask(address, &path).json()["s2"] == right);
    }
    assert_eq!(ask(old_server.address, &format!("{path}/0/{:032}", 0)).status, 500);
    new.ok(&format!("registry backup --out {}", old.path("first.json").display()));
    old.ok("registry restore --in first.json --registry first.db");
    new.run("app token create acme/web web1").expect(2, "needs registry schema 2");

    // It is not left behind while it runs, nor while it may be only cut off.
    wait_until("both are seen", || new_server.metric("blindhash_server_servers") == 2.0);
    new.run("registry upgrade --silent-servers-are-gone").expect(2, "only schema 1 are running: 1");
    old_server.process.signal(Signal::KILL);
    old_server.process.wait();
    wait_until("it counts as silent", || {
        new.run("registry upgrade").expect(2, "only schema 1").stderr.contains("fell silent")
    });
    let before = [new.json("app show acme/web"), new.json("app stats acme/web")];
    new.run("registry upgrade --silent-servers-are-gone").expect(0, "schema 3");
    assert_eq!([new.json("app show acme/web"), new.json("app stats acme/web")], before);

    // The server that was running all along honours the new settings.
    let token = new.json("app token create acme/web web1")["token"].take();
    new.ok("app set acme/web --require-token on");
    wait_until("it needs the token", || ask(new_server.address, &path).status == 500);
    let header = format!("Authorization: Bearer {}\r\n", token.as_str().unwrap());
    let answer = Https::connect(&new, new_server.address).try_get(&path, &header).unwrap();
    assert_eq!(answer.json()["s2"], right);

    old.run("app list").expect(2, "use a newer release");
    old.run("server --tls-cert tls.crt --tls-key tls.key --listen 127.0.0.1:0 --admin off")
        .expect(2, "use a newer release");
    new.ok(&format!("registry backup --out {}", old.path("second.json").display()));
    new.ok(&format!("org export acme --out {}", old.path("acme.json").display()));
    for command in ["registry restore --in second.json", "org import --in acme.json"] {
        old.run(&format!("{command} --registry second.db")).expect(2, "a later release wrote it");
    }
}

#[test]
#[ignore = "needs tools/build-released"]
fn beside_the_release_on_sqlite() {
    upgrade(None);
}

#[test]
#[ignore = "needs tools/build-released and PostgreSQL"]
fn beside_the_release_on_postgresql() {
    let postgres = Postgres::new();
    upgrade(Some(postgres.url()));
}

/// Each release serves what the other wrote. Then the upgrade is killed at each of these
/// system calls, while logins go on.
fn upgrade_sealed(registry: Option<String>, call: &str) {
    let (mut old, mut new) = (Site::new(&released("0.2.0")), Site::new(current()));
    let registry = registry.unwrap_or(new.path("registry.db").display().to_string());
    let key = new.path("registry.key");
    new.furnish();
    ["tls.crt", "tls.key"].iter().for_each(|file| old.write(file, new.read(file)));
    [&mut old, &mut new].into_iter().for_each(|site| site.set("BLINDHASH_REGISTRY", &registry));
    let engine = new.start_engine("--io memory");
    let app_id = old.register(&format!("--engine udp://{}", engine.address));
    for site in [&mut old, &mut new] {
        site.set("BLINDHASH_REGISTRY_KEY_FILE", key.to_str().unwrap());
    }
    old.ok("registry seal");
    let servers = [old.start_server(""), new.start_server("")];

    new.ok("app upgrade acme/web --reads 8");
    let token = old.json("app token create acme/web web1")["token"].take();
    new.ok("app set acme/web --require-token on");
    let header = format!("Authorization: Bearer {}\r\n", token.as_str().unwrap());
    for server in &servers {
        let path = request_path(&app_id, 1);
        let ask = |header| Https::connect(&new, server.address).try_get(&path, header).unwrap();
        wait_until("it needs the token", || ask("").status == 500);
        assert_eq!(ask(&header).json()["s2"], known_salt2(&app_id, 1, 4, 8));
    }
    new.ok(&format!("registry backup --out {}", old.path("new.json").display()));
    old.ok("registry restore --in new.json --registry restored.db");

    let [mut old_server, server] = servers;
    new.run(&format!("status --admin {}", server.admin)).expect(0, "edits made with SQL");
    new.run("registry diff").expect(2, "blindhash registry upgrade");
    new.run("registry upgrade --silent-servers-are-gone").expect(2, "only schema 2 are running: 1");
    old_server.process.signal(Signal::TERM);
    old_server.process.wait();
    let (before, is_over) = (new.json("app show acme/web"), &AtomicBool::new(false));
    let mut https = Https::connect(&new, server.address);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for n in (0..100_000).take_while(|_| !is_over.load(Relaxed)) {
                let answer = https.try_get(&request_path(&app_id, n), &header).unwrap().json();
                assert_eq!(answer["s2"], known_salt2(&app_id, n, 4, 8));
                std::thread::sleep(Duration::from_millis(2));
            }
        });
        let is_killed = |when: &usize| {
            let strace = format!("strace -o /dev/null -e inject={call}:signal=KILL:when={when}");
            let run = Run::of(new.program(&format!("{strace} blindhash registry upgrade")), b"");
            assert_eq!(new.json("app show acme/web"), before, "{when}");
            assert!(run.status <= 0, "{run:?}");
            run.status != 0
        };
        let kills = (1..).take_while(is_killed).count();
        is_over.store(true, Relaxed);
        assert!(kills > 5, "{kills}");
    });
    new.run("registry diff").expect(0, "exactly");
    old.run("app list").expect(2, "use a newer release");
    new.ok("app token revoke acme/web web1");
    let path = request_path(&app_id, 1);
    wait_until("it is revoked", || https.try_get(&path, &header).unwrap().status == 500);
    assert_eq!(server.metric("blindhash_server_registry_trusted"), 1.0);
    new.ok(&format!("registry backup --out {}", old.path("third.json").display()));
    old.ok("registry restore --in third.json --registry third.db");
}

#[test]
#[ignore = "needs tools/build-released and strace"]
fn beside_the_release_that_seals_on_sqlite() {
    upgrade_sealed(None, "pwrite64");
}

#[test]
#[ignore = "needs tools/build-released, strace and PostgreSQL"]
fn beside_the_release_that_seals_on_postgresql() {
    let postgres = Postgres::new();
    upgrade_sealed(Some(postgres.url()), "sendto");
}
