//! What a `mysql://` URL asks for. No error repeats it.

use std::net::IpAddr;
use std::path::PathBuf;

use mysql_async::{ClientIdentity, OptsBuilder, SslOpts};
use percent_encoding::percent_decode_str;
use url::Url;

const DEFAULT_PORT: u16 = 3306;

pub(super) fn options(url: &str, password: Option<&str>) -> Result<OptsBuilder, String> {
    let usage = "write the URL as mysql://USER@HOST[:PORT]/DATABASE";
    let url = Url::parse(url).map_err(|_| usage)?;
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let host = url.host_str().unwrap_or("localhost").trim_matches(['[', ']']);
    let database = url.path().strip_prefix('/').filter(|name| !name.is_empty()).ok_or(usage)?;
    let [mut socket, mut mode, mut roots, mut certificate, mut key] = [const { None }; 5];
    for (name, value) in url.query_pairs() {
        *match &*name {
            "socket" => &mut socket,
            "ssl-mode" => &mut mode,
            "ssl-ca" => &mut roots,
            "ssl-cert" => &mut certificate,
            "ssl-key" => &mut key,
            _ => return Err("the URL takes socket, ssl-mode, ssl-ca, ssl-cert and ssl-key".into()),
        } = Some(value.into_owned());
    }
    let is_local = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    // Hashes cross this connection. So unless the URL says otherwise, one that leaves the host must
    // have TLS, and TLS always checks the certificate.
    let mode = mode.map(|mode| mode.to_ascii_lowercase());
    // A public CA signs for anyone, so with one of those the name is checked regardless.
    let ignores_name = mode.as_deref() == Some("verify_ca") && roots.is_some();
    let has_tls = match mode.as_deref() {
        Some("disabled") => false,
        None | Some("preferred") => !is_local || roots.is_some() || certificate.is_some(),
        Some("required" | "verify_ca" | "verify_identity") => true,
        Some(_) => return Err("ssl-mode is not one that MySQL knows".into()),
    };
    let tls = (has_tls && socket.is_none()).then(|| tls(roots, certificate, key)).transpose()?;
    let tls = if ignores_name { tls.map(for_any_name) } else { tls };
    let password = url.password().map(decode).or(password.map(str::to_owned));
    Ok(OptsBuilder::default()
        .ip_or_hostname(host)
        .tcp_port(url.port().unwrap_or(DEFAULT_PORT))
        .socket(socket)
        .prefer_socket(false)
        .user(Some(decode(url.username())))
        .pass(password.or_else(|| std::env::var("MYSQL_PWD").ok()))
        .db_name(Some(decode(database)))
        .ssl_opts(tls))
}

/// The driver passes over an error whose text has `NotValidForName`. rustls no longer writes that,
/// but it does quote the name that was expected. It checks the name only after the chain.
fn for_any_name(tls: SslOpts) -> SslOpts {
    tls.with_danger_skip_domain_validation(true)
        .with_danger_tls_hostname_override(Some("NotValidForName"))
}

fn tls(
    roots: Option<String>,
    certificate: Option<String>,
    key: Option<String>,
) -> Result<SslOpts, String> {
    // The driver's error would not say which file it is.
    let file = |path: String| match std::fs::File::open(&path) {
        Ok(_) => Ok(PathBuf::from(path).into()),
        Err(error) => Err(format!("cannot read {path}: {error}")),
    };
    let identity = match (certificate, key) {
        (Some(certificate), Some(key)) => Some(ClientIdentity::new(file(certificate)?, file(key)?)),
        (None, None) => None,
        _ => return Err("give both ssl-cert and ssl-key".into()),
    };
    Ok(SslOpts::default()
        .with_disable_built_in_roots(roots.is_some())
        .with_root_certs(roots.into_iter().map(file).collect::<Result<_, _>>()?)
        .with_client_identity(identity))
}
