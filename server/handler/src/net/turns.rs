//! Handshakes take turns, so that a storm of them cannot hold up a core's requests or its probes.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use tokio::sync::Semaphore;

/// The steps of handshakes that may come between two looks at the sockets. One with a signature
/// takes about as long as twenty requests.
const STEPS_AT_ONCE: usize = 4;

/// One core's queue of handshakes, oldest first.
pub(crate) struct Turns(Semaphore);

impl Default for Turns {
    fn default() -> Self {
        Self(Semaphore::new(STEPS_AT_ONCE))
    }
}

impl Turns {
    /// Runs `work`, which waits for a turn each time that it can go on.
    pub(super) async fn take<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            let turn = self.0.acquire().await;
            // This comes back only after the runtime has looked at its sockets and timers.
            tokio::task::yield_now().await;
            let mut turn = Some(turn);
            let step = poll_fn(|context| match turn.take() {
                Some(_turn) => work.as_mut().poll(context).map(Some),
                None => Poll::Ready(None),
            });
            if let Some(result) = step.await {
                return result;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::io::Write;
    use std::rc::Rc;

    use tokio::task::{LocalSet, spawn_local};

    use super::*;

    #[test]
    fn a_request_does_not_wait_for_the_handshakes_before_it() {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
        LocalSet::new().block_on(&runtime, async {
            let (mut client, server) = std::os::unix::net::UnixStream::pair().unwrap();
            server.set_nonblocking(true).unwrap();
            let server = tokio::net::UnixStream::from_std(server).unwrap();
            let (turns, done) = (Rc::new(Turns::default()), Rc::new(Cell::new(0)));
            let handshakes = Vec::from_iter((0..500).map(|_| {
                let (turns, done) = (Rc::clone(&turns), Rc::clone(&done));
                spawn_local(async move { turns.take(async { done.set(done.get() + 1) }).await })
            }));
            let seen = Rc::clone(&done);
            let request = spawn_local(async move { server.readable().await.map(|()| seen.get()) });
            client.write_all(b"GET").unwrap();
            assert!(request.await.unwrap().unwrap() <= 4 * STEPS_AT_ONCE);
            for handshake in handshakes {
                handshake.await.unwrap();
            }
            assert_eq!(done.get(), 500);
        });
    }
}
