//! What a request asks for. The path is a secret, so nothing here can print it.

use std::num::NonZeroU32;

use blindhash_packet::{Account, AppId, Hash1, HexError};

use super::Refusal;

/// A [`Path`], or `/<AppID>/<Hash1>/<Version>/<Account>`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Route {
    /// All but the account.
    pub path: Path,
    /// With it, there is a Hash1 too.
    pub account: Option<Account>,
}

/// `/<AppID>`, `/<AppID>/<Hash1>` or `/<AppID>/<Hash1>/<Version>`, each with or without a last `/`.
#[derive(Debug)]
pub struct Path {
    /// Who asks.
    pub app_id: AppId,
    /// Without it, the request is for the app's settings.
    pub hash1: Option<Hash1>,
    /// Without it, or as 0, the latest.
    pub version: Option<NonZeroU32>,
}

impl Route {
    /// Reads a request's path, or names its fault.
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        let fields = text.strip_suffix('/').unwrap_or(text);
        let Some((at, _)) = fields.match_indices('/').nth(3) else {
            return Ok(Self { path: Path::parse(text)?, account: None });
        };
        let (start, account) = fields.split_at(at + 1);
        let account = Account::from_hex(account).map_err(|_| Refusal::Path)?;
        Ok(Self { path: Path::parse(start)?, account: Some(account) })
    }
}

impl Path {
    /// Reads a path, or names its fault.
    pub fn parse(path: &str) -> Result<Self, Refusal> {
        let path = path.strip_prefix('/').ok_or(Refusal::Path)?;
        let mut fields = path.strip_suffix('/').unwrap_or(path).split('/');
        let [app_id, hash1, version, more] = [(); 4].map(|()| fields.next());
        if more.is_some() {
            return Err(Refusal::Path);
        }
        let app_id = app_id.filter(|text| !text.is_empty()).ok_or(Refusal::NoAppId)?;
        let fault =
            |length, digit| move |error| if error == HexError::Length { length } else { digit };
        let number = |text: &str| {
            let digits = text.bytes().all(|byte| byte.is_ascii_digit());
            text.parse().ok().filter(|_| digits).ok_or(Refusal::Version)
        };
        Ok(Self {
            app_id: AppId::from_hex(app_id)
                .map_err(fault(Refusal::AppIdLength, Refusal::AppIdHex))?,
            hash1: hash1
                .map(Hash1::from_hex)
                .transpose()
                .map_err(fault(Refusal::Hash1Length, Refusal::Hash1Hex))?,
            version: version.map(number).transpose()?.and_then(NonZeroU32::new),
        })
    }
}
