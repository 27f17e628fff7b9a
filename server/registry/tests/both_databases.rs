//! One suite, run on SQLite and on PostgreSQL.

#![allow(clippy::unwrap_used)]

use std::process::Command;
use std::time::Duration;

use blindhash_packet::{AppId, Name, OrgKey, PoolSize, ReadCount, Salt2};
use blindhash_registry::{
    AppName, Backup, CountRow, Error, Probe, Registry, Spending, VersionChange, Volume,
};
use blindhash_testkit::{Postgres, Run, random_query};
use serde_json::{Value, json};
use sha2::{Digest, Sha512};

macro_rules! on_both {
    ($($test:ident)*) => {
        mod sqlite {$(
            #[test]
            fn $test() {
                let dir = tempfile::tempdir().unwrap();
                super::$test(dir.path().join("registry.db").to_str().unwrap());
            }
        )*}
        mod postgres {$(
            #[test]
            #[ignore = "needs PostgreSQL"]
            fn $test() {
                super::$test(&super::Postgres::new().url());
            }
        )*}
    };
}

on_both! {
    what_is_written_is_read_back
    a_refused_change_leaves_no_trace
    changes_at_the_same_moment_each_get_their_own_version
    growth_keeps_the_probes_of_the_size_before
    a_backup_moves_everything_in_both_directions
    many_counts_travel_apart_from_the_keys
    a_restored_app_gets_no_new_version_until_it_is_confirmed
    a_repeated_batch_of_counts_is_added_once
    servers_share_debts_and_alerts
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}

fn web() -> AppName {
    "acme/web".parse().unwrap()
}

fn mb(size: u32) -> PoolSize {
    size.try_into().unwrap()
}

fn probes(size: u32) -> Vec<Probe> {
    let mut query = random_query(&mut fastrand::Rng::with_seed(size.into()), 1);
    query.pool_size = mb(size);
    vec![Probe { query, salt2: Salt2::new([size as u8; 64]) }]
}

fn reads(count: u32) -> VersionChange {
    VersionChange { read_count: count.try_into().ok(), ..Default::default() }
}

fn row(start_s: u64, amount: u64) -> CountRow {
    CountRow { subject: "acme/web".into(), start_s, name: "authorized".into(), amount }
}

fn furnished(location: &str) -> Registry {
    let registry = Registry::open(location).unwrap();
    let engines = vec!["udp://127.0.0.1:7400".parse().unwrap()];
    registry.add_volume(&name("main"), &Volume::new(probes(4), engines, None).unwrap()).unwrap();
    registry.create_org(&name("acme"), &OrgKey::new([1; 64])).unwrap();
    registry
        .create_app(&web(), &AppId::new([2; 64]), &name("main"), None, ReadCount::DEFAULT)
        .unwrap();
    registry
}

fn what_is_written_is_read_back(location: &str) {
    let hook = "https://example.com/'); DROP TABLE apps; --$1".parse().unwrap();
    let registry = furnished(location);
    let revision = registry.revision().unwrap();
    registry.set_app(&web(), |settings| settings.notify.push(Clone::clone(&hook))).unwrap();
    assert_ne!(registry.revision().unwrap(), revision);

    let all = Registry::open(location).unwrap().contents().unwrap();
    let app = all.app(&web()).unwrap();
    assert!(app.digest == AppId::new([2; 64]).digest());
    assert_eq!((&app.settings.notify, app.latest().1.pool_size), (&vec![hook], mb(4)));
    assert_eq!(all.org(&name("acme")).unwrap().key, OrgKey::new([1; 64]));
    assert_eq!(all.volume(&name("main")).unwrap().probes, probes(4));

    registry.enable_app(&web(), false).unwrap();
    registry.delete_org(&name("acme")).unwrap();
    let all = registry.contents().unwrap();
    assert_eq!((all.volumes.len(), all.orgs.len(), all.apps.len()), (1, 0, 0));
}

fn a_refused_change_leaves_no_trace(location: &str) {
    let registry = furnished(location);
    let create = |app: &str, id, size| {
        registry.create_app(
            &app.parse().unwrap(),
            &AppId::new([id; 64]),
            &name("main"),
            size,
            ReadCount::DEFAULT,
        )
    };
    create("acme/a", 3, None).unwrap();
    registry.enable_app(&"acme/a".parse().unwrap(), false).unwrap();
    let before = (registry.revision().unwrap(), registry.contents().unwrap());
    assert!(matches!(create("acme/web", 4, None), Err(Error::Exists(_))));
    assert!(matches!(create("acme/b", 2, None), Err(Error::AppIdInUse(_))));
    assert!(matches!(create("acme/b", 4, Some(mb(5))), Err(Error::PoolTooLarge { .. })));
    assert!(matches!(create("none/b", 4, None), Err(Error::NoOrg(_))));
    assert!(matches!(
        registry.create_org(&name("acme"), &OrgKey::new([9; 64])),
        Err(Error::Exists(_))
    ));
    assert!(matches!(registry.upgrade_app(&web(), &reads(64)), Err(Error::NoChange(..))));
    assert!(matches!(
        registry.set_app(&web(), |settings| settings.burst = 1),
        Err(Error::Limit(_))
    ));
    // This one has deleted acme/a by the time that it meets the enabled app.
    assert!(matches!(registry.delete_org(&name("acme")), Err(Error::Enabled(_))));
    assert!(before == (registry.revision().unwrap(), registry.contents().unwrap()));
}

fn changes_at_the_same_moment_each_get_their_own_version(location: &str) {
    let registry = furnished(location);
    let upgrade =
        |count| Registry::open(location).unwrap().upgrade_app(&web(), &reads(count)).unwrap();
    let made = std::thread::scope(|scope| {
        [1, 2, 3, 4, 5, 6]
            .map(|count| scope.spawn(move || upgrade(count)))
            .map(|t| t.join().unwrap())
    });
    let all = registry.contents().unwrap();
    let versions = &all.app(&web()).unwrap().versions;
    assert_eq!(versions.len(), 7);
    made.iter().for_each(|(number, version)| assert_eq!(versions[*number as usize - 1], *version));
}

fn growth_keeps_the_probes_of_the_size_before(location: &str) {
    let registry = furnished(location);
    assert_eq!(registry.grow_volume(&name("main"), &probes(5)).unwrap(), []);
    registry.set_app(&web(), |settings| settings.auto_grow = true).unwrap();
    assert_eq!(registry.grow_volume(&name("main"), &probes(6)).unwrap(), [(web(), 2)]);
    let all = registry.contents().unwrap();
    assert_eq!(all.volume(&name("main")).unwrap().probes, [probes(5), probes(6)].concat());
    assert_eq!(all.app(&web()).unwrap().latest().1.pool_size, mb(6));
}

fn a_backup_moves_everything_in_both_directions(location: &str) {
    let dir = tempfile::tempdir().unwrap();
    let source = furnished(dir.path().join("source.db").to_str().unwrap());
    source.upgrade_app(&web(), &reads(8)).unwrap();
    source.add_counts("server", 1, &[row(300, 5)]).unwrap();
    let (text, registry) = (source.backup().unwrap().render(), Registry::open(location).unwrap());
    registry.restore(&Backup::parse(&text).unwrap()).unwrap();
    let mut again = registry.backup().unwrap();
    assert_eq!(again.changes.pop().unwrap().what, "restored a backup");
    assert!(again.render() == text);
    assert!(matches!(registry.restore(&Backup::parse(&text).unwrap()), Err(Error::NotEmpty)));
}

/// The format's definition, in memory.
fn reference_file(backup: &Backup) -> Value {
    with_checksum(1, serde_json::to_value(backup).unwrap())
}

fn with_checksum(format: u32, mut records: Value) -> Value {
    records.sort_all_objects();
    let sha512 = base16ct::lower::encode_string(&Sha512::digest(records.to_string()));
    json!({"blindhash_registry": format, "records": records, "sha512": sha512})
}

fn small_backup() -> Backup {
    let dir = tempfile::tempdir().unwrap();
    let source = furnished(dir.path().join("source.db").to_str().unwrap());
    source.add_counts("server", 1, &[row(300, 5), row(600, 7)]).unwrap();
    let mut backup = source.backup().unwrap();
    backup.changes.clear();
    backup
}

fn many_counts_travel_apart_from_the_keys(location: &str) {
    // More than a batch and a page, and exactly a number of chunks.
    let mut backup = small_backup();
    backup.counts = (0..21_000)
        .map(|n| CountRow { subject: format!("a'\"é$1/{}", n / 7000), ..row(n % 7000, n << 40) })
        .collect();
    let (file, registry) = (reference_file(&backup), Registry::open(location).unwrap());
    let (keys, counts) = Backup::read(format!("{file:#}").as_bytes()).unwrap();
    registry.restore(&keys).unwrap();
    let so_far = registry.backup().unwrap();
    assert!(so_far.contents == backup.contents && so_far.counts.is_empty());

    registry.restore_counts(counts).unwrap();
    let mut written = Vec::new();
    registry.write_backup(&backup.contents, &mut written).unwrap();
    let mut expected = file;
    expected["records"]["contents"]["changes"] = json!(so_far.changes);
    assert!(
        serde_json::from_slice::<Value>(&written).unwrap()
            == with_checksum(2, expected["records"].take())
    );
}

#[test]
fn a_backup_may_be_reordered_but_not_changed() {
    let backup = small_backup();
    let file = reference_file(&backup);
    let (contents, counts) = (&file["records"]["contents"], &file["records"]["counts"]);
    let with = |records: String| {
        let sha512 = &file["sha512"];
        format!(r#"{{"sha512":{sha512},"blindhash_registry":1,"records":{{{records}}}}}"#)
    };
    let reordered = with(format!(r#""counts":{counts},"contents":{contents}"#));
    assert_eq!(Backup::parse(&reordered).unwrap().counts, backup.counts);

    let (text, other) = (file.to_string(), contents.to_string().replace("0101", "0102"));
    let twice = with(format!(r#""contents":{contents},"counts":{counts},"contents":{other}"#));
    for (text, words) in [
        (text.replace("0101", "0102"), "checksum"),
        (text.replace(r#""amount":7"#, r#""amount":8"#), "checksum"),
        (reordered.replace(r#""amount":7"#, r#""amount":8"#), "checksum"),
        (text.replace(r#""amount":7"#, r#""amount":"0101""#), "malformed"),
        (text.replace("authorized", &"a".repeat(600)), "malformed"),
        (twice, "malformed"),
        (text[..text.len() - 1].into(), "cut short"),
        (format!("{text}{text}"), "not JSON"),
        (r#"{"blindhash_registry":3,"records":[]}"#.into(), "later release"),
        ("[]".into(), "did not write it"),
    ] {
        let message = Backup::parse(&text).err().unwrap().to_string();
        assert!(message.contains(words) && !message.contains("0101"), "{words}: {message}");
    }
}

fn a_restored_app_gets_no_new_version_until_it_is_confirmed(location: &str) {
    let registry = Registry::open(location).unwrap();
    let mut lost = small_backup().contents.apps[&web()].versions[0].clone();
    lost.pool_size = mb(2);
    for (bring, size) in
        [(Registry::restore as fn(&Registry, &Backup) -> _, 5), (Registry::import, 7)]
    {
        bring(&registry, &small_backup()).unwrap();
        let upgrade = || Registry::open(location).unwrap().upgrade_app(&web(), &reads(8));
        assert!(matches!(upgrade(), Err(Error::Unconfirmed(_, 2))));
        registry.set_app(&web(), |settings| settings.auto_grow = true).unwrap();
        assert_eq!(registry.grow_volume(&name("main"), &probes(size)).unwrap(), []);

        assert!(matches!(registry.confirm_versions(&web(), 2), Err(Error::LostVersion(_, 2))));
        for number in [1, 3] {
            let remade = registry.remake_version(&web(), number, &lost);
            assert!(matches!(remade, Err(Error::NotNext(_, 2))));
        }
        registry.remake_version(&web(), 2, &lost).unwrap();
        assert_eq!(registry.contents().unwrap().apps[&web()].latest(), (2, &lost));
        assert!(matches!(upgrade(), Err(Error::Unconfirmed(_, 3))));

        registry.confirm_versions(&web(), 2).unwrap();
        assert_eq!(upgrade().unwrap().0, 3);
        assert_eq!(registry.grow_volume(&name("main"), &probes(size + 1)).unwrap(), [(web(), 4)]);
        registry.enable_app(&web(), false).unwrap();
        registry.delete_org(&name("acme")).unwrap();
    }
}

fn a_repeated_batch_of_counts_is_added_once(location: &str) {
    let registry = furnished(location);
    registry.heartbeat("a").unwrap();
    for (server, batch, total) in [("a", 1, 5), ("a", 1, 5), ("b", 1, 10), ("a", 2, 15)] {
        assert_eq!(
            registry.add_counts(server, batch, &[row(300, 5), row(900, 5)]).unwrap(),
            [total; 2]
        );
    }
    assert_eq!(registry.counts("acme/web", 599).unwrap(), [row(300, 15), row(900, 15)]);
    registry.forget_counts(1000).unwrap();
    assert_eq!(registry.counts("acme/web", 0).unwrap(), [row(900, 15)]);
}

fn servers_share_debts_and_alerts(location: &str) {
    let ([a, b], hour) =
        ([(); 2].map(|()| Registry::open(location).unwrap()), Duration::from_secs(3600));
    a.heartbeat("a").and(b.heartbeat("b")).unwrap();
    assert_eq!(a.servers().unwrap(), 2);
    b.leave("b").unwrap();
    assert_eq!(a.servers().unwrap(), 1);

    let spending = [Spending { subject: "acme/web".into(), cost: 2 * hour, ceiling: 5 * hour }];
    for (registry, hours) in [(&a, 2.0), (&b, 4.0), (&a, 5.0)] {
        let debt = registry.spend(&spending, Duration::ZERO).unwrap()[0].1;
        assert_eq!(debt.div_duration_f64(hour).round(), hours);
    }
    let claims = [
        (&a, "burst", hour),
        (&b, "burst", hour),
        (&b, "other", hour),
        (&b, "burst", Duration::ZERO),
    ];
    let won = claims
        .map(|(registry, kind, quiet)| registry.claim_alert("acme/web", kind, quiet).unwrap());
    assert_eq!(won, [true, false, true, true]);
}

#[test]
#[ignore = "needs PostgreSQL and sqlite3"]
fn not_even_sql_changes_a_version_or_a_key_and_a_later_schema_is_refused() {
    let (dir, postgres) = (tempfile::tempdir().unwrap(), Postgres::new());
    let file = dir.path().join("registry.db").display().to_string();
    for (location, program, flags) in
        [(file, "sqlite3", &[][..]), (postgres.url(), "psql", &["-c"])]
    {
        let sql = |statement| {
            let mut command = Command::new(program);
            command.arg(&location).args(flags).arg(statement);
            Run::of(command, b"")
        };
        drop(furnished(&location));
        let own: &[_] = match program {
            "psql" => &["TRUNCATE orgs CASCADE"],
            _ => &[
                "REPLACE INTO versions SELECT * FROM versions",
                "REPLACE INTO orgs SELECT * FROM orgs",
                "DELETE FROM orgs",
            ],
        };
        own.iter().for_each(|&statement| {
            assert!(sql(statement).stderr.contains("never change"), "{statement}")
        });
        for statement in [
            "UPDATE versions SET read_count = 1",
            "DELETE FROM versions",
            "UPDATE orgs SET org_key = ''",
        ] {
            assert!(sql(statement).stderr.contains("never change"), "{statement}");
        }
        sql("UPDATE blindhash SET schema_version = 99").expect(0, "");
        assert!(matches!(Registry::open(&location), Err(Error::Schema { found: 99, .. })));
    }
}
