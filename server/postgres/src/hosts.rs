//! Tries each address of each host in turn, as libpq does.
//!
//! The driver can take a list of hosts, but it waits for ever on one that accepts and then hangs.

use std::net::IpAddr;
use std::time::Duration;

use tokio::time::timeout;
use tokio_postgres::config::{Host, LoadBalanceHosts};
use tokio_postgres::{Client, Config};

use super::failure::describe;
use super::options::{Options, Role};

const MAX_HOSTS: usize = 16;
const MAX_ADDRESSES_OF_A_HOST: usize = 16;
const DEFAULT_PORT: u16 = 5432;

/// For one address, from the first packet to the end of the login.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// The same, where there is another host to turn to.
const DEFAULT_TIMEOUT_AMONG_HOSTS: Duration = Duration::from_secs(3);
const MAX_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
struct Place<'a> {
    /// From 1. Errors give this, because a stray `@` makes a host of part of a password.
    number: usize,
    host: Option<&'a Host>,
    address: Option<IpAddr>,
    port: u16,
}

/// The first server that answers and has the wanted role. An error gives each one's reason.
pub(super) async fn connect(options: &Options) -> Result<Client, String> {
    let hosts = hosts(&options.config)?;
    let default = if hosts.len() > 1 { DEFAULT_TIMEOUT_AMONG_HOSTS } else { DEFAULT_TIMEOUT };
    let limit = options.config.get_connect_timeout().map_or(default, |&time| time.min(MAX_TIMEOUT));
    let mut failures = Vec::new();
    for &role in options.roles {
        failures.clear();
        for &host in &hosts {
            match connect_to_host(options, host, role, limit).await {
                Ok(client) => return Ok(client),
                Err(why) if hosts.len() == 1 => failures.push(why),
                Err(why) => failures.push(format!("\n  host {}: {why}", host.number)),
            }
        }
    }
    let heading = if hosts.len() == 1 { "" } else { "no host in the URL can be used" };
    Err(format!("{heading}{}", failures.concat()))
}

fn hosts(config: &Config) -> Result<Vec<Place<'_>>, String> {
    let (names, addresses, ports) =
        (config.get_hosts(), config.get_hostaddrs(), config.get_ports());
    let count = names.len().max(addresses.len());
    if !(1..=MAX_HOSTS).contains(&count) {
        return Err(format!("the URL must name 1 to {MAX_HOSTS} hosts"));
    }
    let fits = |given: usize| given == 0 || given == count;
    if !(fits(names.len()) && fits(addresses.len()) && (fits(ports.len()) || ports.len() == 1)) {
        return Err("the URL's lists of host, hostaddr and port must be of one length".into());
    }
    let place = |at: usize| Place {
        number: at + 1,
        host: names.get(at),
        address: addresses.get(at).copied(),
        port: ports.get(at).or(ports.first()).copied().unwrap_or(DEFAULT_PORT),
    };
    Ok(in_order(config, (0..count).map(place).collect()))
}

fn in_order<'a>(config: &Config, mut places: Vec<Place<'a>>) -> Vec<Place<'a>> {
    if config.get_load_balance_hosts() == LoadBalanceHosts::Random {
        fastrand::shuffle(&mut places);
    }
    places
}

async fn connect_to_host(
    options: &Options,
    host: Place<'_>,
    role: Role,
    limit: Duration,
) -> Result<Client, String> {
    let places = match (host.host, host.address) {
        (Some(Host::Tcp(name)), None) => {
            let found = timeout(limit, tokio::net::lookup_host((&**name, host.port))).await;
            let found = found.map_err(|_| "DNS does not answer")?;
            let found = found.map_err(|error| format!("cannot find its address: {error}"))?;
            let places = found.map(|socket| Place { address: Some(socket.ip()), ..host });
            in_order(&options.config, places.take(MAX_ADDRESSES_OF_A_HOST).collect())
        }
        _ => vec![host],
    };
    let mut failures = Vec::new();
    for place in places {
        match timeout(limit, log_in(options, place, role)).await {
            Ok(Ok(client)) => return Ok(client),
            Ok(Err(why)) => failures.push(why),
            Err(_) => failures.push(format!(
                "it does not answer in {} s; check that it is up, or raise connect_timeout",
                limit.as_secs()
            )),
        }
    }
    failures.dedup();
    Err(failures.join("\n  at its next address: "))
}

async fn log_in(options: &Options, place: Place<'_>, role: Role) -> Result<Client, String> {
    let connected = narrow(&options.config, place).connect(options.tls.clone()).await;
    let (client, connection) = connected.map_err(|error| describe(&error))?;
    tokio::spawn(connection);
    let (recovery, read_only) =
        ("SELECT pg_is_in_recovery()", "SELECT current_setting('transaction_read_only') = 'on'");
    let (question, wanted, otherwise) = match role {
        Role::Any => return Ok(client),
        Role::ReadWrite => (read_only, false, "is read-only"),
        Role::ReadOnly => (read_only, true, "is not read-only"),
        Role::Primary => (recovery, false, "is a standby"),
        Role::Standby => (recovery, true, "is not a standby"),
    };
    let rows = client.query_typed(question, &[]).await.map_err(|error| describe(&error))?;
    match rows.first().is_some_and(|row| row.try_get::<_, bool>(0).ok() == Some(wanted)) {
        true => Ok(client),
        false => Err(format!("it {otherwise}, which target_session_attrs rules out")),
    }
}

/// The same settings for one place. A `Config` has no way to drop a host.
fn narrow(all: &Config, place: Place<'_>) -> Config {
    let mut one = Config::new();
    match place.host {
        Some(Host::Tcp(name)) => one.host(name),
        Some(Host::Unix(path)) => one.host_path(path),
        None => &mut one,
    }
    .port(place.port)
    .ssl_mode(all.get_ssl_mode())
    .ssl_negotiation(all.get_ssl_negotiation())
    .channel_binding(all.get_channel_binding())
    .keepalives(all.get_keepalives())
    .keepalives_idle(all.get_keepalives_idle());
    place.address.map(|address| one.hostaddr(address));
    all.get_user().map(|user| one.user(user));
    all.get_password().map(|password| one.password(password));
    all.get_dbname().map(|name| one.dbname(name));
    all.get_options().map(|options| one.options(options));
    all.get_application_name().map(|name| one.application_name(name));
    all.get_tcp_user_timeout().map(|time| one.tcp_user_timeout(*time));
    all.get_keepalives_interval().map(|time| one.keepalives_interval(time));
    all.get_keepalives_retries().map(|count| one.keepalives_retries(count));
    one
}
