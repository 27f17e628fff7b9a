//! How many copies a volume has, and on how many mounts.

use serde::{Deserialize, Serialize};

/// `placement.json`: how the operator wants the files spread. It is advice, and is not signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Placement {
    /// How many copies each file should have.
    pub copies: usize,
    /// How many mounts the volume has.
    pub mounts: usize,
}

impl Placement {
    /// What a mount with no `placement.json` says.
    pub(crate) const SINGLE: Self = Self { copies: 1, mounts: 1 };

    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let placement: Self = serde_json::from_slice(bytes).ok()?;
        let sane = (1..=placement.mounts).contains(&placement.copies);
        (sane && placement.mounts <= crate::MAX_MOUNTS).then_some(placement)
    }

    pub(crate) fn render(self) -> Vec<u8> {
        format!("{{\"copies\":{},\"mounts\":{}}}\n", self.copies, self.mounts).into_bytes()
    }

    /// Neither number ever goes down by itself.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        Self { copies: self.copies.max(other.copies), mounts: self.mounts.max(other.mounts) }
    }
}
