//! What `blindhash dev` makes before it serves.

mod certificates;
mod directory;

pub use certificates::issue;
pub use directory::{Directory, FACTS, SIZE, volume};
