//! Each kind of key that gpg makes either verifies, or is refused by its name.

use crate::drives;
use crate::gpg::Keyring;
use crate::trust_files::{bytes, open};

#[test]
#[ignore = "needs gpg"]
fn dsa_and_the_nist_curves_verify() {
    for key in ["dsa2048", "nistp256", "nistp384", "nistp521"] {
        let drives = drives(&["a"]);
        Keyring::new(&drives, &format!("{key} sign")).sign_by_hand("");
        drives.volume("status", "--trust gpg.pub").expect(0, "");
    }
}

/// A signature takes one of two forms by chance, and so does each one within the key.
#[test]
#[ignore = "needs gpg"]
fn secp256k1_verifies_and_is_revoked_every_time() {
    for round in 0..12 {
        let drives = drives(&["a"]);
        let keyring = Keyring::new(&drives, "secp256k1 sign");
        if round % 2 == 1 {
            keyring.shell("gpg --quick-add-key $(fingerprint) secp256k1/ecdsa sign");
        }
        keyring.sign_by_hand("");
        keyring.shell("gpg --export > gpg.pub; cat gpg.pub keyring/openpgp-revocs.d/* > revoked");
        drives.volume("status", "--trust gpg.pub").expect(0, "");
        drives.volume("status", "--trust revoked").expect(2, "which is revoked");
        keyring.shell("echo >> a/main/spec");
        drives.volume("status", "--trust gpg.pub").expect(2, "has changed since it was signed");
    }
}

#[test]
#[ignore = "needs gpg"]
fn brainpool_is_named_in_a_key_a_subkey_and_the_key_above_one() {
    for (primary, subkey, name) in [
        ("brainpoolP256r1 sign", None, "brainpoolP256r1"),
        ("ed25519 cert", Some("brainpoolP384r1/ecdsa"), "brainpoolP384r1"),
        ("brainpoolP512r1 cert", Some("ed25519"), "brainpoolP512r1"),
    ] {
        let drives = drives(&["a", "b"]);
        let keyring = Keyring::new(&drives, primary);
        if let Some(subkey) = subkey {
            keyring.shell(&format!("gpg --quick-add-key $(fingerprint) {subkey} sign"));
        }
        keyring.shell("gpg --export > gpg.pub; gpg --export-secret-keys > gpg.key");
        drives.volume("create", "--size 1MB --sign-key gpg.key").expect(2, name);
        keyring.sign_by_hand("");
        drives.volume("status", "--trust gpg.pub").expect(2, &format!("depends on {name}"));
    }
}

#[test]
#[ignore = "needs gpg"]
fn a_hash_that_is_too_short_for_the_key_is_named() {
    let drives = drives(&["a"]);
    let keyring = Keyring::new(&drives, "ed25519 sign");
    keyring.sign_by_hand("--digest-algo SHA224");
    drives.volume("status", "--trust gpg.pub").expect(2, "depends on SHA224");
    keyring.shell(
        "gpg --cert-digest-algo SHA1 --quick-gen-key old ed25519 sign; gpg --export > gpg.pub",
    );
    keyring.sign_by_hand("--local-user old");
    drives.volume("status", "--trust gpg.pub").expect(2, "depends on SHA1");
}

#[test]
#[ignore = "needs gpg"]
fn a_key_or_a_signature_of_another_version_is_named() {
    let drives = drives(&["a"]);
    Keyring::new(&drives, "ed25519 sign").sign_by_hand("");
    let as_version_5 = |name| {
        let mut packets = bytes(&drives, name);
        packets[2] = 5;
        packets
    };
    assert!(open(&drives, &as_version_5("gpg.pub")).unwrap_err().contains("OpenPGP version 5"));
    drives.write("a/main/spec.sig", as_version_5("a/main/spec.sig"));
    drives.volume("status", "--trust gpg.pub").expect(2, "depends on OpenPGP version 5");
}
