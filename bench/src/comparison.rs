//! One line of the comparison: the rounds of both sides, and how their ratio stands to its target.

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::host::Program;

#[derive(Serialize)]
pub(crate) struct Comparison {
    pub(crate) measure: String,
    pub(crate) against: Option<String>,
    pub(crate) unit: &'static str,
    pub(crate) ours: Option<Spread>,
    pub(crate) theirs: Option<Spread>,
    /// Ours over theirs, taken round by round.
    pub(crate) ratio: Option<Spread>,
    /// For the median ratio, or for our median if there is no other side.
    #[serde(rename = "target")]
    pub(crate) goal: Option<Goal>,
    pub(crate) met: Option<bool>,
    /// Why it was not run, or how it was.
    pub(crate) note: Option<String>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Goal {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Spread {
    pub(crate) median: f64,
    pub(crate) least: f64,
    pub(crate) most: f64,
}

impl Comparison {
    /// One that has not been run.
    pub(crate) fn new(measure: impl Into<String>, unit: &'static str, goal: Option<Goal>) -> Self {
        let (against, ours, theirs, ratio, met, note) = Default::default();
        Self { measure: measure.into(), against, unit, ours, theirs, ratio, goal, met, note }
    }

    pub(crate) fn against(self, peer: impl Into<String>) -> Self {
        Self { against: Some(peer.into()), ..self }
    }

    pub(crate) fn note(self, note: impl Into<String>) -> Self {
        Self { note: Some(note.into()), ..self }
    }

    /// Measures the sides in turn. Which goes first alternates, so that drift favours neither.
    pub(crate) fn alternate(
        self,
        rounds: usize,
        mut ours: impl FnMut() -> Result<f64>,
        mut theirs: impl FnMut() -> Result<f64>,
    ) -> Result<Self> {
        let round = |round: usize| match round % 2 {
            0 => theirs().and_then(|theirs| Ok((ours()?, theirs))),
            _ => Ok((ours()?, theirs()?)),
        };
        self.of_pairs(&(0..rounds).map(round).collect::<Result<Vec<_>>>()?)
    }

    /// Takes our figure and theirs for each round.
    pub(crate) fn of_pairs(self, pairs: &[(f64, f64)]) -> Result<Self> {
        let measurable = pairs.iter().all(|&(ours, theirs)| ours.is_finite() && theirs > 0.0);
        ensure!(measurable, "{}: a side got nothing done; raise --duration", self.measure);
        let spread = |pick: fn(&(f64, f64)) -> f64| Spread::of(pairs.iter().map(pick).collect());
        let ratio = spread(|(ours, theirs)| ours / theirs);
        let (ours, theirs) = (spread(|pair| pair.0), spread(|pair| pair.1));
        Ok(Self { ours, theirs, ratio, met: self.judge(ratio), ..self })
    }

    /// Takes our figure for each round, where there is no other side.
    pub(crate) fn of_ours(self, figures: Vec<f64>) -> Self {
        let ours = Spread::of(figures);
        Self { ours, met: self.judge(ours), ..self }
    }

    fn judge(&self, spread: Option<Spread>) -> Option<bool> {
        Some(match self.goal? {
            Goal::AtLeast(least) => spread?.median >= least,
            Goal::AtMost(most) => spread?.median <= most,
        })
    }
}

impl Spread {
    fn of(mut figures: Vec<f64>) -> Option<Self> {
        figures.sort_by(f64::total_cmp);
        let (&least, &most) = figures.first().zip(figures.last())?;
        let median = figures[figures.len() / 2].midpoint(figures[(figures.len() - 1) / 2]);
        Some(Self { median, least, most })
    }
}

/// Says which of these programs is not installed, if one is not.
pub(crate) fn missing(programs: &[&str]) -> Option<String> {
    let absent = programs.iter().find(|name| Program::find(name).is_none());
    absent.map(|name| format!("{name} is not installed"))
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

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
            Comparison::new("speed", "/s", Some(goal)).alternate(3, ours, theirs).unwrap()
        };
        let comparison = run(Goal::AtLeast(2.0));
        assert_eq!(*order.borrow(), "baabba");
        assert_eq!(comparison.ratio, Some(Spread { median: 2.0, least: 1.0, most: 9.0 }));
        assert_eq!(comparison.met, Some(true));
        assert_eq!(run(Goal::AtLeast(2.1)).met, Some(false));
        assert_eq!(run(Goal::AtMost(1.9)).met, Some(false));
    }

    #[test]
    fn a_peer_that_did_nothing_is_no_win() {
        let comparison = Comparison::new("speed", "/s", Some(Goal::AtLeast(1.0)));
        assert!(comparison.of_pairs(&[(5.0, 0.0)]).is_err());
    }
}
