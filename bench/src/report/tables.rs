//! The tables that the terminal and the page both show.

use super::Report;
use super::figures::{count, number, percent, time};
use crate::comparison::{Comparison, Goal, Outcome, Spread};
use crate::load::Step;

/// The first column holds words, and the rest figures.
pub(super) struct Table {
    pub(super) title: &'static str,
    pub(super) header: &'static [&'static str],
    pub(super) rows: Vec<Vec<String>>,
    pub(super) notes: Vec<String>,
}

/// The tables of a report that have any rows.
pub(super) fn of(report: &Report) -> Vec<Table> {
    let tables = [steps(&report.steps), devices(&report.steps), comparisons(&report.comparisons)];
    tables.into_iter().filter(|table| !table.rows.is_empty()).collect()
}

pub(super) fn label(step: &Step) -> String {
    match step.offered {
        Some(rate) => format!("{}/s", count(rate)),
        None => format!("{} in flight", step.concurrency),
    }
}

fn steps(steps: &[Step]) -> Table {
    let row = |step: &Step| {
        let latency = step.latency_us;
        let mut row = vec![
            label(step) + if step.generator_bound { " *" } else { "" },
            count(step.answers_per_second),
        ];
        row.extend([latency.p50, latency.p90, latency.p99, latency.p999, latency.max].map(time));
        row.extend([step.lost, step.refused].map(|requests| count(requests as f64)));
        row.push(step.cpu_us_per_answer().map_or("-".into(), time));
        row
    };
    let marked = steps.iter().any(|step| step.generator_bound);
    Table {
        title: "Steps",
        header: &[
            "Load",
            "Answers/s",
            "p50",
            "p90",
            "p99",
            "p99.9",
            "Max",
            "Lost",
            "Refused",
            "CPU each",
        ],
        rows: steps.iter().map(row).collect(),
        notes: Vec::from_iter(marked.then(|| "* The load generator was the limit.".into())),
    }
}

fn devices(steps: &[Step]) -> Table {
    let devices = steps.first().map_or(&[][..], |step| &step.usage.devices);
    let total = devices.iter().map(|device| device.reads_per_second).sum::<f64>().max(1.0);
    let rows = devices.iter().map(|device| {
        let reads = device.reads_per_second;
        vec![device.name.clone(), count(reads), percent(reads / total), percent(device.busy)]
    });
    Table {
        title: "Reads for each device",
        header: &["Device", "Reads/s", "Share", "Busy"],
        rows: rows.collect(),
        notes: Vec::new(),
    }
}

fn comparisons(comparisons: &[Comparison]) -> Table {
    let row = |comparison: &Comparison| {
        let Comparison { measure, against, unit, ours, theirs, ratio, goal, result, .. } =
            comparison;
        let figure = |spread: &Option<Spread>, unit: &str| {
            spread.as_ref().map_or("-".into(), |Spread { median, least, most }| {
                format!("{}{unit}\n({} to {})", number(*median), number(*least), number(*most))
            })
        };
        let goal = match goal {
            Some(Goal::AtLeast(least)) => format!("≥ {}", number(*least)),
            Some(Goal::AtMost(most)) => format!("≤ {}", number(*most)),
            None => "-".into(),
        };
        let result = match (result, ours) {
            (Some(Outcome::Met), _) => "met",
            (Some(Outcome::Missed), _) => "MISSED",
            (Some(Outcome::Undecided), _) => "undecided",
            (None, Some(_)) => "-",
            (None, None) => "not run",
        };
        let name =
            against.as_ref().map_or(measure.clone(), |peer| format!("{measure}\nagainst {peer}"));
        let unit = format!(" {unit}");
        let ratio = match (ratio, comparison.interval) {
            (Some(ratio), Some([low, high])) => {
                format!("{:.3}\n({low:.3} to {high:.3})", ratio.median)
            }
            (Some(ratio), None) => format!("{:.3}\n(too few rounds)", ratio.median),
            (None, _) => "-".into(),
        };
        vec![name, figure(ours, &unit), figure(theirs, &unit), ratio, goal, result.into()]
    };
    let note = |comparison: &Comparison| {
        comparison.note.as_ref().map(|note| format!("{}: {note}.", comparison.measure))
    };
    Table {
        title: "Medians: each side with its lowest and highest round, the ratio with its 99% interval",
        header: &["Measure", "blindhash", "Other side", "Ratio", "Target", "Result"],
        rows: comparisons.iter().map(row).collect(),
        notes: comparisons.iter().filter_map(note).collect(),
    }
}
