//! The names in a volume's directory.

pub(crate) const HEADER: &str = "volume.json";
pub(crate) const SPEC: &str = "spec";
pub(crate) const SIGNATURE: &str = "spec.sig";
pub(crate) const NEXT_SPEC: &str = "spec.next";
pub(crate) const NEXT_SIGNATURE: &str = "spec.next.sig";
pub(crate) const LABEL: &str = "label.json";
pub(crate) const PLACEMENT: &str = "placement.json";
/// It marks a mount that is to get no more files.
pub(crate) const RETIRED: &str = "retired";
/// The directory in which new files are written, before they are moved up into the volume.
pub(crate) const STAGING: &str = "unfinished";
/// The header of a new volume that is being made of random data, or exported.
pub(crate) const NEW_HEADER: &str = "unfinished/volume.json";
/// The header of a new volume that is being copied.
pub(crate) const COPY_HEADER: &str = "unfinished/copy.json";
/// How the name of a file ends until it is complete.
pub(crate) const DRAFT: &str = ".draft";
/// How the name of a file begins that shows whether two mounts are one.
pub(crate) const MARKER: &str = "marker.";

/// One of the two files that make up a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    /// The blocks.
    Pool,
    /// Their recovery data.
    Parity,
}

impl Part {
    pub(crate) const BOTH: [Self; 2] = [Self::Pool, Self::Parity];

    pub(crate) fn name(self, file: u32) -> String {
        match self {
            Self::Pool => format!("{file:08}.pool"),
            Self::Parity => format!("{file:08}.parity"),
        }
    }

    /// The file and the part that a name such as `00000012.pool` stands for.
    pub(crate) fn of(name: &str) -> Option<(u32, Self)> {
        match numbered(name)? {
            (file, "pool") => Some((file, Self::Pool)),
            (file, "parity") => Some((file, Self::Parity)),
            _ => None,
        }
    }
}

/// The note that a rebalance leaves in the place of a copy.
pub(crate) fn moved_note(file: u32) -> String {
    format!("{file:08}.moved")
}

/// The mark of a new copy. It exists only once the copy is complete.
pub(crate) fn mark(file: u32) -> String {
    format!("{STAGING}/{file:08}.sums")
}

/// Splits a name such as `00000012.pool` into its number and extension.
pub(crate) fn numbered(name: &str) -> Option<(u32, &str)> {
    let (digits, extension) = name.split_once('.')?;
    let well_formed = digits.len() == 8 && digits.bytes().all(|byte| byte.is_ascii_digit());
    Some((digits.parse().ok().filter(|_| well_formed)?, extension))
}
