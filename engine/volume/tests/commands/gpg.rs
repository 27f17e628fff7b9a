//! Volumes that `sha512sum` and `gpg` write, check and sign.

use std::time::{Duration, UNIX_EPOCH};

use blindhash_testkit::{Drives, Run, Signal, UdpClient, cases, wait_until, write_known_volume};

use crate::drives;
use crate::signatures::assert_refused;
use crate::trust_files::{bytes, open};

/// A keyring of its own, whose agent ends with it.
pub(crate) struct Keyring<'a>(pub(crate) &'a Drives);

impl<'a> Keyring<'a> {
    /// Makes a key from the last arguments of `--quick-gen-key`, and exports it to `gpg.pub`.
    pub(crate) fn new(drives: &'a Drives, key: &str) -> Self {
        let keyring = Self(drives);
        keyring.shell(&format!(
            "mkdir -m 700 keyring; gpg --quick-gen-key operator {key}; gpg --export > gpg.pub"
        ));
        keyring
    }

    fn run(&self, script: &str) -> Run {
        let gpg = "command gpg --batch --yes --pinentry-mode loopback --passphrase \"$PHRASE\"";
        let fingerprint = "gpg -K --with-colons | grep -m 1 ^fpr | cut -d : -f 10";
        let mut shell = self.0.program("sh -ec");
        shell.arg(format!(
            "gpg() {{ {gpg} \"$@\"; }}; fingerprint() {{ {fingerprint}; }}; {script}"
        ));
        shell.env("GNUPGHOME", self.0.path("keyring")).env("LC_ALL", "C").env("PHRASE", "");
        Run::of(shell, b"")
    }

    #[track_caller]
    pub(crate) fn shell(&self, script: &str) -> Run {
        self.run(script).expect(0, "")
    }

    /// Writes the known volume's spec, and signs it with these options.
    #[track_caller]
    pub(crate) fn sign_by_hand(&self, options: &str) {
        write_known_volume(&self.0.path("a/main"), 1, None);
        self.shell(&format!(
            "cd a/main; sha512sum volume.json *.pool > spec; \
             gpg {options} --output spec.sig --detach-sign spec"
        ));
    }
}

impl Drop for Keyring<'_> {
    fn drop(&mut self) {
        self.run("gpgconf --kill all");
    }
}

#[track_caller]
fn assert_served(drives: &Drives, trust: &str) {
    let engine = drives.engine(trust);
    let case = cases().into_iter().find(|case| case.query.pool_size.mb() == 1).unwrap();
    assert_eq!(UdpClient::new(engine.address).ask(&case.query), case.salt2);
    assert!(engine.process.log().contains("have no parity"));
}

#[test]
#[ignore = "needs gpg"]
fn a_volume_made_with_sha512sum_and_gpg_alone_is_served() {
    for key in ["ed25519 sign", "rsa2048 sign"] {
        let drives = drives(&["a"]);
        let keyring = Keyring::new(&drives, key);
        keyring.shell("gpg --armor --export > gpg.asc");
        for (options, trust) in [("", "--trust gpg.asc"), ("--armor --textmode", "--trust gpg.pub")]
        {
            keyring.sign_by_hand(options);
            assert_served(&drives, trust);
        }
        assert_refused(&drives, "--trust k.pub", "which is not trusted");
        keyring.shell("echo >> a/main/spec");
        assert_refused(&drives, "--trust gpg.pub", "has changed since it was signed");
    }
}

#[test]
#[ignore = "needs gpg"]
fn sha512sum_and_gpg_accept_what_we_write() {
    let drives = drives(&["a", "b"]);
    let keyring = Keyring::new(&drives, "ed25519 sign");
    keyring.shell("gpg --import k.pub; gpg --export-secret-keys operator > gpg.key");
    let check = |mount: &str, files: usize| {
        let script = "sha512sum -c --strict --ignore-missing spec; gpg --verify spec.sig spec";
        let run = keyring.shell(&format!("cd {mount}/main; {script}")).expect(0, "Good signature");
        assert_eq!(run.stdout.matches(": OK").count(), 1 + 2 * files);
    };
    drives.create("--size 2MB");
    check("b", 1);
    drives.volume("grow", "--size 4MB --sign-key gpg.key").expect(0, "");
    check("a", 2);
    drives.write("org.key", "5a".repeat(64));
    drives.volume("export", "--key-file org.key --to x --trust gpg.pub").expect(0, "");
    check("x", 4);
}

#[test]
#[ignore = "needs gpg"]
fn a_revoked_key_is_refused_even_beside_its_older_copy() {
    let drives = drives(&["a"]);
    let keyring = Keyring::new(&drives, "ed25519 sign");
    keyring.sign_by_hand("");
    keyring.shell(
        "sed s/^:-/-/ keyring/openpgp-revocs.d/*.rev > revocation; gpg --import revocation; \
         gpg --export > revoked.pub",
    );
    assert_served(&drives, "--trust gpg.pub");
    assert_refused(&drives, "--trust revoked.pub", "which is revoked");
    assert_refused(&drives, "--trust gpg.pub --trust revoked.pub", "which is revoked");
    assert_refused(&drives, "--trust revocation --trust gpg.pub", "which is revoked");
}

#[test]
#[ignore = "needs gpg"]
fn a_revoked_key_signs_no_growth() {
    let drives = drives(&["a"]);
    let before = drives.create("--size 1MB");
    let keyring = Keyring::new(&drives, "ed25519 sign");
    keyring.shell("gpg --export-secret-keys > gpg.key; cp keyring/openpgp-revocs.d/*.rev revoked");
    let options = "--size 2MB --trust k.pub --trust revoked --sign-key gpg.key";
    drives.volume("grow", options).expect(2, "a trusted file revokes");
    drives.assert_holds(&before);
}

#[test]
#[ignore = "needs gpg"]
fn a_signing_subkey_counts_until_it_is_revoked() {
    let drives = drives(&["a"]);
    let keyring = Keyring::new(&drives, "ed25519 cert");
    keyring.shell("gpg --quick-add-key $(fingerprint) ed25519 sign; gpg --export > gpg.pub");
    keyring.sign_by_hand("");
    assert_served(&drives, "--trust gpg.pub");
    keyring.shell(
        "printf 'key 1\\nrevkey\\ny\\n0\\n\\ny\\nsave\\n' | gpg --command-fd 0 --edit-key operator; \
         gpg --export > gpg.pub",
    );
    assert_refused(&drives, "--trust gpg.pub", "which is revoked");
}

#[test]
#[ignore = "needs gpg"]
fn a_key_that_expired_after_signing_gives_a_warning_and_a_broken_hash_a_refusal() {
    let drives = drives(&["a"]);
    let keyring = Keyring(&drives);
    keyring.shell(
        "mkdir -m 700 keyring; echo faked-system-time 20200101T000000! > keyring/gpg.conf; \
         gpg --quick-gen-key operator rsa2048 sign 1y; gpg --export > gpg.pub",
    );
    keyring.sign_by_hand("");
    drives.volume("verify", "--trust gpg.pub").expect(0, "has expired since it signed");
    keyring.sign_by_hand("--digest-algo SHA1");
    assert_refused(&drives, "--trust gpg.pub", "broken hash");
    keyring.sign_by_hand("--default-sig-expire 1d");
    assert_refused(&drives, "--trust gpg.pub", "its signature has expired");
}

#[test]
#[ignore = "needs gpg"]
fn a_signature_that_will_expire_gives_a_warning_with_the_latest_date() {
    let drives = drives(&["a"]);
    let keyring = Keyring(&drives);
    keyring.shell(
        "mkdir -m 700 keyring; echo faked-system-time 20200101T000000! > keyring/gpg.conf; \
         gpg --quick-gen-key operator ed25519 sign never; gpg --export > gpg.pub",
    );
    for (name, lifetime) in [("past", "1d"), ("soon", "70y"), ("late", "80y"), ("never", "0")] {
        keyring.sign_by_hand(&format!("--default-sig-expire {lifetime}"));
        keyring.shell(&format!(
            "cp a/main/spec.sig {name}; \
             gpg --default-sig-expire {lifetime} --armor -o {name}.asc --detach-sign a/main/spec"
        ));
    }
    for (signatures, date) in [
        ("soon", Some("2089-12-14T00:00:00Z")),
        ("soon late past", Some("2099-12-12T00:00:00Z")),
        ("late soon.asc", Some("2099-12-12T00:00:00Z")),
        ("soon.asc late", Some("2099-12-12T00:00:00Z")),
        ("past soon never", None),
    ] {
        keyring.shell(&format!("cat {signatures} > a/main/spec.sig"));
        let warning = format!("signature expires at {}", date.unwrap_or_default());
        let run = drives.volume("status", "--trust gpg.pub").expect(0, "");
        assert_eq!(run.stderr.contains(&warning), date.is_some(), "{signatures}: {}", run.stderr);
        let engine = drives.engine("--trust gpg.pub");
        assert_eq!(engine.process.log().contains(&warning), date.is_some());
        let expires = open(&drives, &bytes(&drives, "gpg.pub")).unwrap().manifest.expires();
        let time = expires.map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds));
        assert_eq!(time, date.map(|date| humantime::parse_rfc3339(date).unwrap()));
    }
}

#[test]
#[ignore = "needs gpg"]
fn create_and_grow_leave_the_spec_for_an_offline_key() {
    let drives = drives(&["a", "b"]);
    let keyring = Keyring::new(&drives, "ed25519 sign");
    let sign_as_told = |run: Run| {
        keyring.shell(run.stdout.lines().find(|line| line.starts_with("  gpg ")).unwrap());
    };
    let created = drives.volume("create", "--size 2MB --unsigned").expect(0, "not in force");
    assert_refused(&drives, "--trust gpg.pub", "has no signature");
    sign_as_told(created);
    let mut engine = drives.engine("--trust gpg.pub");

    let grown = drives.volume("grow", "--size 4MB --unsigned --trust gpg.pub").expect(0, "");
    let status = drives.volume("verify", "--trust gpg.pub").expect(0, "volume main: 2MB");
    status.expect(0, "a growth is not in force");
    sign_as_told(grown);
    engine.process.signal(Signal::HUP);
    engine.process.wait_for("reloaded: the volume has 4MB");
    wait_until("each mount has the new spec", || {
        !drives.path("a/main/spec.next").exists() && !drives.path("b/main/spec.next").exists()
    });
    drives.volume("verify", "--trust gpg.pub").expect(0, "volume main: 4MB");
    keyring.shell("cd b/main; gpg --verify spec.sig spec; grep 00000003.pool spec");
}

#[test]
#[ignore = "needs gpg"]
fn a_key_with_a_passphrase_is_refused_before_any_work() {
    let drives = drives(&["a"]);
    let keyring = Keyring(&drives);
    keyring.shell(
        "mkdir -m 700 keyring; echo s2k-count 65536 > keyring/gpg-agent.conf; PHRASE=sesame; \
         gpg --quick-gen-key operator ed25519 sign; gpg --export-secret-keys > gpg.key",
    );
    drives.volume("create", "--size 1MB --sign-key gpg.key").expect(2, "use --unsigned");
    assert!(!drives.path("a/main").exists());
}
