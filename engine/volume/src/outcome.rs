//! What a repair finds, and how it ends.

use std::ops::Range;

/// Where a pool file is damaged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Damage {
    /// Within these byte ranges, which are in order.
    Within(Vec<Range<u64>>),
    /// Anywhere, so none of it can be believed.
    Anywhere,
}

/// How a repair ended well. Either way the file now matches the spec.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Nothing was wrong.
    Unharmed,
    /// It was damaged or missing.
    Restored,
}
