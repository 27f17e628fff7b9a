//! Steady requests from several threads, with every answer checked.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use blindhash_testkit::{Https, Site, known_salt2, request_path, wait_until};

/// What has come back so far.
#[derive(Default)]
pub(crate) struct Load {
    pub(crate) right: AtomicU64,
    pub(crate) failed: AtomicU64,
    stopped: AtomicBool,
}

impl Load {
    /// Does `work` while two clients ask each server. A wrong answer fails the test.
    pub(crate) fn during(
        site: &Site,
        app_id: &str,
        servers: &[SocketAddr],
        work: impl FnOnce(&Self),
    ) -> Self {
        let (load, answers) =
            (Self::default(), (0..64).map(|n| known_salt2(app_id, n, 4, 64)).collect::<Vec<_>>());
        std::thread::scope(|scope| {
            for server in servers.repeat(2) {
                let (load, answers, mut https) = (&load, &answers, Https::connect(site, server));
                scope.spawn(move || {
                    for n in (0..answers.len()).cycle().take_while(|_| !load.stopped.load(Relaxed))
                    {
                        let answer = https.get(&format!("{}/1", request_path(app_id, n as u64)));
                        if answer.status == 200 {
                            assert_eq!(answer.json()["s2"], answers[n]);
                        }
                        if answer.status == 200 { &load.right } else { &load.failed }
                            .fetch_add(1, Relaxed);
                        std::thread::sleep(Duration::from_millis(2));
                    }
                });
            }
            let _stop = Stop(&load);
            load.flow();
            work(&load);
        });
        load
    }

    /// Waits for some more right answers.
    #[track_caller]
    pub(crate) fn flow(&self) {
        let goal = self.right.load(Relaxed) + 100;
        wait_until("answers flow", || self.right.load(Relaxed) >= goal);
    }
}

/// Ends the load, even if the work panics.
struct Stop<'a>(&'a Load);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.stopped.store(true, Relaxed);
    }
}
