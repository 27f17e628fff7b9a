//! The man pages, the .deb with its units, and the soak. `tools/check-packages` does the rest.

use std::fs;
use std::path::Path;

use blindhash_testkit::{Run, Site, current};

use crate::source;

#[track_caller]
fn run(site: &Site, line: &str) -> Run {
    Run::of(site.program(line), b"").expect(0, "")
}

#[test]
fn every_command_gets_a_page_and_three_shells_get_completions() {
    let site = crate::site();
    site.ok("manual share");
    assert!(site.read("share/man/man1/blindhash.1").contains(r"blindhash\-doctor(1)"));
    assert!(site.read("share/man/man1/blindhash-volume-repair.1").contains(r"\-\-salvage"));
    assert!(!site.path("share/man/man1/blindhash-help.1").exists());
    for script in [
        "bash-completion/completions/blindhash",
        "zsh/vendor-completions/_blindhash",
        "fish/vendor_completions.d/blindhash.fish",
    ] {
        assert!(site.read(&format!("share/{script}")).contains("scrub-every"), "{script}");
    }
    site.write("file", "");
    site.run("manual file").expect(2, "cannot write file/man");
}

#[test]
#[ignore = "needs dpkg-dev, systemd, spiped, man, and bhbench built by `cargo build --workspace`"]
fn the_deb_holds_programs_pages_and_units_that_systemd_accepts() {
    let site = crate::site();
    let mut build = site.program("sh");
    build.arg(source("tools/build-deb")).args(["--out", ".", "--binaries"]);
    build.arg(Path::new(current()).parent().unwrap()).env("DPKG_DEB_COMPRESSOR_TYPE", "none");
    let package = Run::of(build, b"").expect(0, ".deb").stdout;
    assert!(run(&site, &format!("dpkg-deb --field {package} Depends")).stdout.contains("libc6"));
    run(&site, &format!("dpkg-deb --raw-extract {package} root"));
    let settings = "/etc/blindhash/engine.toml\n/etc/blindhash/server.toml\n";
    assert_eq!(site.read("root/DEBIAN/conffiles"), settings);
    for program in ["blindhash", "bhbench"] {
        run(&site, &format!("root/usr/bin/{program} --version")).expect(0, program);
        let page = format!("man --local-file root/usr/share/man/man1/{program}-engine.1.gz");
        run(&site, &page).expect(0, "--mount");
        run(&site, &format!("bash -n root/usr/share/bash-completion/completions/{program}"));
    }

    for program in ["blindhash-engine", "blindhash-server"] {
        run(&site, &format!("root/usr/bin/{program} --version")).expect(0, program);
    }

    // With its own root, systemd-analyze also sees that the units' programs are in the package.
    let units = site.path("root/usr/lib/systemd/system");
    fs::write(units.join("sysinit.target"), "[Unit]\n").unwrap();
    fs::create_dir(site.path("root/bin")).unwrap();
    for program in ["usr/bin/spiped", "bin/kill"] {
        fs::copy(Path::new("/").join(program), site.path("root").join(program)).unwrap();
    }
    let analyze = format!("systemd-analyze --root={} --man=no", site.path("root").display());
    for unit in ["engine", "server", "spiped@a", "irqs"] {
        let said = run(&site, &format!("{analyze} verify blindhash-{unit}.service"));
        assert_eq!(said.stderr, "", "{unit}");
    }
    // Exposure is from 0 to 100, and a unit with no sandbox has 96.
    for unit in ["engine", "server", "spiped@"] {
        let file = units.join(format!("blindhash-{unit}.service"));
        let security = "systemd-analyze security --offline=true --threshold=20";
        run(&site, &format!("{security} {}", file.display()));
    }
}

#[test]
#[ignore = "needs root, python3 and openssl"]
fn a_short_soak_passes() {
    let mut soak = std::process::Command::new("python3");
    soak.arg("-B").arg(source("tools/soak")).args(["--binary", current(), "--user", "root"]);
    soak.args(["--seconds", "12", "--rate", "100", "--size-mb", "4"]);
    Run::of(soak, b"").expect(0, "the soak passed");
}
