//! `app stats` and `registry stats`: counts in 5-minute intervals, as a table, JSON or CSV.

use std::collections::BTreeMap;
use std::time::Duration;

use blindhash_daemon::{duration, time};
use blindhash_registry::{AppName, EngineAddress, Registry, now_ms};
use blindhash_server::{APP_COUNTS, ENGINE_COUNTS, GUARD_COUNTS};
use serde_json::{Map, Value};

use crate::output::{Format, table};

#[derive(clap::Args)]
pub(crate) struct Period {
    /// How far back, such as 2h or 30d. An interval with no requests has no row
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = duration)]
    since: Duration,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    format: Format,
}

impl Period {
    pub(super) fn of_app(&self, registry: &Registry, app: &AppName) -> anyhow::Result<()> {
        let names: [_; APP_COUNTS.len() + GUARD_COUNTS.len()] =
            [&APP_COUNTS[..], &GUARD_COUNTS].concat().try_into().expect("the lengths add up");
        let intervals = self.read(registry, &app.to_string(), names)?.into_iter();
        let row = |(start_s, counts): (u64, [u64; _])| {
            std::iter::once(time(start_s).into()).chain(counts.map(Value::from)).collect()
        };
        self.print(&[&["start"], &names[..]].concat(), intervals.map(row).collect())
    }

    pub(super) fn of_engines(
        &self,
        registry: &Registry,
        engines: &[EngineAddress],
    ) -> anyhow::Result<()> {
        let mut rows = Vec::new();
        for engine in engines.iter().map(ToString::to_string) {
            for (start_s, counts) in self.read(registry, &engine, ENGINE_COUNTS)? {
                let [requests, probes, answers, timeouts, latency_us] = counts;
                let mean_us = latency_us.checked_div(answers).unwrap_or(0);
                let numbers = [requests, probes, answers, timeouts, mean_us].map(Value::from);
                rows.push(
                    [time(start_s).into(), engine.clone().into()]
                        .into_iter()
                        .chain(numbers)
                        .collect(),
                );
            }
        }
        self.print(
            &["start", "engine", "requests", "probes", "answers", "timeouts", "mean_latency_us"],
            rows,
        )
    }

    fn read<const N: usize>(
        &self,
        registry: &Registry,
        subject: &str,
        names: [&str; N],
    ) -> anyhow::Result<BTreeMap<u64, [u64; N]>> {
        let mut intervals = BTreeMap::new();
        for row in
            registry.counts(subject, (now_ms() / 1000).saturating_sub(self.since.as_secs()))?
        {
            if let Some(at) = names.iter().position(|name| *name == row.name) {
                intervals.entry(row.start_s).or_insert([0; N])[at] = row.amount;
            }
        }
        Ok(intervals)
    }

    fn print(&self, columns: &[&str], rows: Vec<Vec<Value>>) -> anyhow::Result<()> {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        let mut cells = rows.iter().map(|row| row.iter().map(text).collect::<Vec<_>>());
        if self.csv {
            let mut writer = csv::Writer::from_writer(std::io::stdout());
            writer.write_record(columns)?;
            cells.try_for_each(|row| writer.write_record(row))?;
            return Ok(writer.flush()?);
        }
        let object =
            |row: &Vec<Value>| columns.iter().map(ToString::to_string).zip(row.clone()).collect();
        let objects: Vec<Map<_, _>> = rows.iter().map(object).collect();
        self.format
            .print(&objects, |_| table(columns.iter().map(|name| name.to_uppercase()), cells))
    }
}
