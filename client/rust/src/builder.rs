//! A client's settings.

use std::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZero;
use std::path::Path;
use std::sync::{Arc, Mutex, Once};
use std::time::Duration;

use zeroize::Zeroizing;

use crate::app_id::AppId;
use crate::client::{EscrowSource, Shared};
use crate::prehash::Prehash;
use crate::record::Form;
use crate::service::{Service, Source};
use crate::transport::{Address, Patience, Proxy, Route, Transport};
use crate::workers::Workers;
use crate::{Client, Error, EscrowPublicKey, Stretch, blocking};

const MAX_CA_FILE_BYTES: u64 = 4_000_001;
const DEFAULT_CONNECTIONS: usize = 64;
const MAX_CONNECTIONS: usize = 4096;

type Token = Zeroizing<String>;

/// Settings for a [`Client`]. A mistake in any of them is reported by [`build`](Self::build).
#[must_use]
pub struct Builder {
    addresses: Vec<Result<Address, Error>>,
    app_id: Result<AppId, Error>,
    pub(crate) token: Option<Token>,
    previous: Option<(Result<AppId, Error>, Option<Token>)>,
    /// What there is in place of servers.
    substitute: Option<Source>,
    proxy: Option<Result<Proxy, Error>>,
    connections: usize,
    form: Form,
    ca_pems: Vec<Vec<u8>>,
    patience: Patience,
    prehash: Prehash,
    pub(crate) escrow: Result<EscrowSource, Error>,
    pub(crate) is_leaving: bool,
    evens_failures: bool,
    pub(crate) prints_warning: bool,
    stretch_threads: Option<NonZero<usize>>,
}

impl Client {
    /// Starts from a server's `https://host[:port]` and the app's 128 hex digits.
    pub fn builder(url: &str, app_id_hex: &str) -> Builder {
        Builder {
            addresses: vec![url.parse()],
            app_id: AppId::from_hex(app_id_hex),
            token: None,
            previous: None,
            substitute: None,
            proxy: None,
            connections: DEFAULT_CONNECTIONS,
            form: Form::default(),
            ca_pems: Vec::new(),
            patience: Patience::default(),
            prehash: Prehash::Hmac,
            escrow: Ok(EscrowSource::Unstated),
            is_leaving: false,
            evens_failures: false,
            prints_warning: false,
            stretch_threads: None,
        }
    }

    /// Starts a client for tests and laptops, which needs no service and reads no variable.
    ///
    /// **Its records protect nothing.** They are made under a public AppID, so a real client refuses
    /// them as another app's.
    pub fn builder_for_tests() -> Builder {
        Builder::with_substitute(Source::StandIn)
    }
}

impl Builder {
    pub(crate) fn without_service() -> Self {
        Self::with_substitute(Source::Gone).leaving()
    }

    fn with_substitute(source: Source) -> Self {
        let (app_id, substitute) = (Ok(AppId::public()), Some(source));
        Self { addresses: Vec::new(), app_id, substitute, ..Client::builder("", "") }
    }

    /// Also checks the records of the app that the site is moving from, which must be on the same
    /// servers. A match brings a replacement under the present app.
    pub fn previous_app(mut self, app_id_hex: &str, token: Option<&str>) -> Self {
        let invalid = |_| Error::Invalid("the previous AppID is not 128 hex digits");
        let token = token.map(|token| Zeroizing::new(token.into()));
        self.previous = Some((AppId::from_hex(app_id_hex).map_err(invalid), token));
        self
    }

    /// Has [`Client::hash`] and [`Client::log_in`] write ordinary hashes in place of records.
    pub fn leaving(mut self) -> Self {
        self.is_leaving = true;
        self
    }

    /// Undoes [`leaving`](Self::leaving), and so overrides `BLINDHASH_LEAVING`.
    pub fn staying(mut self) -> Self {
        self.is_leaving = false;
        self
    }

    /// Makes each failed login wait until it has taken as long as the slowest kind of stored value
    /// that was lately checked, up to 2 s. [`Client::hash`] waits too, since some frameworks call it
    /// for an unknown name.
    pub fn even_failures(mut self) -> Self {
        self.evens_failures = true;
        self
    }

    /// Connects through the HTTP proxy at `http://[USER:PASSWORD@]HOST[:PORT]`, which sees only TLS.
    /// `HTTPS_PROXY` is never taken up unasked.
    pub fn proxy(mut self, url: &str) -> Self {
        self.proxy = Some(url.parse());
        self
    }

    /// How many requests may be under way at once, from 1 to 4,096. Further calls wait. The default is 64.
    pub fn max_connections(mut self, connections: usize) -> Self {
        self.connections = connections;
        self
    }

    /// Shows this token, from `blindhash app token create`, with each request.
    pub fn token(mut self, token: &str) -> Self {
        self.token = Some(Zeroizing::new(token.into()));
        self
    }

    /// Writes `$bh2$` records, on which the service can limit guesses, and moves a `$bh1$` record to
    /// that format at its next login. Everything that reads the table must know the format.
    pub fn per_account(mut self) -> Self {
        self.form.per_account = true;
        self
    }

    /// Writes each record with `bh` in front, which Django takes for the name of its hasher.
    ///
    /// Every client reads both forms, and a replacement never loses the prefix.
    pub fn for_django(mut self) -> Self {
        self.form.for_django = true;
        self
    }

    /// Adds a server to try when the first is down and so cannot give the app's server list.
    pub fn fallback_url(mut self, url: &str) -> Self {
        self.addresses.push(url.parse());
        self
    }

    /// Trusts the certificates in `pem` in place of the system's. It may be called more than once.
    pub fn ca_cert_pem(mut self, pem: &[u8]) -> Self {
        self.ca_pems.push(pem.to_vec());
        self
    }

    /// As [`ca_cert_pem`](Self::ca_cert_pem), from a file of up to 4 MB.
    pub fn ca_cert_file(self, path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, mut pem) = (path.as_ref(), Vec::new());
        File::open(path)
            .and_then(|file| file.take(MAX_CA_FILE_BYTES).read_to_end(&mut pem))
            .map_err(|error| Error::System(format!("cannot read {}: {error}", path.display())))?;
        if pem.len() as u64 == MAX_CA_FILE_BYTES {
            return Err(Error::Invalid("the CA file is longer than the limit of 4 MB"));
        }
        Ok(self.ca_cert_pem(&pem))
    }

    /// How long one attempt may take, connecting included: 1 ms to 60 s.
    ///
    /// The default is the app's setting on the server, or else 2 s.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.patience.timeout = Some(timeout);
        self
    }

    /// How many attempts may follow a failed one, up to 10. Each server gets one regardless.
    ///
    /// The default is the app's setting on the server, or else 2.
    pub fn retries(mut self, retries: u32) -> Self {
        self.patience.retries = Some(retries);
        self
    }

    /// Stretches new passwords, and then sends the result. A login takes the sum of both times.
    pub fn stretch_before(mut self, stretch: Stretch) -> Self {
        self.prehash = Prehash::Before(stretch);
        self
    }

    /// Stretches new passwords while the request is under way. A login takes the longer of the two
    /// times, and the value that crosses the network is not stretched.
    pub fn stretch_concurrently(mut self, stretch: Stretch) -> Self {
        self.prehash = Prehash::Concurrent(stretch);
        self
    }

    /// How many slow hashes may run at once. The default is the number of CPUs.
    pub fn stretch_threads(mut self, threads: NonZero<usize>) -> Self {
        self.stretch_threads = Some(threads);
        self
    }

    /// Seals the Hash1 of each new record, or the hash that it wraps, to `key`.
    pub fn escrow_key(mut self, key: EscrowPublicKey) -> Self {
        self.escrow = Ok(EscrowSource::Key(key));
        self
    }

    /// Seals to the key that the server publishes for the app. Enrolment fails if there is none.
    ///
    /// Whoever controls the server then chooses the key, so prefer [`escrow_key`](Self::escrow_key).
    pub fn escrow_from_server(mut self) -> Self {
        self.escrow = Ok(EscrowSource::Server);
        self
    }

    /// Takes the text of `escrow.pub`, or `server` as [`escrow_from_server`](Self::escrow_from_server),
    /// or `none` to say that no way back is wanted.
    pub fn escrow(mut self, text: &str) -> Self {
        self.escrow = match text.trim_start_matches('\u{feff}').trim() {
            word if word.eq_ignore_ascii_case("server") => Ok(EscrowSource::Server),
            word if word.eq_ignore_ascii_case("none") => Ok(EscrowSource::None),
            key => key.parse().map(EscrowSource::Key).map_err(Error::from),
        };
        self
    }

    /// Makes the client. It connects on first use, so this needs no runtime and no server.
    pub fn build(mut self) -> Result<Client, Error> {
        static WARNING: Once = Once::new();
        let (service, previous) = self.services()?;
        let escrow = match (self.escrow?, &service.source) {
            (EscrowSource::Unstated | EscrowSource::Server, Source::StandIn) => EscrowSource::None,
            (escrow, _) => escrow,
        };
        // A test has no secret to keep, and no time to lose.
        let evens_failures = self.evens_failures && !matches!(service.source, Source::StandIn);
        let threads = self.stretch_threads.or_else(|| std::thread::available_parallelism().ok());
        let client = Client(Arc::new(Shared {
            service,
            previous,
            form: self.form,
            prehash: self.prehash,
            escrow,
            is_leaving: self.is_leaving,
            timing: evens_failures.then(Mutex::default),
            workers: Workers::new(threads.unwrap_or(NonZero::<usize>::MIN)),
        }));
        if let Some(warning) = client.warning().filter(|_| self.prints_warning) {
            WARNING.call_once(|| _ = writeln!(std::io::stderr(), "blindhash: {warning}"));
        }
        Ok(client)
    }

    fn services(&mut self) -> Result<(Service, Option<Service>), Error> {
        let addresses: Vec<_> = self.addresses.drain(..).collect::<Result<_, _>>()?;
        let (app_id, proxy) = (self.app_id.clone()?, self.proxy.take().transpose()?);
        if !(1..=MAX_CONNECTIONS).contains(&self.connections) {
            return Err(Error::Invalid("there can be from 1 to 4096 connections"));
        }
        if let Some(source) = self.substitute.take() {
            return Ok((Service { app_id, source }, None));
        }
        let previous =
            self.previous.take().map(|(id, token)| id.map(|id| (id, token))).transpose()?;
        let previous = previous.filter(|(id, _)| id.fingerprint() != app_id.fingerprint());
        if previous.as_ref().is_some_and(|(id, _)| id.tag() == app_id.tag()) {
            return Err(Error::Invalid(
                "records cannot tell these two AppIDs apart; make another app",
            ));
        }
        let route = Route::new(&self.ca_pems, proxy, self.connections)?;
        let service = |(app_id, token): (AppId, Option<Token>)| {
            let (addresses, token) = (addresses.clone(), token.as_deref().map(String::as_str));
            let transport =
                Transport::new(addresses, app_id.clone(), token, route.clone(), self.patience)?;
            Ok::<_, Error>(Service { app_id, source: Source::Servers(transport.into()) })
        };
        Ok((service((app_id, self.token.clone()))?, previous.map(service).transpose()?))
    }

    /// Makes a client whose calls block.
    pub fn build_blocking(self) -> Result<blocking::Client, Error> {
        blocking::Client::new(self.build()?)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}
