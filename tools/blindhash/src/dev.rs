//! `blindhash dev`: the whole service in one process, for trying it and for developing against it.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use blindhash_client::Client;
use blindhash_daemon::{self as daemon, Signal, Signals, address};
use blindhash_engine::{Engine, Io};
use blindhash_kernels::Kernel;
use blindhash_operations::dev::{self, Directory};
use blindhash_server::Server;
use tracing::Level;

use crate::output::say;

/// Enough to show that requests spread, without taking over a large machine.
const MAX_CORES: usize = 2;
const EXAMPLE_HASH1: &str = "00112233445566778899aabbccddeeff";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to keep the volume, the keys, the registry and dev.json
    #[arg(long, default_value = "blindhash-dev")]
    dir: PathBuf,
    /// A loopback address for HTTPS. With port 0, any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8443", value_parser = address)]
    listen: SocketAddr,
    /// How to read the pool: auto, uring, threads or memory
    #[arg(long, default_value = "auto")]
    io: Io,
    /// How to hash: auto, avx512, avx2 or portable
    #[arg(long, default_value = "auto", env = "BLINDHASH_KERNEL")]
    kernel: Kernel,
    /// How much to log: error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", env = "BLINDHASH_LOG", default_value = "warn")]
    log: Level,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<()> {
        let is_local = self.listen.ip().is_loopback();
        ensure!(
            is_local,
            "dev listens on loopback alone\n  for a real service, run `blindhash server`"
        );
        daemon::prepare(self.log)?;
        let signals = Signals::catch(|| ())?;
        let dir = Directory::open(&self.dir)?;
        let mut cores = blindhash_sys::allowed_cores()?;
        cores.truncate(MAX_CORES);

        let trust = dir.make_volume()?;
        let any_port = (self.listen.ip(), 0).into();
        let mut settings = blindhash_engine::Settings::new(dev::volume(), dir.mounts(), any_port);
        let list: Vec<_> = cores.iter().map(ToString::to_string).collect();
        (settings.io, settings.kernel, settings.cores) =
            (self.io, self.kernel, list.join(",").parse().ok());
        let engine = Engine::start(settings, &trust, &Arc::default())?;

        let app_id = dir.register(engine.address())?.expose_hex();
        let (ca_cert, certificate) = dev::issue(&dir, self.listen.ip())?;
        let settings = blindhash_server::Settings::new(self.listen, dir.registry()?, cores);
        let server = Server::start(settings, certificate).map_err(|error| match error {
            blindhash_server::Error::Listen { .. } => {
                anyhow::anyhow!("{error}\n  choose another port with --listen")
            }
            other => other.into(),
        })?;
        let url = format!("https://{}", server.address());
        check_one_password(&url, &app_id, &ca_cert).context("the self-check failed")?;

        let facts = serde_json::json!({ "url": url, "app_id": *app_id, "ca_cert": ca_cert });
        blindhash_volume::replace(&dir.join(dev::FACTS), format!("{facts:#}\n").as_bytes())?;
        let blindhash_engine::Settings { io, kernel, .. } = engine.settings();
        say!(
            "blindhash is running at {url}\n  \
             back end {io}, kernel {kernel}\n  \
             self-check passed: one password was enrolled and verified\n  \
             the URL, AppID and CA certificate are in {}\n\n\
             A pool of {} is copied in a moment, so it protects nothing: this is for trying things.\n\
             Ask for a Salt2, and stop with Ctrl-C:\n\n\
             curl --cacert {} {url}/{}/{EXAMPLE_HASH1}",
            dir.join(dev::FACTS).display(),
            dev::SIZE,
            quote(&ca_cert),
            *app_id,
        )?;
        while signals.wait() == Signal::Reload {
            if let Err(error) = engine.reload(&trust) {
                tracing::error!("cannot reload: {error}");
            }
        }
        Ok(())
    }
}

fn check_one_password(url: &str, app_id: &str, ca_cert: &Path) -> anyhow::Result<()> {
    let builder = Client::builder(url, app_id).ca_cert_pem(&std::fs::read(ca_cert)?);
    let client = builder.timeout(std::time::Duration::from_secs(5)).build_blocking()?;
    let record = client.enrol(b"right")?;
    ensure!(client.verify(b"right", &record)?.is_match(), "the right password was refused");
    ensure!(!client.verify(b"wrong", &record)?.is_match(), "a wrong password was accepted");
    Ok(())
}

/// A path as one word for a shell.
fn quote(path: &Path) -> String {
    let text = path.display().to_string();
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c));
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
