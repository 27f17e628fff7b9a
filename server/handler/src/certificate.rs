//! The server's certificate, which can be replaced while it runs.

use std::ops::RangeInclusive;
use std::sync::{Arc, PoisonError, RwLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{InconsistentKeys, ServerConfig};
use tokio_rustls::TlsAcceptor;

use crate::Error;

/// A chain and the key that belongs to it.
#[derive(Clone, Debug)]
pub struct Certificate {
    pair: Arc<CertifiedKey>,
    validity: RangeInclusive<u64>,
}

/// The certificate for new connections.
#[derive(Debug)]
pub(crate) struct Current(RwLock<Certificate>);

impl Certificate {
    /// Reads a chain, with the server's own certificate first, and its key.
    pub fn from_pem(chain: &str, key: &str) -> Result<Self, Error> {
        // The parser's errors quote the file.
        let chain: Option<Vec<_>> =
            CertificateDer::pem_slice_iter(chain.as_bytes()).map(Result::ok).collect();
        let chain = chain
            .filter(|chain| !chain.is_empty())
            .ok_or(Error::Tls("no PEM certificate was found"))?;
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| Error::Tls("no PEM private key without a passphrase was found"))?;
        let pair = CertifiedKey::from_der(chain, key, &provider()).map_err(|error| {
            Error::Tls(match error {
                rustls::Error::InconsistentKeys(InconsistentKeys::KeyMismatch) => {
                    "the key does not belong to the first certificate"
                }
                rustls::Error::InvalidCertificate(_) => {
                    "the first certificate is not X.509 version 3"
                }
                _ => "the key is not RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519",
            })
        })?;
        let (_, own) = x509_parser::parse_x509_certificate(&pair.cert[0])
            .map_err(|_| Error::Tls("the first certificate cannot be read"))?;
        let [from, to] = [own.validity().not_before, own.validity().not_after]
            .map(|time| time.timestamp().max(0) as u64);
        Ok(Self { pair: pair.into(), validity: from..=to })
    }

    /// When clients accept the first certificate, in seconds since 1970.
    pub fn validity(&self) -> RangeInclusive<u64> {
        self.validity.clone()
    }
}

impl Current {
    pub(crate) fn new(certificate: Certificate) -> (Arc<Self>, TlsAcceptor) {
        let current = Arc::new(Self(certificate.into()));
        let versions = ServerConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions();
        let builder = versions.expect("aws-lc-rs has TLS 1.2 and 1.3").with_no_client_auth();
        let mut config = builder.with_cert_resolver(Arc::clone(&current) as _);
        config.alpn_protocols = vec![b"http/1.1".into(), b"http/1.0".into()];
        // A client keeps its own ticket, so no number of other clients can make it start afresh.
        if let Ok(ticketer) = rustls::crypto::aws_lc_rs::Ticketer::new() {
            config.ticketer = ticketer;
        }
        (current, Arc::new(config).into())
    }

    pub(crate) fn validity(&self) -> RangeInclusive<u64> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).validity()
    }

    pub(crate) fn set(&self, certificate: Certificate) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = certificate;
    }
}

impl ResolvesServerCert for Current {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(Arc::clone(&self.0.read().unwrap_or_else(PoisonError::into_inner).pair))
    }
}

pub(crate) fn provider() -> CryptoProvider {
    rustls::crypto::aws_lc_rs::default_provider()
}
