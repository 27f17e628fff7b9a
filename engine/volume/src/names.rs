//! The names in a volume's directory.

pub(crate) const HEADER: &str = "volume.json";
pub(crate) const SPEC: &str = "spec";
pub(crate) const SIGNATURE: &str = "spec.sig";
pub(crate) const NEXT_SPEC: &str = "spec.next";
pub(crate) const NEXT_SIGNATURE: &str = "spec.next.sig";
pub(crate) const PLACEMENT: &str = "placement.json";
/// It marks a mount that is to get no more files.
pub(crate) const RETIRED: &str = "retired";
/// In `unfinished/`, the header of a copy. A new volume's is there as `volume.json`.
pub(crate) const COPY_PLAN: &str = "copy.json";

/// Splits a name such as `00000012.pool` into its number and extension.
pub(crate) fn numbered(name: &str) -> Option<(u32, &str)> {
    let (digits, extension) = name.split_once('.')?;
    let well_formed = digits.len() == 8 && digits.bytes().all(|byte| byte.is_ascii_digit());
    Some((digits.parse().ok().filter(|_| well_formed)?, extension))
}
