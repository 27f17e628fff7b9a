//! The responses, as TapLink's clients expect them.

use std::io::Cursor;
use std::time::Duration;

use blindhash_packet::Salt2;
use blindhash_registry::App;
use http_body_util::Full;
use hyper::StatusCode;
use hyper::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use serde_json::json;
use zeroize::Zeroizing;

use super::Nonce;

pub(crate) type Response = hyper::Response<Full<Cursor<Zeroizing<Vec<u8>>>>>;

macro_rules! refusals {
    ($($name:ident: $reason:literal,)*) => {
        /// Why a request gets no answer.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Refusal {
            $(#[doc = $reason] $name,)*
        }

        /// The body of the response for each [`Refusal`], in their order.
        pub(super) const REASONS: &[&str] = &[$($reason),*];
    };
}

refusals! {
    Method: "Method Not Allowed",
    Path: "Invalid Path",
    NoAppId: "Missing AppID",
    AppIdLength: "Invalid AppID Length",
    AppIdHex: "Invalid AppID Hex",
    Hash1Length: "Invalid Hash1 Length",
    Hash1Hex: "Invalid Hash1 Hex",
    Version: "Invalid Version",
    ForwardedFor: "Invalid X-Forwarded-For",
    UnknownApp: "AppID Not Found",
    Address: "Client IP Rejected",
    Disabled: "AppID Disabled",
    UnknownVersion: "Version Not Found",
    Rate: "Rate Limit Exceeded",
    Overloaded: "Server Overloaded",
    Timeout: "Internal Timeout",
    NoToken: "AppID Needs A Token",
    Token: "AppID Token Rejected",
    NoAccount: "AppID Needs An Account",
    AccountLimit: "Account Limit Exceeded",
    Disagreement: "Computations Disagree",
}

impl Refusal {
    /// The body of the response.
    pub fn reason(self) -> &'static str {
        REASONS[self as usize]
    }
}

/// A refusal, with the least time after which the same request may succeed.
pub(super) struct Denial {
    pub(super) refusal: Refusal,
    pub(super) wait: Duration,
}

impl From<Refusal> for Denial {
    fn from(refusal: Refusal) -> Self {
        Self { refusal, wait: Duration::ZERO }
    }
}

impl Denial {
    pub(super) fn response(self) -> Response {
        let mut response = response("text/plain", Vec::from(self.refusal.reason()).into());
        *response.status_mut() = StatusCode::INTERNAL_SERVER_ERROR;
        if matches!(self.refusal, Refusal::Rate | Refusal::Overloaded | Refusal::AccountLimit) {
            *response.status_mut() = StatusCode::SERVICE_UNAVAILABLE;
            let seconds = (self.wait.as_secs_f64().ceil() as u64).max(1);
            response.headers_mut().insert(RETRY_AFTER, seconds.into());
        }
        response
    }
}

/// The Salt2 of the version asked for, and that of the latest if it is another.
pub(super) fn salts(
    asked: &(Salt2, u32),
    newer: Option<&(Salt2, u32)>,
    nonce: Option<Nonce>,
) -> Response {
    let mut body = Zeroizing::new(Vec::with_capacity(384));
    let mut write = |s2_key: &[u8], vid_key: &[u8], (salt2, version): &(Salt2, u32)| {
        body.extend_from_slice(s2_key);
        let start = body.len();
        body.resize(start + 128, 0);
        base16ct::lower::encode(salt2.expose(), &mut body[start..]).expect("there is room");
        body.extend_from_slice(vid_key);
        serde_json::to_writer(&mut *body, version).expect("a Vec takes any bytes");
    };
    write(br#"{"s2":""#, br#"","vid":"#, asked);
    if let Some(newer) = newer {
        write(br#","new_s2":""#, br#"","new_vid":"#, newer);
    }
    if let Some(nonce) = nonce {
        [r#","nonce":""#, nonce.as_str(), "\""].iter().for_each(|text| body.extend(text.bytes()));
    }
    body.push(b'}');
    response("application/json", body)
}

/// What a client needs to know of its app.
///
/// TapLink's clients need a server in the list, so `host` stands in for an empty one. Behind a proxy
/// that may be an address which no client should use, so those that send a nonce are not told it.
pub(super) fn settings(app: &App, host: &str, nonce: Option<Nonce>) -> Response {
    let settings = &app.settings;
    let needs_host = settings.servers.is_empty() && nonce.is_none();
    let servers = if needs_host { json!([host]) } else { json!(settings.servers) };
    let mut body = json!({
        "lastModified": app.modified_ms,
        "version": app.latest().0,
        "servers": servers,
        "timeout": settings.timeout_ms,
        "retries": settings.retries,
        "publicKey": settings.escrow_key,
        "nonce": nonce.as_ref().map(Nonce::as_str),
    });
    body.as_object_mut().expect("it is an object").retain(|_, value| !value.is_null());
    response("application/json", body.to_string().into_bytes().into())
}

fn response(kind: &'static str, body: Zeroizing<Vec<u8>>) -> Response {
    let mut response = Response::new(Full::new(Cursor::new(body)));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response.headers_mut().insert(CACHE_CONTROL, const { HeaderValue::from_static("no-store") });
    response
}
