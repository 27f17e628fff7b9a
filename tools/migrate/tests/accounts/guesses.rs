//! A scheme that the operator names is doubted.

use crate::live::Live;
use crate::operator::{BCRYPT, BCRYPT_PASSWORD, Operator, SEAL, UNSEAL};

/// MD5 of `correct horse`.
const MD5: &str = "3cb4e732631f47e6eb961f34554b7cde";
const UNTRIED: &str = "no account has tried the scheme md5";

#[test]
#[ignore = "needs PostgreSQL, MariaDB and sqlite3"]
fn a_column_that_may_describe_the_function_stops_a_run_until_one_kind_is_chosen() {
    let operator = Operator::start();
    for db in [Live::sqlite(&operator), Live::postgres(), Live::mariadb()] {
        for (column, kind, [first, second]) in [
            ("passwd_hash_algo", "text", ["'a$1'", "'b$2'"]),
            ("pw_version", "int", ["1", "NULL"]),
            ("note", "text", ["'MD5'", "'md4'"]),
        ] {
            db.sql(&format!(
                "DROP TABLE IF EXISTS users;
                 CREATE TABLE users (id int PRIMARY KEY, name text, user_type int, {column} {kind}, password text);
                 INSERT INTO users VALUES (1, 'ada', 1, {first}, '{MD5}'), (2, 'bob', 2, {second}, '{MD5}'),
                     (3, 'cy', 3, {first}, '{MD5}')"
            ));
            let line = db.line("blind", &format!("{SEAL} --scheme md5"));
            let doubt = format!("--only {column}=VALUE");
            operator.run(&line).expect(2, &doubt);
            operator.run(&format!("{line} --only {column}=typo")).expect(2, "no row has");
            operator.run(&format!("{line} --only {column}x=")).expect(2, "that --only can use");
            operator.run(&format!("{line} --only id=1 --only id=2")).expect(2, "a column twice");
            let other = format!("{line} --only id=2 --try-account 1");
            operator.run_with_input(&other, BCRYPT_PASSWORD).expect(2, "proves nothing");
            assert_eq!(db.blinded_rows(), 0);
            let one_kind = format!("{line} --only {column}={}", first.trim_matches('\''));
            operator.run(&one_kind).expect(0, "1 skipped: not selected");
            // The rows that are left are all of one kind, and it is not the scheme's.
            operator.run(&line).expect(2, &doubt);
            assert_eq!((db.blinded_rows(), &*db.password(2)), (2, MD5));
            operator.run(&format!("{line} --ignore-column {column}")).expect(0, "1 blinded");
        }
    }
}

#[test]
fn an_export_is_doubted_alike_and_no_output_appears() {
    let operator = Operator::start();
    operator.write("a.csv", format!("Iterations;password\r\n1;{MD5}\r\n2;{MD5}\r\n3;{BCRYPT}\r\n"));
    let rows = format!(r#"[{{"password": "{MD5}", "iterations": 1}}, {{"password": "{MD5}"}}]"#);
    operator.write("a.json", rows);
    for file in ["a.csv", "a.json"] {
        let (flags, out) = (format!("{SEAL} --scheme md5"), format!("{file}.out"));
        operator.migrate("blind", file, &out, &flags).expect(2, "differs from row to row");
        assert!(!operator.path(&out).exists());
        let run = operator.migrate("blind", file, &out, &format!("{flags} --only iterations=1"));
        assert_eq!(run.expect(0, "1 blinded: md5").stderr.matches(UNTRIED).count(), 2);
    }
}

#[test]
#[ignore = "needs sqlite3"]
fn a_scheme_is_warned_of_before_and_after_unless_an_account_has_tried_it() {
    let operator = Operator::start();
    let db = Live::sqlite(&operator);
    for (flags, warnings) in [("", 2), ("--try-account 2", 2), ("--try-account 1", 0)] {
        db.fill("text", &[MD5, BCRYPT].map(|hash| format!("'{hash}'")));
        let line = db.line("blind", &format!("{SEAL} --scheme md5 {flags}"));
        let run = operator.run_with_input(&line, BCRYPT_PASSWORD).expect(0, "1 blinded: md5");
        assert_eq!(run.stderr.matches(UNTRIED).count(), warnings, "{flags}");
    }
}

#[test]
fn firebases_export_needs_its_projects_parameters() {
    let operator = Operator::start();
    let samples = include_str!("../../../../client/rust/tests/fixtures/old_hashes.jsonl");
    let sample = samples.lines().find(|line| line.contains("$fbscrypt$")).unwrap();
    let parts = Vec::from_iter(sample.split_once(",sk=").unwrap().1.split(['$', '"']));
    let [signer, salt, hash, ..] = parts[..] else { panic!() };
    let export =
        format!(r#"{{"users": [{{"localId": "a", "passwordHash": "{hash}", "salt": "{salt}"}}]}}"#);
    operator.write("users.json", &export);
    let blind = |out: &str, flags: &str| {
        operator.run(&format!(
            "migrate blind --in users.json --out {out} --column users.passwordHash {SEAL} {flags}"
        ))
    };
    blind("wrong", "--scheme scrypt:10:8:1:64 --salt-column salt --salt-encoding base64")
        .expect(2, "--firebase-config");

    let console = format!(
        "\u{feff}hash_config {{\r\n  algorithm: SCRYPT,\r\n  base64_signer_key: {signer},\r\n  \
         base64_salt_separator: Bw==,\r\n  rounds: 8,\r\n  mem_cost: 10,\r\n}}"
    );
    let json =
        format!(r#"{{"signerKey":"{signer}","saltSeparator":"Bw==","rounds":8,"memoryCost":10}}"#);
    for (name, parameters) in [("console", console), ("json", json)] {
        operator.write("config", parameters);
        let run = blind(name, "--firebase-config config").expect(0, "1 blinded: firebase");
        let blinded = operator.read(name);
        assert!(![&blinded, &run.stderr].iter().any(|text| text.contains(&signer[..12])));
        let record = blinded.split('"').find(|text| text.starts_with("$bh")).unwrap();
        operator.verify(record, BCRYPT_PASSWORD).expect(0, "match");
        operator.verify(record, "wrong").expect(1, "no match");
    }
    operator.write("config", "rounds: 8");
    blind("none", "--firebase-config config").expect(2, "base64_signer_key");
    let back = format!("migrate unblind --in json --out back --column users.passwordHash {UNSEAL}");
    operator.run(&back).expect(0, "1 unblinded");
    assert_eq!(operator.read("back"), export);
}
