//! After the statements that `blind` prints, the database's files hold no old hash.

use std::process::Command;

use blindhash_testkit::{Mariadb, Process, Run, wait_until};

use crate::live::Live;
use crate::operator::{BCRYPT, Operator, SEAL};

/// Fills the table with hashes that differ, blinds it, and runs what is printed.
fn blind_and_clear(
    operator: &Operator,
    db: &Live,
    files: &str,
    prepare: &[&str],
    after_blinding: impl Fn(),
) {
    db.fill(
        "varchar(600)",
        &Vec::from_iter(
            (0..300).map(|row| format!("'{}{row:03}{}'", &BCRYPT[..40], &BCRYPT[43..])),
        ),
    );
    prepare.iter().for_each(|sql| drop(db.sql(sql)));
    let run = operator.run(&db.line("blind", SEAL)).expect(0, "300 blinded");
    after_blinding();
    let statements = run.stderr.lines().filter_map(|line| line.split_once("; -- "));
    statements.for_each(|(sql, _)| drop(db.sql(sql)));
    assert_eq!(holding(files), "");
}

/// The files that hold an old hash, but for the logs that the manual says are only overwritten.
fn holding(files: &str) -> String {
    let mut grep = Command::new("grep");
    grep.args([
        "-rlaF",
        "--exclude-dir=pg_wal",
        "--exclude=ib_logfile*",
        "--exclude=undo*",
        &BCRYPT[7..40],
        files,
    ]);
    Run::of(grep, b"").stdout
}

#[test]
#[ignore = "needs sqlite3"]
fn sqlite_keeps_none_in_its_log_while_the_application_has_it_open() {
    let operator = Operator::start();
    let db = Live::sqlite(&operator);
    db.sql("PRAGMA journal_mode = WAL; CREATE TABLE other (a)");
    let mut application = Command::new("sqlite3");
    application.args([
        &db.url(),
        "SELECT * FROM other",
        ".shell while kill -0 $PPID; do sleep 1; done",
    ]);
    let _application = Process::spawn(application);
    wait_until("it is open", || operator.path("app.db-wal").exists());
    let files = operator.path("").display().to_string();
    blind_and_clear(&operator, &db, &files, &["PRAGMA wal_checkpoint"], || {});
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_keeps_none_in_its_statistics() {
    let (operator, db) = (Operator::start(), Live::postgres());
    let files = db.sql("SHOW data_directory");
    let samples =
        || db.sql("SELECT count(*) FROM pg_stats WHERE histogram_bounds::text LIKE '%$2y$%'");
    blind_and_clear(&operator, &db, &files, &["ANALYZE users", "CHECKPOINT"], || {
        assert_ne!(holding(&files), "")
    });
    assert_eq!(samples(), "0");
}

#[test]
#[ignore = "needs MariaDB"]
fn mariadb_keeps_none_in_its_history_or_its_binary_log() {
    let (operator, db) =
        (Operator::start(), Live::Mariadb(Mariadb::new(&["--log-bin=binlog".into()])));
    let files = db.sql("SELECT @@datadir");
    let kept =
        || db.sql("SELECT count(*) FROM users FOR SYSTEM_TIME ALL WHERE password LIKE '$2y$%'");
    let prepare = ["ALTER TABLE users ADD SYSTEM VERSIONING"];
    blind_and_clear(&operator, &db, &files, &prepare, || assert_eq!(kept(), "300"));
    assert_eq!(kept(), "0");
}
