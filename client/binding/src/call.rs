//! The calls that a package offers.

use blindhash_client::{Client, Error, blocking};
use zeroize::Zeroizing;

use crate::Failure;

/// A copy of an argument, which is wiped when the call ends.
pub type Secret<T> = Zeroizing<T>;

/// A call that owns its arguments, so that it can outlive its caller's frame.
#[allow(missing_docs, reason = "the fields are the arguments of the Rust client's method")]
pub enum Call {
    /// [`Client::hash`].
    Enrol { password: Secret<Vec<u8>> },
    /// [`Client::matches`].
    Verify { password: Secret<Vec<u8>>, stored: Secret<String> },
    /// [`Client::log_in`].
    VerifyAndUpdate { password: Secret<Vec<u8>>, stored: Secret<String> },
    /// [`Client::verify_unknown_named`], or [`Client::verify_unknown_named_like`].
    VerifyUnknown { name: Secret<Vec<u8>>, password: Secret<Vec<u8>>, like: Option<Secret<String>> },
    /// [`Client::needs_rehash`].
    NeedsRehash { stored: Secret<String> },
    /// [`Client::should_reenrol`].
    ShouldReenrol { stored: Secret<String> },
}

/// What a call gives.
#[derive(Clone)]
pub enum Reply {
    /// A new record.
    Record(String),
    /// Yes or no.
    Flag(bool),
    /// Whether the password is right, and any replacement.
    Verdict(bool, Option<String>),
}

impl Call {
    /// Blocks until the reply is there.
    pub fn wait(self, client: &blocking::Client) -> Result<Reply, Failure> {
        Ok(client.wait(|client| self.run(client))?)
    }

    /// Returns at once. Unless it fails, the client's thread calls `done` later.
    pub fn start(
        self,
        client: &blocking::Client,
        done: impl FnOnce(Result<Reply, Failure>) + Send + 'static,
    ) -> Result<(), Failure> {
        Ok(client.spawn(|client| async move {
            let mut ending = Ending { done: Some(done), outcome: None };
            ending.outcome = Some(self.run(&client).await.map_err(Into::into));
            drop(ending);
        })?)
    }

    async fn run(self, client: &Client) -> Result<Reply, Error> {
        Ok(match self {
            Self::Enrol { password } => Reply::Record(client.hash(&password).await?.to_string()),
            Self::Verify { password, stored } => {
                Reply::Flag(client.matches(&password, &stored).await?)
            }
            Self::VerifyAndUpdate { password, stored } => {
                let login = client.log_in(&password, &stored).await?;
                Reply::Verdict(login.is_match, login.replacement.map(|text| text.to_string()))
            }
            Self::VerifyUnknown { name, password, like: None } => {
                Reply::Flag(client.verify_unknown_named(&name, &password).await?.is_match())
            }
            Self::VerifyUnknown { name, password, like: Some(like) } => {
                let like = like.parse()?;
                Reply::Flag(
                    client.verify_unknown_named_like(&name, &password, &like).await?.is_match(),
                )
            }
            Self::NeedsRehash { stored } => Reply::Flag(client.needs_rehash(&stored).await?),
            Self::ShouldReenrol { stored } => Reply::Flag(client.should_reenrol(&stored).await?),
        })
    }
}

/// Tells the caller when it is dropped, so that a panic leaves nobody waiting.
struct Ending<F: FnOnce(Result<Reply, Failure>)> {
    done: Option<F>,
    outcome: Option<Result<Reply, Failure>>,
}

impl<F: FnOnce(Result<Reply, Failure>)> Drop for Ending<F> {
    fn drop(&mut self) {
        let cut_short = || Err(Error::System("the call was cut short".into()).into());
        if let Some(done) = self.done.take() {
            done(self.outcome.take().unwrap_or_else(cut_short));
        }
    }
}
