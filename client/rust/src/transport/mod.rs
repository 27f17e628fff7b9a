//! Requests to the service, with timeouts and failover.

mod address;
mod certificate;
mod connection;
mod https;
mod nonce;
mod reply;
mod servers;
mod settings;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use zeroize::Zeroizing;

pub(crate) use self::address::Address;
use self::https::Https;
pub(crate) use self::reply::Salts;
use self::servers::{Plan, Servers};
pub(crate) use self::settings::Patience;
use self::settings::Settings;
use crate::account::Account;
use crate::app_id::AppId;
use crate::{Error, Hash1};

/// The pause before a server that just failed is asked again.
const RETRY_PAUSE: Duration = Duration::from_millis(25);

pub(crate) struct Transport {
    app_id: AppId,
    https: Https,
    /// What `servers` was at the start.
    configured: Servers,
    servers: Mutex<Servers>,
}

impl Transport {
    pub(crate) fn new(
        addresses: Vec<Address>,
        app_id: AppId,
        token: Option<&str>,
        ca_pems: &[Vec<u8>],
        patience: Patience,
    ) -> Result<Self, Error> {
        patience.check()?;
        Ok(Self::with(app_id, Https::new(ca_pems, token)?, Servers::new(addresses, patience)))
    }

    pub(crate) fn afresh(&self) -> Result<Self, Error> {
        Ok(Self::with(self.app_id.clone(), self.https.afresh()?, self.configured.clone()))
    }

    fn with(app_id: AppId, https: Https, configured: Servers) -> Self {
        Self { app_id, https, servers: Mutex::new(configured.clone()), configured }
    }

    pub(crate) fn app_id(&self) -> &AppId {
        &self.app_id
    }

    /// `GET /<AppID>/<Hash1>[/<version>[/<Account>]]`.
    pub(crate) async fn salts(
        &self,
        hash1: &Hash1,
        version: Option<u32>,
        account: Option<Account>,
    ) -> Result<Salts, Error> {
        self.refresh_if_due().await;
        let hash1 = Zeroizing::new(base16ct::lower::encode_string(hash1.expose()));
        let suffix = match account {
            Some(account) => format!("/{}/{}", version.unwrap_or(0), account.hex()),
            None => version.map(|version| format!("/{version}")).unwrap_or_default(),
        };
        let plan = self.servers().plan(Instant::now());
        self.ask(plan, &["/", &hash1, &suffix], |body| Salts::read(body, version)).await
    }

    /// The app's settings, fetched now if they never were.
    pub(crate) async fn settings(&self) -> Result<Arc<Settings>, Error> {
        if self.servers().settings().is_some() {
            self.refresh_if_due().await;
        }
        if let Some(known) = self.servers().settings() {
            return Ok(known);
        }
        let plan = self.servers().plan(Instant::now());
        self.fetch_settings(plan).await
    }

    /// The app's latest version, if the service has ever said.
    pub(crate) async fn latest_version(&self) -> Option<u32> {
        self.refresh_if_due().await;
        self.servers().settings()?.version
    }

    /// One caller makes one attempt. If it fails, the servers that are already known still serve.
    async fn refresh_if_due(&self) {
        let plan = self.servers().claim_refresh(Instant::now());
        if let Some(plan) = plan {
            let _ = self.fetch_settings(plan).await;
        }
    }

    /// `GET /<AppID>`.
    async fn fetch_settings(&self, plan: Plan) -> Result<Arc<Settings>, Error> {
        let settings = Arc::new(self.ask(plan, &[], Settings::read).await?);
        self.servers().learn(Arc::clone(&settings), Instant::now());
        Ok(settings)
    }

    async fn ask<T>(
        &self,
        mut plan: Plan,
        path_after_app_id: &[&str],
        read: impl Fn(&[u8]) -> Result<T, &'static str>,
    ) -> Result<T, Error> {
        let path = [&["/", self.app_id.expose_hex()], path_after_app_id].concat();
        loop {
            let (server, is_repeat) = plan.current();
            if is_repeat {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
            let body = self.https.get(&server, &path, plan.timeout).await;
            let result = body.and_then(|body| read(&body).map_err(|why| server.unavailable(why)));
            self.servers().note(&server, result.as_ref().err(), Instant::now());
            match result {
                Ok(value) => return Ok(value),
                Err(error) => plan.fail(error)?,
            }
        }
    }

    fn servers(&self) -> MutexGuard<'_, Servers> {
        self.servers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
