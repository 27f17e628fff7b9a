//! Showing how far long work on a volume has come.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::Builder;
use std::time::{Duration, Instant};

use blindhash_daemon::log;
use blindhash_volume::Progress;
use indicatif::{DecimalBytes, ProgressBar, ProgressStyle};

const REDRAW: Duration = Duration::from_millis(200);
const LOG_INTERVAL: Duration = Duration::from_secs(10);
/// How long a terminal gets to take the bar away.
const CLEARING: Duration = Duration::from_secs(1);

/// Does `work` under a bar on a terminal, and elsewhere with a line now and then.
///
/// If no thread can be had for that, the work is done unwatched.
pub fn watch<T>(doing: &str, progress: &Progress, work: impl FnOnce() -> T) -> T {
    let (working, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let _ = Builder::new().name("progress".into()).spawn_scoped(scope, move || {
            let template = "{msg} {wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left";
            let style = ProgressStyle::with_template(template).expect("the template is valid");
            let bar = ProgressBar::no_length().with_style(style).with_message(doing.to_owned());
            match bar.is_hidden() {
                true => write_lines(doing, positions(progress, &finished)),
                false => draw(bar, positions(progress, &finished)),
            }
        });
        let _working = working;
        work()
    })
}

/// The bytes done and the bytes in all, at each redraw until the work is finished.
fn positions(progress: &Progress, finished: &Receiver<()>) -> impl Iterator<Item = (u64, u64)> {
    std::iter::from_fn(|| {
        let goes_on = finished.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout);
        goes_on.then(|| progress.position())
    })
}

fn write_lines(doing: &str, positions: impl Iterator<Item = (u64, u64)>) {
    let mut logged_at = Instant::now();
    for (done, total) in positions {
        if logged_at.elapsed() >= LOG_INTERVAL {
            log::report(&format!("{doing}: {} of {}", DecimalBytes(done), DecimalBytes(total)));
            logged_at = Instant::now();
        }
    }
}

/// A terminal can block too, as after Ctrl-S, so the thread that draws is never joined.
fn draw(bar: ProgressBar, positions: impl Iterator<Item = (u64, u64)>) {
    let ((sender, receiver), (clearing, cleared)) = (mpsc::sync_channel(1), mpsc::channel::<()>());
    let _ = Builder::new().name("bar".into()).spawn(move || {
        for (done, total) in receiver {
            bar.set_length(u64::max(total, done));
            bar.set_position(done);
        }
        bar.finish_and_clear();
        drop(clearing);
    });
    positions.for_each(move |position| _ = sender.try_send(position));
    let _ = cleared.recv_timeout(CLEARING);
}
