//! How many different passwords may be tried on one account.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::syntax::{SyntaxError, serde_as_text};

const MAX_GUESSES: u32 = 1_000_000;
const MAX_SECONDS: u64 = 30 * 24 * 3600;

/// Written as `20/1h`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccountLimit {
    /// The different passwords in one period.
    pub guesses: u32,
    /// The length of a period, which begins with the first of them.
    pub seconds: u32,
}

impl FromStr for AccountLimit {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let read = || {
            let (guesses, period) = text.split_once('/')?;
            let guesses = guesses.trim().parse().ok().filter(|n| (1..=MAX_GUESSES).contains(n))?;
            let period = humantime::parse_duration(period.trim()).ok()?;
            let fits = period.subsec_nanos() == 0 && (1..=MAX_SECONDS).contains(&period.as_secs());
            fits.then_some(Self { guesses, seconds: period.as_secs() as u32 })
        };
        read().ok_or(SyntaxError(
            "write GUESSES/TIME, such as 20/1h: 1 to 1000000 guesses, in whole seconds from 1s to 30d",
        ))
    }
}

impl fmt::Display for AccountLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let period = humantime::format_duration(Duration::from_secs(self.seconds.into()));
        write!(f, "{}/{}", self.guesses, period.to_string().replace(' ', ""))
    }
}

serde_as_text!(AccountLimit);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back_and_the_rest_is_refused() {
        for (text, seconds) in [("20/1h", 3600), ("20/90m", 5400), (" 20 / 30d", 2_592_000)] {
            let limit = text.parse::<AccountLimit>().unwrap();
            assert_eq!(limit, AccountLimit { guesses: 20, seconds });
            assert_eq!(limit.to_string().parse(), Ok(limit));
        }
        for text in ["20", "0/1h", "-1/1h", "20/0s", "20/1500ms", "20/31d", "20/60", "1000001/1h"] {
            assert!(text.parse::<AccountLimit>().is_err(), "{text}");
        }
    }
}
