//! Finding out what a drive allows.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::{DirectFile, Ring, RingOptions};

/// Makes one polled read of `file`. A device without poll queues fails it with EOPNOTSUPP.
pub fn check_polled_reads(file: &Arc<DirectFile>) -> io::Result<()> {
    let buffer_bytes = file.alignment();
    let mut ring =
        Ring::new(&RingOptions { buffers: 1, buffer_bytes, files: 1, poll: true, sqpoll: false })?;
    ring.set_file(0, Some(file), true);
    ring.read(0, 0, 0, 0..buffer_bytes);
    let deadline = Instant::now() + Duration::from_secs(5);
    while Instant::now() < deadline {
        ring.wait(Some(Duration::ZERO))?;
        if let Some((_, result)) = ring.next_completion() {
            return result.map(drop);
        }
    }
    Err(io::ErrorKind::TimedOut.into())
}
