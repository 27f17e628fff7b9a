//! Processes that a test starts, watches and stops.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

/// Long enough for a busy machine. Only a test that fails waits for all of it.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// A child process, which is killed when this is dropped.
pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

/// A running engine or server. Dropping it asserts that its log and metrics hold no secret.
pub struct Daemon {
    /// The process.
    pub process: Process,
    /// Where it serves.
    pub address: SocketAddr,
    /// Its admin port.
    pub admin: SocketAddr,
}

impl Process {
    /// Starts a command, and keeps its output.
    pub fn spawn(mut command: Command) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command.stdin(Stdio::null()).stdout(stdout.reopen().unwrap());
        Self { child: command.stderr(stderr.reopen().unwrap()).spawn().unwrap(), stdout, stderr }
    }

    /// Its id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its standard output so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.stdout).unwrap()).into()
    }

    /// Its standard error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.stderr).unwrap()).into()
    }

    /// Waits until it has printed or logged `words`.
    #[track_caller]
    pub fn wait_for(&mut self, words: &str) {
        let start = Instant::now();
        loop {
            let over = self.child.try_wait().unwrap().is_some() || start.elapsed() > PATIENCE;
            if self.output().contains(words) || self.log().contains(words) {
                return;
            }
            assert!(!over, "it never said {words:?}\n{}{}", self.output(), self.log());
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for its end, and returns its exit status, or -1 after a signal.
    #[track_caller]
    pub fn wait(&mut self) -> i32 {
        wait_until("the process ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code().unwrap_or(-1)
    }

    /// Sends SIGTERM, and returns the exit status.
    #[track_caller]
    pub fn stop(&mut self) -> i32 {
        self.signal(Signal::TERM);
        self.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("process {} logged:\n{}", self.id(), self.log());
        }
    }
}

impl Daemon {
    /// Starts a daemon that has an admin port, and waits until it serves.
    #[track_caller]
    pub fn start(command: Command) -> Self {
        let mut process = Process::spawn(command);
        process.wait_for("admin on ");
        wait_until("the line is whole", || process.output().ends_with('\n'));
        let output = process.output();
        let [address, admin] = ["listening on ", "admin on "].map(|start| {
            output.lines().find_map(|line| line.strip_prefix(start)).unwrap().parse().unwrap()
        });
        Self { process, address, admin }
    }

    /// The sum of the series whose name and labels start with `series`.
    pub fn metric(&self, series: &str) -> f64 {
        metric(self.admin, series)
    }

    /// Whether `/readyz` says so.
    pub fn is_ready(&self) -> bool {
        matches!(http_get(self.admin, "/readyz"), Ok((200, _)))
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let running = matches!(self.process.child.try_wait(), Ok(None));
            let metrics = running.then(|| http_get(self.admin, "/metrics").ok()).flatten();
            assert_no_secret(&metrics.unwrap_or_default().1);
            assert_no_secret(&self.process.log());
        }
    }
}

/// The sum of the series on an admin port whose name and labels start with `series`.
pub fn metric(admin: SocketAddr, series: &str) -> f64 {
    let (_, page) = http_get(admin, "/metrics").unwrap();
    assert_no_secret(&page);
    let lines = page.lines().filter(|line| line.starts_with(series));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}

/// Panics at what looks like 16 secret bytes or more: hex, or a list of numbers.
#[track_caller]
pub fn assert_no_secret(text: &str) {
    // The one long run of hex digits that is meant to be seen is a key's fingerprint.
    let is_fingerprint = |run: &str| run.len() == 40 && run == run.to_uppercase();
    let mut hex = text.split(|c: char| !c.is_ascii_hexdigit());
    let mut lists = text.split(|c: char| !c.is_ascii_digit() && c != ',' && c != ' ');
    let found = hex.find(|run| run.len() >= 32 && !is_fingerprint(run));
    assert_eq!(found.or_else(|| lists.find(|run| run.matches(',').count() >= 15)), None, "{text}");
}

/// Waits until `condition` holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A port on loopback for a process that will be restarted. It is below the kernel's ephemeral
/// range, so no outgoing connection takes it meanwhile.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 200) as u16 * 100;
    let ports = std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Ordering::Relaxed));
    let free = |&port: &u16| {
        TcpListener::bind(("127.0.0.1", port)).is_ok()
            && UdpSocket::bind(("127.0.0.1", port)).is_ok()
    };
    ports.take(1000).find(free).unwrap()
}

/// The status and body of a plain HTTP request.
pub fn http_get(address: SocketAddr, path: &str) -> std::io::Result<(u16, String)> {
    let (mut stream, mut response) = (TcpStream::connect(address)?, String::new());
    stream.set_read_timeout(Some(Duration::from_secs(10)))?;
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes())?;
    stream.read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").ok_or(std::io::ErrorKind::UnexpectedEof)?;
    Ok((head[9..12].parse().unwrap(), body.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_is_noticed_in_hex_and_as_a_list() {
        assert_no_secret(&format!("signed by {}", "A1".repeat(20)));
        for leak in [format!("GET /{}", "a1".repeat(16)), format!("{:?}", [200u8; 16])] {
            assert!(std::panic::catch_unwind(|| assert_no_secret(&leak)).is_err(), "{leak}");
        }
    }
}
