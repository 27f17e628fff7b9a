//! A MariaDB server of the test's own, on loopback.

use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::{Process, Run, free_port};

/// A running server with the empty database `app`. It is stopped and removed when dropped.
pub struct Mariadb {
    process: Option<Process>,
    dir: TempDir,
    port: u16,
    flags: Vec<String>,
}

impl Mariadb {
    /// Makes a data directory, and starts a server with these added flags.
    pub fn new(flags: &[String]) -> Self {
        let (dir, port) = (TempDir::new().unwrap(), free_port());
        let mut mariadb = Self { process: None, dir, port, flags: flags.to_vec() };
        let mut install = mariadb.program("/usr/bin/mariadb-install-db");
        install.args(["--auth-root-authentication-method=normal", "--skip-test-db"]);
        Run::of(install, b"").expect(0, "");
        mariadb.start();
        mariadb.run("mysql", "CREATE DATABASE app");
        mariadb
    }

    /// The value for `--database`.
    pub fn url(&self) -> String {
        format!("mysql://root@127.0.0.1:{}/app", self.port)
    }

    /// Runs SQL, which must succeed, and returns the bare rows.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.run("app", sql)
    }

    /// Starts it again after [`Self::crash`].
    pub fn start(&mut self) {
        let mut server = self.program("/usr/sbin/mariadbd");
        server.args(["--bind-address=127.0.0.1", "--skip-name-resolve"]).args(&self.flags);
        server.arg(format!("--port={}", self.port));
        server.arg(format!("--socket={}", self.dir.path().join("socket").display()));
        self.process.insert(Process::spawn(server)).wait_for("ready for connections");
    }

    /// Ends it at once, with no goodbye to its clients.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.signal(Signal::KILL);
            process.wait();
        }
    }

    #[track_caller]
    fn run(&self, database: &str, sql: &str) -> String {
        let mut client = Command::new("mariadb");
        client.args(["--no-defaults", "--default-character-set=utf8mb4", "-NBr", "-uroot"]);
        client.arg("-S").arg(self.dir.path().join("socket")).arg(database);
        Run::of(client, sql.as_bytes()).expect(0, "").stdout
    }

    fn program(&self, path: &str) -> Command {
        let mut command = Command::new(path);
        command.arg("--no-defaults").current_dir(&self.dir).env("TMPDIR", self.dir.path());
        command.arg(format!("--datadir={}", self.dir.path().join("data").display()));
        command.args(["--innodb-log-file-size=8M", "--innodb-buffer-pool-size=16M"]);
        if rustix::process::geteuid().is_root() {
            command.arg("--user=root");
        }
        command
    }
}

impl Drop for Mariadb {
    fn drop(&mut self) {
        self.crash();
    }
}
