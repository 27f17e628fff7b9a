//! `--for`. The packages' own tests take each real framework through its whole life.

use serde_json::{Value, json};

use crate::live::Live;
use crate::operator::{BCRYPT, Operator, SEAL, UNSEAL};

const SAMPLES: &str = include_str!("../../../../client/rust/tests/fixtures/old_hashes.jsonl");

fn sample(start: &str) -> String {
    let hashes =
        SAMPLES.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["hash"].take());
    hashes
        .filter_map(|hash| hash.as_str().map(String::from))
        .find(|it| it.starts_with(start))
        .unwrap()
}

fn export(operator: &Operator, name: &str, column: &str, values: &[String]) {
    operator.write(
        name,
        String::from_iter(values.iter().map(|it| format!("{}\n", json!({column: it})))),
    );
}

#[test]
fn djangos_hashes_are_warned_of_without_the_preset() {
    let operator = Operator::start();
    export(&operator, "in", "password", &[sample("pbkdf2_sha256$")]);
    operator.migrate("blind", "in", "plain", SEAL).expect(0, "give --for django");
    let run = operator.run(&format!("migrate blind --for Django --in in --out out {SEAL}"));
    assert!(!run.expect(0, "the steps that remain").stderr.contains("warning"));
    assert!(operator.read("out").contains("\"bh$bh2$"));
}

#[test]
fn what_php_cannot_verify_is_left_and_wordpresss_md5_is_not() {
    let operator = Operator::start();
    let lanes = "$argon2id$v=19$m=65536,t=1,p=2$c2FsdHNhbHRzYWx0c2FsdA$AAAAAAAAAAAAAAAAAAAAAA";
    let md5 = "3cb4e732631f47e6eb961f34554b7cde";
    let values =
        [sample("$7$"), sample("$y$"), lanes.into(), lanes.replace("p=2", "p=1"), md5.into()];
    export(&operator, "in", "user_pass", &values);
    let run = operator.run(&format!("migrate blind --for wordpress --in in --out out {SEAL}"));
    let run = run.expect(1, "wp cache flush");
    assert_eq!(run.stdout.matches("the package for wordpress cannot verify").count(), 3);
    assert!(run.stdout.contains("1 blinded: argon2id\n  1 blinded: md5"), "{}", run.stdout);
}

#[test]
fn unblind_counts_what_still_needs_the_package() {
    let operator = Operator::start();
    let [sealed, unsealed] = [SEAL, ""].map(|flags| operator.enrol(flags, "x"));
    export(&operator, "in", "password", &[sealed, unsealed, BCRYPT.into(), "unknown".into()]);
    let unblind = |input: &str, output: &str| {
        operator.run(&format!("migrate unblind --for laravel --in {input} --out {output} {UNSEAL}"))
    };
    unblind("in", "out").expect(1, "values that still need the package: 2");
    operator.write("first", operator.read("out").lines().next().unwrap());
    unblind("first", "again").expect(1, "laravel alone cannot read 1");
    export(&operator, "old", "password", &[BCRYPT.into()]);
    operator.migrate("blind", "old", "wrapped", SEAL).expect(0, "");
    unblind("wrapped", "back").expect(0, "values that still need the package: 0");
}

#[test]
#[ignore = "needs sqlite3"]
fn a_wrong_column_is_not_taken_for_one_that_is_done_and_django_gets_its_prefix() {
    let operator = Operator::start();
    let db = Live::sqlite(&operator);
    db.fill("text", &[format!("'{}'", operator.enrol(SEAL, "x"))]);
    db.sql("ALTER TABLE users ADD name text DEFAULT 'ada'");
    let line = db.line("unblind", &format!("--for django {UNSEAL}"));
    operator.run(&line.replace("password", "name")).expect(2, "check --table and --column");
    operator.run(&line).expect(1, "still need the package: 1");
    assert!(db.password(1).starts_with("bh$hmac-sha512$"));
}
