//! Finding and running other programs. None outlives its handle.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use rustix::process::{Pid, Signal, kill_process};
use rustix::thread::{CpuSet, sched_setaffinity};

use crate::stop;

const MAX_OUTPUT_BYTES: u64 = 4_000_000;
/// How long a process has to obey SIGTERM.
const GRACE: Duration = Duration::from_secs(5);

/// A command that has not been started.
pub(crate) struct Program {
    name: String,
    command: Command,
    show_errors: bool,
}

/// Where blindhash's programs are. By default, beside bhbench or on PATH.
#[derive(Clone, Default)]
pub(crate) struct Build(pub(crate) Option<PathBuf>);

/// A running program. Dropping it stops it.
pub(crate) struct Process {
    name: String,
    child: Child,
    stdout: File,
    stderr: File,
}

/// A program that ended well.
pub(crate) struct Finished {
    pub(crate) stdout: String,
    pub(crate) wall: Duration,
    pub(crate) cpu: Duration,
}

impl Build {
    /// `blindhash` with these first words. A daemon is run as its own program, if it has one.
    pub(crate) fn command(&self, words: &[&str]) -> Result<Program> {
        let find = |name: &str| match &self.0 {
            Some(dir) => dir.join(name).canonicalize().ok().map(Program::at),
            None => Program::find(name),
        };
        let place = self
            .0
            .as_ref()
            .map_or("beside bhbench or on PATH".into(), |it| format!("in {}", it.display()));
        let is_daemon = matches!(words[0], "engine" | "server");
        match find(&format!("blindhash-{}", words[0])).filter(|_| is_daemon) {
            Some(daemon) => Ok(daemon.args(&words[1..])),
            None => Ok(find("blindhash")
                .with_context(|| format!("there is no blindhash {place}"))?
                .args(words)),
        }
    }
}

impl Program {
    /// Looks beside bhbench, then on PATH, then where daemons are installed.
    pub(crate) fn find(name: &str) -> Option<Self> {
        let beside = std::env::current_exe().ok().and_then(|exe| Some(exe.parent()?.to_owned()));
        let path = std::env::var_os("PATH").unwrap_or_default();
        let dirs = beside.into_iter().chain(std::env::split_paths(&path));
        let mut files = dirs.chain(["/usr/sbin".into()]).map(|dir| dir.join(name));
        let runnable = |file: &PathBuf| {
            file.metadata()
                .is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
        };
        files.find(runnable).map(Self::at)
    }

    pub(crate) fn named(name: &str) -> Result<Self> {
        Self::find(name).with_context(|| format!("{name} is neither beside bhbench nor on PATH"))
    }

    pub(crate) fn at(path: PathBuf) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Self { name, command: Command::new(path), show_errors: false }
    }

    pub(crate) fn args(mut self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    /// Adds `flag` before each of `values`.
    pub(crate) fn each(self, flag: &str, values: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        values.into_iter().fold(self, |program, value| program.flag(flag, value))
    }

    pub(crate) fn flag(self, flag: &str, value: impl AsRef<OsStr>) -> Self {
        self.args([flag.as_ref(), value.as_ref()])
    }

    pub(crate) fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub(crate) fn within(mut self, dir: impl AsRef<std::path::Path>) -> Self {
        self.command.current_dir(dir);
        self
    }

    /// Lets its progress and warnings reach the terminal.
    pub(crate) fn show_errors(self) -> Self {
        Self { show_errors: true, ..self }
    }

    pub(crate) fn start(mut self, cores: &[usize]) -> Result<Process> {
        let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
        let errors = if self.show_errors { Stdio::inherit() } else { stderr.try_clone()?.into() };
        self.command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(errors);
        let child = on_cores(cores, || Ok(self.command.spawn()?));
        let child = child.with_context(|| format!("cannot start {}", self.name))?;
        Ok(Process { name: self.name, child, stdout, stderr })
    }

    pub(crate) fn run(self, cores: &[usize]) -> Result<Finished> {
        let (start, cpu_before) = (Instant::now(), children_cpu_time()?);
        let mut process = self.start(cores)?;
        let status = poll(|| Ok(process.child.try_wait()?))?;
        let (wall, cpu) = (start.elapsed(), children_cpu_time()? - cpu_before);
        ensure!(status.success(), "{} failed ({status}){}", process.name, process.last_words());
        Ok(Finished { stdout: text(&process.stdout), wall, cpu })
    }
}

impl Process {
    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits until `ready`, which is shown its output so far, gives a value.
    pub(crate) fn wait_for<T>(&mut self, ready: impl Fn(&str) -> Option<T>) -> Result<T> {
        poll(|| {
            if let Some(status) = self.child.try_wait()? {
                bail!("{} stopped before it was ready ({status}){}", self.name, self.last_words());
            }
            Ok(ready(&text(&self.stdout)))
        })
    }

    /// Its standard error so far.
    pub(crate) fn log(&self) -> String {
        text(&self.stderr)
    }

    fn last_words(&self) -> String {
        let errors = self.log();
        let lines: Vec<_> = errors.lines().collect();
        lines[lines.len().saturating_sub(8)..].iter().flat_map(|line| ["\n  ", line]).collect()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Once a child has been waited for, its id may be another process's.
        if matches!(self.child.try_wait(), Ok(None)) {
            let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
            let deadline = Instant::now() + GRACE;
            while matches!(self.child.try_wait(), Ok(None)) && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(5));
            }
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
    }
}

/// Does `work` on a thread that is kept to `cores`, as are any processes that it starts.
pub(crate) fn on_cores<T: Send>(
    cores: &[usize],
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let mut set = CpuSet::new();
    cores.iter().for_each(|&core| set.set(core));
    let confined = || sched_setaffinity(None, &set).map_err(Into::into).and_then(|()| work());
    let result = std::thread::scope(|scope| scope.spawn(confined).join());
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Asks less often as time passes, and so overstates the time by at most 1%.
fn poll<T>(mut ask: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let start = Instant::now();
    loop {
        stop::check()?;
        if let Some(value) = ask()? {
            return Ok(value);
        }
        let pause = start.elapsed() / 100;
        std::thread::sleep(pause.clamp(Duration::from_micros(200), stop::CHECK_EVERY));
    }
}

/// The end of what a process has written to `file`.
fn text(file: &File) -> String {
    let length = file.metadata().map_or(0, |file| file.len());
    let mut bytes = vec![0; length.min(MAX_OUTPUT_BYTES) as usize];
    let _ = file.read_exact_at(&mut bytes, length.saturating_sub(MAX_OUTPUT_BYTES));
    String::from_utf8_lossy(&bytes).into_owned()
}

fn children_cpu_time() -> Result<Duration> {
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN)?;
    Ok(Duration::from_micros((usage.user_time() + usage.system_time()).num_microseconds() as u64))
}
