//! Daemons whose standard error or standard output is a pipe that nobody reads.

use std::fs::File;
use std::io::{BufRead, BufReader, PipeReader, PipeWriter, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use blindhash_testkit::{
    Damage, Drives, Run, Signal, Site, current, free_port, http_get, wait_until,
};
use rustix::process::{Pid, kill_process};

use crate::site;

const ENGINE: &str = "engine main --mount pool --trust volume.pub --listen 127.0.0.1:0";
const SERVER: &str = "server --tls-cert tls.crt --tls-key tls.key --listen 127.0.0.1:0";
/// It leaves room for a busy machine.
const PROMPTLY: Duration = Duration::from_secs(8);

/// A daemon whose output the test places. It is killed when this is dropped.
struct Piped {
    child: Child,
    admin: SocketAddr,
}

impl Piped {
    fn spawn(mut command: Command, stdout: impl Into<Stdio>, stderr: impl Into<Stdio>) -> Self {
        let admin = SocketAddr::from(([127, 0, 0, 1], free_port()));
        command.arg(format!("--admin={admin}")).stdout(stdout).stderr(stderr);
        Self { child: command.spawn().unwrap(), admin }
    }

    /// The value of a metric, once the daemon serves.
    fn metric(&self, name: &str) -> u64 {
        let page = || http_get(self.admin, "/metrics").ok().filter(|(status, _)| *status == 200);
        wait_until("it serves", || page().is_some());
        let value = |line: &str| line.strip_prefix(name)?.trim().parse().ok();
        page().unwrap().1.lines().find_map(value).expect(name)
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    fn assert_ends(&mut self, status: i32) {
        let start = Instant::now();
        wait_until("it ends", || {
            self.child.try_wait().unwrap().is_some() || start.elapsed() > PROMPTLY
        });
        assert_eq!(self.child.try_wait().unwrap().and_then(|it| it.code()), Some(status));
    }
}

impl Drop for Piped {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// A pipe that is full of empty lines.
fn full_pipe() -> (PipeReader, PipeWriter) {
    let (reader, mut writer) = std::io::pipe().unwrap();
    rustix::io::ioctl_fionbio(&writer, true).unwrap();
    while writer.write(&[b'\n'; 4096]).is_ok() {}
    rustix::io::ioctl_fionbio(&writer, false).unwrap();
    (reader, writer)
}

/// A site on which both daemons start.
fn furnished() -> Site {
    let site = site();
    site.furnish();
    let engine = site.start_engine("");
    site.register(&format!("--engine udp://{}", engine.address));
    site
}

#[test]
fn with_a_blocked_log_the_engine_repairs_and_stops() {
    let drives = Drives::new(current(), &["a"]);
    let sound = drives.create("--size 1MB");
    let (_reader, stderr) = full_pipe();
    let command = drives.command("engine main --mount a --trust k.pub --listen 127.0.0.1:0");
    let mut engine = Piped::spawn(command, File::create(drives.path("out")).unwrap(), stderr);
    wait_until("it says where it listens", || drives.read("out").contains("listening on"));
    Damage::Removed.apply(&drives.path("a/main/00000000.parity"));
    engine.signal(Signal::HUP);
    wait_until("the file is repaired", || drives.changed_since(&sound).is_empty());
    engine.signal(Signal::TERM);
    engine.assert_ends(0);
}

#[test]
fn sigterm_and_an_error_end_a_daemon_whose_every_output_is_blocked() {
    let (site, (_reader, pipe)) = (furnished(), full_pipe());
    let spawn = |line: &str| {
        Piped::spawn(site.command(line), pipe.try_clone().unwrap(), pipe.try_clone().unwrap())
    };
    for (line, prefix) in [(ENGINE, "engine"), (SERVER, "server")] {
        let mut daemon = spawn(line);
        assert_eq!(daemon.metric(&format!("blindhash_{prefix}_log_lines_dropped_total")), 0);
        daemon.signal(Signal::TERM);
        daemon.assert_ends(0);
    }
    // One fails before it has any thread, and one after.
    spawn(&ENGINE.replace("volume.pub", "absent")).assert_ends(2);
    spawn(&ENGINE.replace("main", "absent")).assert_ends(2);
}

#[test]
fn lost_lines_are_counted_and_the_log_says_how_many() {
    let site = furnished();
    for (line, prefix, file) in [(ENGINE, "engine", "volume.pub"), (SERVER, "server", "tls.crt")] {
        // Each failed reload logs this long name.
        let command = site.command(&line.replace(file, &format!("{}{file}", "./".repeat(1900))));
        let (reader, stderr) = full_pipe();
        let mut daemon = Piped::spawn(command, Stdio::null(), stderr);
        let name = format!("blindhash_{prefix}_log_lines_dropped_total");
        assert_eq!(daemon.metric(&name), 0);
        site.write(file, "");
        wait_until("lines are dropped", || {
            for _ in 0..100 {
                daemon.signal(Signal::HUP);
                std::thread::sleep(Duration::from_millis(1));
            }
            daemon.metric(&name) > 0
        });

        let mut lines = BufReader::new(reader).lines().map(Result::unwrap);
        let notice = lines.find(|line| line.contains("lines were lost")).unwrap();
        let dropped = daemon.metric(&name);
        assert!(notice.contains(&format!("WARN {dropped} lines were lost")), "{dropped}: {notice}");
        daemon.signal(Signal::TERM);
        assert!(lines.all(|line| !line.contains("lines were lost")));
        daemon.assert_ends(0);
    }
}

#[test]
fn a_log_that_flows_keeps_its_order_and_its_last_lines() {
    let site = furnished();
    let spawn = |line: &str| {
        let (reader, pipe) = std::io::pipe().unwrap();
        let daemon = Piped::spawn(site.command(line), pipe.try_clone().unwrap(), pipe);
        (daemon, BufReader::new(reader).lines().map(Result::unwrap))
    };
    let (_engine, lines) = spawn(ENGINE);
    let before: Vec<_> = lines.take_while(|line| !line.starts_with("listening on")).collect();
    assert!(before.iter().any(|line| line.contains("serving 4MB")), "{before:?}");

    let (server, mut lines) = spawn(SERVER);
    assert!(lines.any(|line| line.starts_with("listening on")));
    server.signal(Signal::TERM);
    assert!(lines.any(|line| line.contains("stopping")));

    let (_engine, mut lines) = spawn(&ENGINE.replace("main", "absent"));
    assert!(lines.any(|line| line.starts_with("error: no volume named absent")));
}

#[test]
#[ignore = "needs root, prlimit and setpriv"]
fn a_thread_that_cannot_start_is_blamed_on_the_limit() {
    let site = furnished();
    // The limit spares root, and counts all that a user runs.
    let under = |limit: usize, line: &str| {
        let user = 3_000_000 + std::process::id();
        let wrapper = format!(
            "prlimit --nproc={limit} setpriv --ruid={user} --inh-caps=-all \
             --bounding-set=-sys_resource,-sys_admin"
        );
        Run::of(site.program(&format!("{wrapper} blindhash {line} --admin 127.0.0.1:0")), b"")
    };
    for (thread, limit) in ["log", "output", "signals", "admin"].into_iter().zip(1..) {
        for line in [ENGINE, SERVER] {
            let run = under(limit, line).expect(2, &format!("cannot start the {thread} thread"));
            run.expect(2, "ulimit -u, or systemd's TasksMax");
        }
    }
    // The next thread would only have shown the progress, so the engine goes on to its settings.
    under(5, &format!("{ENGINE} --cores 1000")).expect(2, "core 1000");
}
