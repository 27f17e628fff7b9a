//! Making every failed login take the same time.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use crate::{Client, Error};

impl Client {
    /// How long a failed login takes, with [`even_failures`](crate::Builder::even_failures).
    pub fn failure_time(&self) -> Duration {
        let timing = self.0.timing.as_ref();
        let time =
            timing.map(|it| it.lock().unwrap_or_else(PoisonError::into_inner).of_a_failure());
        time.unwrap_or_default()
    }

    /// Says how long a check took that the application made by itself, on a hash of this `kind`.
    pub fn note_check(&self, kind: &str, took: Duration) {
        if let Some(timing) = &self.0.timing {
            timing.lock().unwrap_or_else(PoisonError::into_inner).note(kind, took, Instant::now());
        }
    }

    /// Times a check that ends with an answer.
    pub(crate) async fn timed<T>(
        &self,
        kind: impl FnOnce() -> String,
        check: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let began = Instant::now();
        let answer = check.await?;
        if self.0.timing.is_some() {
            self.note_check(&kind(), began.elapsed());
        }
        Ok(answer)
    }

    /// Holds back the answer to a call that has `failed`.
    pub(crate) async fn evenly<T>(
        &self,
        failed: impl FnOnce(&T) -> bool,
        call: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let began = Instant::now();
        let answer = call.await?;
        if self.0.timing.is_some() && failed(&answer) {
            tokio::time::sleep(self.failure_time().saturating_sub(began.elapsed())).await;
        }
        Ok(answer)
    }
}
