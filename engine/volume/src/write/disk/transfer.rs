//! Copying a file.

use std::io::Write;
use std::path::Path;

use super::durable::Draft;
use crate::error::{At, Result};
use crate::feed::{FAST_CHUNK_BYTES, Feed, Step, Wanted};
use crate::progress::Progress;
use crate::watch::Watch;

/// No file of a volume is longer.
const MAX_BYTES: u64 = 2_062_500_000;

/// A draft of `to` with the bytes of `from`. `None` if that file cannot be read to its end.
///
/// It does not use copy_file_range(2), which may share the extents and so make no second copy.
pub(super) fn draft(
    from: &Path,
    watch: &Watch,
    to: &Path,
    progress: &Progress,
) -> Result<Option<Draft>> {
    let mut feed = Feed::start(vec![Wanted::new(from, 0..=MAX_BYTES)], FAST_CHUNK_BYTES, watch)?;
    let mut draft = Draft::new(to)?;
    loop {
        let step = feed.step(progress)?;
        draft.file.write_all(feed.bytes()).at("write", to)?;
        progress.advance(feed.bytes().len() as u64)?;
        match step {
            Step::More => {}
            Step::End(_) => return Ok(Some(draft)),
            Step::Failed(flaw) => return flaw.confirm(from).map(|_| None),
        }
    }
}
