//! `volume.json`: what a volume is. It never changes.

use std::ops::Range;

use blindhash_kernels::{RECORD_BYTES, Tags};
use blindhash_packet::{Name, OrgKey, PoolSize};
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha512;

use crate::error::{Error, Result};
use crate::format::Format;
use crate::hex::from_hex;
use crate::limits::{MAX_FILE_MB, MAX_FILES};

/// The contents of `volume.json`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    /// How its blocks are checked.
    pub format: Format,
    /// The volume's name, which is also its directory's.
    pub name: Name,
    /// Tells the volume from every other.
    pub id: [u8; 16],
    /// What its blocks are.
    pub kind: Kind,
    /// The random data in each file.
    pub file_size: PoolSize,
}

/// What a volume's blocks are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The shared pool.
    Raw,
    /// One organization's transformed blocks.
    Private {
        /// An HMAC under that organization's key, by which an engine knows the key.
        key_check: [u8; 64],
    },
}

#[derive(Serialize, Deserialize)]
struct Json {
    format: u64,
    name: Name,
    id: String,
    kind: String,
    file_bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    key_check: Option<String>,
}

impl Header {
    /// The length of each pool file: its blocks and their CRCs.
    pub fn file_length(&self) -> u64 {
        self.file_size.blocks() * RECORD_BYTES as u64
    }

    /// The numbers of the blocks in a file.
    pub fn blocks_of(&self, file: u32) -> Range<u64> {
        let count = self.file_size.blocks();
        u64::from(file) * count..(u64::from(file) + 1) * count
    }

    /// What each block's CRC is combined with.
    pub fn tags(&self) -> Tags {
        match self.format {
            Format::One => Tags::NONE,
            Format::Two => Tags::of_volume(&self.id),
        }
    }

    /// The id as 32 hex digits.
    pub fn id_hex(&self) -> String {
        base16ct::lower::encode_string(&self.id)
    }

    /// Whether requests with `org_key` get right answers from this volume.
    pub fn accepts(&self, org_key: &OrgKey) -> bool {
        match &self.kind {
            Kind::Raw => true,
            Kind::Private { key_check: check } => {
                key_check(org_key, &self.id).verify_slice(check).is_ok()
            }
        }
    }

    /// Whether the two differ in nothing but, perhaps, their format.
    pub(crate) fn has_the_blocks_of(&self, other: &Self) -> bool {
        *self == Self { format: self.format, ..other.clone() }
    }

    pub(crate) fn raw(
        name: &Name,
        id: [u8; 16],
        file_size: PoolSize,
        format: Format,
    ) -> Result<Self> {
        if file_size.mb() > MAX_FILE_MB {
            return Err(Error::TooLarge);
        }
        Ok(Self { format, name: name.clone(), id, kind: Kind::Raw, file_size })
    }

    /// The header of this volume's export. It is the same each time, so an export can be resumed
    /// and extended, and never with another key or original.
    pub(crate) fn exported(&self, name: &Name, org_key: &OrgKey) -> Self {
        let derived = keyed(org_key, "blindhash export id", &self.id).finalize().into_bytes();
        let id = std::array::from_fn(|i| derived[i]);
        let kind =
            Kind::Private { key_check: key_check(org_key, &id).finalize().into_bytes().into() };
        Self { name: name.clone(), id, kind, ..*self }
    }

    /// How many files make up `size`.
    pub(crate) fn files_for(&self, size: PoolSize) -> Result<u32> {
        match size.mb() / self.file_size.mb() {
            _ if !size.mb().is_multiple_of(self.file_size.mb()) => {
                Err(Error::PartFile { size, file_size: self.file_size })
            }
            files if files > MAX_FILES => Err(Error::TooLarge),
            files => Ok(files),
        }
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, String> {
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let value: serde_json::Value = serde_json::from_slice(bytes).map_err(|e| e.to_string())?;
        // A later format may have other keys, so this one is looked at first.
        let unknown = |number| format!("it has format {number}, and this release reads 1 and 2");
        let number = value["format"].as_u64().ok_or("format is not a number")?;
        let format = number.to_string().parse().map_err(|_| unknown(number))?;
        let json = Json::deserialize(value).map_err(|error| error.to_string())?;
        let kind = match (json.kind.as_str(), json.key_check.as_deref().and_then(from_hex)) {
            ("raw", _) => Kind::Raw,
            ("private", Some(key_check)) => Kind::Private { key_check },
            ("private", None) => return Err("a private volume needs a key_check".into()),
            _ => return Err("kind is neither raw nor private".into()),
        };
        let file_size =
            PoolSize::from_bytes(json.file_bytes).ok().filter(|s| s.mb() <= MAX_FILE_MB);
        Ok(Self {
            format,
            name: json.name,
            id: from_hex(&json.id).ok_or("id is not 32 hex digits")?,
            kind,
            file_size: file_size.ok_or("file_bytes is not a whole number of MB from 1 to 2000")?,
        })
    }

    pub(crate) fn render(&self) -> Vec<u8> {
        let (kind, key_check) = match &self.kind {
            Kind::Raw => ("raw", None),
            Kind::Private { key_check } => {
                ("private", Some(base16ct::lower::encode_string(key_check)))
            }
        };
        let json = Json {
            format: self.format as u64,
            name: self.name.clone(),
            id: self.id_hex(),
            kind: kind.to_owned(),
            file_bytes: self.file_size.bytes(),
            key_check,
        };
        (serde_json::to_string(&json).expect("strings and numbers serialize") + "\n").into_bytes()
    }
}

fn key_check(org_key: &OrgKey, id: &[u8; 16]) -> Hmac<Sha512> {
    keyed(org_key, "blindhash key check", id)
}

/// These messages are 35 bytes. The function's own are 72 bytes or a multiple of 64.
fn keyed(org_key: &OrgKey, label: &str, id: &[u8; 16]) -> Hmac<Sha512> {
    let mac = Hmac::<Sha512>::new_from_slice(org_key.expose()).expect("HMAC takes any key");
    mac.chain_update(label).chain_update(id)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "{\"format\":1,\"name\":\"main\",\"id\":\"000102030405060708090a0b0c0d0e0f\",\
                        \"kind\":\"raw\",\"file_bytes\":1000000000}\n";

    #[test]
    fn the_documented_header_reads_and_writes_unchanged() {
        let header = Header::parse(TEXT.as_bytes()).unwrap();
        assert_eq!(header.file_length(), 1_031_250_000);
        assert_eq!(header.render(), TEXT.as_bytes());
    }

    #[test]
    fn a_bad_field_is_named() {
        for (from, to, words) in [
            ("\"format\":1", "\"format\":3", "format 3"),
            ("0e0f", "0e", "id is"),
            ("raw", "cooked", "kind"),
            ("raw", "private", "key_check"),
            ("1000000000", "1000000001", "file_bytes"),
            ("1000000000", "0", "file_bytes"),
        ] {
            let error = Header::parse(TEXT.replace(from, to).as_bytes()).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
    }

    #[test]
    fn an_export_accepts_its_own_key_alone() {
        let raw = Header::parse(TEXT.as_bytes()).unwrap();
        let (key, other) = (OrgKey::new([1; 64]), OrgKey::new([2; 64]));
        let export = Header::parse(&raw.exported(&raw.name, &key).render()).unwrap();
        assert!(export.accepts(&key) && !export.accepts(&other) && raw.accepts(&other));
        assert_ne!(export.id, raw.exported(&raw.name, &other).id);
    }
}
