//! The same trials on each database.

use blindhash_testkit::{Process, Run, Signal, wait_until};

use crate::live::Live;
use crate::operator::{BCRYPT, BCRYPT_PASSWORD, Operator, SEAL, UNSEAL};

/// SHA-256 of `NaCl` and then `correct horse`.
const SALTED: &str = "cc0c19e7e854dad3a1ac59d270a830024c7d2efa248ea80d0a27223f30bbf504";
const ARGON2: &str = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$AAAAAA";

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_is_migrated_in_place() {
    every_trial(&Operator::start(), Live::postgres());
}

#[test]
#[ignore = "needs MariaDB"]
fn mariadb_is_migrated_in_place() {
    every_trial(&Operator::start(), Live::mariadb());
}

#[test]
#[ignore = "needs sqlite3"]
fn sqlite_is_migrated_in_place() {
    let operator = Operator::start();
    every_trial(&operator, Live::sqlite(&operator));
}

fn every_trial(operator: &Operator, mut db: Live) {
    a_mixed_column_makes_the_round_trip(operator, &db);
    a_mistake_changes_nothing(operator, &db);
    a_trigger_that_hashes_destroys_nothing(operator, &db);
    names_stay_names_and_bytes_stay_bytes(operator, &db);
    interruptions_and_the_applications_writes_lose_nothing(operator, &mut db);
    if !matches!(db, Live::Sqlite(_)) {
        a_narrow_column_is_refused_before_any_write(operator, &db);
    }
}

fn quoted(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| format!("'{text}'")).collect()
}

fn a_trigger_that_hashes_destroys_nothing(operator: &Operator, db: &Live) {
    db.fill("text", &quoted(&[BCRYPT; 3]));
    // It spares the first row, which is written alone.
    db.sql(match db {
        Live::Postgres(_) => {
            "CREATE FUNCTION rehash() RETURNS trigger LANGUAGE plpgsql AS
               'BEGIN NEW.password = md5(NEW.password); RETURN NEW; END';
             CREATE TRIGGER rehash BEFORE UPDATE ON users FOR EACH ROW WHEN (NEW.id = 3)
               EXECUTE FUNCTION rehash()"
        }
        Live::Mariadb(_) => {
            "CREATE TRIGGER rehash BEFORE UPDATE ON users FOR EACH ROW
               SET NEW.password = IF(NEW.id = 3, md5(NEW.password), NEW.password)"
        }
        Live::Sqlite(_) => {
            "CREATE TRIGGER rehash AFTER UPDATE ON users WHEN NEW.id = 3
               BEGIN UPDATE users SET password = 'hashed' WHERE id = 3; END"
        }
    });
    operator.run(&db.line("blind", SEAL)).expect(2, "does not keep a value as it was written");
    assert_eq!([db.password(2), db.password(3)], [BCRYPT; 2]);
}

fn a_mixed_column_makes_the_round_trip(operator: &Operator, db: &Live) {
    let mut values = quoted(&[BCRYPT, ARGON2, "", "hunter2", &format!("!{BCRYPT}")]);
    values.push("NULL".into());
    db.fill("text", &values);
    let before = db.passwords();

    // The site's own commands are given no service.
    let dry = Run::of((**operator).command(&db.line("blind", "--dry-run")), b"");
    assert!(dry.expect(1, "1 to be blinded: argon2id").stdout.contains("key 5: it is locked"));
    assert_eq!(db.passwords(), before);

    let line = db.line("blind", &format!("{SEAL} --django --try-account 1"));
    let run = operator.run_with_input(&line, BCRYPT_PASSWORD).expect(1, "tried matches");
    assert_eq!(
        run.stdout,
        "key 4: it is not a hash in any known scheme\n\
         key 5: it is locked with `!`, and what follows may be a hash\n\
         rows in the table: 6\n  \
         1 blinded: argon2id\n  \
         1 blinded: bcrypt-2y\n  \
         2 skipped: no password\n  \
         2 not blinded: unchanged, and listed above\n"
    );
    assert!(db.password(1).starts_with("bh$bh1$"));
    operator.run_with_input(&line, BCRYPT_PASSWORD).expect(1, "2 skipped: already blinded");

    let reblind = db.line("reblind", &format!("{UNSEAL} --per-account"));
    operator.run(&reblind).expect(0, "1 reblinded: bcrypt-2y");
    operator.run(&reblind).expect(0, "2 skipped: already up to date");
    assert!(db.password(1).starts_with("bh$bh2$"));
    operator.verify(&db.password(1), BCRYPT_PASSWORD).expect(0, "match");
    operator.verify(&db.password(1), "wrong").expect(1, "no match");

    operator
        .run(&db.line("unblind", &format!("{UNSEAL} --dry-run")))
        .expect(0, "1 to be unblinded");
    operator.run(&db.line("unblind", UNSEAL)).expect(0, "1 unblinded: argon2id");
    assert_eq!(db.passwords(), before);
}

fn a_mistake_changes_nothing(operator: &Operator, db: &Live) {
    db.fill("text", &quoted(&[BCRYPT, BCRYPT]));
    db.sql("ALTER TABLE users ADD team int; UPDATE users SET team = 7;");
    let line = db.line("blind", SEAL);
    for (line, words) in [
        (db.line("blind", ""), "or else --no-escrow"),
        (format!("{line} --try-account 2"), "its password does not match"),
        (format!("{line} --try-account 3"), "no row has that key"),
        (line.replace("--table users", "--table users;--"), "no table `users;--`"),
        (line.replace("--column password", "--column pw"), "its columns are: id, password, team"),
        (line.replace("--key id", "--key team"), "NULL or the same in some rows"),
        (line.replace("--key id", "--key password"), "cannot be the key"),
    ] {
        operator.run_with_input(&line, "wrong").expect(2, words);
    }
    assert_eq!(db.blinded_rows(), 0);
    operator.run(&db.line("blind", "--no-escrow")).expect(0, "2 blinded");
    operator
        .run(&db.line("unblind", UNSEAL))
        .expect(1, "key 2: the record was made without escrow");
}

fn names_stay_names_and_bytes_stay_bytes(operator: &Operator, db: &Live) {
    let (table, column) = ("a\"b`c;.'d", "Pass?:word$1--");
    let [sql_table, sql_column] =
        [table, column].map(|it| format!("\"{}\"", it.replace('"', "\"\"")));
    let hex = |text: &str| text.bytes().map(|byte| format!("{byte:02x}")).collect::<String>();
    let [kind, digest, as_hex] = db.bytes(SALTED, &sql_column);
    let [bcrypt, first, second] =
        [&*hex(BCRYPT), "00ff", "ff27"].map(|it| db.bytes(it, "")[1].clone());
    db.sql(&format!(
        "CREATE TABLE {sql_table} (\"select\" {kind} PRIMARY KEY, salt text, {sql_column} {kind});
         INSERT INTO {sql_table} VALUES ({first}, 'NaCl', {digest}), ({second}, NULL, {bcrypt});"
    ));
    let contents =
        || db.sql(&format!("SELECT lower({as_hex}) FROM {sql_table} ORDER BY \"select\""));
    let before = contents();
    let line = |action: &str, flags: &str| {
        let url = db.url();
        format!(
            "migrate {action} --database {url} --table {table} --key select --column {column} {flags}"
        )
    };
    operator.run(&line("blind", "--dry-run --scheme sha256")).expect(1, "seems to have one");
    let key = if matches!(db, Live::Postgres(_)) { "\\x00ff" } else { "00ff" };
    let blind = |order| {
        let flags =
            format!("{SEAL} --salt-column salt --scheme sha256-salt-{order} --try-account {key}");
        operator.run_with_input(&line("blind", &flags), BCRYPT_PASSWORD)
    };
    blind("last").expect(2, "does not match");
    blind("first").expect(0, "1 blinded: sha256-salt-first");
    assert!(contents().lines().all(|row| row.starts_with(&hex("$bh1$"))));
    blind("first").expect(0, "2 skipped: already blinded");
    operator.run(&line("unblind", UNSEAL)).expect(0, "1 unblinded: bcrypt-2y");
    assert_eq!(contents(), before);
}

fn interruptions_and_the_applications_writes_lose_nothing(operator: &Operator, db: &mut Live) {
    const ROWS: usize = 600;
    db.fill("text", &quoted(&[BCRYPT; ROWS]));
    let start = |db: &Live, rate: u32| {
        let done = db.blinded_rows();
        let line = db.line("blind", &format!("{SEAL} --rate {rate}"));
        let process = Process::spawn(operator.command(&line));
        wait_until("more rows are done", || db.blinded_rows() > done);
        process
    };
    let mut killed = start(db, 20);
    killed.signal(Signal::KILL);
    assert_eq!(killed.wait(), -1);
    let (first, done) = (db.password(1), db.blinded_rows());
    assert!(done < ROWS / 2);

    // By now the next batch has been read. A collation that ignores case sees no change in it.
    let mut process = start(db, 100);
    let changed = BCRYPT.replace("ZZYM6", "zzym6");
    db.sql(&format!(
        "UPDATE users SET password = '{changed}' WHERE id > 1; INSERT INTO users VALUES (0, '{ARGON2}');"
    ));
    db.restart();
    assert_eq!(process.wait(), 0, "{}", process.log());
    assert!(process.output().contains("changed meanwhile"), "{}", process.output());
    assert_eq!((db.blinded_rows(), db.password(1)), (ROWS + 1, first));

    operator.run(&db.line("unblind", UNSEAL)).expect(0, "600 unblinded: bcrypt-2y");
    assert!(db.passwords() == [vec![ARGON2, BCRYPT], vec![&changed; ROWS - 1]].concat().join("\n"));
}

fn a_narrow_column_is_refused_before_any_write(operator: &Operator, db: &Live) {
    let long = format!("pbkdf2:sha1:1${}${}", "s".repeat(100), "0".repeat(40));
    let mut values = quoted(&[BCRYPT; 300]);
    values.push(format!("'{long}'"));
    db.fill("varchar(550)", &values);
    for flags in [SEAL, "--dry-run"] {
        let words = "the column holds 550 characters, and the longest new value has 551";
        operator.run(&db.line("blind", flags)).expect(2, words);
    }
    assert_eq!(db.blinded_rows(), 0);
    db.fill("varchar(551)", &values[300..]);
    operator.run(&db.line("blind", SEAL)).expect(0, "1 blinded");
    assert_eq!(db.password(1).len(), 551);
}
