//! A stand-in for the service, whose Salt2 is `HMAC(AppID || version || any Account, Hash1)`.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard};

use blindhash_client::{Builder, Client};
use hmac::{Hmac, KeyInit, Mac};
use http_body_util::Full;
use hyper::Response;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::task::{JoinHandle, JoinSet};
use tokio_rustls::TlsAcceptor;

pub(crate) const APP_ID: &str = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f\
    202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f";

pub(crate) struct Server {
    pub(crate) address: String,
    pub(crate) certificate: String,
    state: Arc<Mutex<State>>,
    task: JoinHandle<()>,
}

pub(crate) struct State {
    pub(crate) latest: u32,
    pub(crate) settings: Value,
    pub(crate) fault: Option<Fault>,
    /// If it is set, a request without it is refused.
    pub(crate) token: Option<String>,
    /// Whether it ignores the query, as servers before 0.3.0 do.
    pub(crate) released: bool,
    pub(crate) connections: usize,
    /// The connections on which a Salt2 was asked for, by their number.
    pub(crate) asked_on: BTreeSet<usize>,
    /// The path of each request for a Salt2.
    pub(crate) paths: Vec<String>,
}

/// What a request for a Salt2 gets in place of its answer.
#[derive(Clone)]
pub(crate) enum Fault {
    Silence,
    /// A status and a body, in which `PATH` stands for the request's path. A JSON object gets the
    /// request's nonce, unless it has that key.
    Reply(u16, String),
}

impl Server {
    pub(crate) async fn start() -> Self {
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
        Self::with_identity(identity.cert.pem(), &identity.signing_key.serialize_pem()).await
    }

    pub(crate) async fn with_identity(certificate: String, key: &str) -> Self {
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
        let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()];
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let identity =
            CertifiedKey::new(chain, provider.key_provider.load_private_key(key).unwrap());
        let tls = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(identity)));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let settings = json!({"lastModified": 1, "servers": [address]});
        let state = State {
            latest: 1,
            settings,
            fault: None,
            token: None,
            released: false,
            connections: 0,
            asked_on: BTreeSet::new(),
            paths: Vec::new(),
        };
        let state = Arc::new(Mutex::new(state));
        let task = tokio::spawn(serve(listener, Arc::new(tls).into(), state.clone()));
        Self { address, certificate, state, task }
    }

    pub(crate) fn builder(&self) -> Builder {
        self.builder_for(APP_ID)
    }

    pub(crate) fn builder_for(&self, app_id: &str) -> Builder {
        Client::builder(&format!("https://{}", self.address), app_id)
            .ca_cert_pem(self.certificate.as_bytes())
    }

    pub(crate) fn client(&self) -> Client {
        self.builder().build().unwrap()
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Closes the listener and every connection.
    pub(crate) async fn stop(self) {
        self.task.abort();
        assert!(self.task.await.unwrap_err().is_cancelled());
    }
}

async fn serve(listener: TcpListener, tls: TlsAcceptor, state: Arc<Mutex<State>>) {
    let mut connections = JoinSet::new();
    loop {
        let (stream, _) = listener.accept().await.unwrap();
        stream.set_nodelay(true).unwrap();
        state.lock().unwrap().connections += 1;
        let number = state.lock().unwrap().connections;
        let (handshake, state) = (tls.accept(stream), state.clone());
        let service = service_fn(move |request| {
            let shown = request.headers().get("authorization").map(|it| it.to_str().unwrap());
            let mut state = state.lock().unwrap();
            state.asked_on.extend(request.uri().path()[1..].contains('/').then_some(number));
            let nonce = request.uri().query().unwrap().strip_prefix("nonce=").unwrap();
            assert_eq!(base16ct::lower::decode_vec(nonce).unwrap().len(), 16);
            let reply = state.reply(request.uri().path(), shown).map(|(status, body)| {
                (status, if state.released { body } else { with_nonce(body, nonce) })
            });
            async {
                let Some((status, body)) = reply else { return std::future::pending().await };
                let response = Response::builder().status(status).header("Retry-After", "7");
                Ok::<_, Infallible>(response.body(Full::<bytes::Bytes>::from(body)).unwrap())
            }
        });
        connections.spawn(async move {
            let stream = TokioIo::new(handshake.await.ok()?);
            http1::Builder::new().serve_connection(stream, service).await.ok()
        });
    }
}

fn with_nonce(body: String, nonce: &str) -> String {
    let Ok(Value::Object(mut keys)) = serde_json::from_str(&body) else { return body };
    keys.entry("nonce").or_insert(nonce.into());
    keys.retain(|key, value| key != "nonce" || !value.is_null());
    Value::Object(keys).to_string()
}

impl State {
    fn reply(&mut self, path: &str, authorization: Option<&str>) -> Option<(u16, String)> {
        if self.token.as_ref().is_some_and(|it| authorization != Some(&format!("Bearer {it}"))) {
            return Some((500, "AppID Token Rejected".into()));
        }
        let fields: Vec<&str> = path[1..].split('/').collect();
        let [app_id, hash1, rest @ ..] = &fields[..] else {
            self.settings["version"] = self.latest.into();
            return Some((200, self.settings.to_string()));
        };
        self.paths.push(path.to_owned());
        match &self.fault {
            Some(Fault::Silence) => return None,
            Some(Fault::Reply(status, body)) => return Some((*status, body.replace("PATH", path))),
            None => {}
        }
        let [app_id, hash1] = [app_id, hash1].map(|hex| base16ct::lower::decode_vec(hex).unwrap());
        let account = base16ct::lower::decode_vec(rest.get(1).unwrap_or(&"")).unwrap();
        let salt2 = |version: u32| {
            let key = [&app_id[..], &version.to_be_bytes(), &account].concat();
            base16ct::lower::encode_string(&hmac(&key, &hash1))
        };
        let version = rest.first().map(|version| version.parse().unwrap());
        let version = version.filter(|&version| version > 0).unwrap_or(self.latest);
        let mut answer = json!({"s2": salt2(version), "vid": version});
        if version < self.latest {
            answer["new_s2"] = salt2(self.latest).into();
            answer["new_vid"] = self.latest.into();
        }
        Some((200, answer.to_string()))
    }
}

pub(crate) fn hmac(key: &[u8], message: &[u8]) -> [u8; 64] {
    let mac = Hmac::<sha2::Sha512>::new_from_slice(key).unwrap();
    mac.chain_update(message).finalize().into_bytes().into()
}
