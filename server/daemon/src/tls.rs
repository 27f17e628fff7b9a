//! The certificate's files, and taking up a renewal.

use std::ops::RangeInclusive;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use blindhash_daemon::files::read_text;
use blindhash_daemon::time;
use blindhash_registry::now_ms;
use blindhash_server::{Certificate, Server};
use tracing::{error, info};

const MAX_PEM_BYTES: u64 = 1_000_000;

#[derive(clap::Args)]
pub(crate) struct TlsArgs {
    /// The certificate and then its chain, as PEM. It is read again when it changes, and on SIGHUP
    #[arg(long, value_name = "FILE")]
    tls_cert: PathBuf,
    /// Its key, as PEM
    #[arg(long, value_name = "FILE")]
    tls_key: PathBuf,
}

/// The files as they were last seen.
pub(crate) struct Watcher<'a> {
    files: &'a TlsArgs,
    stamps: [Option<(u64, i64, i64)>; 2],
    /// A renewal that is not valid yet.
    early: Option<Certificate>,
}

impl TlsArgs {
    pub(crate) fn load(&self) -> anyhow::Result<(Watcher<'_>, Certificate)> {
        Ok((Watcher { files: self, stamps: self.stamps(), early: None }, self.read()?))
    }

    fn read(&self) -> anyhow::Result<Certificate> {
        let Self { tls_cert, tls_key } = self;
        let (chain, key) =
            (read_text(tls_cert, MAX_PEM_BYTES)?, read_text(tls_key, MAX_PEM_BYTES)?);
        Certificate::from_pem(&chain, &key).with_context(|| {
            format!("cannot use {} with {}", tls_cert.display(), tls_key.display())
        })
    }

    fn stamps(&self) -> [Option<(u64, i64, i64)>; 2] {
        let stamp =
            |path: &PathBuf| path.metadata().ok().map(|m| (m.ino(), m.ctime(), m.ctime_nsec()));
        [&self.tls_cert, &self.tls_key].map(stamp)
    }
}

impl Watcher<'_> {
    /// Gives the server what the files now hold, if they have changed or if `forced`.
    pub(crate) fn refresh(&mut self, server: &Server, forced: bool) {
        let changed = std::mem::replace(&mut self.stamps, self.files.stamps()) != self.stamps;
        let found = match self.early.take() {
            _ if changed || forced => self.files.read(),
            Some(due) if *due.validity().start() <= now_ms() / 1000 => Ok(due),
            early => return self.early = early,
        };
        let usable = found.and_then(|certificate| {
            let verdict = check_dates(&certificate.validity());
            self.early =
                (now_ms() / 1000 < *certificate.validity().start()).then(|| certificate.clone());
            verdict.map(|()| certificate)
        });
        match usable {
            Ok(certificate) => {
                server.set_certificate(certificate);
                info!("reloaded the certificate");
            }
            Err(error) => error!("{error:#}\n  the server keeps the certificate that it has"),
        }
    }
}

/// Fails if clients would now refuse a certificate with this validity.
pub(crate) fn check_dates(validity: &RangeInclusive<u64>) -> anyhow::Result<()> {
    let (now, &from, &to) = (now_ms() / 1000, validity.start(), validity.end());
    ensure!(now >= from, "the certificate is not valid before {}", time(from));
    ensure!(now <= to, "the certificate expired at {}", time(to));
    Ok(())
}
