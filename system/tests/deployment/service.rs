//! An engine and an app, with all that a server needs to serve them.

use std::process::Command;

use blindhash_testkit::{Daemon, Run, Site, wait_until};

pub(crate) const ENGINE: &str = "engine main --mount pool/0 --trust signing.pub";
pub(crate) const SERVER: &str = "server --tls-cert tls.pem --tls-key tls.key";

/// A site with a volume and a certificate.
pub(crate) fn prepare() -> Site {
    let mut site = crate::site();
    site.ok("volume keygen --out signing");
    site.ok("volume create main --size 1MB --mount pool/0 --sign-key signing.key");
    let tls = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    site.write("tls.pem", tls.cert.pem());
    site.write("tls.key", tls.signing_key.serialize_pem());
    site.set("BLINDHASH_CA_CERT", "tls.pem");
    site
}

/// Registers the volume at the URL `engine`, and makes the app that later commands use.
pub(crate) fn register(site: &mut Site, engine: &str) {
    site.ok(&format!("registry add-volume main --size 1MB --engine {engine}"));
    site.ok("org create acme");
    let app = site.ok("app create acme/web --volume main --json");
    let app: serde_json::Value = serde_json::from_str(&app).unwrap();
    site.set("BLINDHASH_APP_ID", app["app_id"].as_str().unwrap());
}

pub(crate) fn ready(server: Daemon) -> Daemon {
    wait_until("the server has its engine", || server.is_ready());
    server
}

/// Enrols a password through the port, and verifies it and a wrong one.
#[track_caller]
pub(crate) fn assert_logins(site: &Site, port: u16) {
    let command = |line: &str| -> Command {
        site.command(&format!("password {line} --url https://127.0.0.1:{port}"))
    };
    let record = Run::of(command("new"), b"correct horse").expect(0, "$bh1$").stdout;
    Run::of(command(&format!("verify {record}")), b"correct horse").expect(0, "");
    Run::of(command(&format!("verify {record}")), b"a guess").expect(1, "");
}
