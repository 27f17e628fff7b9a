//! An operator with a running service and an escrow key pair.

use std::ops::Deref;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use blindhash_client::{Builder, Client, blocking};
use blindhash_testkit::{Daemon, Https, Run, Site, current, free_port, wait_until};

/// Written by PHP's `password_hash`.
pub(crate) const BCRYPT: &str = "$2y$04$ZZYM6/t/FB4vBZ6y8JAQS.B3OMuPFWB4fXAZTNIQ20ynFd43Ow/5O";
pub(crate) const BCRYPT_PASSWORD: &str = "correct horse";
pub(crate) const SEAL: &str = "--escrow-key escrow.pub";
pub(crate) const UNSEAL: &str = "--escrow-key escrow.key";

pub(crate) struct Operator {
    server: Option<Daemon>,
    engine: Daemon,
    site: Site,
    port: u16,
    pub(crate) app_id: String,
}

impl Deref for Operator {
    type Target = Site;

    fn deref(&self) -> &Site {
        &self.site
    }
}

impl Operator {
    pub(crate) fn start() -> Self {
        let site = Site::new(current());
        site.furnish();
        site.ok("escrow keygen --out escrow");
        let engine = site.start_engine("--io memory");
        let app_id = site.register(&format!("--engine udp://{}", engine.address));
        site.ok("app set acme/web --timeout-ms 10000");
        let mut operator = Self { server: None, engine, site, port: free_port(), app_id };
        operator.start_server();
        operator
    }

    pub(crate) fn start_server(&mut self) {
        self.server = Some(self.site.start_server(&format!("--listen 127.0.0.1:{}", self.port)));
    }

    pub(crate) fn stop_server(&mut self) {
        assert_eq!(self.server.take().unwrap().process.stop(), 0);
    }

    pub(crate) fn grow_and_upgrade(&mut self) {
        self.ok("volume grow main --mount pool --size 6MB --sign-key volume.key");
        self.engine.process.signal(blindhash_testkit::Signal::HUP);
        self.engine.process.wait_for("the volume has 6MB");
        self.ok("registry grow-volume main --size 6MB");
        self.ok("app upgrade acme/web");
        self.wait_for_version(2);
    }

    /// Returns the AppID that was in use.
    pub(crate) fn switch_to_a_new_app(&mut self) -> String {
        let new = self.create_app("acme/new");
        let old = std::mem::replace(&mut self.app_id, new);
        self.wait_for_version(1);
        old
    }

    fn wait_for_version(&self, version: u32) {
        let mut https = Https::connect(self, self.server.as_ref().unwrap().address);
        let path = blindhash_testkit::request_path(&self.app_id, 0);
        wait_until("the server has it", || {
            https.get(&path).body.contains(&format!("\"vid\":{version}"))
        });
    }

    pub(crate) fn client(&self) -> blocking::Client {
        self.builder().build_blocking().unwrap()
    }

    pub(crate) fn builder(&self) -> Builder {
        Client::builder(&self.url(), &self.app_id).ca_cert_pem(self.read("tls.crt").as_bytes())
    }

    fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.site.command(arguments);
        command.env("BLINDHASH_URL", self.url()).env("BLINDHASH_CA_CERT", "tls.crt");
        command.env("BLINDHASH_APP_ID", &self.app_id);
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Run {
        self.run_with_input(arguments, "")
    }

    pub(crate) fn run_with_input(&self, arguments: &str, input: &str) -> Run {
        let run = Run::of(self.command(arguments), input.as_bytes());
        assert!(!run.stderr.contains(&self.app_id) && !run.stdout.contains(&self.app_id));
        run
    }

    pub(crate) fn enrol(&self, flags: &str, password: &str) -> String {
        self.run_with_input(&format!("password new {flags}"), password)
            .expect(0, "")
            .stdout
            .trim()
            .into()
    }

    pub(crate) fn verify(&self, record: &str, password: &str) -> Run {
        self.run_with_input(&format!("password verify {record}"), password)
    }

    pub(crate) fn migrate(&self, action: &str, input: &str, output: &str, flags: &str) -> Run {
        self.run(&format!("migrate {action} --in {input} --out {output} --column password {flags}"))
    }

    /// The second cell of a line, counted from 0.
    pub(crate) fn cell(&self, file: &str, line: usize) -> String {
        self.read(file).lines().nth(line).unwrap().split_once(',').unwrap().1.into()
    }

    pub(crate) fn mode(&self, file: &str) -> u32 {
        self.path(file).metadata().unwrap().permissions().mode() & 0o777
    }
}
