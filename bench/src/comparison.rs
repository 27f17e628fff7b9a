//! One line of the comparison: the rounds of both sides, and how their ratio stands to its target.

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::host::Program;
use crate::interval;

#[derive(Default, Serialize)]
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
    /// Whether that median is on the right side of the target.
    pub(crate) met: Option<bool>,
    /// Where the true median of the ratio lies, with 99% confidence.
    pub(crate) interval: Option<[f64; 2]>,
    pub(crate) result: Option<Outcome>,
    pub(crate) rounds: usize,
    /// Why it was not run, or how it was.
    pub(crate) note: Option<String>,
    #[serde(skip)]
    pairs: Vec<(f64, f64)>,
}

/// How the interval stands to the target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Met,
    Missed,
    Undecided,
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
        Self { measure: measure.into(), unit, goal, ..Self::default() }
    }

    pub(crate) fn against(self, peer: impl Into<String>) -> Self {
        Self { against: Some(peer.into()), ..self }
    }

    pub(crate) fn note(self, note: impl Into<String>) -> Self {
        Self { note: Some(note.into()), ..self }
    }

    /// Takes our figure and theirs from one more round.
    pub(crate) fn add(&mut self, (ours, theirs): (f64, f64)) -> Result<()> {
        let is_measurable = ours.is_finite() && theirs > 0.0;
        ensure!(is_measurable, "{}: a side got nothing done; raise --duration", self.measure);
        self.pairs.push((ours, theirs));
        let each = |pick: fn(&(f64, f64)) -> f64| sorted(self.pairs.iter().map(pick).collect());
        let (ours, theirs, ratios) = (each(|it| it.0), each(|it| it.1), each(|it| it.0 / it.1));
        (self.ours, self.theirs) = (Spread::of(&ours), Spread::of(&theirs));
        (self.ratio, self.interval) = (Spread::of(&ratios), interval::of_median(&ratios));
        self.judge(self.ratio, self.interval, ratios.len());
        Ok(())
    }

    /// Takes our figure for each round, where there is no other side. Every round must then agree.
    pub(crate) fn of_ours(mut self, figures: Vec<f64>) -> Self {
        let figures = sorted(figures);
        self.ours = Spread::of(&figures);
        self.judge(self.ours, self.ours.map(|it| [it.least, it.most]), figures.len());
        self
    }

    /// Whether more rounds are needless. A line with no target needs only an interval.
    pub(crate) fn is_settled(&self) -> bool {
        self.interval.is_some() && self.result != Some(Outcome::Undecided)
    }

    fn judge(&mut self, spread: Option<Spread>, bounds: Option<[f64; 2]>, rounds: usize) {
        self.rounds = rounds;
        let Some((goal, spread)) = self.goal.zip(spread) else { return };
        self.met = Some(goal.admits(spread.median));
        self.result = Some(match bounds.map(|both| both.map(|bound| goal.admits(bound))) {
            Some([true, true]) => Outcome::Met,
            Some([false, false]) => Outcome::Missed,
            _ => Outcome::Undecided,
        });
    }
}

impl Goal {
    /// For a cost, against another build. Two runs of one program differ by up to a hundredth, since
    /// its memory lies differently.
    pub(crate) const NO_SLOWER: Self = Self::AtMost(1.01);

    fn admits(self, figure: f64) -> bool {
        match self {
            Self::AtLeast(least) => figure >= least,
            Self::AtMost(most) => figure <= most,
        }
    }
}

impl Spread {
    fn of(sorted: &[f64]) -> Option<Self> {
        let (&least, &most) = sorted.first().zip(sorted.last())?;
        let median = sorted[sorted.len() / 2].midpoint(sorted[(sorted.len() - 1) / 2]);
        Some(Self { median, least, most })
    }
}

fn sorted(mut figures: Vec<f64>) -> Vec<f64> {
    figures.sort_by(f64::total_cmp);
    figures
}

/// Says which of these programs is not installed, if one is not.
pub(crate) fn missing(programs: &[&str]) -> Option<String> {
    let absent = programs.iter().find(|name| Program::find(name).is_none());
    absent.map(|name| format!("{name} is not installed"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_did_nothing_is_no_win() {
        let mut comparison = Comparison::new("speed", "/s", Some(Goal::AtLeast(1.0)));
        assert!(comparison.add((5.0, 0.0)).is_err());
    }
}
