//! Saying what becomes of the engines: in the log, and by an alert when one stays lost.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use blindhash_packet::Name;
use blindhash_registry::{EngineAddress, Registry, Target};
use tracing::{error, info, warn};

use crate::Standing;
use crate::alerts::{Alert, Notifier};
use crate::directory::Directory;

/// An engine that is back within this time raises no alert.
const GRACE: Duration = Duration::from_secs(3);
/// The least time between two alerts about one engine.
const QUIET: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(super) struct Outages(BTreeMap<(Name, EngineAddress), Seen>);

struct Seen {
    standing: Standing,
    /// Since when it has been out of use, until the alert has gone out.
    lost_at: Option<Instant>,
    /// The last alert that this server sent.
    alerted_at: Option<Instant>,
}

impl Outages {
    pub(super) fn look(
        &mut self,
        directory: &Directory,
        registry: Option<&Registry>,
        notifier: &Notifier,
        targets: &[Target],
    ) {
        self.0.retain(|key, _| directory.engines.contains_key(key));
        for (key @ (volume, address), meter) in &directory.engines {
            let new =
                Seen { standing: Standing::Down, lost_at: Some(Instant::now()), alerted_at: None };
            let (seen, standing) = (self.0.entry(key.clone()).or_insert(new), meter.standing());
            let message =
                || format!("The engine {address} of volume {volume} {}.", describe(standing));
            match (std::mem::replace(&mut seen.standing, standing), standing) {
                (before, now) if before == now => {}
                (_, Standing::Serving(_)) => {
                    info!("{}", message());
                    seen.lost_at = None;
                }
                (before, now) => {
                    if now == Standing::Wrong {
                        error!("{}", message())
                    } else {
                        warn!("{}", message())
                    }
                    if matches!(before, Standing::Serving(_)) {
                        seen.lost_at = Some(Instant::now());
                    }
                }
            }
            let rested = seen.alerted_at.is_none_or(|at| at.elapsed() >= QUIET);
            if rested && seen.lost_at.take_if(|since| since.elapsed() >= GRACE).is_some() {
                // With the database down, an alert from every server is better than none.
                let (kind, subject) = ("engine_lost", address.to_string());
                let claim = |registry: &Registry| registry.claim_alert(&subject, kind, QUIET).ok();
                if targets.is_empty() || registry.and_then(claim).unwrap_or(true) {
                    notifier.send(Alert::new(kind, subject, message()), targets);
                    seen.alerted_at = Some(Instant::now());
                }
            }
        }
    }
}

fn describe(standing: Standing) -> String {
    match standing {
        Standing::Serving(mb) => format!("has reproduced the probes, and is used for up to {mb}MB"),
        Standing::Wrong => {
            "has another pool, and is not used: it gave a wrong answer to a probe".into()
        }
        Standing::Down => "is lost: it does not answer the probes".into(),
    }
}
