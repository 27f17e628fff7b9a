//! A client's settings.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use zeroize::Zeroizing;

use crate::app_id::AppId;
use crate::client::{EscrowSource, Shared};
use crate::prehash::Prehash;
use crate::record::Form;
use crate::transport::{Address, Patience, Transport};
use crate::workers::Workers;
use crate::{Client, Error, EscrowPublicKey, Stretch, blocking};

const MAX_CA_FILE_BYTES: u64 = 4_000_001;

/// Settings for a [`Client`]. A mistake in any of them is reported by [`build`](Self::build).
#[must_use]
pub struct Builder {
    addresses: Vec<Result<Address, Error>>,
    app_id: Result<AppId, Error>,
    token: Option<Zeroizing<String>>,
    form: Form,
    ca_pems: Vec<Vec<u8>>,
    patience: Patience,
    prehash: Prehash,
    escrow: EscrowSource,
    stretch_threads: Option<NonZero<usize>>,
}

impl Client {
    /// Starts from a server's `https://host[:port]` and the app's 128 hex digits.
    pub fn builder(url: &str, app_id_hex: &str) -> Builder {
        Builder {
            addresses: vec![url.parse()],
            app_id: AppId::from_hex(app_id_hex),
            token: None,
            form: Form::default(),
            ca_pems: Vec::new(),
            patience: Patience::default(),
            prehash: Prehash::Hmac,
            escrow: EscrowSource::None,
            stretch_threads: None,
        }
    }
}

impl Builder {
    /// Starts from `BLINDHASH_URL` and `BLINDHASH_APP_ID`, and from `BLINDHASH_TOKEN` and the PEM
    /// file in `BLINDHASH_CA_CERT` if they are set and not empty.
    pub fn from_env() -> Result<Self, Error> {
        Self::from_variables(|name| Some(std::env::var_os(name)?.to_string_lossy().into_owned()))
    }

    /// As [`from_env`](Self::from_env), with `look_up` in place of the process's environment.
    pub fn from_variables(look_up: impl Fn(&str) -> Option<String>) -> Result<Self, Error> {
        let read = |name| look_up(name).filter(|value| !value.is_empty()).map(Zeroizing::new);
        let url = read("BLINDHASH_URL").ok_or(Error::Invalid("BLINDHASH_URL is not set"))?;
        let app_id =
            read("BLINDHASH_APP_ID").ok_or(Error::Invalid("BLINDHASH_APP_ID is not set"))?;
        let builder = Self { token: read("BLINDHASH_TOKEN"), ..Client::builder(&url, &app_id) };
        match read("BLINDHASH_CA_CERT") {
            Some(path) => builder.ca_cert_file(&*path),
            None => Ok(builder),
        }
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
        self.escrow = EscrowSource::Key(key);
        self
    }

    /// Seals to the key that the server publishes for the app. Enrolment fails if there is none.
    ///
    /// Whoever controls the server then chooses the key, so prefer [`escrow_key`](Self::escrow_key).
    pub fn escrow_from_server(mut self) -> Self {
        self.escrow = EscrowSource::Server;
        self
    }

    /// Makes the client. It connects on first use, so this needs no runtime and no server.
    pub fn build(self) -> Result<Client, Error> {
        let addresses = self.addresses.into_iter().collect::<Result<_, _>>()?;
        let token = self.token.as_deref().map(String::as_str);
        let transport =
            Transport::new(addresses, self.app_id?, token, &self.ca_pems, self.patience)?;
        let threads = self.stretch_threads.or_else(|| std::thread::available_parallelism().ok());
        Ok(Client(Arc::new(Shared {
            transport,
            form: self.form,
            prehash: self.prehash,
            escrow: self.escrow,
            workers: Workers::new(threads.unwrap_or(NonZero::<usize>::MIN)),
        })))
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
