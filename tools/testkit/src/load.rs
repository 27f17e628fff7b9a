//! Steady requests to an engine, with every reply compared with the reference.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::JoinHandle;
use std::time::Duration;

use fastrand::Rng;

use crate::{Daemon, Pool, UdpClient, random_query, wait_until};

const CLIENTS: u64 = 3;
/// Longer than an engine holds a request.
const PATIENCE: Duration = Duration::from_secs(5);

/// A few clients that ask until this is finished or dropped.
pub struct Load {
    tally: Arc<Tally>,
    clients: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Tally {
    right: AtomicUsize,
    wrong: AtomicUsize,
    unanswered: AtomicUsize,
    over: AtomicBool,
}

impl Load {
    /// Starts to ask about the first `size_mb` of `pool`, and waits for the first answers.
    pub fn start(engine: &Daemon, pool: Pool, size_mb: u32) -> Self {
        let (tally, pool, address) = (Arc::<Tally>::default(), Arc::new(pool), engine.address);
        let client = |seed| {
            let (tally, pool) = (Arc::clone(&tally), Arc::clone(&pool));
            std::thread::spawn(move || {
                let (mut client, mut rng) = (UdpClient::new(address), Rng::with_seed(seed));
                while !tally.over.load(Relaxed) {
                    let query = random_query(&mut rng, size_mb);
                    let count = match client.try_ask(&query, PATIENCE) {
                        Some(salt2) if salt2 == pool.salt2(&query) => &tally.right,
                        Some(_) => &tally.wrong,
                        None => &tally.unanswered,
                    };
                    count.fetch_add(1, Relaxed);
                    std::thread::sleep(Duration::from_millis(1));
                }
            })
        };
        let load = Self { clients: (0..CLIENTS).map(client).collect(), tally };
        load.wait_for_answers(20);
        load
    }

    /// Waits for `count` more right answers.
    #[track_caller]
    pub fn wait_for_answers(&self, count: usize) {
        let goal = self.tally.right.load(Relaxed) + count;
        wait_until("requests are answered", || self.tally.right.load(Relaxed) >= goal);
    }

    /// Stops, asserts that no reply was wrong, and returns how many requests got none.
    #[track_caller]
    pub fn finish(mut self) -> usize {
        self.wait_for_answers(20);
        self.tally.over.store(true, Relaxed);
        self.clients.drain(..).for_each(|client| client.join().unwrap());
        assert_eq!(self.tally.wrong.load(Relaxed), 0, "wrong replies");
        self.tally.unanswered.load(Relaxed)
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.tally.over.store(true, Relaxed);
    }
}
