//! Which specs are believed, with keys from `volume keygen`.

use blindhash_testkit::{Damage, Drives};

use crate::drives;

/// Asserts that the commands and the engine all refuse the volume, and say why.
#[track_caller]
pub(crate) fn assert_refused(drives: &Drives, trust: &str, words: &str) {
    let before = drives.snapshot();
    drives.volume("verify", trust).expect(2, words);
    drives.volume("repair", trust).expect(2, words);
    drives.engine_refuses(trust, words);
    drives.assert_holds(&before);
}

#[test]
fn any_trusted_key_will_do_and_no_other() {
    let drives = drives(&["a"]);
    drives.create("--size 1MB");
    drives.ok("volume keygen --out other");
    // A key on the volume itself counts for nothing.
    drives.write("a/main/k.pub", drives.read("k.pub"));
    assert_refused(&drives, "--trust other.pub", "which is not trusted");
    assert_refused(&drives, "--trust k.key", "it is a secret key");
    assert_refused(&drives, "--trust a/main/spec", "it is not an OpenPGP key");
    drives.write("both.pub", drives.read("other.pub") + &drives.read("k.pub"));
    drives.volume("verify", "--trust both.pub").expect(0, "");
    assert!(drives.engine("--trust other.pub --trust k.pub").is_ready());

    drives.volume("grow", "--size 2MB --sign-key other.key").expect(0, "");
    drives.volume("verify", "--trust other.pub").expect(0, "2MB");
    assert_refused(&drives, "--trust k.pub", "which is not trusted");
}

#[test]
fn a_changed_spec_header_or_signature_is_refused_with_the_reason() {
    let drives = drives(&["a"]);
    let sound = drives.create("--size 2MB");
    for (name, damage, words) in [
        ("spec", Damage::Bit(200), "has changed since it was signed"),
        ("spec", Damage::Cut(290), "has changed since it was signed"),
        ("volume.json", Damage::Bit(40), "does not match the spec"),
        ("spec.sig", Damage::Zeros(0, 100), "not a detached OpenPGP signature"),
        ("spec.sig", Damage::Removed, "has no signature"),
    ] {
        drives.restore(&sound);
        damage.apply(&drives.path("a/main").join(name));
        assert_refused(&drives, "", words);
    }
}

#[test]
fn armored_keys_are_read_however_they_were_saved() {
    let drives = drives(&["a"]);
    let forms: [fn(String) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.replace('\n', "\r").into(),
        |text| [b"Cl\xe9:\n\n  ", text.replace('\n', " \n  ").as_bytes()].concat(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    drives.create("--size 1MB");
    for (form, size) in forms.into_iter().zip(2..) {
        drives.write("saved.key", form(drives.read("k.key")));
        drives.write("saved.pub", form(drives.read("k.pub")));
        let options = format!("--size {size}MB --sign-key saved.key --trust saved.pub");
        drives.volume("grow", &options).expect(0, "");
        drives.volume("status", "--trust saved.pub").expect(0, &format!("{size}MB"));
    }
}
