//! Finding the highest rate that meets a limit on p99.

use std::time::Duration;

use anyhow::Result;
use serde::Serialize;

use super::Step;

/// The open-loop rates that are always tried, as shares of the closed loop's.
const LADDER: [f64; 7] = [0.1, 0.3, 0.5, 0.7, 0.85, 1.0, 1.15];
/// A closed loop with little concurrency understates the peak, so the rate may double this often.
const DOUBLINGS: usize = 8;
const BISECTIONS: usize = 3;

#[derive(Serialize)]
pub(crate) struct Sweep {
    pub(crate) p99_limit_us: f64,
    /// The highest rate that met the limit, if any did.
    pub(crate) highest_rate: Option<f64>,
    /// Whether it was the load generator that failed the next rate up.
    pub(crate) generator_bound: bool,
}

impl Sweep {
    /// `run` measures a rate, or with `None` a closed loop. The steps come back with the closed
    /// loop first, and then by rate.
    pub(crate) fn run(
        limit: Duration,
        mut run: impl FnMut(Option<f64>) -> Result<Step>,
    ) -> Result<(Self, Vec<Step>)> {
        let mut steps = vec![run(None)?];
        let peak = steps[0].answers_per_second;
        let mut add = |steps: &mut Vec<Step>, rate: f64| {
            run(Some(rate.round().max(1.0))).map(|step| steps.push(step))
        };
        for share in LADDER {
            add(&mut steps, peak * share)?;
        }
        for _ in 0..DOUBLINGS {
            let (Some(passed), None) = bracket(&steps, limit) else { break };
            add(&mut steps, 2.0 * passed)?;
        }
        for _ in 0..BISECTIONS {
            let (passed, Some(failed)) = bracket(&steps, limit) else { break };
            let middle = passed.unwrap_or(0.0).midpoint(rate(failed));
            add(&mut steps, middle)?;
        }
        steps.sort_by(|a, b| rate(a).total_cmp(&rate(b)));
        let (highest_rate, failed) = bracket(&steps, limit);
        let generator_bound = failed.is_some_and(|step| step.generator_bound);
        Ok((Self { p99_limit_us: limit.as_secs_f64() * 1e6, highest_rate, generator_bound }, steps))
    }
}

/// The highest rate that met the limit, and the next step above it.
fn bracket(steps: &[Step], limit: Duration) -> (Option<f64>, Option<&Step>) {
    let passed = steps.iter().filter(|step| step.meets(limit)).map(rate).reduce(f64::max);
    let above = steps.iter().filter(|step| rate(step) > passed.unwrap_or(0.0));
    (passed, above.min_by(|a, b| rate(a).total_cmp(&rate(b))))
}

fn rate(step: &Step) -> f64 {
    step.offered.unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sweeps a queue that serves 10,000 a second, whose p99 is 1 ms / (1 - load).
    fn highest(closed_loop: f64, limit_ms: f64) -> Option<f64> {
        let run = |rate: Option<f64>| {
            let answers = rate.unwrap_or(closed_loop).min(10_000.0);
            let p99 = Duration::from_secs_f64(1e-3 / (1.001 - answers / 10_000.0));
            Ok(Step::example(rate, answers, p99))
        };
        let (sweep, steps) = Sweep::run(Duration::from_secs_f64(limit_ms / 1e3), run).unwrap();
        assert!(steps.is_sorted_by_key(rate) && steps[0].offered.is_none());
        sweep.highest_rate
    }

    #[test]
    fn it_closes_in_on_the_knee_from_below() {
        assert!((7800.0..=8010.0).contains(&highest(10_000.0, 5.0).unwrap()));
        assert!((7000.0..=8010.0).contains(&highest(500.0, 5.0).unwrap()));
    }

    #[test]
    fn a_rate_that_is_not_kept_up_with_fails_whatever_the_limit() {
        assert!((10_000.0..=10_250.0).contains(&highest(10_000.0, 5000.0).unwrap()));
    }

    #[test]
    fn a_limit_below_the_idle_latency_is_met_by_no_rate() {
        assert_eq!(highest(10_000.0, 0.5), None);
    }
}
