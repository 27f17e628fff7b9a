//! TLS, with certificates made as PostgreSQL's manual makes them.

use std::os::unix::fs::{MetadataExt, chown};
use std::path::PathBuf;
use std::process::Command;

use blindhash_registry::Registry;
use blindhash_testkit::{Postgres, Run};

use crate::{port, refusal, sql};

const ROOT: &str =
    "openssl req -new -x509 -nodes -text -subj /CN=root -keyout root.key -out root.crt";

/// A server, and its data directory, in which it looks for `server.crt` and `server.key`.
struct Host(Postgres, PathBuf);

impl Host {
    fn new() -> Self {
        let postgres = Postgres::new();
        sql(&postgres.url(), "ALTER SYSTEM SET ssl = on");
        let data = sql(&postgres.url(), "SHOW data_directory");
        Self(postgres, data.into())
    }

    fn run(&self, line: &str) {
        let mut shell = Command::new("sh");
        shell.current_dir(&self.1).args(["-ec", line]);
        Run::of(shell, b"").expect(0, "");
    }

    /// Makes `FILE.crt` for `name`, signed by the root, with no extensions.
    fn sign(&self, file: &str, name: &str) {
        self.run(&format!(
            "openssl req -new -nodes -text -out {file}.csr -keyout {file}.key -subj /CN={name}
             openssl x509 -req -in {file}.csr -text -CA root.crt -CAkey root.key -CAcreateserial \
             -out {file}.crt"
        ));
    }

    fn restart(&mut self) {
        let owner = self.1.metadata().unwrap().uid();
        chown(self.1.join("server.key"), Some(owner), None).unwrap();
        self.0.crash();
        self.0.start();
    }

    fn url(&self, files: &[(&str, &str)]) -> String {
        let pair = |(key, file): &(&str, &str)| format!("&{key}={}", self.1.join(file).display());
        let files: String = files.iter().map(pair).collect();
        format!("postgres://postgres@localhost:{}/postgres?sslmode=require{files}", port(&self.0))
    }
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn a_refused_certificate_comes_with_a_command_that_makes_a_good_one() {
    let mut host = Host::new();
    let (own, root) = ([("sslrootcert", "server.crt")], [("sslrootcert", "root.crt")]);
    let recipe = |host: &mut Host, trust, flaw| {
        host.restart();
        let message = refusal(&host.url(trust));
        assert!(message.contains(flaw), "{message}");
        message.split('`').nth(1).unwrap().replace("HOST", "localhost")
    };
    let plain = "openssl req -new -x509 -nodes -text -out server.crt -keyout server.key -subj /CN=localhost";
    host.run(&format!("{plain} -addext basicConstraints=CA:FALSE"));
    recipe(&mut host, &own, "no subjectAltName");
    host.run(plain);
    let command = recipe(&mut host, &own, "marked as a CA's");
    host.run(&command);
    host.restart();
    Registry::open(&host.url(&own)).unwrap();

    host.run(ROOT);
    assert!(refusal(&host.url(&root)).contains("not from a trusted CA"));
    host.sign("server", "localhost");
    let command = recipe(&mut host, &root, "no subjectAltName");
    host.run(&format!("{command} -CA root.crt -CAkey root.key"));
    host.restart();
    Registry::open(&host.url(&root)).unwrap();
    let other_name = host.url(&root).replace("localhost", "127.0.0.1");
    assert!(refusal(&other_name).contains("not valid for name"));
}

#[test]
#[ignore = "needs PostgreSQL and openssl"]
fn a_client_certificate_logs_in() {
    let mut host = Host::new();
    sql(&host.0.url(), "ALTER SYSTEM SET ssl_ca_file = 'root.crt'");
    host.run(ROOT);
    host.run(
        "openssl req -x509 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost \
         -addext basicConstraints=CA:FALSE -keyout server.key -out server.crt
         echo 'hostssl all all 127.0.0.1/32 cert' > pg_hba.conf",
    );
    host.sign("client", "postgres");
    host.restart();

    let trust = ("sslrootcert", "server.crt");
    let with = |certificate, key| host.url(&[trust, ("sslcert", certificate), ("sslkey", key)]);
    Registry::open(&with("client.crt", "client.key")).unwrap();
    Registry::open(&with("client.crt", "client.key").replace("sslmode=require&", "")).unwrap();
    for (url, words) in [
        (host.url(&[trust]), "requires a valid client certificate"),
        (host.url(&[trust, ("sslcert", "client.crt")]), "both sslcert and sslkey"),
        (with("client.crt", "client.crt"), "not a usable key"),
        (with("client.key", "client.key"), "not PEM with a CERTIFICATE"),
        (with("server.crt", "client.key"), "is not the key of"),
        (with("client.crt", "/dev/zero"), "longer than the limit"),
    ] {
        let message = refusal(&url);
        assert!(message.contains(words), "{words}: {message}");
    }
}
