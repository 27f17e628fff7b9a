//! All of a backup but its counts, as the value that the file calls `contents`.
//!
//! Format 1 has the volumes, organizations and apps. Format 2 may also have what schema 2 adds, with
//! the record under `changes`. If its registry has a key, all of that is sealed as one JSON text, and
//! the value is `{"sealed": HEX}`.

use serde::Deserialize;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use crate::error::Result;
use crate::seal::Place;
use crate::{Change, Contents, Error, KeyError, SealKey};

pub(super) const MALFORMED: &str = "a record is malformed";

pub(super) fn write(
    contents: &Contents,
    changes: &[Change],
    key: Option<&SealKey>,
) -> Result<Value> {
    let mut value = json!(contents);
    if !changes.is_empty() {
        value["changes"] = json!(changes);
    }
    let Some(key) = key else { return Ok(value) };
    let sealed = key.seal(Place::Backup, Zeroizing::new(value.to_string()).as_bytes())?;
    Ok(json!({ "sealed": base16ct::lower::encode_string(&sealed) }))
}

pub(super) fn read(mut value: Value, key: Option<&SealKey>) -> Result<(Contents, Vec<Change>)> {
    // serde's own messages quote values, and a value may be a key.
    let malformed = || Error::BadBackup(MALFORMED.into());
    if let Some(hex) = value["sealed"].as_str() {
        let sealed = base16ct::lower::decode_vec(hex).map_err(|_| malformed())?;
        let opened = key.ok_or(KeyError::Missing("backup"))?.open(Place::Backup, &sealed);
        value = serde_json::from_slice(&opened.ok_or(KeyError::Wrong("backup"))?)
            .map_err(|_| malformed())?;
    }
    let whole = |all: &Contents| all.apps.values().all(|app| !app.versions.is_empty());
    let contents = Contents::deserialize(&value).ok().filter(whole).ok_or_else(malformed)?;
    let changes = Option::deserialize(&value["changes"]).map_err(|_| malformed())?;
    Ok((contents, changes.unwrap_or_default()))
}
