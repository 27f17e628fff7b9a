//! Alerts by HTTP: webhooks, and SMS through an API like Twilio's.

use std::error::Error as _;

use base64::prelude::{BASE64_STANDARD, Engine};
use http_body_util::BodyExt;
use hyper::Request;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, USER_AGENT};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use rustls::{ClientConfig, RootCertStore};
use url::{Position, Url, form_urlencoded};
use zeroize::Zeroizing;

use super::alert::{Alert, Failure, quote};
use super::is_local;
use crate::Error;
use crate::certificate::provider;

/// How much of a refusal is read.
const MAX_BODY_BYTES: usize = 4096;

/// An account with an SMS service.
#[derive(Clone)]
pub struct Sms {
    endpoint: Url,
    login: Zeroizing<Vec<u8>>,
    from: String,
}

/// A client that follows no redirect and keeps no connection.
#[derive(Clone)]
pub(super) struct Web(Client<HttpsConnector<HttpConnector>, String>);

impl Sms {
    /// `base` is the API's address, such as `https://api.twilio.com`.
    pub fn new(base: &str, account: &str, token: &str, from: &str) -> Result<Self, Error> {
        let mut endpoint = (Url::parse(base).ok().filter(is_private))
            .ok_or(Error::Settings("--sms-url must be https://, or http:// on loopback"))?;
        let path = ["2010-04-01", "Accounts", account, "Messages.json"];
        endpoint.path_segments_mut().expect("an HTTP URL has a path").pop_if_empty().extend(path);
        Ok(Self {
            endpoint,
            login: format!("{account}:{token}").into_bytes().into(),
            from: from.into(),
        })
    }
}

fn is_private(url: &Url) -> bool {
    url.scheme() == "https" || url.scheme() == "http" && is_local(url)
}

impl Web {
    pub(super) fn new() -> Self {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let versions = ClientConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions();
        let tls = versions
            .expect("aws-lc-rs has TLS 1.2 and 1.3")
            .with_root_certificates(roots)
            .with_no_client_auth();
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1()
            .build();
        Self(Client::builder(TokioExecutor::new()).pool_max_idle_per_host(0).build(connector))
    }

    pub(super) async fn hook(
        &self,
        url: &Url,
        Alert { kind, subject, message, time_ms, .. }: &Alert,
    ) -> Result<(), Failure> {
        // Chat services show `text`.
        let body = serde_json::json!({ "kind": kind, "subject": subject, "text": message, "time_ms": time_ms });
        let login = format!("{}:{}", url.username(), url.password().unwrap_or_default());
        let login: Vec<_> = percent_encoding::percent_decode_str(&login).collect();
        if login != b":" && !is_private(url) {
            return Err(Failure::lasting("its URL has a password, which needs https://"));
        }
        let mut url = url.clone();
        let _ = url.set_username("").and(url.set_password(None));
        self.post(&url, (login != b":").then_some(&login), "application/json", body.to_string())
            .await
    }

    pub(super) async fn text(&self, sms: &Sms, to: &str, alert: &Alert) -> Result<(), Failure> {
        let fields =
            [("To", to), ("From", &sms.from), ("Body", &format!("blindhash: {}", alert.message))];
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.post(&sms.endpoint, Some(&sms.login), "application/x-www-form-urlencoded", body).await
    }

    async fn post(
        &self,
        url: &Url,
        login: Option<&[u8]>,
        kind: &str,
        body: String,
    ) -> Result<(), Failure> {
        let mut request =
            Request::post(url.as_str()).header(CONTENT_TYPE, kind).header(USER_AGENT, "blindhash");
        let encoded = login.map(|login| BASE64_STANDARD.encode(login));
        if let Some(encoded) = &encoded {
            request = request.header(AUTHORIZATION, format!("Basic {encoded}"));
        }
        let request = request.body(body).map_err(Failure::lasting)?;
        let response = self.0.request(request).await.map_err(|error| {
            let causes = std::iter::successors(error.source(), |&cause| cause.source());
            causes.last().map_or_else(|| Failure::passing(&error), Failure::passing)
        })?;
        let (status, mut body) = (response.status(), response.into_body());
        if status.is_success() {
            return Ok(());
        }
        let mut words = Vec::new();
        while words.len() < MAX_BODY_BYTES
            && let Some(Ok(frame)) = body.frame().await
        {
            words.extend(frame.into_data().unwrap_or_default());
        }
        // Any part of the path or the query may be the webhook's password.
        let login = String::from_utf8_lossy(login.unwrap_or_default());
        let parts =
            url[Position::BeforePath..].split(['/', '?', '&', '=']).filter(|it| it.len() > 5);
        let secrets =
            encoded.as_deref().into_iter().chain(login.split_once(':').map(|it| it.1)).chain(parts);
        let words = quote(&String::from_utf8_lossy(&words), secrets);
        // RFC 9110, 15.5.9; RFC 8470, 5.2; RFC 6585, 4.
        let may_pass = status.is_server_error() || matches!(status.as_u16(), 408 | 425 | 429);
        Err(Failure {
            why: format!("it answers with status {status}: {words}"),
            lasting: !may_pass,
        })
    }
}
