//! Saying which engines gave answers that disagreed: in the log, and by an alert.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use blindhash_packet::Name;
use blindhash_registry::{EngineAddress, Target};
use tracing::error;

use crate::alerts::{Alert, Notifier};
use crate::directory::Directory;

/// A core counts the sides of a dispute one after the other, and an alert must name them all.
const SETTLING: Duration = Duration::from_millis(100);
/// The least time between two alerts about one volume.
const QUIET: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(super) struct Disputes(BTreeMap<Name, Unreported>);

#[derive(Default)]
struct Unreported {
    counts: BTreeMap<EngineAddress, u64>,
    not_before: Option<Instant>,
}

impl Disputes {
    /// Each server speaks for itself, because the faulty part may be its own host or its own link.
    pub(super) fn look(&mut self, directory: &Directory, notifier: &Notifier, targets: &[Target]) {
        let now = Instant::now();
        for ((volume, address), meter) in &directory.engines {
            if let [count @ (1..)] = meter.disputes.take() {
                let unreported = self.0.entry(volume.clone()).or_default();
                if unreported.counts.is_empty() {
                    unreported.not_before = unreported.not_before.max(Some(now + SETTLING));
                }
                *unreported.counts.entry(*address).or_default() += count;
            }
        }
        for (volume, Unreported { counts, not_before }) in &mut self.0 {
            if counts.is_empty() || *not_before > Some(now) {
                continue;
            }
            let each = std::mem::take(counts).into_iter().map(|(at, n)| format!("{at} ({n})"));
            let message = format!(
                "Answers for volume {volume} have disagreed, so an engine is faulty. \
                 These gave answers that no other bore out: {}.",
                Vec::from_iter(each).join(", ")
            );
            error!("{message}");
            notifier.send(Alert::new("engines_disagree", volume.to_string(), message), targets);
            *not_before = Some(now + QUIET);
        }
    }
}
