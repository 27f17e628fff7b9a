//! What the supervisor is told.

use blindhash_volume::{Trust, Volume};
use crossbeam_channel::Sender;

use super::events::{Finding, Survey};
use crate::disk::Source;
use crate::mail::{Mailbox, Notice};
use crate::map::CopyId;

pub(super) enum Message {
    Core(Notice),
    Surveyed(usize, Result<Survey, String>),
    Found(CopyId, Finding, Option<Source>),
    /// The file of a copy, as it was in this epoch, has been written to.
    Written(CopyId, u32),
    Scrubbed {
        mount: usize,
        file: u32,
        finding: Finding,
        problem: String,
    },
    /// A mount's task has ended, perhaps at this limit of the host.
    Finished(usize, Option<String>),
    Reload(Box<Volume>, Trust, Sender<()>),
    PublishTo(Vec<Mailbox>),
    Stop,
}
