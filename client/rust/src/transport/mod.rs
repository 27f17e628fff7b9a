//! Requests to the service, with timeouts and failover.

mod address;
mod certificate;
mod connection;
mod https;
mod nonce;
mod outage;
mod proxy;
mod reply;
mod servers;
mod settings;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;
use zeroize::Zeroizing;

pub(crate) use self::address::Address;
pub(crate) use self::https::Route;
use self::https::{Https, Miss};
use self::outage::{Outage, Passage};
pub(crate) use self::proxy::Proxy;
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
    outage: Mutex<Outage>,
    /// One for each request that may be under way.
    turns: Semaphore,
}

impl Transport {
    pub(crate) fn new(
        addresses: Vec<Address>,
        app_id: AppId,
        token: Option<&str>,
        route: Route,
        patience: Patience,
    ) -> Result<Self, Error> {
        patience.check()?;
        Ok(Self::with(app_id, Https::new(route, token)?, Servers::new(addresses, patience)))
    }

    pub(crate) fn afresh(&self) -> Result<Self, Error> {
        Ok(Self::with(self.app_id.clone(), self.https.afresh()?, self.configured.clone()))
    }

    fn with(app_id: AppId, https: Https, configured: Servers) -> Self {
        let (servers, turns) =
            (Mutex::new(configured.clone()), Semaphore::new(https.route.connections));
        Self { app_id, https, servers, configured, outage: Mutex::default(), turns }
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
        self.call(&["/", &hash1, &suffix], |body| Salts::read(body, version)).await
    }

    /// The app's settings, fetched now if they never were.
    pub(crate) async fn settings(&self) -> Result<Arc<Settings>, Error> {
        if self.servers().settings().is_some() {
            self.refresh_if_due().await;
        }
        if let Some(known) = self.servers().settings() {
            return Ok(known);
        }
        Ok(self.learn(self.call(&[], Settings::read).await?))
    }

    /// The app's latest version, if the service has ever said.
    pub(crate) async fn latest_version(&self) -> Option<u32> {
        self.refresh_if_due().await;
        self.servers().settings()?.version
    }

    /// One caller makes one attempt. If it fails, the servers that are already known still serve.
    async fn refresh_if_due(&self) {
        let is_down = self.outage().is_declared();
        let plan = (!is_down).then(|| self.servers().claim_refresh(Instant::now())).flatten();
        if let Some(plan) = plan
            && let Ok(settings) = self.ask(plan, &[], Settings::read).await
        {
            self.learn(settings);
        }
    }

    fn learn(&self, settings: Settings) -> Arc<Settings> {
        let settings = Arc::new(settings);
        self.servers().learn(Arc::clone(&settings), Instant::now());
        settings
    }

    /// A request that a caller waits for. Its timeout begins when it has its turn.
    async fn call<T>(
        &self,
        path_after_app_id: &[&str],
        read: impl Fn(&[u8]) -> Result<T, &'static str>,
    ) -> Result<T, Error> {
        let _turn = self.turns.acquire().await;
        let began = Instant::now();
        let plan = self.servers().plan(began);
        let passage = self.outage().admit(plan.timeout, began)?;
        let plan = if passage == Passage::Trial { plan.once() } else { plan };
        let result = self.ask(plan, path_after_app_id, read).await;
        match &result {
            Err(Miss { error: error @ Error::Unavailable { .. }, timed_out }) => {
                self.outage().note_failure(error, *timed_out, began, Instant::now());
            }
            _ => self.outage().note_answer(Instant::now()),
        }
        result.map_err(|miss| miss.error)
    }

    async fn ask<T>(
        &self,
        mut plan: Plan,
        path_after_app_id: &[&str],
        read: impl Fn(&[u8]) -> Result<T, &'static str>,
    ) -> Result<T, Miss> {
        let path = [&["/", self.app_id.expose_hex()], path_after_app_id].concat();
        let mut any_timed_out = false;
        loop {
            let (server, is_repeat) = plan.current();
            if is_repeat {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
            let body = self.https.get(&server, &path, plan.timeout).await;
            let result =
                body.and_then(|body| Ok(read(&body).map_err(|why| server.unavailable(why))?));
            self.servers().note(&server, result.as_ref().err().map(|it| &it.error), Instant::now());
            let Miss { error, timed_out } = match result {
                Ok(value) => return Ok(value),
                Err(miss) => miss,
            };
            any_timed_out |= timed_out;
            plan.fail(error).map_err(|error| Miss { error, timed_out: any_timed_out })?;
        }
    }

    fn outage(&self) -> MutexGuard<'_, Outage> {
        self.outage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn servers(&self) -> MutexGuard<'_, Servers> {
        self.servers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
