//! The report as one HTML page, which loads nothing and runs no script.

use anyhow::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::charts::{self, Chart};
use super::tables::{self, Table};
use super::{Report, figures};
use crate::fact::Fact;

pub(super) fn render(report: &Report) -> Result<String> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "bhbench: " (report.title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header { h1 { (report.title) } p { "bhbench, " (report.date) } }
                @if let (Some(verdict), Some(first)) = (&report.verdict, report.steps.first()) {
                    section.verdict {
                        h2 {
                            (verdict.headline()) ", at "
                            (figures::count(first.answers_per_second)) " answers a second"
                        }
                        p { (verdict.reason) }
                        p { (report.findings().join(" ")) }
                    }
                    div.columns {
                        (chart("Latency by percentile", charts::percentiles(&report.steps)?))
                        (chart("Latency against load", charts::against_load(&report.steps)?))
                    }
                }
                @for each in tables::of(report) { (table(&each)) }
                div.columns { (facts("Machine", &report.machine)) (facts("Setup", &report.setup)) }
            }
        }
    };
    Ok(page.into_string())
}

fn chart(title: &str, chart: Chart) -> Markup {
    html! {
        section {
            h2 { (title) }
            div role="img" aria-label=(title) { (PreEscaped(chart.svg)) }
            ul.legend {
                @for (name, colour) in chart.legend {
                    li { span style={ "background:" (colour) } {} (name) }
                }
            }
        }
    }
}

fn table(table: &Table) -> Markup {
    html! {
        section {
            h2 { (table.title) }
            table {
                thead { tr { @for name in table.header { th { (name) } } } }
                tbody { @for row in &table.rows { tr { @for cell in row { td { (cell) } } } } }
            }
            @for note in &table.notes { p.note { (note) } }
        }
    }
}

fn facts(title: &str, facts: &[Fact]) -> Markup {
    html! {
        section { h2 { (title) } dl { @for fact in facts { dt { (fact.name) } dd { (fact.value) } } } }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::host::DeviceUsage;
    use crate::load::{Step, Verdict};

    #[test]
    fn text_from_outside_stays_text() {
        let hostile = "<script>alert(1)</script>";
        let mut step = Step::example(None, 1000.0, Duration::from_millis(2));
        step.usage.devices.push(DeviceUsage {
            name: hostile.into(),
            reads_per_second: 1.0,
            busy: 1.0,
        });
        let report = Report {
            verdict: Some(Verdict::of(&step)),
            steps: vec![step],
            ..Report::new("A load", vec![Fact::new("Drive", hostile)], &[])
        };
        let page = render(&report).unwrap();
        assert_eq!(page.matches("&lt;script&gt;").count(), 2);
        assert_eq!(page.matches("<svg").count(), 2);
        assert!(["<script", "src=", "href=", "url("].iter().all(|text| !page.contains(text)));
    }
}
