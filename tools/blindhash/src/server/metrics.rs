//! What the server shows on its admin port.

use blindhash_server::{
    APP_COUNTS, EngineStats, GUARD_COUNTS, LATENCY_BOUNDS_US, Server, Standing,
};

use super::tls::check_dates;
use crate::daemon::{Metrics, Observed};

impl Observed for Server {
    fn prefix(&self) -> &'static str {
        "blindhash_server"
    }

    fn metrics(&self) -> Metrics {
        let (mut metrics, stats) = (Metrics::default(), self.stats());
        let events =
            stats.apps.iter().zip(&stats.guards).flat_map(|((app, counts), (_, guards))| {
                let labels =
                    move |event: &str| vec![("app", app.to_string()), ("event", event.into())];
                let names = APP_COUNTS.into_iter().chain(GUARD_COUNTS);
                names.map(labels).zip(counts.iter().chain(guards).copied())
            });
        metrics.counter("app_events", "What became of each app's requests", events);
        let refusals =
            stats.refusals.iter().map(|&(reason, n)| (vec![("reason", reason.into())], n));
        metrics.counter("refusals", "Requests that got no answer", refusals);

        let labels = |e: &EngineStats| {
            vec![("volume", e.volume.to_string()), ("engine", e.address.to_string())]
        };
        let each = |value: fn(&EngineStats) -> u64| {
            stats.engines.iter().map(move |e| (labels(e), value(e)))
        };
        metrics.gauge("engine_up", "Whether the engine is in use", each(|e| is_up(e).into()));
        let wrong = each(|e| (e.standing == Standing::Wrong).into());
        metrics.gauge("engine_wrong_pool", "Whether it gave a wrong answer to a probe", wrong);
        metrics.counter(
            "engine_requests",
            "Requests sent to it, retries included",
            each(|e| e.count("requests")),
        );
        metrics.counter("engine_probes", "Probes sent to it", each(|e| e.count("probes")));
        metrics.counter(
            "engine_timeouts",
            "Requests that it left unanswered",
            each(|e| e.count("timeouts")),
        );
        let seconds =
            |micros: u64| if micros == u64::MAX { f64::INFINITY } else { micros as f64 / 1e6 };
        let latencies = stats.engines.iter().map(|engine| {
            let buckets = LATENCY_BOUNDS_US.map(seconds).into_iter().zip(engine.latencies);
            (labels(engine), seconds(engine.count("latency_us")), buckets.collect())
        });
        metrics.histogram("engine_latency_seconds", "From a request to its answer", latencies);

        let one = |value| [(vec![], value)];
        metrics.gauge("connections", "Open connections", one(stats.connections as u64));
        let expiry = one(*stats.certificate.end());
        metrics.gauge("certificate_expiry_seconds", "When the certificate ends", expiry);
        metrics.gauge("registry_up", "Whether the registry answers", one(stats.registry_up.into()));
        let fits = one(stats.registry_key_fits.into());
        metrics.gauge("registry_key_fits", "Whether its key opens the registry", fits);
        metrics.gauge("servers", "Servers that share the registry", one(stats.servers));
        metrics.counter("alerts_sent", "Alerts that reached a target", one(stats.alerts_sent));
        metrics.counter("alerts_failed", "Alerts that were given up", one(stats.alerts_failed));
        metrics
    }

    /// One lost volume must not make a load balancer drop the servers of all the others.
    fn readiness(&self) -> Result<(), String> {
        let stats = self.stats();
        check_dates(&stats.certificate).map_err(|error| error.to_string())?;
        stats.engines.iter().any(is_up).then_some(()).ok_or("no engine is in use".into())
    }
}

fn is_up(engine: &EngineStats) -> bool {
    matches!(engine.standing, Standing::Serving(_))
}
