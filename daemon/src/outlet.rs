//! Lines on their way to standard error or standard output, whose reader may stop at any time.
//!
//! Only the outlet's own thread writes, so only that thread can block. Making the descriptor
//! non-blocking would change it for every process that shares it, and does nothing for a file.

use std::collections::VecDeque;
use std::os::fd::AsFd;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

/// The most that waits for the reader: some tens of thousands of lines.
const MAX_BACKLOG_BYTES: usize = 4 << 20;
/// A reader that has taken nothing for this long is not waited for.
const STALL: Duration = Duration::from_secs(1);
/// The longest wait for a reader that is only slow.
const MAX_WAIT: Duration = Duration::from_secs(5);

/// A bounded queue of lines in front of a descriptor.
pub(crate) struct Outlet {
    target: Box<dyn AsFd + Send + Sync>,
    state: Mutex<State>,
    has_lines: Condvar,
    is_empty: Condvar,
}

struct State {
    lines: VecDeque<Line>,
    /// Of `lines`, and of the line that is being written.
    backlog_bytes: usize,
    has_thread: bool,
    /// When the backlog began.
    behind_since: Instant,
    /// When it began, or last shrank.
    moved_at: Instant,
    dropped: u64,
    /// The dropped lines that the reader has not been told of.
    untold: u64,
}

struct Line {
    text: Vec<u8>,
    /// If this is the outlet's own notice, the number of lost lines that it tells of.
    tells_of: Option<u64>,
}

impl Outlet {
    pub(crate) fn new(target: impl AsFd + Send + Sync + 'static) -> Self {
        let now = Instant::now();
        let state = Mutex::new(State {
            lines: VecDeque::new(),
            backlog_bytes: 0,
            has_thread: false,
            behind_since: now,
            moved_at: now,
            dropped: 0,
            untold: 0,
        });
        Self {
            target: Box::new(target),
            state,
            has_lines: Condvar::new(),
            is_empty: Condvar::new(),
        }
    }

    /// Starts the thread that writes. Until then, lines only gather.
    pub(crate) fn start(&'static self, name: &str) -> anyhow::Result<()> {
        crate::thread::spawn(name, || {
            loop {
                let state = self.has_lines.wait_while(self.lock(), |state| state.lines.is_empty());
                drop(state);
                self.write_next(None);
            }
        })?;
        self.lock().has_thread = true;
        Ok(())
    }

    /// Queues a line, or drops it. It never waits for the reader.
    pub(crate) fn send(&self, text: &[u8]) {
        let mut state = self.lock();
        // Once full, it drains by half first, so that the log has one gap and not many.
        let limit = if state.untold > 0 { MAX_BACKLOG_BYTES / 2 } else { MAX_BACKLOG_BYTES };
        if state.backlog_bytes + text.len() > limit {
            state.dropped += 1;
            state.untold += 1;
        } else if !text.is_empty() {
            state.push(Line { text: text.to_vec(), tells_of: None });
            self.has_lines.notify_one();
        }
    }

    /// Waits until every line is written, unless the reader has stopped or is too slow.
    pub(crate) fn flush(&self) {
        self.drain(Instant::now() + MAX_WAIT);
    }

    /// The same, but the time runs from the backlog's start, so that many calls do not add up.
    pub(crate) fn catch_up(&self) {
        let deadline = self.lock().behind_since + MAX_WAIT;
        self.drain(deadline);
    }

    /// The number of lines that will never be written.
    pub(crate) fn dropped(&self) -> u64 {
        self.lock().dropped
    }

    fn drain(&self, deadline: Instant) {
        let mut state = self.lock();
        if !state.has_thread {
            drop(state);
            // The process is ending before it has a thread, or because it could not get one.
            while self.is_writable(Some(STALL)) && self.write_next(Some(STALL)) {}
            return;
        }
        while state.backlog_bytes > 0 {
            let end = deadline.min(state.moved_at + STALL);
            let Some(time) = end.checked_duration_since(Instant::now()) else { return };
            state =
                self.is_empty.wait_timeout(state, time).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// Writes the oldest line, and says whether there was one.
    fn write_next(&self, patience: Option<Duration>) -> bool {
        let Some(line) = self.lock().lines.pop_front() else { return false };
        let written = self.write(&line.text, patience);
        let mut state = self.lock();
        if !written {
            state.dropped += u64::from(line.tells_of.is_none());
            state.untold += line.tells_of.unwrap_or(1);
        } else if state.untold > 0 && state.backlog_bytes <= MAX_BACKLOG_BYTES / 2 {
            let notice = Line::notice(std::mem::take(&mut state.untold));
            state.push(notice);
        }
        state.backlog_bytes -= line.text.len();
        state.moved_at = Instant::now();
        if state.backlog_bytes == 0 {
            self.is_empty.notify_all();
        }
        true
    }

    /// It fails on a closed pipe or a full disk.
    fn write(&self, mut text: &[u8], patience: Option<Duration>) -> bool {
        while !text.is_empty() {
            match rustix::io::write(&self.target, text) {
                Ok(length @ 1..) => text = &text[length..],
                Err(Errno::INTR) => {}
                // A parent may hand down a non-blocking pipe.
                Err(Errno::AGAIN) if self.is_writable(patience) => {}
                _ => return false,
            }
        }
        true
    }

    fn is_writable(&self, patience: Option<Duration>) -> bool {
        let timeout = patience.and_then(|time| Timespec::try_from(time).ok());
        let ask = || poll(&mut [PollFd::new(&self.target, PollFlags::OUT)], timeout.as_ref());
        rustix::io::retry_on_intr(ask) == Ok(1)
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn push(&mut self, line: Line) {
        if self.backlog_bytes == 0 {
            self.behind_since = Instant::now();
            self.moved_at = self.behind_since;
        }
        self.backlog_bytes += line.text.len();
        self.lines.push_back(line);
    }
}

impl Line {
    fn notice(lost: u64) -> Self {
        let now = humantime::format_rfc3339_micros(SystemTime::now());
        let text =
            format!("{now}  WARN {lost} lines were lost while the log could not be written\n");
        Self { text: text.into(), tells_of: Some(lost) }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, pipe};

    use super::*;

    #[test]
    fn a_burst_is_kept_in_order_and_a_flush_waits_for_it() {
        for non_blocking in [false, true] {
            let (reader, writer) = pipe().unwrap();
            rustix::io::ioctl_fionbio(&writer, non_blocking).unwrap();
            let outlet = &*Box::leak(Box::new(Outlet::new(writer)));
            outlet.start("log").unwrap();
            let lines: Vec<_> = (0..20_000).map(|number| format!("{number:0100}")).collect();
            lines.iter().for_each(|line| outlet.send(format!("{line}\n").as_bytes()));
            let read = BufReader::new(reader).lines().map(Result::unwrap).take(lines.len());
            let reading = std::thread::spawn(|| read.collect::<Vec<_>>());
            outlet.flush();
            assert_eq!(outlet.lock().backlog_bytes, 0);
            assert_eq!(outlet.dropped(), 0);
            assert!(reading.join().unwrap() == lines);
        }
    }

    #[test]
    fn lines_to_a_closed_pipe_are_counted() {
        let outlet = Outlet::new(pipe().unwrap().1);
        (0..3).for_each(|_| outlet.send(b"line\n"));
        outlet.flush();
        assert_eq!(outlet.dropped(), 3);
    }
}
