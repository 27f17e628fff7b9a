//! The mark by which a reply names its request. Another request's Salt2 would refuse a good
//! password, or make a record that never verifies.

use std::sync::atomic::Ordering::Relaxed;

use serde::Deserialize;
use serde_json::Value;

use super::connection::GaveNonce;
use crate::Error;
use crate::hashes::random;

pub(super) struct Nonce(pub(super) String);

#[derive(Deserialize)]
struct Json {
    nonce: Option<Value>,
}

impl Nonce {
    pub(super) fn new() -> Result<Self, Error> {
        Ok(Self(base16ct::lower::encode_string(&random::<16>()?)))
    }

    /// Servers before 0.3.0 repeat no nonce. One that has done so on a connection always does.
    pub(super) fn check(
        &self,
        body: &[u8],
        GaveNonce(gave): &GaveNonce,
    ) -> Result<(), &'static str> {
        match serde_json::from_slice(body).ok().and_then(|json: Json| json.nonce) {
            Some(nonce) if nonce == *self.0 => gave.store(true, Relaxed),
            Some(_) => return Err("the reply is for another request; a proxy may be caching"),
            None if gave.load(Relaxed) => return Err("the reply does not name its request"),
            None => {}
        }
        Ok(())
    }
}
