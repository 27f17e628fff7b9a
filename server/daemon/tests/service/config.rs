//! `--config` and `--check`.

use blindhash_testkit::Service;

use crate::{service, site};

const SERVER: &str = "listen = '127.0.0.1:0'\ntls_cert = '../tls.crt'\ntls-key = '../tls.key'\nregistry = '../registry.db'\n";
const ENGINE: &str =
    "volume = 'main'\nmount = ['../pool']\ntrust = '../volume.pub'\nlisten = '127.0.0.1:0'\n";

#[test]
fn a_file_says_what_flags_would_and_a_flag_overrides_it() {
    let Service { site, engine: _engine, app_id, .. } = service("");
    std::fs::create_dir(site.path("etc")).unwrap();
    site.write(
        "etc/engine.toml",
        format!("{ENGINE}io = 'memory'\nqueue_depth = 8\npoll = false\n"),
    );
    site.start("engine --config etc/engine.toml").process.wait_for("back end memory");
    site.start("engine --io threads --config etc/engine.toml").process.wait_for("back end threads");

    site.write(
        "etc/server.toml",
        format!("\u{feff}{SERVER}deadline = '8s'\n").replace('\n', "\r\n"),
    );
    let server = site.start("server --config etc/server.toml");
    assert_eq!(
        blindhash_testkit::Https::connect(&site, server.address).get(&format!("/{app_id}")).status,
        200
    );
}

#[test]
fn a_mistake_is_named_without_starting() {
    let site = site();
    site.furnish();
    std::fs::create_dir(site.path("etc")).unwrap();
    for (daemon, base, extra, status, words) in [
        ("server", SERVER, "", 0, "the settings are good"),
        ("engine", ENGINE, "", 0, "the settings are good"),
        ("server", SERVER, "dead_line = '1s'", 2, "key `dead_line`: there is no such key"),
        ("engine", ENGINE, "mounts = []", 2, "key `mounts`: there is no such key"),
        ("server", SERVER, "deadline = 400", 2, "key `deadline`: write a time"),
        ("server", SERVER, "deadline = '2m'", 2, "20ms to 60s"),
        ("server", SERVER, "notify = ['mailto:a@example.com']", 2, "needs --smtp"),
        ("engine", ENGINE, "poll = 'yes'", 2, "key `poll`: write true or false"),
        ("engine", ENGINE, "io = 'fast'", 2, "key `io`: the back end is one of"),
        ("server", SERVER, "x = postgres://u:sesame@h", 2, "is not TOML at line 5"),
        ("engine", "", "", 2, "--listen"),
    ] {
        site.write("etc/c.toml", format!("{base}{extra}"));
        let run = site.run(&format!("{daemon} --config etc/c.toml --check")).expect(status, words);
        assert!(!run.stderr.contains("sesame"));
    }
    assert!(!site.path("registry.db").exists());
}
