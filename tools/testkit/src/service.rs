//! A whole service, set up with the commands that an operator uses.

use blindhash_packet::{Account, AppId, Hash1, Indexer, OrgKey, Query};
use blindhash_volume::SignKey;
use serde_json::Value;

use crate::{Daemon, Https, Site, block, write_known_volume};

const ORG_KEY: OrgKey = OrgKey::new([7; 64]);

/// An engine on the known pool of 4 MB, a server, and the app `acme/web`.
pub struct Service {
    /// The server.
    pub server: Daemon,
    /// The engine.
    pub engine: Daemon,
    /// The directory.
    pub site: Site,
    /// The AppID, as hex.
    pub app_id: String,
}

impl Site {
    /// Writes `volume.key`, `volume.pub`, the known volume on the mount `pool`, and a certificate.
    pub fn furnish(&self) {
        self.ok("volume keygen --out volume");
        let key = SignKey::parse(self.read("volume.key").as_bytes()).unwrap();
        write_known_volume(&self.path("pool/main"), 4, Some(&key));
        self.renew_certificate();
    }

    /// Writes a new `tls.crt`, which is its own CA, and `tls.key`.
    pub fn renew_certificate(&self) {
        let made = rcgen::generate_simple_self_signed(["localhost", "127.0.0.1"].map(String::from))
            .unwrap();
        self.write("tls.key", made.signing_key.serialize_pem());
        self.write("tls.crt", made.cert.pem());
    }

    /// Starts an engine for the volume `main`.
    #[track_caller]
    pub fn start_engine(&self, flags: &str) -> Daemon {
        let mount = if flags.contains("--mount") { "" } else { "--mount pool" };
        self.start(&format!("engine main {mount} --trust volume.pub {flags}"))
    }

    /// Starts a server. Unless the flags say otherwise, its time limits suit a busy machine, where a
    /// test may be slow to use a connection that it has opened.
    #[track_caller]
    pub fn start_server(&self, flags: &str) -> Daemon {
        let mut command = format!("server --tls-cert tls.crt --tls-key tls.key {flags}");
        for (flag, seconds) in
            [("--deadline", 8), ("--handshake-timeout", 60), ("--header-timeout", 60)]
        {
            if !flags.contains(flag) {
                command += &format!(" {flag} {seconds}s");
            }
        }
        self.start(&command)
    }

    /// Registers the volume with these `--engine` flags, and makes `acme/web`. Returns its AppID.
    pub fn register(&self, engines: &str) -> String {
        self.ok(&format!("registry add-volume main --size 4MB {engines}"));
        self.write("org.key", &*ORG_KEY.expose_hex());
        self.ok("org create acme --key-file org.key");
        self.create_app("acme/web")
    }

    /// Makes an app on the volume `main`, and returns its AppID.
    pub fn create_app(&self, arguments: &str) -> String {
        self.json(&format!("app create {arguments} --volume main"))["app_id"]
            .as_str()
            .unwrap()
            .into()
    }

    /// Runs a command with `--json`.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }
}

impl Service {
    /// Sets it all up. `flags` are the server's.
    pub fn start(site: Site, flags: &str) -> Self {
        site.furnish();
        let engine =
            site.start_engine(&format!("--io memory --listen 127.0.0.1:{}", crate::free_port()));
        let app_id = site.register(&format!("--engine udp://{}", engine.address));
        Self { server: site.start_server(flags), engine, site, app_id }
    }

    /// A new connection to the server.
    pub fn connect(&self) -> Https {
        Https::connect(&self.site, self.server.address)
    }

    /// The path of request number `n`.
    pub fn path(&self, n: u64) -> String {
        request_path(&self.app_id, n)
    }

    /// Asserts that request number `n` gets the right answer for version 1.
    #[track_caller]
    pub fn assert_answers(&self, n: u64) {
        assert_eq!(
            self.connect().get(&self.path(n)).json()["s2"],
            known_salt2(&self.app_id, n, 4, 64)
        );
    }
}

/// The path of an app's request number `n`.
pub fn request_path(app_id: &str, n: u64) -> String {
    format!("/{app_id}/{n:032x}")
}

/// The right answer to it, for an app of `acme` on the known pool.
pub fn known_salt2(app_id: &str, n: u64, size_mb: u32, reads: u32) -> String {
    answer(AppId::from_hex(app_id).unwrap().indexer(&hash1(n)), size_mb, reads)
}

/// The same for a request that names account number `account`.
pub fn known_account_salt2(
    app_id: &str,
    account: u128,
    n: u64,
    size_mb: u32,
    reads: u32,
) -> String {
    let (app_id, account) = (AppId::from_hex(app_id).unwrap(), Account(account.to_be_bytes()));
    answer(app_id.account_indexer(&account, &hash1(n)), size_mb, reads)
}

fn hash1(n: u64) -> Hash1 {
    Hash1::from_hex(format!("{n:032x}")).unwrap()
}

fn answer(indexer: Indexer, size_mb: u32, reads: u32) -> String {
    let (pool_size, read_count) = (size_mb.try_into().unwrap(), reads.try_into().unwrap());
    let query = Query { read_count, pool_size, org_key: ORG_KEY, indexer };
    blindhash_reference::salt2(&query, block).expose_hex().to_string()
}
