//! Holds requests to the job's limits, and waits out a busy or absent service.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use blindhash_client::{Client, Error};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::{Instant, sleep, sleep_until};

use crate::Service;

/// How long a service may be unavailable before the job stops. A busy one is awaited for ever.
const OUTAGE: Duration = Duration::from_secs(30);
const MIN_PAUSE: Duration = Duration::from_millis(250);
/// Timers fire late, so a request may make up this much lost time.
const CATCH_UP: Duration = Duration::from_millis(10);

pub(crate) struct Paced {
    service: Service,
    slots: Semaphore,
    next_start: Mutex<Instant>,
    waiting: AtomicUsize,
}

impl Paced {
    pub(crate) fn new(service: Service) -> Self {
        Self {
            slots: Semaphore::new(service.concurrency.get().into()),
            next_start: Mutex::new(Instant::now()),
            waiting: AtomicUsize::new(0),
            service,
        }
    }

    pub(crate) fn client(&self) -> &Client {
        &self.service.client
    }

    pub(crate) fn concurrency(&self) -> usize {
        self.service.concurrency.get().into()
    }

    pub(crate) fn rate(&self) -> Option<NonZero<u32>> {
        self.service.rate
    }

    pub(crate) fn is_waiting(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }

    /// Repeats `call` until it gives an answer, or an error that waiting has not cured.
    pub(crate) async fn call<'a, T, F: Future<Output = Result<T, Error>>>(
        &'a self,
        call: impl Fn(&'a Client) -> F,
    ) -> Result<T, Error> {
        self.repeat(OUTAGE, call).await
    }

    /// As `call`, for a service that has never answered and so may not exist.
    pub(crate) async fn first_call<'a, T, F: Future<Output = Result<T, Error>>>(
        &'a self,
        call: impl Fn(&'a Client) -> F,
    ) -> Result<T, Error> {
        self.repeat(Duration::ZERO, call).await
    }

    async fn repeat<'a, T, F: Future<Output = Result<T, Error>>>(
        &'a self,
        outage: Duration,
        call: impl Fn(&'a Client) -> F,
    ) -> Result<T, Error> {
        // The slot is kept while waiting, so that no other row takes up the hammering.
        let _slot = self.slots.acquire().await;
        let mut down_since = None;
        loop {
            self.await_turn().await;
            let pause = match call(self.client()).await {
                // That may last for days, and holds up no other row.
                Err(error) if error.is_account_limit() => return Err(error),
                Err(Error::Busy { retry_after, .. }) => {
                    down_since = None;
                    retry_after
                }
                Err(error) if error.is_temporary() => {
                    let down_for = down_since.get_or_insert_with(Instant::now).elapsed();
                    if down_for >= outage {
                        return Err(error);
                    }
                    down_for / 4
                }
                result => return result,
            };
            self.waiting.fetch_add(1, Ordering::Relaxed);
            sleep(pause.max(MIN_PAUSE)).await;
            self.waiting.fetch_sub(1, Ordering::Relaxed);
        }
    }

    async fn await_turn(&self) {
        let Some(rate) = self.service.rate else { return };
        let mut next_start = self.next_start.lock().await;
        let start = (*next_start).max(Instant::now() - CATCH_UP);
        *next_start = start + Duration::from_secs(1) / rate.get();
        drop(next_start);
        sleep_until(start).await;
    }
}
