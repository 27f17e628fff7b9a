//! SIGTERM and SIGINT stop a daemon, and SIGHUP reloads it.

use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

/// What a daemon is told to do.
#[derive(PartialEq, Eq)]
pub enum Signal {
    /// SIGHUP.
    Reload,
    /// SIGTERM or SIGINT.
    Stop,
}

/// The signals that have come since it was made.
pub struct Signals(Receiver<Signal>);

impl Signals {
    /// `on_stop` is called at once, to cut short whatever keeps the daemon from [`Self::wait`].
    pub fn catch(on_stop: impl Fn() + Send + 'static) -> anyhow::Result<Self> {
        let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGTERM])?;
        let (sender, receiver) = mpsc::channel();
        crate::thread::spawn("signals", move || {
            let mut stopping = false;
            for number in signals.forever() {
                let signal = if number == SIGHUP { Signal::Reload } else { Signal::Stop };
                if signal == Signal::Stop {
                    // A second Ctrl-C does not wait for anything.
                    if std::mem::replace(&mut stopping, true) && number == SIGINT {
                        std::process::exit(2);
                    }
                    on_stop();
                }
                let _ = sender.send(signal);
            }
        })?;
        Ok(Self(receiver))
    }

    /// The next signal.
    pub fn wait(&self) -> Signal {
        self.0.recv().unwrap_or(Signal::Stop)
    }

    /// The next signal, if one comes in time.
    pub fn wait_at_most(&self, time: Duration) -> Option<Signal> {
        self.0.recv_timeout(time).ok()
    }
}
