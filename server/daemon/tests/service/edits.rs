//! A running server, and whoever writes to its sealed registry with SQL.

use blindhash_testkit::{Postgres, Process, Run, Service, wait_until};

use crate::receivers::Receiver;
use crate::tokens::{self, bearer};
use crate::{set, site};

const TRUSTED: &str = "blindhash_server_registry_trusted";

fn sealed(flags: &str) -> Service {
    let mut site = site();
    site.set("BLINDHASH_REGISTRY_KEY_FILE", "registry.key");
    site.ok("registry seal");
    Service::start(site, flags)
}

fn sql(service: &Service, statements: &str) {
    let input = format!(".timeout 30000\n{statements}");
    Run::of(service.site.program("sqlite3 registry.db"), input.as_bytes()).expect(0, "");
}

fn mark(service: &Service) -> String {
    let diff = service.site.run("registry diff --json").expect(1, "").stdout;
    serde_json::from_str::<serde_json::Value>(&diff).unwrap()["mark"].as_str().unwrap().into()
}

#[test]
#[ignore = "needs sqlite3"]
fn an_edit_is_not_obeyed_and_is_reported_until_it_is_undone() {
    let hook = Receiver::http(0);
    let mut service = sealed(&format!("--notify http://{}/hook", hook.address));
    set(&service, "--server good.example");
    service.site.run("registry diff").expect(0, "exactly what the key vouches for");
    let published =
        |it: &Service| it.connect().get(&format!("/{}", it.app_id)).json()["servers"].take();

    sql(&service, "UPDATE apps SET settings = replace(settings, 'good', 'evil');");
    let status = format!("status --admin {}", service.server.admin);
    service.site.run(&status).expect(1, "has been edited without its key");
    service.site.run("app set acme/web --rate 5").expect(2, "blindhash registry diff");
    hook.wait_for("registry_distrusted");
    service.site.run(&status).expect(1, "does not obey all that the registry holds");
    assert_eq!(published(&service)[0], "good.example");
    service.server = service.site.start_server("");
    assert_eq!(
        (published(&service)[0].take(), service.server.metric(TRUSTED)),
        ("good.example".into(), 0.0)
    );
    service.assert_answers(1);

    service.site.run("registry diff").expect(1, "from [good.example]\n  to   [evil.example]");
    service.site.run("registry revert 1234").expect(2, "nothing was changed");
    service.site.ok(&format!("registry revert {}", mark(&service)));
    wait_until("it is trusted", || service.server.metric(TRUSTED) == 1.0);
    service.site.run("registry changes").expect(0, "undid edits");
}

#[test]
#[ignore = "needs sqlite3"]
fn an_old_copy_of_the_database_brings_back_no_token_until_it_is_accepted() {
    let service = sealed("");
    let token = bearer(&tokens::create(&service.site, "web1"));
    set(&service, "--require-token on");
    sql(&service, ".backup old.db");
    let ask = || service.connect().try_get(&service.path(1), &token).unwrap().status;
    service.site.ok("app token revoke acme/web web1");
    wait_until("it is revoked", || ask() == 500);

    sql(&service, ".restore old.db");
    wait_until("the server says so", || service.site.run("registry diff").status == 1);
    service.site.run("status").expect(1, "gone back to an older state");
    service.site.run("app disable acme/web").expect(2, "takes up no change");
    assert_eq!(ask(), 500);
    service.site.run(&format!("registry accept {}", mark(&service))).expect(0, "confirm-versions");
    wait_until("it is obeyed", || ask() == 200);
}

#[test]
fn a_server_that_cannot_check_a_restored_registry_is_reported() {
    let mut service = sealed("");
    service.site.ok("registry rekey --new-key new.key");
    service.site.set("BLINDHASH_REGISTRY_KEY_FILE", "new.key");
    let site = &service.site;
    site.ok("registry backup --out backup.json");
    site.ok("registry restore --in backup.json --registry new.db");
    std::fs::rename(site.path("new.db"), site.path("registry.db")).unwrap();
    wait_until("the server says so", || site.run("registry diff").stdout.contains("present key"));
    site.run("app disable acme/web").expect(0, "restart each server");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_revocation_does_not_wait_for_counts_that_cannot_be_written() {
    let (postgres, mut site) = (Postgres::new(), site());
    site.set("BLINDHASH_REGISTRY", &postgres.url());
    let service = Service::start(site, "");
    let token = bearer(&tokens::create(&service.site, "web1"));
    set(&service, "--require-token on");
    let ask = || service.connect().try_get(&service.path(1), &token).unwrap().status;
    let mut psql = service.site.program(&format!("psql {} -c", postgres.url()));
    psql.arg("BEGIN; LOCK counts; SELECT pg_sleep(90)");
    let _holder = Process::spawn(psql);
    let waiting = || postgres.sql("SELECT count(*) FROM pg_locks WHERE NOT granted") != "0\n";
    wait_until("the server waits to write its counts", || ask() == 200 && waiting());

    service.site.ok("app token revoke acme/web web1");
    wait_until("it is revoked", || ask() == 500);
    assert!(
        !service.server.process.log().contains("goes on from memory"),
        "the write gave up first"
    );
}
