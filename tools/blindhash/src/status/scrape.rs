//! Reading a daemon's metrics from its admin port.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};

use anyhow::{Context, bail};

/// Far above what 64 mounts or 10,000 apps come to.
const MAX_PAGE_BYTES: u64 = 32_000_000;

/// What an admin port gave.
pub(super) enum Scrape {
    /// Nothing listens there.
    Absent,
    /// The daemon does not serve yet.
    Starting,
    Engine(Page),
    Server(Page),
}

/// Samples by name, less the daemon's prefix.
#[derive(Default)]
pub(super) struct Page(BTreeMap<String, Vec<Sample>>);

pub(super) struct Sample {
    labels: BTreeMap<String, String>,
    pub(super) value: u64,
}

pub(super) fn scrape(address: SocketAddr) -> anyhow::Result<Scrape> {
    let mut stream = match TcpStream::connect(address) {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => return Ok(Scrape::Absent),
        connected => connected?,
    };
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
    let mut response = String::new();
    stream.take(MAX_PAGE_BYTES).read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").context("what answers is not HTTP")?;
    let page = |prefix| Some(Page::parse(body, prefix)).filter(|page| !page.0.is_empty());
    let engine = || page("blindhash_engine_").map(Scrape::Engine);
    match (head.split(' ').nth(1), page("blindhash_server_").map(Scrape::Server).or_else(engine)) {
        (Some("503"), _) => Ok(Scrape::Starting),
        (Some("200"), Some(scrape)) if body.ends_with("# EOF\n") => Ok(scrape),
        _ => bail!("what answers is not an admin port"),
    }
}

impl Page {
    /// It leaves out samples that are not whole numbers.
    fn parse(text: &str, prefix: &str) -> Self {
        let mut page = Self::default();
        for (name, sample) in text.lines().filter_map(|line| sample(line.strip_prefix(prefix)?)) {
            page.0.entry(name.into()).or_default().push(sample);
        }
        page
    }

    pub(super) fn all(&self, name: &str) -> &[Sample] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    /// The value of the first sample that has these labels.
    pub(super) fn get(&self, name: &str, labels: &[(&str, &str)]) -> Option<u64> {
        let fits = |sample: &&Sample| labels.iter().all(|&(key, text)| sample.label(key) == text);
        self.all(name).iter().find(fits).map(|sample| sample.value)
    }
}

impl Sample {
    pub(super) fn label(&self, name: &str) -> &str {
        self.labels.get(name).map_or("", String::as_str)
    }
}

fn sample(line: &str) -> Option<(&str, Sample)> {
    let (series, value) = line.rsplit_once(' ')?;
    let (name, mut rest) = series.split_once('{').unwrap_or((series, ""));
    let mut labels = BTreeMap::new();
    while let Some((key, quoted)) = rest.split_once("=\"") {
        let (mut text, mut letters) = (String::new(), quoted.chars());
        loop {
            text.push(match letters.next()? {
                '"' => break,
                '\\' => letters.next().map(|letter| if letter == 'n' { '\n' } else { letter })?,
                letter => letter,
            });
        }
        labels.insert(key.trim_start_matches(',').to_owned(), text);
        rest = letters.as_str();
    }
    Some((name, Sample { labels, value: value.parse().ok()? }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_may_hold_anything() {
        let text = [r#"x_n{a="q\"} 1\n\\,b=\"",b="é"} 7"#, "x_n 3", r#"x_n{a="cut 1"#].join("\n");
        let page = Page::parse(&text, "x_");
        assert_eq!(page.get("n", &[("a", "q\"} 1\n\\,b=\""), ("b", "é")]), Some(7));
        assert_eq!((page.get("n", &[("a", "")]), page.all("n").len()), (Some(3), 2));
    }
}
