//! pgbouncer in transaction mode, where clients take turns in one session.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use blindhash_packet::OrgKey;
use blindhash_registry::Registry;
use blindhash_testkit::{Postgres, Process, free_port};

use crate::{port, sql};

#[test]
#[ignore = "needs PostgreSQL and pgbouncer"]
fn our_settings_hold_in_our_transactions_and_reach_no_other_client() {
    let (postgres, dir, near) = (Postgres::new(), tempfile::tempdir().unwrap(), free_port());
    let (settings, far) = (dir.path().join("pgbouncer.ini"), port(&postgres));
    let text = format!(
        "[databases]\npostgres = host=127.0.0.1 port={far} user=postgres\n\
         [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {near}\nunix_socket_dir =\n\
         auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
    );
    std::fs::write(&settings, text).unwrap();
    let mut command = Command::new("/usr/sbin/pgbouncer");
    if settings.metadata().unwrap().uid() == 0 {
        command.args(["--user", "nobody"]);
    }
    command.arg(&settings);
    let mut pgbouncer = Process::spawn(command);
    pgbouncer.wait_for("process up");

    let url = format!("postgres://postgres@127.0.0.1:{near}/postgres");
    // PL/pgSQL lists its own defaults once a trigger has loaded it.
    let settings =
        "SELECT pg_backend_pid(), name, setting FROM pg_settings WHERE name !~ '^plpgsql'";
    let session = || sql(&url, settings);
    let before = session();
    let registry = Registry::open(&url).unwrap();
    let witness = "ALTER TABLE orgs ADD seen TEXT \
                   DEFAULT current_setting('idle_in_transaction_session_timeout')";
    sql(&url, witness);
    registry.create_org(&"acme".parse().unwrap(), &OrgKey::new([1; 64])).unwrap();
    assert_eq!(registry.contents().unwrap().orgs.len(), 1);
    assert_eq!(sql(&url, "SELECT seen FROM orgs"), "10s");
    assert!(session() == before);
}
