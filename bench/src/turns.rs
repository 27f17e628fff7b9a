//! The two sides take short turns, until their ratio is clear of its target or the time is up.

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::comparison::Comparison;

#[derive(Clone, Copy)]
pub(crate) struct Turns {
    /// The rounds that are taken in any case.
    pub(crate) least: usize,
    /// After this long, no further one is begun.
    pub(crate) limit: Duration,
}

impl Turns {
    /// For one line, of which each side gives one figure a turn.
    pub(crate) fn alternate(
        self,
        line: Comparison,
        mut ours: impl FnMut() -> Result<f64>,
        mut theirs: impl FnMut() -> Result<f64>,
    ) -> Result<Comparison> {
        let [line] = self.take([line], |round| Ok([in_turn(round, &mut ours, &mut theirs)?]))?;
        Ok(line)
    }

    /// For several lines. A round gives our figure and theirs for each.
    pub(crate) fn take<const N: usize>(
        self,
        mut lines: [Comparison; N],
        mut round: impl FnMut(usize) -> Result<[(f64, f64); N]>,
    ) -> Result<[Comparison; N]> {
        let (start, mut rounds) = (Instant::now(), 0);
        while rounds < self.least
            || start.elapsed() < self.limit && !lines.iter().all(Comparison::is_settled)
        {
            lines.iter_mut().zip(round(rounds)?).try_for_each(|(line, pair)| line.add(pair))?;
            rounds += 1;
        }
        Ok(lines)
    }
}

/// Measures both sides. Which goes first alternates, so that drift favours neither.
pub(crate) fn in_turn<T>(
    round: usize,
    ours: impl FnOnce() -> Result<T>,
    theirs: impl FnOnce() -> Result<T>,
) -> Result<(T, T)> {
    match round % 2 {
        0 => theirs().and_then(|theirs| Ok((ours()?, theirs))),
        _ => Ok((ours()?, theirs()?)),
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use crate::comparison::{Goal, Outcome, Spread};

    #[test]
    fn the_sides_take_turns_and_the_median_ratio_is_judged() {
        let order = RefCell::new(String::new());
        let side = |name, figures: [f64; 3]| {
            let (order, mut figures) = (&order, figures.into_iter());
            move || {
                order.borrow_mut().push(name);
                Ok(figures.next().unwrap())
            }
        };
        let run = |goal| {
            let (ours, theirs) = (side('a', [10.0, 90.0, 8.0]), side('b', [5.0, 10.0, 8.0]));
            let turns = Turns { least: 3, limit: Duration::ZERO };
            turns.alternate(Comparison::new("speed", "/s", Some(goal)), ours, theirs).unwrap()
        };
        let comparison = run(Goal::AtLeast(2.0));
        assert_eq!(*order.borrow(), "baabba");
        assert_eq!(comparison.ratio, Some(Spread { median: 2.0, least: 1.0, most: 9.0 }));
        assert_eq!((comparison.met, comparison.result), (Some(true), Some(Outcome::Undecided)));
        assert_eq!(run(Goal::AtLeast(2.1)).met, Some(false));
        assert_eq!(run(Goal::AtMost(1.9)).met, Some(false));
    }

    /// Each turn is off by up to 3%, one in ten is stalled, and the machine drifts by a third.
    fn compare_builds(seed: u64, slowdown: f64) -> Option<Outcome> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut line = Comparison::new("cost", "µs", Some(Goal::NO_SLOWER));
        for round in (0..300).map(f64::from) {
            let mut cost = || {
                let stall = if random.usize(..10) == 0 { 1.5 } else { 1.0 };
                (1.0 + (round / 20.0).sin() / 6.0) * (0.97 + 0.06 * random.f64()) * stall
            };
            line.add((slowdown * cost(), cost())).unwrap();
            if line.is_settled() {
                break;
            }
        }
        line.result
    }

    #[test]
    fn a_build_is_never_slower_than_itself_and_three_percent_are_found() {
        for seed in 0..100 {
            assert_ne!(compare_builds(seed, 1.0), Some(Outcome::Missed), "{seed}");
            assert_eq!(compare_builds(seed, 1.03), Some(Outcome::Missed), "{seed}");
        }
    }
}
