//! What the installed settings give `blindhash doctor` to check.

use std::path::{Path, PathBuf};

use blindhash_doctor::Deployment;
use blindhash_engine::Settings;
use toml::Value;

use crate::installed::Installed;

/// The server's keys that name a file with a secret in it.
const SECRET_KEYS: [&str; 4] = ["tls_key", "registry_key", "smtp_password_file", "sms_token_file"];

/// Reads `engine.toml` and `server.toml` in a directory, where they exist.
pub fn read(dir: &Path) -> anyhow::Result<Deployment> {
    let (engine, server) =
        (Installed::within(dir, "engine.toml")?, Installed::within(dir, "server.toml")?);

    let mut secrets = Vec::new();
    secrets.extend(SECRET_KEYS.iter().flat_map(|key| server.paths(key)));
    // A SQLite registry is made on first use.
    secrets.extend(server.paths("registry").into_iter().filter(|path| path.exists()));
    let has_password = |url: &str| url.contains("://") && url.contains(['@', '?']);
    if server.text("registry").is_some_and(has_password) {
        secrets.push(dir.join("server.toml"));
    }
    let tunnels = std::fs::read_dir(dir.join("spiped")).into_iter().flatten().flatten();
    let is_key = |path: &PathBuf| path.extension().is_some_and(|it| it == "key");
    secrets.extend(tunnels.map(|entry| entry.path()).filter(is_key));

    let depth = engine.get("queue_depth").and_then(|it| it.as_integer()?.try_into().ok());
    Ok(Deployment {
        mounts: engine.paths("mount"),
        queue_depth: depth.unwrap_or(Settings::QUEUE_DEPTH),
        poll: engine.get("poll").and_then(Value::as_bool) == Some(true),
        io: engine.text("io").map(String::from),
        secrets,
        certificates: server.paths("tls_cert"),
    })
}
