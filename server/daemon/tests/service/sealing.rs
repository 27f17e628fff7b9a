//! Organizations' keys, sealed at rest.

use std::os::unix::fs::PermissionsExt;

use blindhash_registry::{Backup, Registry};
use blindhash_testkit::{Postgres, Run, Service, Site, assert_no_secret, wait_until};

use crate::tokens::{self, bearer};
use crate::{await_registry, service, set, site};

const KEY: &str = "--registry-key registry.key";
const NEW_KEY: &str = "--registry-key new.key";

/// Whether bytes hold a part of the key of `acme`, raw or as hex.
fn has_key(bytes: &[u8]) -> bool {
    let hex = "07".repeat(16);
    [&[7; 16], hex.as_bytes()].iter().any(|key| bytes.windows(key.len()).any(|it| it == *key))
}

fn file_has_key(site: &Site, name: &str) -> bool {
    has_key(&std::fs::read(site.path(name)).unwrap_or_default())
}

/// A service with a private volume too, whose probes hold the key of `acme`.
fn with_private_volume(service: Service) -> Service {
    let engine = format!("--engine udp://{}", service.engine.address);
    service.site.ok(&format!("registry add-volume own --size 4MB {engine} --org acme"));
    service
}

#[test]
fn a_sealed_registry_and_its_backups_hold_no_key_and_give_the_same_answers() {
    let mut service = with_private_volume(service(""));
    let site = &service.site;
    assert!(file_has_key(site, "registry.db"));
    site.run(&format!("registry seal {KEY}")).expect(0, "wrote a new key to registry.key");
    assert_eq!(site.path("registry.key").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    site.ok(&format!("org create again --key-file org.key {KEY}"));
    site.run(&format!("registry backup --out backup.json --with-counts {KEY}")).expect(0, "sealed");
    site.ok(&format!("registry restore --in backup.json --registry new.db {KEY}"));
    for file in ["registry.db", "backup.json", "new.db"] {
        assert!(!file_has_key(site, file), "{file}");
    }
    service.server = site.start_server(&format!("--registry new.db {KEY}"));
    service.assert_answers(1);

    site.ok(&format!("registry rekey --new-key new.key {KEY}"));
    site.write(
        "windows.key",
        format!("\u{feff}{}\r\n", site.read("new.key").trim().to_uppercase()),
    );
    service.server = site.start_server("--registry-key windows.key");
    service.assert_answers(2);
    site.ok(&format!("org export acme --out acme.json {NEW_KEY}"));
    site.ok("org import --in acme.json --registry theirs.db");
}

#[test]
fn a_wrong_or_missing_key_is_a_clear_error() {
    let service = service("");
    let site = &service.site;
    site.write("other.key", "5a".repeat(32));
    site.run("app list --registry-key other.key").expect(2, "run `blindhash registry seal`");
    site.run("registry seal").expect(2, "give --registry-key");
    site.run("registry rekey --new-key new.key").expect(2, "is not sealed");
    site.ok(&format!("registry seal {KEY}"));
    site.ok(&format!("registry backup --out backup.json {KEY}"));
    let before = site.json("registry changes");

    let server = "server --tls-cert tls.crt --tls-key tls.key --listen 127.0.0.1:0 --admin off";
    let restore = "registry restore --in backup.json --registry new.db";
    let as_argument = format!("--registry-key {}", site.read("registry.key"));
    for command in [server, "org create more", "registry rekey --new-key new.key", restore] {
        for (key, words) in [
            ("", "is sealed, and no key is given"),
            ("--registry-key other.key", "was sealed with another key"),
            ("--registry-key absent.key", "cannot read absent.key"),
            ("--registry-key org.key", "a registry key is 64 hex digits"),
            (&as_argument, "never the key itself"),
        ] {
            assert_no_secret(&site.run(&format!("{command} {key}")).expect(2, words).stderr);
        }
    }
    site.run("registry seal --registry-key new.key").expect(2, "sealed already");
    assert!(!site.path("new.key").exists());
    assert_eq!(site.json("registry changes"), before);
}

#[test]
#[ignore = "needs sqlite3"]
fn a_sealed_key_opens_only_whole_and_in_its_own_row() {
    let service = service("");
    let site = &service.site;
    site.ok("org create other");
    site.ok(&format!("registry seal {KEY}"));
    for value in [
        "(SELECT org_key FROM orgs WHERE name = 'other')",
        "(SELECT org_key FROM probes)",
        "substr(org_key, 1, 103)",
        "zeroblob(64)",
    ] {
        Run::of(site.program("sqlite3 registry.db"), b".timeout 30000\n.backup copy.db")
            .expect(0, "");
        let update = format!("UPDATE orgs SET org_key = {value} WHERE name = 'acme';");
        Run::of(site.program("sqlite3 copy.db"), update.as_bytes()).expect(1, "never change");
        let forced = format!("DROP TRIGGER keep_keys; {update}");
        Run::of(site.program("sqlite3 copy.db"), forced.as_bytes()).expect(0, "");
        site.run(&format!("app list --registry copy.db {KEY}"))
            .expect(2, "the stored key of organization acme has been altered");
    }
}

#[test]
fn a_server_that_lacks_the_new_key_still_answers_and_still_hears_of_a_revocation() {
    let mut service = service("");
    let token = bearer(&tokens::create(&service.site, "web1"));
    set(&service, "--require-token on");
    service.site.set("BLINDHASH_REGISTRY_KEY_FILE", "registry.key");
    service.site.ok("registry seal");
    service.server.process.wait_for("goes on with the keys that it has");
    assert_eq!(service.server.metric("blindhash_server_registry_key_fits"), 0.0);

    let (site, mut https) = (&service.site, service.connect());
    site.ok("org create new");
    let unknown = blindhash_testkit::request_path(&site.create_app("new/web"), 1);
    await_registry(site, &[&service.server]);
    assert_eq!(https.get(&unknown).brief(), (500, "AppID Not Found"));
    let right = blindhash_testkit::known_salt2(&service.app_id, 1, 4, 64);
    assert_eq!(https.try_get(&service.path(1), &token).unwrap().json()["s2"], right);
    site.run(&format!("status --admin {}", service.server.admin))
        .expect(1, "lacks the registry's key");

    for size in [5, 6] {
        site.ok(&format!("volume grow main --mount pool --size {size}MB --sign-key volume.key"));
        service.engine.process.signal(blindhash_testkit::Signal::HUP);
        wait_until("it has grown", || {
            site.run(&format!("registry grow-volume main --size {size}MB")).status == 0
        });
    }
    site.ok("app upgrade acme/web");
    wait_until("it serves the growth", || {
        https.try_get(&service.path(1), &token).unwrap().json()["vid"] == 2
    });
    site.ok("app token revoke acme/web web1");
    wait_until("it takes hold", || https.try_get(&service.path(1), &token).unwrap().status == 500);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgresql_logs_no_key_of_a_registry_that_has_one() {
    let (postgres, mut site) = (Postgres::new(), site());
    postgres.sql("ALTER DATABASE postgres SET log_statement = 'all'");
    site.set("BLINDHASH_REGISTRY", &postgres.url());
    site.ok(&format!("registry seal {KEY}"));
    site.set("BLINDHASH_REGISTRY_KEY_FILE", "registry.key");
    let service = with_private_volume(Service::start(site, ""));
    service.assert_answers(1);
    service.site.ok("registry rekey --new-key new.key");
    let log = postgres.log();
    assert!(log.contains("INSERT INTO orgs") && log.contains("parameters: $1 = 'acme', $2 = '\\x"));
    assert!(!has_key(log.as_bytes()));
}

#[test]
fn sealing_a_lost_registry_does_not_empty_the_servers_and_a_new_key_outdates_the_backup() {
    let mut service = service("");
    service.site.ok("registry backup --out backup.json");
    std::fs::remove_file(service.site.path("registry.db")).unwrap();
    service.server.process.wait_for("the registry is back");
    let site = &service.site;
    site.run(&format!("registry seal {KEY}")).expect(0, "new or empty");
    site.run("registry upgrade").expect(0, "already");
    assert_eq!(
        Registry::open(site.path("registry.db").to_str().unwrap()).unwrap().revision().unwrap(),
        0
    );
    site.ok(&format!("registry restore --in backup.json {KEY}"));

    let is_current = |key: &str| {
        let status = site.run(&format!("status --json --admin {} {key}", service.server.admin));
        serde_json::from_str::<serde_json::Value>(&status.stdout).unwrap()["backup"]["current"]
            == true
    };
    assert!(is_current(KEY));
    site.run(&format!("registry rekey --new-key ./registry.key {KEY}"))
        .expect(2, "the present key");
    site.ok(&format!("registry rekey --new-key new.key {KEY}"));
    assert!(!is_current(NEW_KEY));
    site.ok(&format!("registry backup --out again.json {NEW_KEY}"));
    assert!(is_current(NEW_KEY));
    site.ok(&format!("app set acme/web --require-account on {NEW_KEY}"));
    assert!(!is_current(NEW_KEY));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn on_postgresql_sealing_waits_behind_no_dump_and_admits_what_it_could_not_wipe() {
    let (postgres, mut site) = (Postgres::new(), site());
    site.set("BLINDHASH_REGISTRY", &postgres.url());
    site.write("org.key", "07".repeat(64));
    site.ok("org create acme --key-file org.key");
    let is_on_disk = || {
        postgres.sql("CHECKPOINT");
        has_key(postgres.sql("SELECT pg_read_binary_file(pg_relation_filepath('orgs'))").as_bytes())
    };
    let sleepers = "FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
    for (table, words) in [("orgs", "nothing was changed"), ("counts", "free space still holds")] {
        let mut psql = site.program(&format!("psql {} -c", postgres.url()));
        psql.arg(format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM {table}; SELECT pg_sleep(90)"
        ));
        let mut dump = blindhash_testkit::Process::spawn(psql);
        wait_until("it sleeps", || postgres.sql(&format!("SELECT count(*) {sleepers}")) == "1\n");
        site.run(&format!("registry seal {KEY}")).expect(2, words);
        assert_eq!(postgres.sql("SELECT count(*) FROM pg_locks WHERE NOT granted"), "0\n");
        assert!(is_on_disk());
        postgres.sql(&format!("SELECT pg_terminate_backend(pid) {sleepers}"));
        dump.wait();
    }
    site.ok(&format!("registry seal {KEY}"));
    assert!(!is_on_disk());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn on_postgresql_no_file_of_the_statistics_keeps_a_key_or_a_warning_names_the_step() {
    let (postgres, mut site) = (Postgres::new(), site());
    postgres.sql("CREATE ROLE plain LOGIN; GRANT CREATE ON SCHEMA public TO plain");
    site.set("BLINDHASH_REGISTRY", &postgres.url().replace("postgres@", "plain@"));
    site.write("org.key", "07".repeat(64));
    ["a --key-file org.key", "b", "c"]
        .iter()
        .for_each(|org| drop(site.ok(&format!("org create {org}"))));
    let files = || {
        postgres.sql("CHECKPOINT");
        let tables = "unnest(ARRAY['pg_statistic', 'orgs', 'vouched']) AS name";
        postgres
            .sql(&format!("SELECT pg_read_binary_file(pg_relation_filepath(name)) FROM {tables}"))
    };
    postgres.sql("ANALYZE");
    site.run(&format!("registry seal {KEY}")).expect(0, "VACUUM FULL pg_statistic");
    assert!(has_key(files().as_bytes()));
    postgres.sql("ALTER DATABASE postgres OWNER TO plain");
    assert!(!site.run(&format!("registry seal {KEY}")).expect(0, "").stderr.contains("warning"));
    assert!(!has_key(files().as_bytes()));

    postgres.sql("ANALYZE");
    let sealed = postgres.sql("SELECT encode(org_key, 'hex') FROM orgs WHERE name = 'a'");
    assert!(files().contains(&sealed[..64]));
    site.ok(&format!("registry rekey --new-key new.key {KEY}"));
    assert!(!files().contains(&sealed[..64]));
}

#[test]
fn a_backup_that_is_written_across_a_change_of_key_is_not_current() {
    let site = site();
    site.ok(&format!("registry seal {KEY}"));
    site.ok(&format!("org create acme {KEY}"));
    let open = |file| {
        let registry = Registry::open(site.path("registry.db").to_str().unwrap()).unwrap();
        registry.with_key(site.read(file).parse().ok())
    };
    let writer = open("registry.key");
    let backup = writer.backup_without_counts().unwrap();
    site.ok(&format!("registry rekey --new-key new.key {KEY}"));
    assert!(writer.mark_backed_up(&backup.contents).is_err());
    assert_eq!(open("new.key").last_backup(&backup.contents).unwrap(), None);
}

/// Kills `seal` and then `rekey` at each few of these system calls, and runs each again.
fn kill_at_every_step(site: &Site, location: &str, calls: &[(&str, usize)], empty: impl Fn()) {
    let mut backup =
        Backup::parse(include_str!("../../../../system/tests/released/0.1.0/backup.json")).unwrap();
    let acme = "acme".parse().unwrap();
    backup.contents.orgs.get_mut(&acme).unwrap().key = blindhash_packet::OrgKey::new([7; 64]);
    let opens_with = |file: Option<&str>| {
        let text = file.and_then(|file| std::fs::read_to_string(site.path(file)).ok());
        let registry =
            Registry::open(location).unwrap().with_key(text.map(|it| it.parse().unwrap()));
        registry.contents().is_ok_and(|all| all == backup.contents)
    };
    let steps = [
        (format!("registry seal {KEY}"), None, "registry.key"),
        (format!("registry rekey --new-key new.key {KEY}"), Some("registry.key"), "new.key"),
    ];
    for &(call, stride) in calls {
        for when in (1..).step_by(stride) {
            empty();
            ["registry.key", "new.key"]
                .iter()
                .for_each(|it| drop(std::fs::remove_file(site.path(it))));
            Registry::open(location).unwrap().restore(&backup).unwrap();
            let mut kills = 0;
            for (command, before, after) in &steps {
                let command = format!("{command} --registry {location}");
                let strace =
                    format!("strace -o /dev/null -e inject={call}:signal=KILL:when={when}");
                let run = Run::of(site.program(&format!("{strace} blindhash {command}")), b"");
                kills += usize::from(run.status != 0);
                assert!(opens_with(*before) || opens_with(Some(after)), "{call} {when}");
                site.ok(&command);
                assert!(opens_with(Some(after)) && !opens_with(*before), "{call} {when}");
                assert!(
                    !file_has_key(site, "registry.db")
                        && !file_has_key(site, "registry.db-journal")
                );
            }
            assert!(kills > 0 || when > 1, "{call} is never called");
            if kills == 0 {
                break;
            }
        }
    }
}

#[test]
#[ignore = "needs strace"]
fn sealing_and_a_change_of_key_survive_a_kill_on_sqlite() {
    let site = site();
    let file = site.path("registry.db");
    let calls = [("fsync", 1), ("pwrite64", 11), ("unlink", 1), ("write", 1)];
    kill_at_every_step(&site, file.to_str().unwrap(), &calls, || drop(std::fs::remove_file(&file)));
}

#[test]
#[ignore = "needs strace and PostgreSQL"]
fn sealing_and_a_change_of_key_survive_a_kill_on_postgresql() {
    let postgres = Postgres::new();
    let empty = || drop(postgres.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public"));
    kill_at_every_step(&site(), &postgres.url(), &[("sendto", 4)], empty);
}
