//! The formats of the pool files.

use std::fmt;
use std::str::FromStr;

/// A format of the pool files. The blocks, and so the answers, are the same in each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// A block is followed by its CRC.
    One = 1,
    /// The check also covers the block's place.
    #[default]
    Two = 2,
}

impl FromStr for Format {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "1" => Ok(Self::One),
            "2" => Ok(Self::Two),
            _ => Err("the format is 1 or 2"),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (*self as u8).fmt(f)
    }
}
