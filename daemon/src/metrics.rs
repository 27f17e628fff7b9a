//! One scrape's worth of Prometheus metrics.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

/// A series' labels, by name.
pub type Labels = Vec<(&'static str, String)>;

/// The metrics at one moment.
#[derive(Debug, Default)]
pub struct Metrics(Vec<Family>);

#[derive(Debug)]
struct Family {
    name: &'static str,
    help: &'static str,
    kind: MetricType,
    series: Vec<(Labels, Value)>,
}

#[derive(Debug)]
enum Value {
    Counter(u64),
    Gauge(u64),
    Histogram(f64, Vec<(f64, u64)>),
}

impl Metrics {
    /// Adds a counter, whose name gets `_total`.
    pub fn counter(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) {
        let series = series.into_iter().map(|(labels, n)| (labels, Value::Counter(n))).collect();
        self.0.push(Family { name, help, kind: MetricType::Counter, series });
    }

    /// Adds a gauge.
    pub fn gauge(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) {
        let series = series.into_iter().map(|(labels, n)| (labels, Value::Gauge(n))).collect();
        self.0.push(Family { name, help, kind: MetricType::Gauge, series });
    }

    /// Adds a histogram. A series has its sum, and each bucket's upper bound and own count.
    pub fn histogram(
        &mut self,
        name: &'static str,
        help: &'static str,
        series: impl IntoIterator<Item = (Labels, f64, Vec<(f64, u64)>)>,
    ) {
        let value = |(labels, sum, buckets)| (labels, Value::Histogram(sum, buckets));
        let series = series.into_iter().map(value).collect();
        self.0.push(Family { name, help, kind: MetricType::Histogram, series });
    }

    /// The OpenMetrics text.
    pub(crate) fn render(self, prefix: &str) -> String {
        let (mut registry, mut page) = (Registry::with_prefix(prefix), String::new());
        registry.register_collector(Box::new(self));
        text::encode(&mut page, &registry).expect("a String takes any text");
        page
    }
}

impl Collector for Metrics {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        for Family { name, help, kind, series } in &self.0 {
            let mut family = encoder.encode_descriptor(name, help, None, *kind)?;
            for (labels, value) in series {
                match labels.is_empty() {
                    true => value.encode(&mut family)?,
                    false => value.encode(&mut family.encode_family(labels)?)?,
                }
            }
        }
        Ok(())
    }
}

impl Value {
    fn encode(&self, encoder: &mut MetricEncoder<'_>) -> fmt::Result {
        match self {
            Self::Counter(count) => encoder.encode_counter::<NoLabelSet, _, u64>(count, None),
            Self::Gauge(value) => encoder.encode_gauge(&value.cast_signed()),
            Self::Histogram(sum, buckets) => {
                let count = buckets.iter().map(|(_, count)| count).sum();
                encoder.encode_histogram::<NoLabelSet>(*sum, count, buckets, None)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_stays_text() {
        let mut metrics = Metrics::default();
        metrics.counter("reads", "Reads", [(vec![("mount", "a\"} 1\n\\".into())], 7)]);
        assert!(metrics.render("x").contains(r#"x_reads_total{mount="a\"} 1\n\\"} 7"#));
    }
}
