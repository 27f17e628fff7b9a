//! Edits that are made to a sealed registry with SQL, on SQLite and on PostgreSQL.

#![allow(clippy::unwrap_used)]

use std::process::Command;

use blindhash_packet::{Account, AppId, Name, OrgKey, ReadCount, Salt2};
use blindhash_registry::{
    AppName, Error, Follower, Probe, Registry, SealKey, Token, VersionChange, Volume,
};
use blindhash_testkit::{Postgres, Run, random_query};

macro_rules! on_both {
    ($($test:ident)*) => {
        mod sqlite {$(
            #[test]
            #[ignore = "needs sqlite3"]
            fn $test() {
                let dir = tempfile::tempdir().unwrap();
                super::$test(&super::Sealed::at(dir.path().join("registry.db").display().to_string()));
            }
        )*}
        mod postgres {$(
            #[test]
            #[ignore = "needs PostgreSQL"]
            fn $test() {
                let postgres = super::Postgres::new();
                super::$test(&super::Sealed::at(postgres.url()));
            }
        )*}
    };
}

on_both! {
    no_edit_is_obeyed_or_built_on_and_each_can_be_seen_and_undone
    an_edit_is_accepted_only_as_it_was_seen_and_never_if_it_loses_records
    the_mac_cannot_be_taken_away
    an_older_state_is_refused_even_after_a_change_is_made_to_it
    a_server_with_a_former_key_obeys_the_operator_and_nobody_else
    a_trigger_gets_nothing_vouched_for
    going_back_destroys_no_real_key
}

const SERVERS: &str =
    r#"UPDATE apps SET settings = replace(settings, '"servers":[]', '"servers":["evil.example"]')"#;
const TABLES: [&str; 11] = [
    "blindhash",
    "vouched",
    "seal",
    "orgs",
    "volumes",
    "engines",
    "probes",
    "apps",
    "versions",
    "tokens",
    "unlocks",
];

struct Sealed {
    location: String,
    registry: Registry,
}

fn key(digit: u8) -> SealKey {
    digit.to_string().repeat(64).parse().unwrap()
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}

fn web() -> AppName {
    "acme/web".parse().unwrap()
}

impl Sealed {
    fn at(location: String) -> Self {
        let registry = Registry::open(&location).unwrap().with_key(Some(key(1)));
        let query = random_query(&mut fastrand::Rng::with_seed(1), 1);
        let probes = vec![Probe { query, salt2: Salt2::new([3; 64]) }];
        let volume = Volume::new(probes, vec!["udp://127.0.0.1:7400".parse().unwrap()], None);
        registry.add_volume(&name("main"), &volume.unwrap()).unwrap();
        registry.create_org(&name("acme"), &OrgKey::new([1; 64])).unwrap();
        let app_id = AppId::new([2; 64]);
        registry.create_app(&web(), &app_id, &name("main"), None, ReadCount::DEFAULT).unwrap();
        registry.create_token(&web(), &name("web1"), &Token::random().unwrap()).unwrap();
        let guard = |settings: &mut blindhash_registry::AppSettings| {
            settings.allow = vec!["192.0.2.0/24".parse().unwrap()];
            settings.account_limit = "20/1h".parse().ok();
            settings.notify = vec!["https://ops:hunter2@example.com/".parse().unwrap()];
        };
        registry.set_app(&web(), guard).unwrap();
        registry.unlock(&web(), &Account([5; 16])).unwrap();
        Self { location, registry }
    }

    fn dialect<T>(&self, sqlite: T, postgres: T) -> T {
        if self.location.contains("://") { postgres } else { sqlite }
    }

    /// No trigger or foreign key stops it.
    fn sql(&self, statements: &str) {
        let mut command = Command::new(self.dialect("sqlite3", "psql"));
        command.arg(&self.location).args(self.dialect(&[][..], &["-c"]));
        let unguarded = self.dialect(
            [".dbconfig enable_trigger off".into(), statements.to_owned()].to_vec(),
            [format!("SET session_replication_role = replica; {statements}")].to_vec(),
        );
        command.args(unguarded);
        Run::of(command, b"").expect(0, "");
    }

    fn save(&self) {
        self.sql(
            &TABLES.map(|it| format!("CREATE TABLE old_{it} AS SELECT * FROM {it};")).concat(),
        );
    }

    fn put_back(&self, tables: &[&str]) {
        let each =
            |it: &&str| format!("DELETE FROM {it}; INSERT INTO {it} SELECT * FROM old_{it};");
        self.sql(&tables.iter().map(each).collect::<String>());
    }

    fn mark(&self) -> String {
        self.registry.compare().unwrap().mark
    }

    /// A server that has read the registry.
    fn follower(&self) -> Follower {
        let mut follower = Follower::default();
        assert!(follower.read(&self.registry).unwrap().is_vouched);
        follower
    }
}

fn no_edit_is_obeyed_or_built_on_and_each_can_be_seen_and_undone(it: &Sealed) {
    let (registry, mut server) = (&it.registry, it.follower());
    let before = registry.contents().unwrap();
    let digest = before.apps[&web()].tokens[&name("web1")].digest.clone();
    registry.note_token_uses(&[(digest, 77)]).unwrap();
    let setting =
        |from, to| format!("UPDATE apps SET settings = replace(settings, '{from}', '{to}')");
    for (edit, words) in [
        (SERVERS, "apps acme web: servers"),
        (&setting("192.0.2.0/24", "0.0.0.0/0"), "0.0.0.0/0"),
        (&setting("20/1h", "2000/1h"), "account_limit"),
        (&setting("example.com", "evil.example"), "ops:***@evil.example"),
        (&setting("{\"allow", "{ \"allow"), "spelled otherwise"),
        (&setting("{", "\u{1b}"), "unreadable"),
        ("UPDATE apps SET enabled = 0", "enabled"),
        ("UPDATE apps SET digest = (SELECT salt2 FROM probes)", "digest"),
        (
            "INSERT INTO tokens SELECT org, app, 'thief', digest, 1, 0 FROM apps",
            "tokens acme web thief",
        ),
        ("INSERT INTO engines VALUES ('main', 'udp://127.0.0.1:9')", "udp://127.0.0.1:9"),
        ("UPDATE probes SET salt2 = indexer", "salt2"),
        ("UPDATE volumes SET size_mb = 9", "size_mb"),
        ("INSERT INTO versions VALUES ('acme', 'web', 2, 'main', 1, 1)", "versions acme web 2"),
        ("UPDATE versions SET read_count = 1", "read_count"),
        ("UPDATE unlocks SET revision = revision + 1", "unlocks acme web 0505"),
        ("UPDATE blindhash SET revision = 9223372036854775807", "revision"),
        ("DELETE FROM engines", "engines main"),
        ("DELETE FROM apps", "apps acme web"),
        ("DELETE FROM orgs", "orgs acme"),
        ("DELETE FROM seal", "seal"),
    ] {
        it.sql(edit);
        for follower in [&mut server, &mut Follower::default()] {
            let reading = follower.read(registry).unwrap();
            assert!(reading.has_edits && reading.contents == before, "{edit}");
        }
        assert!(matches!(registry.enable_app(&web(), true), Err(Error::Edited)), "{edit}");
        assert!(matches!(registry.backup_without_counts(), Err(Error::Edited)), "{edit}");
        assert!(matches!(registry.check_sealable(), Err(Error::Edited)), "{edit}");
        let shown = format!("{:?}", registry.compare().unwrap().differences);
        assert!(shown.contains(words), "{edit}: {shown}");
        assert!(!shown.contains("hunter2") && !shown.contains("0303"), "{shown}");

        registry.revert(&it.mark()).unwrap();
        assert!(registry.contents().unwrap() == before, "{edit}");
        assert!(!server.read(registry).unwrap().has_edits);
    }
    assert!(registry.unconfirmed_apps().unwrap().contains(&web()));
    assert_eq!(registry.token_uses(&web()).unwrap()[&name("web1")], 77);
}

fn an_edit_is_accepted_only_as_it_was_seen_and_never_if_it_loses_records(it: &Sealed) {
    let (registry, mut server) = (&it.registry, it.follower());
    for edit in [
        "UPDATE versions SET read_count = 1",
        "DELETE FROM unlocks; DELETE FROM tokens; DELETE FROM versions; DELETE FROM apps",
    ] {
        it.sql(edit);
        assert!(matches!(registry.accept(&it.mark()), Err(Error::WouldLoseRecords(_))));
        registry.revert(&it.mark()).unwrap();
    }
    it.sql("DELETE FROM tokens");
    let seen = it.mark();
    it.sql(SERVERS);
    assert!(matches!(registry.accept(&seen), Err(Error::OtherMark)));
    assert!(matches!(registry.revert(&seen), Err(Error::OtherMark)));

    registry.accept(&it.mark()).unwrap();
    let app = server.read(registry).unwrap().contents.apps.remove(&web()).unwrap();
    assert!(app.tokens.is_empty() && app.settings.servers == ["evil.example"]);
    assert!(registry.unconfirmed_apps().unwrap().is_empty());
}

fn the_mac_cannot_be_taken_away(it: &Sealed) {
    let (registry, mut server) = (&it.registry, it.follower());
    it.save();
    for edit in [
        "UPDATE blindhash SET schema_version = 2",
        "UPDATE blindhash SET schema_version = 1",
        "DELETE FROM vouched; DELETE FROM seal",
        "UPDATE vouched SET macs = substr(macs, 1, 63)",
        "UPDATE vouched SET state = substr(state, 1, 500)",
        "DELETE FROM vouched; UPDATE blindhash SET revision = 9223372036854775807",
    ] {
        it.put_back(&TABLES);
        it.sql(&format!("{edit}; {SERVERS}"));
        assert!(matches!(server.read(registry), Err(Error::Unvouched)), "{edit}");
        assert!(Follower::default().read(registry).is_err(), "{edit}");
        assert!(registry.enable_app(&web(), true).is_err(), "{edit}");
        assert!(!registry.upgrade(true).unwrap_or(false), "{edit}");
    }
    assert!(!registry.compare().unwrap().has_copy);
    assert!(matches!(registry.revert(&it.mark()), Err(Error::NoCopy)));
    registry.accept(&it.mark()).unwrap();
    let accepted = server.read(registry).unwrap().revision;
    registry.enable_app(&web(), false).unwrap();
    assert!(server.read(registry).unwrap().revision > accepted);
}

fn an_older_state_is_refused_even_after_a_change_is_made_to_it(it: &Sealed) {
    let registry = &it.registry;
    it.save();
    // As if the next command ran on a host whose clock is far ahead.
    it.sql("DELETE FROM vouched; UPDATE blindhash SET revision = revision + 86400000");
    registry.accept(&it.mark()).unwrap();
    registry.revoke_token(&web(), &name("web1")).unwrap();
    let mut server = it.follower();
    it.put_back(&TABLES);
    assert!(matches!(server.read(registry), Err(Error::Older)));
    registry.enable_app(&web(), true).unwrap();
    assert!(matches!(server.read(registry), Err(Error::Older)));

    let id = blindhash_registry::new_server_id();
    registry.heartbeat(&id).unwrap();
    server.note_refusal(registry, &id, &Error::Older, registry.revision().unwrap()).unwrap();
    assert!(matches!(registry.revoke_token(&web(), &name("web1")), Err(Error::Older)));
    assert!(registry.compare().unwrap().is_older);
    registry.accept(&it.mark()).unwrap();
    assert_eq!(server.read(registry).unwrap().contents.apps[&web()].tokens.len(), 1);
    let change = VersionChange { read_count: 8.try_into().ok(), ..Default::default() };
    assert!(matches!(registry.upgrade_app(&web(), &change), Err(Error::Unconfirmed(..))));
}

fn a_server_with_a_former_key_obeys_the_operator_and_nobody_else(it: &Sealed) {
    let (mut server, mut operator) =
        (it.follower(), Registry::open(&it.location).unwrap().with_key(Some(key(1))));
    it.save();
    (2..=5).for_each(|digit| operator.seal(key(digit)).unwrap());
    operator.revoke_token(&web(), &name("web1")).unwrap();
    it.sql(SERVERS);
    let reading = server.read(&it.registry).unwrap();
    let app = &reading.contents.apps[&web()];
    assert!(
        reading.key_error.is_some() && app.tokens.is_empty() && app.settings.servers.is_empty()
    );
    assert!(matches!(Follower::default().read(&it.registry), Err(Error::Key(_))));

    // What a former key vouches for means nothing to those who have the present one.
    it.put_back(&["vouched"]);
    assert!(matches!(Follower::default().read(&operator), Err(Error::Unvouched)));
}

fn a_trigger_gets_nothing_vouched_for(it: &Sealed) {
    let forge = "INSERT INTO engines VALUES ('main', 'udp://127.0.0.1:9');";
    it.sql(&it.dialect(
        format!("CREATE TRIGGER forge AFTER UPDATE ON apps BEGIN {forge} END"),
        format!(
            "CREATE FUNCTION forge() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {forge} RETURN NEW; END $$; \
             CREATE TRIGGER forge AFTER UPDATE ON apps FOR EACH ROW EXECUTE FUNCTION forge()"
        ),
    ));
    let error = it.registry.enable_app(&web(), false).unwrap_err();
    assert!(error.to_string().contains("trigger"), "{error}");
    assert_eq!(it.registry.contents().unwrap().volumes[&name("main")].engines.len(), 1);
}

fn going_back_destroys_no_real_key(it: &Sealed) {
    it.save();
    it.registry.create_org(&name("new"), &OrgKey::new([9; 64])).unwrap();
    it.put_back(&["vouched"]);
    assert!(matches!(it.registry.revert(&it.mark()), Err(Error::WouldLoseKey(_))));
    it.registry.accept(&it.mark()).unwrap();
    assert_eq!(it.registry.contents().unwrap().orgs.len(), 2);
}
