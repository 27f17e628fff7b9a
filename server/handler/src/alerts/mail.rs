//! Alerts by SMTP.

use std::time::{Duration, UNIX_EPOCH};

use lettre::message::Mailbox;
use lettre::message::header::ContentType;
use lettre::transport::smtp::authentication::Credentials;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use url::Url;

use super::alert::{Alert, Failure, quote};
use super::is_local;
use crate::Error;

type Transport = AsyncSmtpTransport<Tokio1Executor>;

/// A mail relay.
#[derive(Clone)]
pub struct Mail {
    transport: Transport,
    from: Mailbox,
}

impl Mail {
    /// `smtps://` is TLS from the start. `smtp://` requires STARTTLS, except on loopback.
    /// `login` is a user and a password.
    pub fn new(relay: &str, from: &str, login: Option<(&str, &str)>) -> Result<Self, Error> {
        let malformed =
            || Error::Settings("write --smtp as smtp://HOST[:PORT] or smtps://HOST[:PORT]");
        let url = Url::parse(relay).map_err(|_| malformed())?;
        let host = url.host_str().filter(|_| url.username().is_empty() && url.password().is_none());
        let host = host.ok_or_else(malformed)?.trim_matches(['[', ']']);
        let builder = match url.scheme() {
            "smtp" if is_local(&url) => Ok(Transport::builder_dangerous(host)),
            "smtp" => Transport::starttls_relay(host),
            "smtps" => Transport::relay(host),
            _ => return Err(malformed()),
        };
        let mut builder = builder.map_err(|_| malformed())?;
        if let Some(port) = url.port() {
            builder = builder.port(port);
        }
        if let Some((user, password)) = login {
            builder = builder.credentials(Credentials::new(user.into(), password.into()));
        }
        let from =
            from.parse().map_err(|_| Error::Settings("--mail-from is not an email address"))?;
        Ok(Self { transport: builder.build(), from })
    }

    pub(super) async fn send(&self, to: &str, alert: &Alert) -> Result<(), Failure> {
        let message = Message::builder()
            .from(self.from.clone())
            .to(to.parse().map_err(|_| Failure::lasting("it is not an email address"))?)
            .subject(format!("blindhash: {} for {}", alert.kind, alert.subject))
            .message_id(Some(format!(
                "<{}.{:x}@{}>",
                alert.time_ms,
                alert.nonce,
                self.from.email.domain()
            )))
            .date(UNIX_EPOCH + Duration::from_millis(alert.time_ms))
            .header(ContentType::TEXT_PLAIN)
            .body(alert.message.clone())
            .map_err(Failure::lasting)?;
        self.transport.send(message).await.map(drop).map_err(|error| Failure {
            why: quote(&error.to_string(), std::iter::empty()),
            lasting: error.is_permanent(),
        })
    }
}
