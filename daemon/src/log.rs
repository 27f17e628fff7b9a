//! A daemon's standard error and standard output. A reader that stops loses lines, and no more.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, Write};
use std::panic::PanicHookInfo;
use std::sync::OnceLock;

use tracing::{Level, Metadata};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::prelude::*;

use crate::outlet::Outlet;

/// Only a daemon has these. Any other command waits for its reader, as a pager expects.
static STREAMS: OnceLock<Streams> = OnceLock::new();

struct Streams {
    stderr: Outlet,
    stdout: Outlet,
}

/// Makes this process a daemon: it never waits long for its output, and a panic ends it.
pub fn detach() {
    streams();
}

/// Writes a line to standard error, in a daemon or in any other command.
pub fn report(line: &str) {
    let line = format!("{line}\n");
    match STREAMS.get() {
        Some(streams) => streams.stderr.send(line.as_bytes()),
        None => _ = io::stderr().write_all(line.as_bytes()),
    }
}

/// Writes what is still queued, as far as it is being read.
pub fn flush() {
    if let Some(streams) = STREAMS.get() {
        streams.stderr.flush();
        streams.stdout.flush();
    }
}

/// Queues the events of `level` and above from now on.
pub(crate) fn gather(level: Level) {
    // Other crates never log, at any level: they may quote what they send and receive.
    let ours = Targets::new().with_target("blindhash", level);
    let lines = tracing_subscriber::fmt::layer().with_writer(Events).with_target(false);
    tracing_subscriber::registry().with(lines).with(ours).init();
}

/// Starts the threads that write. There are two, so that neither reader holds up the other.
pub(crate) fn start() -> anyhow::Result<()> {
    streams().stderr.start("log")?;
    streams().stdout.start("output")
}

/// Writes to standard output, after what has been logged so far.
pub(crate) fn print(text: &str) {
    streams().stderr.flush();
    streams().stdout.send(text.as_bytes());
    streams().stdout.flush();
}

/// The number of lines that could not be written.
pub(crate) fn dropped() -> u64 {
    streams().stderr.dropped() + streams().stdout.dropped()
}

fn streams() -> &'static Streams {
    STREAMS.get_or_init(|| {
        std::panic::set_hook(Box::new(end_by_panic));
        Streams { stderr: Outlet::new(io::stderr()), stdout: Outlet::new(io::stdout()) }
    })
}

/// No thread may go on with state that another left broken, so the process ends, and systemd starts
/// it again. A profile with `panic = "abort"` would also end the applications that load our clients.
fn end_by_panic(panic: &PanicHookInfo<'_>) {
    let (thread, backtrace) = (std::thread::current(), Backtrace::capture());
    // A message that was formatted may quote any value, such as a key.
    let message = panic.payload().downcast_ref::<&'static str>().unwrap_or(&"(message withheld)");
    let place = panic.location().map(ToString::to_string).unwrap_or_default();
    let name = thread.name().unwrap_or("<unnamed>");
    report(&format!("thread '{name}' panicked at {place}, so the daemon stops: {message}"));
    if backtrace.status() == BacktraceStatus::Captured {
        report(&backtrace.to_string());
    }
    streams().stderr.catch_up();
    std::process::abort();
}

struct Events;

/// The writer of one event, which comes whole.
struct Event {
    is_error: bool,
}

impl MakeWriter<'_> for Events {
    type Writer = Event;

    fn make_writer(&self) -> Event {
        Event { is_error: false }
    }

    fn make_writer_for(&self, event: &Metadata<'_>) -> Event {
        Event { is_error: *event.level() == Level::ERROR }
    }
}

impl Write for Event {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        streams().stderr.send(line);
        // An error may be the last thing that is said before abort(3), which flushes nothing.
        if self.is_error {
            self.flush()?;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        streams().stderr.catch_up();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use super::*;

    const LINES: usize = 5000;

    /// The test runs itself again as the process that ends.
    #[test]
    fn a_panic_on_any_thread_ends_the_process_and_what_came_before_is_written() {
        if let Ok(last) = std::env::var("LAST_WORDS") {
            crate::prepare(Level::INFO).unwrap();
            (0..LINES).for_each(|number| tracing::info!("line {number}"));
            let end = move || match &*last {
                "the end" => panic!("the end"),
                "withheld" => panic!("the key is {}", last.len() * 1_000_003),
                _ => {
                    tracing::error!("the end");
                    std::process::abort()
                }
            };
            return drop(std::thread::spawn(end).join());
        }
        for last in ["ERROR the end", "the end", "withheld"] {
            let mut command = Command::new(std::env::current_exe().unwrap());
            command.arg("a_panic_on_any_thread").env("LAST_WORDS", last);
            let output = command.output().unwrap();
            let log = String::from_utf8(output.stderr).unwrap();
            assert_eq!(output.status.signal(), Some(signal_hook::consts::SIGABRT));
            assert_eq!(log.matches("INFO line").count(), LINES);
            assert!(log.contains(last) && !log.contains("8000024"), "{last}");
        }
    }
}
