//! The flags of `blindhash app set`.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use blindhash_client::EscrowPublicKey;
use blindhash_daemon::files::read_text;
use blindhash_daemon::{OrOff, duration, or_off};
use blindhash_registry::{AccountLimit, AppName, AppSettings, Registry, Subnet, Target};

use crate::accounts::read_key;
use crate::output::table;

const MAX_TARGETS_BYTES: u64 = 200_000;

#[derive(Default, PartialEq, clap::Args)]
pub(crate) struct Changes {
    /// An address or subnet that may ask. It may be repeated
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    allow: Vec<Subnet>,
    /// The baseline limit, over all servers
    #[arg(long, value_name = "PER_SECOND")]
    rate: Option<NonZeroU32>,
    /// How many requests may go beyond the baseline. Their use raises an alert
    #[arg(long, value_name = "N")]
    burst: Option<u32>,
    /// Whether a request must show one of the app's tokens
    #[arg(long, value_name = "on|off", value_parser = clap::builder::BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    require_token: Option<bool>,
    /// The different passwords that each server lets be tried on one $bh2$ record, such as 20/1h
    #[arg(long, value_name = "N/TIME|off", value_parser = or_off(account_limit))]
    account_limit: Option<OrOff<AccountLimit>>,
    /// Whether a request must name its account. With this on, no $bh1$ record can log in
    #[arg(long, value_name = "on|off", value_parser = clap::builder::BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    require_account: Option<bool>,
    /// Whether a growth of the volume makes a new version, which every client must then store
    #[arg(long, value_name = "on|off", value_parser = clap::builder::BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    auto_grow: Option<bool>,
    /// Take a setting away. It may be repeated
    #[arg(long, value_name = "SETTING", value_delimiter = ',')]
    clear: Vec<Setting>,

    /// A server that clients should use. It may be repeated
    #[arg(long, value_name = "HOST[:PORT]", help_heading = "For clients")]
    server: Vec<String>,
    /// How long clients should wait for one server
    #[arg(long, value_name = "N", help_heading = "For clients")]
    timeout_ms: Option<u32>,
    /// How often clients should try again
    #[arg(long, value_name = "N", help_heading = "For clients")]
    retries: Option<u32>,
    /// The escrow public key (.pub) that clients may seal to
    #[arg(long, value_name = "FILE", help_heading = "For clients")]
    escrow_key: Option<PathBuf>,

    /// Where alerts go: mailto:ADDRESS, sms:+NUMBER or a webhook's URL. It may be repeated
    #[arg(long, value_name = "TARGET", help_heading = "Alerts")]
    notify: Vec<Target>,
    /// A file with more targets, one a line, for a webhook whose URL is a secret
    #[arg(long, value_name = "FILE", help_heading = "Alerts")]
    notify_file: Option<PathBuf>,
    /// Alert when this many requests in a 5-minute interval use the burst allowance. 0 is never
    #[arg(long, value_name = "N", help_heading = "Alerts")]
    alert_burst: Option<u32>,
    /// The same for requests beyond the limit
    #[arg(long, value_name = "N", help_heading = "Alerts")]
    alert_rate_exceeded: Option<u32>,
    /// The same for requests from addresses that are not allowed
    #[arg(long, value_name = "N", help_heading = "Alerts")]
    alert_ip_rejected: Option<u32>,
    /// The same for requests for an account that is at its limit
    #[arg(long, value_name = "N", help_heading = "Alerts")]
    alert_account_limited: Option<u32>,
    /// The same for requests that lack a token which they need
    #[arg(long, value_name = "N", help_heading = "Alerts")]
    alert_token_rejected: Option<u32>,
    /// The least time between two alerts of one kind, such as 15m
    #[arg(long, value_name = "TIME", value_parser = duration, help_heading = "Alerts")]
    alert_every: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Setting {
    Allow,
    Rate,
    AccountLimit,
    Server,
    TimeoutMs,
    Retries,
    EscrowKey,
    Notify,
}

impl Changes {
    pub(super) fn apply(self, registry: &Registry, name: &AppName) -> anyhow::Result<()> {
        ensure!(
            self != Self::default(),
            "no setting is given\n  `blindhash app set --help` lists them"
        );
        if self.account_limit.is_some_and(|it| it.0.is_some_and(|limit| limit.guesses == 1)) {
            eprintln!("warning: with a limit of 1, an account's first login locks it");
        }
        let escrow_key = self.escrow_key.as_deref().map(read_key::<EscrowPublicKey>).transpose()?;
        let mut notify = self.notify;
        notify
            .extend(self.notify_file.as_deref().map(read_targets).transpose()?.unwrap_or_default());
        let change = |settings: &mut AppSettings| {
            self.clear.iter().for_each(|setting| setting.clear(settings));
            replace(&mut settings.allow, self.allow);
            replace(&mut settings.servers, self.server);
            replace(&mut settings.notify, notify);
            settings.rate = self.rate.or(settings.rate);
            settings.burst = self.burst.unwrap_or(settings.burst);
            settings.require_token = self.require_token.unwrap_or(settings.require_token);
            settings.account_limit = self.account_limit.map_or(settings.account_limit, |it| it.0);
            settings.require_account = self.require_account.unwrap_or(settings.require_account);
            settings.auto_grow = self.auto_grow.unwrap_or(settings.auto_grow);
            settings.timeout_ms = self.timeout_ms.or(settings.timeout_ms);
            settings.retries = self.retries.or(settings.retries);
            settings.escrow_key =
                escrow_key.map(|key| key.to_string()).or(settings.escrow_key.take());
            let alert = &mut settings.thresholds;
            alert.burst = self.alert_burst.unwrap_or(alert.burst);
            alert.rate_exceeded = self.alert_rate_exceeded.unwrap_or(alert.rate_exceeded);
            alert.ip_rejected = self.alert_ip_rejected.unwrap_or(alert.ip_rejected);
            alert.account_limited = self.alert_account_limited.unwrap_or(alert.account_limited);
            alert.token_rejected = self.alert_token_rejected.unwrap_or(alert.token_rejected);
            alert.quiet_seconds =
                self.alert_every.map_or(alert.quiet_seconds, |time| time.as_secs() as u32);
        };
        Ok(registry.set_app(name, change)?)
    }
}

impl Setting {
    fn clear(self, settings: &mut AppSettings) {
        match self {
            Self::Allow => settings.allow.clear(),
            Self::Rate => (settings.rate, settings.burst) = (None, 0),
            Self::AccountLimit => settings.account_limit = None,
            Self::Server => settings.servers.clear(),
            Self::TimeoutMs => settings.timeout_ms = None,
            Self::Retries => settings.retries = None,
            Self::EscrowKey => settings.escrow_key = None,
            Self::Notify => settings.notify.clear(),
        }
    }
}

/// Prints each setting beside its flag.
pub(super) fn print(settings: &AppSettings) -> anyhow::Result<()> {
    fn lines<T: ToString>(values: impl IntoIterator<Item = T>, unset: &str) -> String {
        let lines: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
        if lines.is_empty() { format!("({unset})") } else { lines.join("\n") }
    }
    let switch = |is_on| String::from(if is_on { "on" } else { "off" });
    let alert = &settings.thresholds;
    let rows = [
        ("allow", lines(&settings.allow, "any address")),
        ("rate", lines(settings.rate, "no limit")),
        ("burst", settings.burst.to_string()),
        ("require-token", switch(settings.require_token)),
        ("account-limit", lines(settings.account_limit, "no limit")),
        ("require-account", switch(settings.require_account)),
        ("auto-grow", switch(settings.auto_grow)),
        ("server", lines(&settings.servers, "the one that is asked")),
        ("timeout-ms", lines(settings.timeout_ms, "the client's own")),
        ("retries", lines(settings.retries, "the client's own")),
        ("escrow-key", lines(&settings.escrow_key, "none")),
        ("notify", lines(settings.notify.iter().map(Target::masked), "nobody")),
        ("alert-burst", alert.burst.to_string()),
        ("alert-rate-exceeded", alert.rate_exceeded.to_string()),
        ("alert-ip-rejected", alert.ip_rejected.to_string()),
        ("alert-account-limited", alert.account_limited.to_string()),
        ("alert-token-rejected", alert.token_rejected.to_string()),
        (
            "alert-every",
            humantime::format_duration(Duration::from_secs(alert.quiet_seconds.into())).to_string(),
        ),
    ];
    table(["SETTING", "VALUE"], rows.map(|(name, value)| [name.into(), value]))
}

fn account_limit(text: &str) -> Result<AccountLimit, String> {
    text.parse().map_err(|error| format!("{error}; or off"))
}

fn read_targets(path: &Path) -> anyhow::Result<Vec<Target>> {
    let text = read_text(path, MAX_TARGETS_BYTES)?;
    let lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty());
    let parse = |(line, number): (&str, u32)| {
        line.parse().with_context(|| format!("{}, line {number}", path.display()))
    };
    let targets = lines.map(parse).collect::<anyhow::Result<Vec<_>>>()?;
    ensure!(!targets.is_empty(), "{} is empty", path.display());
    Ok(targets)
}

fn replace<T>(list: &mut Vec<T>, given: Vec<T>) {
    if !given.is_empty() {
        *list = given;
    }
}
