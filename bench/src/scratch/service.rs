//! A server in front of a scratch engine, with a registry, an app and a certificate of its own.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use blindhash_packet::{AppId, OrgKey, ReadCount};
use tempfile::TempDir;

use super::volume::NAME;
use super::{Daemon, ScratchVolume};
use crate::host::{Build, Program};
use crate::link::{Destination, Site, Transport};
use crate::load::{Oracle, Target};

pub(crate) struct Service {
    pub(crate) target: Target,
    pub(crate) app_id: AppId,
    pub(crate) server: Daemon,
    /// It holds `cert.pem` and `key.pem`, which are for `localhost`.
    pub(crate) dir: TempDir,
}

impl Service {
    pub(crate) fn start(
        build: &Build,
        volume: &ScratchVolume,
        engine: &Daemon,
        reads: ReadCount,
        cores: &[usize],
    ) -> Result<Self> {
        let dir = tempfile::tempdir_in(volume.home())?;
        let org_key = OrgKey::random().context("cannot draw a key")?;
        let identity = rcgen::generate_simple_self_signed(["localhost".to_owned()])?;
        fs::write(dir.path().join("org.key"), org_key.expose_hex())?;
        fs::write(dir.path().join("cert.pem"), identity.cert.pem())?;
        fs::write(dir.path().join("key.pem"), identity.signing_key.serialize_pem())?;

        let blindhash = |words: &[&str]| command(build, dir.path(), words);
        blindhash(&["registry", "seal"])?.run(cores)?;
        (blindhash(&["registry", "add-volume", NAME])?.flag("--size", volume.size.to_string()))
            .flag("--engine", format!("udp://{}", engine.address))
            .run(cores)?;
        blindhash(&["org", "create", "bench", "--key-file", "org.key"])?.run(cores)?;
        let app_id = create_app(build, dir.path(), "bench/load", reads, cores)?;
        let server = blindhash(&["server", "--tls-cert", "cert.pem", "--tls-key", "key.pem"])?;
        let server = Daemon::on_loopback(server, cores)?;

        let site = Site::new("localhost", identity.cert.pem().as_bytes(), app_id.clone())?;
        let target = Target {
            destination: Destination { address: server.address, transport: Transport::Https(site) },
            oracle: Oracle::new(volume.open()?, None, reads, org_key)?,
            processes: vec![engine.process.id(), server.process.id()],
        };
        Ok(Self { target, app_id, server, dir })
    }

    /// Makes another app, which needs a token and limits each account. Returns its AppID and token.
    pub(crate) fn guarded_app(&self, cores: &[usize]) -> Result<(AppId, String)> {
        let (build, dir, name) = (&Build::default(), self.dir.path(), "bench/guarded");
        let app_id = create_app(build, dir, name, self.target.oracle.query.read_count, cores)?;
        let token =
            field(command(build, dir, &["app", "token", "create", name, "wrk"])?, "token", cores)?;
        let set = command(build, dir, &["app", "set", name, "--account-limit", "20/1h"])?;
        set.args(["--require-token", "on", "--require-account", "on"]).run(cores)?;
        Ok((app_id, token))
    }
}

fn command(build: &Build, dir: &Path, words: &[&str]) -> Result<Program> {
    let program = build.command(words)?.within(dir);
    let program = program.env("BLINDHASH_REGISTRY", dir.join("registry.db"));
    Ok(program.env("BLINDHASH_REGISTRY_KEY_FILE", dir.join("registry.key")))
}

fn create_app(
    build: &Build,
    dir: &Path,
    name: &str,
    reads: ReadCount,
    cores: &[usize],
) -> Result<AppId> {
    let create = command(build, dir, &["app", "create", name, "--volume", NAME])?;
    Ok(AppId::from_hex(field(create.flag("--reads", reads.to_string()), "app_id", cores)?)?)
}

/// Runs a command with `--json`, and returns one text of its output.
fn field(command: Program, key: &str, cores: &[usize]) -> Result<String> {
    let output: serde_json::Value =
        serde_json::from_str(&command.args(["--json"]).run(cores)?.stdout)?;
    output[key].as_str().map(String::from).with_context(|| format!("blindhash printed no {key}"))
}
