//! What a migration shows while it runs, and when it ends.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use blindhash_migrate::{InPlaceReport, LeftKey, LeftRow, Progress, Report, Tally};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

const BAR_STEPS: u64 = 10_000;
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// A bar on a terminal, and elsewhere a line now and then.
pub(super) struct ProgressView {
    bar: ProgressBar,
    logged_at: Instant,
}

impl ProgressView {
    pub(super) fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:30} {elapsed} {msg}");
        let bar = ProgressBar::new(BAR_STEPS)
            .with_style(style.expect("the template is valid"))
            .with_finish(ProgressFinish::AndClear);
        Self { bar, logged_at: Instant::now() }
    }

    pub(super) fn show(
        &mut self,
        Progress { rows, fraction, is_waiting, is_checking, .. }: Progress,
    ) {
        let mut message = format!("{} rows", HumanCount(rows));
        if is_checking {
            message += " checked";
        }
        if let Some(fraction) = fraction {
            self.bar.set_position((fraction * BAR_STEPS as f64) as u64);
            message += &format!(", {:.0}%", fraction * 100.0);
        }
        if is_waiting {
            message += ", waiting for the service";
        }
        if self.bar.is_hidden() && self.logged_at.elapsed() >= LOG_INTERVAL {
            eprintln!("{message}");
            self.logged_at = Instant::now();
        }
        self.bar.set_message(message);
    }
}

pub(super) fn warn(warning: &str) {
    eprintln!("warning: {warning}");
}

/// The rows that were left, and then the counts, which a long list must not push off the screen.
pub(super) fn print(report: Report, done: &str, output: &Path) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let (tally, resumed_rows) = (report.tally.clone(), report.resumed_rows);
    for left in report.left_rows() {
        let LeftRow { row, line, reason, .. } = left?;
        writeln!(out, "row {row} (line {line}): {reason}")?;
    }
    if resumed_rows > 0 {
        writeln!(out, "resumed after row {resumed_rows}")?;
    }
    writeln!(out, "rows written to {}: {}", output.display(), tally.rows)?;
    print_counts(&mut out, &tally, done, "copied unchanged")?;
    if tally.longest > 0 {
        writeln!(
            out,
            "the longest new value has {} characters: the column must hold it",
            tally.longest
        )?;
    }
    out.flush()
}

pub(super) fn print_in_place(report: InPlaceReport, done: &str, is_dry: bool) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let InPlaceReport { overtaken, unsettled, width, is_outrun, .. } = report;
    let tally = report.tally.clone();
    for left in report.left_rows()? {
        let LeftKey { key, reason, .. } = left?;
        writeln!(out, "key {}: {reason}", key.escape_debug())?;
    }
    writeln!(out, "rows in the table: {}", tally.rows)?;
    let done = if is_dry { &format!("to be {done}") } else { done };
    print_counts(&mut out, &tally, done, "unchanged")?;
    if overtaken > 0 {
        writeln!(out, "rows that changed meanwhile, and were read again: {overtaken}")?;
    }
    if unsettled > 0 {
        writeln!(
            out,
            "the last reading still found {unsettled} to convert, so there may be more\n  \
             see that the application no longer writes such values, and that no trigger or rule \
             stops the change; then run this again"
        )?;
    }
    if is_outrun {
        writeln!(out, "such values arrive at least as fast as they are converted, so it gave up")?;
    }
    if is_dry {
        let holds = width.map_or("has no limit".into(), |width| format!("holds {width}"));
        let longest = tally.longest;
        writeln!(out, "the longest new value has {longest} characters, and the column {holds}")?;
        writeln!(out, "this was a dry run: nothing was changed")?;
    }
    out.flush()
}

fn print_counts(out: &mut impl Write, tally: &Tally, done: &str, fate: &str) -> io::Result<()> {
    let width = tally.rows.to_string().len();
    for (scheme, count) in &tally.converted {
        writeln!(out, "  {count:>width$} {done}: {scheme}")?;
    }
    for (reason, count) in &tally.skipped {
        writeln!(out, "  {count:>width$} skipped: {reason}")?;
    }
    if tally.left > 0 {
        writeln!(out, "  {:>width$} not {done}: {fate}, and listed above", tally.left)?;
    }
    if tally.converted.contains_key("scrypt-nfkc") && matches!(done, "blinded" | "to be blinded") {
        writeln!(
            out,
            "scrypt-nfkc is better-auth's; if other code wrote those rows, name it with --scheme"
        )?;
    }
    Ok(())
}
