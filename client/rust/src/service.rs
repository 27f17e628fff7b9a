//! Where one app's Salt2 comes from.

use crate::account::Account;
use crate::app_id::AppId;
use crate::hashes::hmac;
use crate::transport::{Salts, Transport};
use crate::{Error, EscrowError, EscrowPublicKey, Hash1, Salt2};

pub(crate) struct Service {
    pub(crate) app_id: AppId,
    pub(crate) source: Source,
}

pub(crate) enum Source {
    Servers(Box<Transport>),
    /// For tests. Anyone can compute it, since its AppID is public.
    StandIn,
    /// A site that is leaving has removed the service's variables.
    Gone,
}

const GONE: Error = Error::Invalid(
    "a record needs the service, and BLINDHASH_URL is not set; `blindhash migrate unblind` converts it",
);

impl Service {
    pub(crate) fn afresh(&self) -> Result<Self, Error> {
        let source = match &self.source {
            Source::Servers(transport) => Source::Servers(transport.afresh()?.into()),
            Source::StandIn => Source::StandIn,
            Source::Gone => Source::Gone,
        };
        Ok(Self { app_id: self.app_id.clone(), source })
    }

    pub(crate) fn ensure_present(&self) -> Result<(), Error> {
        if matches!(self.source, Source::Gone) { Err(GONE) } else { Ok(()) }
    }

    pub(crate) async fn salts(
        &self,
        hash1: &Hash1,
        version: Option<u32>,
        account: Option<Account>,
    ) -> Result<Salts, Error> {
        match &self.source {
            Source::Servers(transport) => transport.salts(hash1, version, account).await,
            Source::StandIn => {
                let key = ["blindhash stand-in ", &account.map(Account::hex).unwrap_or_default()];
                let salt2 = Salt2(hmac(key.concat().as_bytes(), hash1.expose()));
                Ok(Salts { requested: (1, salt2), newer: None })
            }
            Source::Gone => Err(GONE),
        }
    }

    /// The app's latest version, if the service has ever said.
    pub(crate) async fn latest_version(&self) -> Option<u32> {
        let Source::Servers(transport) = &self.source else { return None };
        transport.latest_version().await
    }

    pub(crate) async fn published_escrow_key(&self) -> Result<EscrowPublicKey, Error> {
        let Source::Servers(transport) = &self.source else { return Err(GONE) };
        let published = transport.settings().await?.escrow_key.clone();
        Ok(published.unwrap_or(Err(EscrowError::NotPublished))?)
    }
}
