//! What only one kind of database server has: its passwords, its TLS and its ways to hide a row.

use blindhash_testkit::{Mariadb, Process, Run, wait_until};

use crate::live::Live;
use crate::operator::{BCRYPT, Operator, SEAL};

#[test]
fn a_databases_password_is_never_an_argument() {
    let operator = Operator::start();
    for url in [
        "postgres://app:s3cret@127.0.0.1:1/app",
        "mysql://app:s3cret/?@127.0.0.1:1/app",
        "postgres://app@127.0.0.1:1/app?password=s3cret",
    ] {
        let line = format!("migrate blind --database {url} --table t --key k --column c {SEAL}");
        assert!(!operator.run(&line).expect(2, "holds a password").stderr.contains("s3cret"));
    }
    let line = format!("migrate blind --database absent.db --table t --key k --column c {SEAL}");
    operator.run(&line).expect(2, "absent.db: No such file");
    assert!(!operator.path("absent.db").exists());
}

#[test]
#[ignore = "needs MariaDB"]
fn mariadb_takes_a_password_and_checked_tls() {
    let operator = Operator::start();
    let flags = [("cert", "tls.crt"), ("key", "tls.key")]
        .map(|(flag, file)| format!("--ssl-{flag}={}", operator.path(file).display()));
    let db = Live::Mariadb(Mariadb::new(&flags));
    db.fill("binary(255)", &[format!("'{BCRYPT}'")]);
    db.sql(
        "CREATE USER app IDENTIFIED BY 's3cr@t' REQUIRE SSL; GRANT SELECT, UPDATE ON users TO app",
    );
    let line = |query: &str| {
        db.line("blind", "--no-escrow")
            .replace("/app", &format!("/app{query}"))
            .replace("root@", "app@")
    };
    let run = |query: &str, password: &str| {
        let mut command = operator.command(&line(query));
        command.env("BLINDHASH_DATABASE_PASSWORD", password);
        Run::of(command, b"")
    };
    run("", "s3cr@t").expect(2, "Access denied");
    run("?ssl-mode=required", "s3cr@t").expect(2, "give its CA with ?ssl-ca=FILE");
    run("?ssl-ca=tls.crt", "wrong").expect(2, "Access denied");
    run("?ssl-ca=tls.crt", "s3cr@t").expect(2, "the column pads its values");

    db.sql("ALTER TABLE users MODIFY password varbinary(2048)");
    operator.write("password", "s3cr@t\r\n");
    let line = line("?ssl-ca=tls.crt");
    operator.run(&format!("{line} --database-password-file password")).expect(0, "1 blinded");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_hides_no_row_and_a_locked_one_is_waited_for() {
    let (operator, db) = (Operator::start(), Live::postgres());
    db.fill("text", &[format!("'{BCRYPT}'")]);
    db.sql(
        "CREATE USER app; GRANT ALL ON users TO app; ALTER TABLE users ENABLE ROW LEVEL SECURITY",
    );
    let line = db.line("blind", SEAL);
    operator.run(&line.replace("postgres@", "app@")).expect(2, "row security may hide rows");
    db.sql("CREATE VIEW seen WITH (security_invoker) AS TABLE users; GRANT ALL ON seen TO app");
    let through_a_view = line.replace("postgres@", "app@").replace("users", "seen");
    operator.run(&through_a_view).expect(2, "row security may hide rows");

    db.sql(
        "CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
         CREATE TRIGGER veto BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION veto()",
    );
    operator.run(&line).expect(1, "still found 1 to convert");
    db.sql("DROP TRIGGER veto ON users");

    let Live::Postgres(server) = &db else { unreachable!() };
    let mut psql = std::process::Command::new("psql");
    psql.args(["-X", &db.url(), "-c", "UPDATE users SET password = '*'; SELECT pg_sleep(600)"]);
    let _application = Process::spawn(psql);
    let sleeper = "FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
    wait_until("the row is locked", || db.sql(&format!("SELECT count(*) {sleeper}")) == "1");
    let mut process = Process::spawn(operator.command(&line.replace("users", "public.users")));
    wait_until("it gives way", || server.log().contains("lock timeout"));
    db.sql(&format!("SELECT pg_terminate_backend(pid) {sleeper}"));
    assert_eq!((process.wait(), db.blinded_rows()), (0, 1));
}

#[test]
#[ignore = "needs MariaDB and openssl"]
fn verify_ca_checks_the_ca_and_not_the_name_and_ed25519_logs_in() {
    let operator = Operator::start();
    for name in ["db", "other"] {
        let line = format!(
            "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=unnamed -keyout {name}.key -out {name}.crt \
             -addext basicConstraints=critical,CA:FALSE"
        );
        Run::of(operator.program(&line), b"").expect(0, "");
    }
    let flags = [("cert", "db.crt"), ("key", "db.key")]
        .map(|(flag, file)| format!("--ssl-{flag}={}", operator.path(file).display()));
    let db = Live::Mariadb(Mariadb::new(&flags));
    db.fill("text", &[format!("'{BCRYPT}'")]);
    db.sql(
        "INSTALL SONAME 'auth_ed25519';
         CREATE USER app IDENTIFIED VIA ed25519 USING PASSWORD('s3cret') REQUIRE SSL;
         GRANT SELECT, UPDATE ON users TO app",
    );
    operator.write("password", "s3cret");
    let run = |query: &str| {
        let line = db.line("blind", "--no-escrow --database-password-file password");
        operator.run(&line.replace("/app", &format!("/app?{query}")).replace("root@", "app@"))
    };
    run("ssl-ca=db.crt").expect(2, "unless ssl-mode is VERIFY_CA");
    run("ssl-ca=other.crt&ssl-mode=VERIFY_CA").expect(2, "certificate");
    run("ssl-mode=VERIFY_CA").expect(2, "certificate");
    run("ssl-ca=db.crt&ssl-mode=VERIFY_CA").expect(0, "1 blinded");
}
