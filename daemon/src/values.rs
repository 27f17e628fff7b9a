//! The kinds of value that settings have.

use std::net::SocketAddr;
use std::time::Duration;

/// A value, or the word `off`.
#[derive(Clone, Copy, PartialEq)]
pub struct OrOff<T>(pub Option<T>);

/// Reads `IP:PORT`.
pub fn address(text: &str) -> Result<SocketAddr, String> {
    let address = text.replace("localhost:", "127.0.0.1:").parse();
    address.map_err(|_| "write an IP address and a port, such as 127.0.0.1:7400 or [::]:443".into())
}

/// Reads a time such as `90s` or `7d`.
pub fn duration(text: &str) -> Result<Duration, String> {
    const LIMITS: std::ops::RangeInclusive<Duration> =
        Duration::from_millis(1)..=Duration::from_secs(3650 * 24 * 3600);
    let time = humantime::parse_duration(text).ok().filter(|time| LIMITS.contains(time));
    time.ok_or_else(|| "write a time from 1ms to 3650d, with its unit: 90s, 15m, 7d".into())
}

/// Lets a parser take `off` too.
pub fn or_off<T>(
    parse: fn(&str) -> Result<T, String>,
) -> impl Fn(&str) -> Result<OrOff<T>, String> + Clone {
    move |text| (text != "off").then(|| parse(text)).transpose().map(OrOff)
}

/// A time in seconds since 1970, as RFC 3339 in UTC.
pub fn time(seconds: u64) -> String {
    humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + Duration::from_secs(seconds))
        .to_string()
}
