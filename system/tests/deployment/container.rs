//! Both daemons in containers, under `tuning/container/seccomp.json`.

use std::fs;

use blindhash_testkit::{Daemon, Run, Signal, Site, current, wait_until};
use serde_json::{Value, json};

use crate::service::{self, ENGINE, SERVER};

/// A container that sees the site at `/site`, and the host's libraries and loopback.
struct Container {
    name: String,
    state: String,
}

impl Container {
    fn new(site: &Site, arguments: &str, profile: &Value) -> Self {
        let name = format!("blindhash-{}", fastrand::u32(..));
        fs::create_dir_all(site.path(&name).join("rootfs")).unwrap();
        let bind = |source: &str, destination: &str, mode: &str| json!({"source": source, "destination": destination, "options": ["bind", mode]});
        let libraries = ["/lib", "/lib64"].into_iter().filter(|dir| fs::exists(dir).unwrap());
        let mut mounts: Vec<_> = libraries.map(|dir| bind(dir, dir, "ro")).collect();
        mounts.push(bind(current(), "/blindhash", "ro"));
        mounts.push(bind(site.path("").to_str().unwrap(), "/site", "rw"));
        mounts.push(json!({"type": "proc", "source": "proc", "destination": "/proc"}));
        let line = format!("/blindhash {arguments} --listen 127.0.0.1:0 --admin 127.0.0.1:0");
        let config = json!({
            "ociVersion": "1.0.2",
            "root": {"path": "rootfs"},
            "mounts": mounts,
            "process": {
                "args": line.split(' ').collect::<Vec<_>>(),
                "cwd": "/site",
                "env": ["BLINDHASH_REGISTRY=registry.db"],
                "user": {"uid": 0, "gid": 0},
            },
            "linux": {"namespaces": [{"type": "mount"}, {"type": "pid"}], "seccomp": profile},
        });
        site.write(&format!("{name}/config.json"), config.to_string());
        Self { name, state: site.path("runc").display().to_string() }
    }

    fn command(&self, site: &Site) -> std::process::Command {
        site.program(&format!("runc --root {0} run --bundle {1} {1}", self.state, self.name))
    }
}

impl Drop for Container {
    fn drop(&mut self) {
        let mut runc = std::process::Command::new("runc");
        let _ = runc.args(["--root", &self.state, "delete", "--force", &self.name]).output();
    }
}

#[test]
#[ignore = "needs runc, root, io_uring and Landlock"]
fn the_profile_allows_io_uring_the_engines_own_sandbox_and_the_server() {
    let mut site = service::prepare();
    let profile: Value = serde_json::from_str(&crate::tuning("container/seccomp.json")).unwrap();
    let arguments = format!("{ENGINE} --io uring");

    let mut without_rings = profile.clone();
    without_rings["syscalls"].as_array_mut().unwrap().remove(0);
    let refused = Container::new(&site, &arguments, &without_rings);
    Run::of(refused.command(&site), b"").expect(2, "cannot start io_uring");

    let first = Container::new(&site, &arguments, &profile);
    let mut engine = Daemon::start(first.command(&site));
    engine.process.wait_for("confined to");
    engine.process.wait_for("sealed");
    service::register(&mut site, &format!("udp://{}", engine.address));
    let second = Container::new(&site, SERVER, &profile);
    let mut server = service::ready(Daemon::start(second.command(&site)));
    service::assert_logins(&site, server.address.port());

    fs::remove_file(site.path("pool/0/main/00000000.parity")).unwrap();
    engine.process.signal(Signal::HUP);
    wait_until("it repairs", || engine.metric("blindhash_engine_repairs_total") == 1.0);
    assert_eq!([server.process.stop(), engine.process.stop()], [0, 0]);
    assert!(!server.process.log().contains("WARN"));
}
