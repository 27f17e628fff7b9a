//! Delivering alerts by email, SMS and webhook, on a thread of their own.

mod alert;
mod mail;
mod web;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::Duration;

use blindhash_registry::Target;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tracing::{error, warn};

pub(crate) use alert::Alert;
use alert::Failure;
pub use mail::Mail;
pub use web::Sms;
use web::Web;

/// The pause doubles from a second, so the tries span 17 minutes.
const TRIES: u32 = 11;
const TRY_TIME: Duration = Duration::from_secs(10);
const MAX_UNDER_WAY: usize = 256;
/// How long a stopping server waits for the deliveries under way.
const LAST_CHANCE: Duration = Duration::from_secs(2);

/// How the deliveries have ended.
#[derive(Default)]
pub(crate) struct Deliveries {
    pub(crate) sent: AtomicU64,
    pub(crate) failed: AtomicU64,
}

/// How alerts go out, and how that has ended.
pub(crate) struct Carriers {
    pub(crate) mail: Option<Mail>,
    pub(crate) sms: Option<Sms>,
    pub(crate) deliveries: Arc<Deliveries>,
}

type Delivery = (Alert, Target);

pub(crate) struct Notifier(Option<(mpsc::UnboundedSender<Delivery>, JoinHandle<()>)>);

impl Notifier {
    pub(crate) fn start(carriers: Carriers) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (sender, receiver) = mpsc::unbounded_channel();
        let thread = std::thread::Builder::new().name("alerts".into()).spawn(move || {
            runtime.block_on(run(receiver, carriers.into()));
            // A name lookup that hangs must not keep the server from stopping.
            runtime.shutdown_background();
        })?;
        Ok(Self(Some((sender, thread))))
    }

    /// Logs the alert, and starts its deliveries.
    pub(crate) fn send(&self, alert: Alert, targets: &[Target]) {
        warn!("alert: {}", alert.message);
        if let Some((sender, _)) = &self.0 {
            targets.iter().for_each(|target| _ = sender.send((alert.clone(), target.clone())));
        }
    }
}

impl Drop for Notifier {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

async fn run(mut receiver: mpsc::UnboundedReceiver<Delivery>, carriers: Arc<Carriers>) {
    let (mut under_way, mut web) = (JoinSet::new(), None);
    while let Some((alert, target)) = receiver.recv().await {
        while under_way.try_join_next().is_some() {}
        if under_way.len() < MAX_UNDER_WAY {
            let web = web.get_or_insert_with(Web::new).clone();
            under_way.spawn(deliver(alert, target, web, Arc::clone(&carriers)));
        } else {
            give_up(&target, "too many alerts are waiting", &carriers);
        }
    }
    let _ = timeout(LAST_CHANCE, under_way.join_all()).await;
}

async fn deliver(alert: Alert, target: Target, web: Web, carriers: Arc<Carriers>) {
    for tries in 1..=TRIES {
        let result = match (&target, &carriers.mail, &carriers.sms) {
            (Target::Email(to), Some(mail), _) => timeout(TRY_TIME, mail.send(to, &alert)).await,
            (Target::Sms(to), _, Some(sms)) => timeout(TRY_TIME, web.text(sms, to, &alert)).await,
            (Target::Webhook(url), ..) => timeout(TRY_TIME, web.hook(url, &alert)).await,
            _ => {
                return give_up(
                    &target,
                    "this server has no --smtp or --sms-account for it",
                    &carriers,
                );
            }
        };
        match result.unwrap_or(Err(Failure::passing("it does not answer"))) {
            Ok(()) => {
                carriers.deliveries.sent.fetch_add(1, Relaxed);
                return;
            }
            Err(Failure { why, lasting }) if lasting || tries == TRIES => {
                return give_up(&target, &why, &carriers);
            }
            Err(Failure { why, .. }) if tries == 1 => {
                warn!("cannot alert {}, and will try again: {why}", describe(&target))
            }
            Err(_) => {}
        }
        sleep(Duration::from_secs(1 << (tries - 1))).await;
    }
}

fn give_up(target: &Target, why: &str, carriers: &Carriers) {
    error!("gave up an alert to {}: {why}", describe(target));
    carriers.deliveries.failed.fetch_add(1, Relaxed);
}

/// A webhook's path is often its password.
fn describe(target: &Target) -> String {
    match target {
        Target::Webhook(url) => format!("the webhook at {}", url.host_str().unwrap_or_default()),
        other => other.to_string(),
    }
}

/// Whether a URL leads to this host, so that it needs no TLS.
fn is_local(url: &url::Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
}
