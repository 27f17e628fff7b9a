//! An engine and a server in the emulated host, and requests from outside it.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use blindhash_packet::{AppId, Hash1, OrgKey, Query};
use blindhash_testkit::{Guest, Https, Job, Pool, Run, Site, metric, request_path, wait_until};

use crate::{MOUNTS, create};

const SIZE_MB: u32 = 4;
const ORG_KEY: OrgKey = OrgKey::new([9; 64]);

pub(crate) struct Service<'a> {
    pub(crate) engine: Job<'a>,
    pub(crate) outside: Outside<'a>,
}

/// What a thread needs to use the service.
pub(crate) struct Outside<'a> {
    site: &'a Site,
    server: SocketAddr,
    admin: SocketAddr,
    app_id: String,
    pool: Pool,
    answered: AtomicU64,
}

impl<'a> Service<'a> {
    /// Makes a volume with a copy on each drive, and serves it. `flags` are the engine's.
    pub(crate) fn start(site: &'a Site, guest: &'a Guest<'a>, flags: &str) -> Self {
        site.renew_certificate();
        site.write("org.key", &*ORG_KEY.expose_hex());
        guest.ok(&format!("{}\ncp -r /pool/0/main /site", create(SIZE_MB, 1)));
        let engine = start_engine(guest, 0, flags);
        // Opening a link over UDP makes Linux patch its own code, for time stamps. QEMU's other
        // CPUs can miss that, and Linux then crashes.
        let made = guest.ok(&format!(
            "export BLINDHASH_REGISTRY=registry.db
             blindhash registry add-volume main --size {SIZE_MB}MB --engine tcp://127.0.0.1:7400 >&2
             blindhash org create acme --key-file /site/org.key >&2
             blindhash app create acme/web --volume main --json
             blindhash app set acme/web --timeout-ms 30000 >/dev/null"
        ));
        let made: serde_json::Value = serde_json::from_str(&made).unwrap();
        let app_id = made["app_id"].as_str().unwrap().to_owned();
        site.write("app.id", &app_id);
        let server = guest.start(
            "blindhash server --registry registry.db --listen 0.0.0.0:7443 --deadline 20s \
             --tls-cert /site/tls.crt --tls-key /site/tls.key --handshake-timeout 30s",
        );
        server.wait_for("admin on");
        let (server, admin) = (guest.address(7443), guest.address(7401));
        let (pool, answered) = (Pool::read(&[site.path("main")]), 0.into());
        Self { engine, outside: Outside { site, server, admin, app_id, pool, answered } }
    }
}

/// Starts an engine as the user and group of this number, and waits until it serves.
pub(crate) fn start_engine<'a>(guest: &'a Guest<'a>, user: u32, flags: &str) -> Job<'a> {
    let engine = guest.start(&format!(
        "echo engine:x:{user}:{user}::/:/bin/sh > /etc/passwd
         mkdir -p /etc/trust; cat /site/volume.pub > /etc/trust/volume.pub
         echo $$ > engine.pid
         ulimit -l unlimited
         exec su engine -c 'exec blindhash engine main {MOUNTS} --trust /etc/trust/volume.pub \
             --listen 127.0.0.1:7400 --admin 0.0.0.0:7401 --scrub-every off {flags}'"
    ));
    engine.wait_for("admin on");
    engine
}

impl Outside<'_> {
    /// Runs `work` while requests go on, each of which must get the reference's answer.
    pub(crate) fn under_load(&self, work: impl FnOnce()) {
        struct Stop<'a>(&'a AtomicBool);
        impl Drop for Stop<'_> {
            fn drop(&mut self) {
                self.0.store(true, Relaxed);
            }
        }
        let over = &AtomicBool::new(false);
        std::thread::scope(|scope| {
            let _stop = Stop(over);
            // After a restart, the server takes an engine up again once it has passed a probe.
            let mut https = Https::connect(self.site, self.server);
            wait_until("it serves", || https.get(&request_path(&self.app_id, 0)).status == 200);
            for client in 0..2 {
                let first = (self.answered.load(Relaxed) << 32) + client;
                scope.spawn(move || {
                    let mut https = Https::connect(self.site, self.server);
                    let numbers = (first..).step_by(2).take_while(|_| !over.load(Relaxed));
                    numbers.for_each(|n| self.ask(&mut https, n));
                });
            }
            self.wait_for_answers(20);
            work();
            self.wait_for_answers(20);
        });
    }

    pub(crate) fn wait_for_answers(&self, count: u64) {
        let goal = self.answered.load(Relaxed) + count;
        wait_until("requests are answered", || self.answered.load(Relaxed) >= goal);
    }

    /// `blindhash password …`, run outside the host.
    pub(crate) fn password(&self, arguments: &str, password: &str) -> Run {
        let service =
            format!("--url https://{} --ca-cert tls.crt --app-id-file app.id", self.server);
        Run::of(self.site.command(&format!("password {arguments} {service}")), password.as_bytes())
    }

    /// The sum of the engine's series that start with `name`.
    pub(crate) fn count(&self, name: &str) -> usize {
        metric(self.admin, &format!("blindhash_engine_{name}")) as usize
    }

    fn ask(&self, https: &mut Https, n: u64) {
        let hash1 = Hash1::from_hex(format!("{n:032x}")).unwrap();
        let indexer = AppId::from_hex(&self.app_id).unwrap().indexer(&hash1);
        let (read_count, pool_size) = (64.try_into().unwrap(), SIZE_MB.try_into().unwrap());
        let right = self.pool.salt2(&Query { read_count, pool_size, org_key: ORG_KEY, indexer });
        assert_eq!(https.get(&request_path(&self.app_id, n)).json()["s2"], *right.expose_hex());
        self.answered.fetch_add(1, Relaxed);
    }
}
