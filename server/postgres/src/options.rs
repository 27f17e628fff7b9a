//! What a `postgres://` URL asks for, in libpq's words.

use std::net::IpAddr;

use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::failure::describe;
use super::tls;

pub(super) struct Options {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
    /// Every host is tried for the first of these, and then for the next.
    pub(super) roles: &'static [Role],
}

/// What `target_session_attrs` wants of a server.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
}

impl Options {
    /// Takes out the parameters that the driver lacks, or knows only in part.
    pub(super) fn parse(url: &str, password: Option<&str>) -> Result<Self, String> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut mode, mut target, mut files) = (None, None, tls::Files::default());
        let mut others = Vec::new();
        for pair in query.split('&') {
            let Some((key, value)) = url::form_urlencoded::parse(pair.as_bytes()).next() else {
                continue;
            };
            match &*key {
                "sslmode" => mode = Some(value),
                "sslrootcert" => files.roots = Some(value.into()),
                "sslcert" => files.certificate = Some(value.into()),
                "sslkey" => files.key = Some(value.into()),
                "target_session_attrs" => target = Some(value),
                _ => others.push(pair),
            }
        }
        let config = format!("{base}?{}", others.join("&")).parse::<Config>();
        let mut config = config.map_err(|error| describe(&error))?;
        let password = password.map(str::to_owned).or_else(|| std::env::var("PGPASSWORD").ok());
        if let (None, Some(password)) = (config.get_password(), password) {
            config.password(password);
        }
        // Keys or hashes cross this connection. So unless the URL says otherwise, one that leaves the host
        // must have TLS.
        let has_tls = match mode.as_deref() {
            Some("disable") => false,
            None | Some("allow" | "prefer") => !is_local(&config) || files.certificate.is_some(),
            Some("require" | "verify-ca" | "verify-full") => true,
            Some(_) => return Err("sslmode is not one that PostgreSQL knows".into()),
        };
        config.ssl_mode(if has_tls { SslMode::Require } else { SslMode::Disable });
        Ok(Self { config, tls: tls::connector(&files, has_tls)?, roles: roles(target.as_deref())? })
    }
}

fn is_local(config: &Config) -> bool {
    let is_local = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        }
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(is_local)
        && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

fn roles(target: Option<&str>) -> Result<&'static [Role], &'static str> {
    match target {
        None | Some("any") => Ok(&[Role::Any]),
        Some("read-write") => Ok(&[Role::ReadWrite]),
        Some("read-only") => Ok(&[Role::ReadOnly]),
        Some("primary") => Ok(&[Role::Primary]),
        Some("standby") => Ok(&[Role::Standby]),
        Some("prefer-standby") => Ok(&[Role::Standby, Role::Any]),
        Some(_) => Err("target_session_attrs is not one that PostgreSQL knows; try read-write"),
    }
}
