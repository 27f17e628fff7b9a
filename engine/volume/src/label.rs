//! `label.json`: which drive this is, and which others make up its set.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha512};

use crate::hex::from_hex;
use crate::limits::MAX_MOUNTS;

const FORMAT: u32 = 1;
/// The drives in use, and as many that were retired.
pub(crate) const MAX_MEMBERS: usize = 2 * MAX_MOUNTS;
/// Of a longer path a label keeps the end.
const MAX_PATH_CHARS: usize = 255;

/// The random id of a drive, or of a set of drives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Id(pub(crate) [u8; 16]);

/// What one drive says of itself. It guards against slips, and is not signed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub(crate) drive: Id,
    pub(crate) set: DriveSet,
}

/// The drives that hold one volume on one host. A backup is a set of its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DriveSet {
    pub(crate) id: Id,
    /// It rises with every change to the fields below.
    pub(crate) generation: u64,
    pub(crate) copies: usize,
    /// In the order of the ring around which the copies are placed.
    pub(crate) members: Vec<Member>,
}

/// A drive of a set. One that replaces it takes over its id.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) id: Id,
    /// Where it was last mounted, by which it is named when it is missing.
    pub(crate) mount: String,
    pub(crate) retired: bool,
}

#[derive(Serialize, Deserialize)]
struct Json {
    format: u32,
    drive: Id,
    set: DriveSet,
    #[serde(skip_serializing_if = "Option::is_none")]
    checksum: Option<Id>,
}

impl Label {
    /// No label is longer.
    pub const MAX_BYTES: u64 = 256 * 1024;

    /// Reads a label. `None` if it is damaged.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let text = Some(text).filter(|_| bytes.len() as u64 <= Self::MAX_BYTES)?;
        let mut json: Json = serde_json::from_slice(text).ok()?;
        let intact = json.checksum.take()? == json.digest() && json.format == FORMAT;
        let (drive, set) = (json.drive, json.set);
        let ids: BTreeSet<_> = set.members.iter().map(|member| member.id).collect();
        let sane = ids.contains(&drive)
            && ids.len() == set.members.len()
            && ids.len() <= MAX_MEMBERS
            && set.in_use() <= MAX_MOUNTS
            && (1..=set.in_use()).contains(&set.copies)
            && set.members.iter().all(|member| member.mount == path_text(member.mount.as_ref()));
        (intact && sane).then_some(Self { drive, set })
    }

    /// Writes the label.
    pub fn render(&self) -> Vec<u8> {
        let mut json =
            Json { format: FORMAT, drive: self.drive, set: self.set.clone(), checksum: None };
        json.checksum = Some(json.digest());
        [json.render(), b"\n".into()].concat()
    }
}

impl DriveSet {
    /// How many of its drives are not retired.
    pub(crate) fn in_use(&self) -> usize {
        self.members.iter().filter(|member| !member.retired).count()
    }

    pub(crate) fn position(&self, drive: Id) -> Option<usize> {
        self.members.iter().position(|member| member.id == drive)
    }
}

/// A mount's path as a label has it: short, and safe to print.
pub(crate) fn path_text(path: &Path) -> String {
    let text = path.to_string_lossy();
    let kept = text.chars().skip(text.chars().count().saturating_sub(MAX_PATH_CHARS));
    kept.map(|letter| if letter.is_control() { '?' } else { letter }).collect()
}

impl Json {
    fn render(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("strings and numbers serialize")
    }

    fn digest(&self) -> Id {
        Id::digest_of(&self.render())
    }
}

impl Id {
    /// The first 16 bytes of a SHA-512.
    pub(crate) fn digest_of(bytes: &[u8]) -> Self {
        let digest = Sha512::digest(bytes);
        Self(std::array::from_fn(|i| digest[i]))
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&base16ct::lower::encode_string(&self.0))
    }
}

impl From<Id> for String {
    fn from(id: Id) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for Id {
    type Error = &'static str;

    fn try_from(hex: String) -> Result<Self, Self::Error> {
        from_hex(&hex).map(Self).ok_or("an id is 32 hex digits")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(members: usize, mount: &str) -> Label {
        let member = |n: usize| Member {
            id: Id([n as u8; 16]),
            mount: path_text(mount.as_ref()),
            retired: n >= MAX_MOUNTS,
        };
        let members = (0..members).map(member).collect();
        let set = DriveSet { id: Id([0xab; 16]), generation: 7, copies: 1, members };
        Label { drive: Id([0; 16]), set }
    }

    #[test]
    fn the_checksum_is_the_documented_one() {
        let text = String::from_utf8(label(1, "/mnt/a").render()).unwrap();
        let (zeros, set) = ("0".repeat(32), "ab".repeat(16));
        let covered = format!(
            r#"{{"format":1,"drive":"{zeros}","set":{{"id":"{set}","generation":7,"copies":1,"members":[{{"id":"{zeros}","mount":"/mnt/a","retired":false}}]}}}}"#
        );
        let checksum = base16ct::lower::encode_string(&Sha512::digest(&covered)[..16]);
        let open = covered.strip_suffix('}').unwrap();
        assert_eq!(text, format!("{open},\"checksum\":\"{checksum}\"}}\n"));
    }

    #[test]
    fn no_flipped_bit_or_lost_end_gives_another_label() {
        let (label, bytes) = (label(2, "/mnt/a"), label(2, "/mnt/a").render());
        for bit in 0..8 * bytes.len() {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(Label::parse(&flipped).is_none_or(|read| read == label), "bit {bit}");
        }
        assert!((0..bytes.len() - 1).all(|length| Label::parse(&bytes[..length]).is_none()));
    }

    #[test]
    fn it_reads_the_same_after_an_editor_has_saved_it() {
        let label = label(2, "/mnt/a");
        let text = String::from_utf8(label.render()).unwrap();
        let saved = format!("\u{feff}{}", text.replace(',', ",\r\n  "));
        assert_eq!(Label::parse(saved.as_bytes()), Some(label));
    }

    #[test]
    fn the_largest_label_is_within_the_limit_and_nothing_past_it_is_read() {
        let largest = label(MAX_MEMBERS, &"\u{1f4be}\n".repeat(3000));
        assert_eq!(Label::parse(&largest.render()).as_ref(), Some(&largest));
        assert_eq!(Label::parse(&label(MAX_MEMBERS + 1, "a").render()), None);
        let mut padded = largest.render();
        padded.resize(Label::MAX_BYTES as usize + 1, b' ');
        assert_eq!(Label::parse(&padded), None);
    }
}
