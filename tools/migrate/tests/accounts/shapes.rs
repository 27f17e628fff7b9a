//! Keys of several columns, hashes inside JSON, and an application that writes meanwhile.

use blindhash_testkit::{Process, wait_until};

use crate::live::Live;
use crate::operator::{BCRYPT, BCRYPT_PASSWORD, Operator, SEAL, UNSEAL};

#[test]
#[ignore = "needs PostgreSQL, MariaDB and sqlite3"]
fn every_shape_converts_on_every_database() {
    let operator = Operator::start();
    for db in [Live::sqlite(&operator), Live::postgres(), Live::mariadb()] {
        a_key_may_have_several_columns_of_any_type(&operator, &db);
        a_hash_may_be_inside_json(&operator, &db);
        a_salt_that_changes_meanwhile_is_read_again(&operator, &db);
    }
}

fn a_key_may_have_several_columns_of_any_type(operator: &Operator, db: &Live) {
    let mut kinds = vec![
        ("int", ["1", "2", "10"]),
        ("float", ["0.1", "0.2", "1e30"]),
        ("date", ["'2020-01-02'", "'2020-01-03'", "'2021-01-01'"]),
        ("varchar(9)", ["'a,b'", "'B'", "'é'"]),
    ];
    kinds.extend(match db {
        Live::Sqlite(_) => vec![("", ["1", "'1'", "X'31'"])],
        Live::Postgres(_) => vec![
            ("timestamptz", ["'2020-01-01 0:0:0.000001'", "'2020-01-01'", "'infinity'"]),
            ("int[]", ["'{1}'", "'{1,2}'", "'{}'"]),
        ],
        Live::Mariadb(_) => vec![
            ("enum('z','a','m')", ["'z'", "'a'", "'m'"]),
            ("decimal(30,0)", ["10000000000000000000001", "10000000000000000000002", "3"]),
            ("datetime(6)", ["'2020-01-01 0:0:0.000001'", "'2020-01-01'", "'2021-01-01'"]),
            ("bit(4)", ["1", "2", "9"]),
        ],
    });
    for (kind, values) in kinds {
        let rows =
            values.iter().flat_map(|it| [1, 2].map(|id| format!("({id}, {it}, '{BCRYPT}')")));
        db.sql(&format!(
            "DROP TABLE IF EXISTS users; CREATE TABLE users (id int, part {kind}, password text, PRIMARY KEY (id, part));
             INSERT INTO users VALUES {}",
            Vec::from_iter(rows).join(",")
        ));
        operator.run(&db.line("blind", SEAL)).expect(2, "once for each of its columns");
        // That rate makes the batches shorter than the table.
        let line = db.line("blind", &format!("{SEAL} --key part --rate 5"));
        operator.run(&line).expect(0, "6 blinded");
        assert_eq!(db.blinded_rows(), 6, "{kind}");
    }
}

fn a_hash_may_be_inside_json(operator: &Operator, db: &Live) {
    let kinds: &[&str] = match db {
        Live::Postgres(_) => &["jsonb", "json"],
        Live::Mariadb(_) => &["json"],
        Live::Sqlite(_) => &["text"],
    };
    for kind in kinds {
        let hash = format!(r#"{{"hash": "{BCRYPT}"}}"#);
        let documents = [
            format!(r#"{{"name": "Zoë", "a": {hash}}}"#),
            "{}".into(),
            format!(r#"{{"a": [{hash}, {hash}]}}"#),
        ];
        db.fill(kind, &documents.map(|it| format!("'{it}'")));
        let before = db.passwords();
        let line =
            |action, flags: &str| db.line(action, flags).replace("password", "password.a.hash");
        let run = operator
            .run_with_input(&line("blind", &format!("{SEAL} --try-account 1")), BCRYPT_PASSWORD);
        assert!(run.expect(1, "1 blinded").stdout.contains("key 3: its JSON has more than one"));
        let after: serde_json::Value = serde_json::from_str(&db.password(1)).unwrap();
        operator.verify(after["a"]["hash"].as_str().unwrap(), BCRYPT_PASSWORD).expect(0, "match");
        let mistyped = line("unblind", UNSEAL).replace("a.hash", "b.hash");
        operator.run(&mistyped).expect(2, "check --table and --column");
        operator.run(&line("unblind", UNSEAL)).expect(1, "1 unblinded");
        assert_eq!(db.passwords(), before);
    }
}

fn a_salt_that_changes_meanwhile_is_read_again(operator: &Operator, db: &Live) {
    /// SHA-256 of `NaCl` and then `correct horse`.
    const SALTED: &str = "cc0c19e7e854dad3a1ac59d270a830024c7d2efa248ea80d0a27223f30bbf504";
    db.fill("text", &vec![format!("'{SALTED}'"); 2]);
    db.sql("ALTER TABLE users ADD salt text; UPDATE users SET salt = 'old'");
    let flags = format!("{SEAL} --scheme sha256-salt-first --salt-column salt --rate 1");
    let mut process = Process::spawn(operator.command(&db.line("blind", &flags)));
    // The second row is read before the first is written, and is converted a second later.
    wait_until("the first row is done", || db.blinded_rows() > 0);
    db.sql("UPDATE users SET salt = 'NaCl' WHERE password NOT LIKE '$bh%'");
    assert_eq!(process.wait(), 0);
    if db.sql("SELECT salt FROM users WHERE id = 2") == "NaCl" {
        operator.verify(&db.password(2), BCRYPT_PASSWORD).expect(0, "match");
    }
}

#[test]
#[ignore = "needs sqlite3"]
fn it_ends_when_old_hashes_arrive_as_fast_as_they_are_converted() {
    let operator = Operator::start();
    let db = Live::sqlite(&operator);
    db.fill("text", &vec![format!("'{BCRYPT}'"); 200]);
    db.sql(&format!(
        "CREATE TRIGGER arrive AFTER UPDATE ON users
         BEGIN INSERT INTO users SELECT max(id) + 1, '{BCRYPT}' FROM users; END"
    ));
    operator
        .run(&db.line("blind", &format!("{SEAL} --rate 100")))
        .expect(1, "arrive at least as fast");
}
