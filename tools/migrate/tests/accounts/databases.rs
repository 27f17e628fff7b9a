use std::process::Command;

use blindhash_testkit::Run;

use crate::live::Live;
use crate::operator::{BCRYPT, Operator, SEAL, UNSEAL};

#[test]
#[ignore = "needs sqlite3"]
fn each_of_sqlite3s_export_modes_makes_the_round_trip() {
    let operator = Operator::start();
    let query = format!(
        "SELECT column1 AS name, column2 AS password FROM (VALUES
            ('\"Bob, Zoë', '{BCRYPT}'), ('C:\\', NULL), ('', ''),
            ('Al\"', '$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$AAAAAA'))"
    );
    for mode in ["csv", "tabs", "list", "json"] {
        let sqlite3 = Command::new("sqlite3")
            .args([&format!("-{mode}"), "-header", ":memory:", &query])
            .output();
        operator.write(mode, sqlite3.unwrap().stdout);
        let (blinded, back) = (format!("{mode}.blinded"), format!("{mode}.back"));
        let run = operator.migrate("blind", mode, &blinded, SEAL).expect(0, "1 blinded: argon2id");
        assert!(run.stdout.contains("1 blinded: bcrypt"), "{mode}");
        operator.migrate("unblind", &blinded, &back, UNSEAL).expect(0, "1 unblinded: argon2id");
        assert_eq!(operator.read(&back), operator.read(mode));
    }
}

#[test]
#[ignore = "needs PostgreSQL, MariaDB and sqlite3"]
fn the_manuals_steps_load_an_export_and_keep_a_newer_password() {
    const MANUAL: &str = include_str!("../../../../docs/migration.md");
    const QUERY: &str = "SELECT id, password AS old, password FROM users";
    let operator = Operator::start();
    let steps = MANUAL.split("```sql\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let databases = [Live::postgres(), Live::mariadb(), Live::sqlite(&operator)];
    assert_eq!((steps.clone().count(), MANUAL.matches(QUERY).count()), (3, 3));
    for (db, steps) in databases.iter().zip(steps) {
        let argon2 = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$AAAAAA";
        db.fill("text", &[BCRYPT, argon2, BCRYPT].map(|hash| format!("'{hash}'")));
        let url = db.url();
        let port = url.rsplit(':').next().unwrap().trim_end_matches("/app");
        let (client, ending) = match db {
            Live::Postgres(_) => (format!("psql -Xq -v ON_ERROR_STOP=1 {url}"), "csv"),
            Live::Mariadb(_) => (
                format!("mariadb --no-defaults --local-infile -h127.0.0.1 -P{port} -uroot app"),
                "tsv",
            ),
            Live::Sqlite(_) => (format!("sqlite3 -bail -header -csv {url}"), "csv"),
        };
        let run =
            |sql: &str| Run::of(operator.program(&client), sql.as_bytes()).expect(0, "").stdout;
        let [export, blinded] = ["users", "blinded"].map(|name| format!("{name}.{ending}"));
        let (copy, load) = steps.split_once("\n\n").unwrap_or(("", steps));
        match copy {
            "" => operator.write(&export, run(QUERY)),
            _ => drop(run(copy)),
        }
        operator.migrate("blind", &export, &blinded, SEAL).expect(0, "2 blinded: bcrypt-2y");
        db.sql("UPDATE users SET password = lower(password) WHERE id = 3");
        run(load);
        assert_eq!((db.blinded_rows(), db.password(3)), (2, BCRYPT.to_lowercase()));
        std::fs::remove_file(operator.path(blinded)).unwrap();
    }
}
