//! An HTTP proxy, through which each connection is tunnelled with CONNECT.

use std::str::FromStr;

use base64ct::{Base64, Encoding};
use hyper::Uri;
use hyper::header::HeaderValue;
use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

use super::Address;
use crate::Error;

#[derive(Clone)]
pub(crate) struct Proxy {
    pub(super) uri: Uri,
    pub(super) authorization: Option<HeaderValue>,
}

impl FromStr for Proxy {
    type Err = Error;

    fn from_str(url: &str) -> Result<Self, Error> {
        let read = || {
            let rest = url.trim().strip_prefix("http://")?.trim_end_matches('/');
            let (login, host) = rest.rsplit_once('@').map_or((None, rest), |(a, b)| (Some(a), b));
            host.parse::<Address>().ok()?;
            let basic = |login| {
                let login = Zeroizing::new(Vec::from_iter(percent_decode_str(login)));
                HeaderValue::try_from(format!("Basic {}", Base64::encode_string(&login)))
            };
            let authorization = login.map(basic).transpose().ok()?;
            Some(Self { uri: format!("http://{host}").parse().ok()?, authorization })
        };
        read().ok_or(Error::Invalid("the proxy must be http://[USER:PASSWORD@]HOST[:PORT]"))
    }
}
