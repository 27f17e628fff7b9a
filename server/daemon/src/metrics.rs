//! The server's state as metrics, and as readiness.

use blindhash_daemon::{Metrics, State};
use blindhash_server::LATENCY_BOUNDS_US;

use crate::state::{LinkState, ServerState};
use crate::tls::check_dates;

impl State for ServerState {
    const DAEMON: &'static str = "server";

    fn metrics(&self) -> Metrics {
        let mut metrics = Metrics::default();
        let events = self.apps.iter().flat_map(|app| {
            let labels = |event: &String| vec![("app", app.name.clone()), ("event", event.clone())];
            app.events.iter().map(move |(event, &count)| (labels(event), count))
        });
        metrics.counter("app_events", "What became of each app's requests", events);
        let refusals = self.refusals.iter().map(|(why, &n)| (vec![("reason", why.clone())], n));
        metrics.counter("refusals", "Requests that got no answer", refusals);
        of_engines(&mut metrics, &self.engines);

        let one = |value| [(vec![], value)];
        metrics.gauge("connections", "Open connections", one(self.connections));
        let expiry = one(self.certificate_expires_s);
        metrics.gauge("certificate_expiry_seconds", "When the certificate ends", expiry);
        metrics.gauge("registry_up", "Whether the registry answers", one(self.registry_up.into()));
        let fits = one(self.registry_key_fits.into());
        metrics.gauge("registry_key_fits", "Whether its key opens the registry", fits);
        let trusted = one(self.registry_trusted.into());
        metrics.gauge("registry_trusted", "Whether it obeys all that the registry holds", trusted);
        metrics.gauge("servers", "Servers that share the registry", one(self.servers));
        metrics.counter("alerts_sent", "Alerts that reached a target", one(self.alerts_sent));
        metrics.counter("alerts_failed", "Alerts that were given up", one(self.alerts_failed));
        metrics
    }

    /// One lost volume must not make a load balancer drop the servers of all the others.
    fn readiness(&self) -> Result<(), String> {
        let validity = self.certificate_starts_s..=self.certificate_expires_s;
        check_dates(&validity).map_err(|error| error.to_string())?;
        self.engines.iter().any(|it| it.up).then_some(()).ok_or("no engine is in use".into())
    }
}

fn of_engines(metrics: &mut Metrics, engines: &[LinkState]) {
    let labels =
        |it: &LinkState| vec![("volume", it.volume.clone()), ("engine", it.address.clone())];
    let each = |value: fn(&LinkState) -> u64| engines.iter().map(move |it| (labels(it), value(it)));
    metrics.gauge("engine_up", "Whether the engine is in use", each(|it| it.up.into()));
    let wrong = each(|it| it.wrong_pool.into());
    metrics.gauge("engine_wrong_pool", "Whether it gave a wrong answer to a probe", wrong);
    let requests = each(|it| it.requests);
    metrics.counter("engine_requests", "Requests sent to it, retries included", requests);
    metrics.counter("engine_probes", "Probes sent to it", each(|it| it.probes));
    metrics.counter("engine_timeouts", "Requests that it left unanswered", each(|it| it.timeouts));
    let disputes = each(|it| it.disputes);
    metrics.counter("engine_disputes", "Its checked answers that no other bore out", disputes);
    let seconds =
        |micros: u64| if micros == u64::MAX { f64::INFINITY } else { micros as f64 / 1e6 };
    let latencies = engines.iter().map(|engine| {
        let buckets = LATENCY_BOUNDS_US.map(seconds).into_iter().zip(engine.latencies.clone());
        (labels(engine), seconds(engine.latency_us), buckets.collect())
    });
    metrics.histogram("engine_latency_seconds", "From a request to its answer", latencies);
}
