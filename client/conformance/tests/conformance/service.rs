//! The stand-in service, with a token, and the Rust client as the judge of new records.

use blindhash_client::{Client, Record, blocking};
use tempfile::TempDir;
use tokio::net::TcpSocket;
use tokio::runtime::{Builder, Runtime};

use crate::fixtures::escrow_key;
use crate::server::{APP_ID, Server};

pub(crate) const TOKEN: &str = "bht_of-the-conformance-suite";
pub(crate) const PREVIOUS_APP_ID: &str = "f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff101112131415161718191a1b1c1d1e1f\
    202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f";

pub(crate) struct Service {
    pub(crate) server: Server,
    /// It seals what it wraps.
    pub(crate) judge: blocking::Client,
    /// Bound and not listening, so that no other test can take the port.
    closed: TcpSocket,
    dir: TempDir,
    _runtime: Runtime,
}

impl Service {
    pub(crate) fn start() -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let (server, dir) = (runtime.block_on(Server::start()), TempDir::new().unwrap());
        server.state().token = Some(TOKEN.into());
        server.state().settings["timeout"] = 20_000.into();
        let other = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
        std::fs::write(dir.path().join("ca.pem"), &server.certificate).unwrap();
        std::fs::write(dir.path().join("other.pem"), other.cert.pem()).unwrap();
        let closed = TcpSocket::new_v4().unwrap();
        closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let judge = server.builder().token(TOKEN).escrow_key(escrow_key().public_key());
        Self { judge: judge.build_blocking().unwrap(), server, closed, dir, _runtime: runtime }
    }

    pub(crate) fn variables(&self) -> [(&'static str, String); 5] {
        [
            ("BLINDHASH_URL", self.fill("<service>")),
            ("BLINDHASH_APP_ID", APP_ID.into()),
            ("BLINDHASH_TOKEN", TOKEN.into()),
            ("BLINDHASH_ESCROW_KEY", "none".into()),
            ("BLINDHASH_CA_CERT", self.dir.path().join("ca.pem").display().to_string()),
        ]
    }

    /// Replaces the data's placeholders.
    pub(crate) fn fill(&self, text: &str) -> String {
        text.replace("<service>", &format!("https://{}", self.server.address))
            .replace("<closed>", &format!("https://{}", self.closed.local_addr().unwrap()))
            .replace("<other CA>", &self.dir.path().join("other.pem").display().to_string())
            .replace("<previous app>", PREVIOUS_APP_ID)
            .replace("<token>", TOKEN)
            .replace("<escrow key>", &escrow_key().public_key().to_string())
    }

    /// A new record with escrow, from the `previous` app or from the client for `tests`.
    pub(crate) fn record_by(&self, maker: &str, password: &[u8]) -> String {
        let builder = match maker {
            "tests" => Client::builder_for_tests(),
            "previous" => self.server.builder_for(PREVIOUS_APP_ID).token(TOKEN),
            _ => panic!("{maker} makes no records"),
        };
        let client = builder.per_account().escrow_key(escrow_key().public_key()).build_blocking();
        let record = client.unwrap().enrol(password).unwrap().to_string();
        self.server.state().paths.clear();
        record
    }

    /// Asserts that `text` is a record of `password`, and so is its escrow.
    #[track_caller]
    pub(crate) fn assert_sound(&self, text: &str, password: &[u8]) {
        let record: Record = text.parse().unwrap();
        assert_eq!(record.to_string(), text);
        assert!(self.judge.verify(password, &record).unwrap().is_match(), "{text}");
        if record.escrow().is_some() {
            assert_eq!(record.unblind(&escrow_key()).unwrap().verify(password), Ok(true), "{text}");
            let moved = self.judge.reblind(&record, &escrow_key()).unwrap();
            assert!(self.judge.verify(password, &moved).unwrap().is_match(), "{text}");
        }
    }
}

/// A record without what is random in it, such as `bh$bh2 v1 pre=bcrypt-sha256:4 esc`.
pub(crate) fn shape(record: &str) -> String {
    let fields: Vec<&str> = record.split('$').collect();
    let [prefix, format, _app, version, options @ .., _last] = &fields[..] else {
        panic!("{record} is not a record");
    };
    let options = options.iter().map(|field| match field.split_once('=') {
        Some(("esc", _)) => " esc".into(),
        Some(("old", _)) => format!(" {}", field.rsplit_once(':').unwrap().0),
        _ => format!(" {field}"),
    });
    format!("{prefix}${format} v{version}{}", options.collect::<String>())
}
