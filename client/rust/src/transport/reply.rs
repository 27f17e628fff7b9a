//! What a server's response means.

use std::time::Duration;

use hyper::header::RETRY_AFTER;
use hyper::http::response::Parts;
use serde::Deserialize;
use zeroize::Zeroizing;

use super::Address;
use crate::{Error, Salt2};

/// The longest period that an account's limit can have.
const MAX_RETRY_AFTER_SECONDS: u64 = 30 * 24 * 3600;

/// Each Salt2 with its version.
pub(crate) struct Salts {
    pub(crate) requested: (u32, Salt2),
    pub(crate) newer: Option<(u32, Salt2)>,
}

#[derive(Deserialize)]
struct Json<'a> {
    s2: &'a str,
    vid: u32,
    new_s2: Option<&'a str>,
    new_vid: Option<u32>,
}

impl Salts {
    /// A Salt2 of the wrong version would refuse a good password, so the versions are checked.
    pub(super) fn read(body: &[u8], asked: Option<u32>) -> Result<Self, &'static str> {
        let json: Json =
            serde_json::from_slice(body).map_err(|_| "the response is not a blindhash answer")?;
        if json.vid == 0 || asked.is_some_and(|asked| asked != json.vid) {
            return Err("the answer is for a version that was not asked for");
        }
        let newer = match (json.new_vid, json.new_s2) {
            (None, None) => None,
            (Some(version), Some(hex)) if version > json.vid => Some((version, salt2(hex)?)),
            _ => return Err("the answer's newer version is incomplete, or is not newer"),
        };
        Ok(Self { requested: (json.vid, salt2(json.s2)?), newer })
    }
}

fn salt2(hex: &str) -> Result<Salt2, &'static str> {
    let mut bytes = Zeroizing::new([0; 64]);
    let whole = base16ct::mixed::decode(hex, &mut *bytes).is_ok_and(|read| read.len() == 64);
    whole.then_some(Salt2(bytes)).ok_or("the answer's Salt2 is not 128 hex digits")
}

/// The error for a status other than 200.
pub(super) fn failure(server: &Address, head: &Parts, body: &[u8]) -> Error {
    let status = head.status.as_u16();
    let reason = plain_words(body).map_or_else(|| format!("HTTP status {status}"), str::to_owned);
    let wait = head.headers.get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
    let is_final = ["AppID", "Client IP", "Version", "version"].iter().any(|w| reason.contains(w));
    match (status, wait) {
        (429, _) | (503, Some(_)) => {
            let seconds = wait.unwrap_or(1_u64).min(MAX_RETRY_AFTER_SECONDS);
            Error::Busy { reason, retry_after: Duration::from_secs(seconds) }
        }
        (408 | 500.., _) if !is_final => server.unavailable(reason),
        _ => Error::Refused { server: server.to_string(), reason },
    }
}

/// A proxy's error page may repeat the path, so only one short line of short words is passed on.
fn plain_words(body: &[u8]) -> Option<&str> {
    let text = str::from_utf8(body).ok()?.trim();
    let is_word = |word: &str| {
        word.len() <= 15 && word.chars().all(|c| c.is_ascii_alphanumeric() || ".,:;'-".contains(c))
    };
    ((1..=120).contains(&text.len()) && text.split(' ').all(is_word)).then_some(text)
}
