//! A PostgreSQL server of the test's own, on loopback.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::{Process, Run, free_port};

/// PostgreSQL does not run as root.
const NOBODY: u32 = 65_534;

/// A running server with an empty database. It is stopped and removed when dropped.
pub struct Postgres {
    process: Option<Process>,
    dir: TempDir,
    port: u16,
}

impl Postgres {
    /// Makes a cluster and starts it.
    pub fn new() -> Self {
        let mut postgres = Self { process: None, dir: TempDir::new().unwrap(), port: free_port() };
        if rustix::process::geteuid().is_root() {
            std::os::unix::fs::chown(&postgres.dir, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let mut initdb = postgres.program("initdb");
        initdb.args([
            "--auth=trust",
            "--username=postgres",
            "--no-sync",
            "--no-locale",
            "-E",
            "UTF8",
        ]);
        Run::of(initdb, b"").expect(0, "");
        postgres.start();
        postgres
    }

    /// The value for `--registry`.
    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// Runs SQL, which must succeed, and returns the bare rows.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        let mut psql = self.program("psql");
        psql.args(["-XAtq", &self.url(), "-c", sql]);
        Run::of(psql, b"").expect(0, "").stdout
    }

    /// What it has logged since it last started.
    pub fn log(&self) -> String {
        self.process.as_ref().map(Process::log).unwrap_or_default()
    }

    /// Starts it again after [`Self::crash`].
    pub fn start(&mut self) {
        let mut server = self.program("postgres");
        server.args(["-F", "-k", "", "-h", "127.0.0.1", "-p", &self.port.to_string()]);
        self.process.insert(Process::spawn(server)).wait_for("database system is ready to accept");
    }

    /// Ends it at once, with no goodbye to its clients.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.signal(Signal::QUIT);
            process.wait();
        }
    }

    /// Debian keeps the server's programs off the PATH.
    fn program(&self, name: &str) -> Command {
        let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let paths = versions.map(|version| version.path().join("bin").join(name));
        let mut command =
            Command::new(paths.filter(|path| path.exists()).max().unwrap_or(PathBuf::from(name)));
        let owner = self.dir.path().metadata().unwrap();
        command.uid(owner.uid()).gid(owner.gid()).current_dir(&self.dir);
        command.env("PGDATA", self.dir.path().join("data"));
        command
    }
}

impl Default for Postgres {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}
