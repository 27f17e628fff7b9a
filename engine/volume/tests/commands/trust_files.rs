//! Trust files as people join and save them. No revocation in one is ever passed over.

use blindhash_testkit::Drives;
use blindhash_volume::{Trust, Volume};

use crate::drives;
use crate::gpg::Keyring;
use crate::signatures::assert_refused;

const REVOKED: &str = "which is revoked";

pub(crate) fn bytes(drives: &Drives, name: &str) -> Vec<u8> {
    std::fs::read(drives.path(name)).unwrap()
}

/// Opens the volume on the mount `a` under a trust file.
pub(crate) fn open(drives: &Drives, file: &[u8]) -> Result<Volume, String> {
    let mut trust = Trust::default();
    trust.add(file).map_err(|error| error.to_string())?;
    let volume = Volume::open(&"main".parse().unwrap(), &[drives.path("a")], &trust);
    volume.map_err(|error| error.to_string())
}

/// Signs the volume, and writes `key`, its `revocation`, and an `other` key with its own.
fn signed(drives: &Drives) -> Keyring<'_> {
    let keyring = Keyring::new(drives, "ed25519 sign");
    keyring.sign_by_hand("");
    keyring.shell(
        "gpg --export > key; mv keyring/openpgp-revocs.d/* revocation.rev; \
         gpg --quick-gen-key stranger future-default; gpg --export stranger > other; \
         mv keyring/openpgp-revocs.d/* others.rev; \
         for it in revocation others; do \
           sed -n 's/^:-/-/; /^-----/,$p' $it.rev | gpg --dearmor > $it; done",
    );
    keyring
}

/// The ways in which the packets of a file may have been saved.
fn forms(keyring: &Keyring<'_>, name: &str) -> Vec<Vec<u8>> {
    let armor = keyring.shell(&format!("gpg --enarmor < {name}")).stdout;
    let commented = armor.replace("ARMORED FILE", "PUBLIC KEY BLOCK");
    let bare: String =
        commented.split_inclusive('\n').filter(|line| !line.starts_with("Comment:")).collect();
    let prose =
        format!("Clé “à garder” — Ключ:\n\n  {}\nNote: ça va\n", bare.replace('\n', " \n  "));
    let windows = format!("\u{feff}{}", prose.replace('\n', "\r\n"));
    vec![
        bytes(keyring.0, name),
        [&bytes(keyring.0, name), &b"\n"[..]].concat(),
        bare.trim_end().into(),
        bare.replace('\n', "\r").into(),
        bare.replace(' ', "\u{a0}").into(),
        bare.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        commented.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into(),
        commented.into(),
        bare.into(),
    ]
}

/// Asserts that the volume opens, or with `Some` words that it is refused with them.
#[track_caller]
fn assert_joined(drives: &Drives, pieces: &[&[u8]], refusal: Option<&str>) {
    let (file, words) = (pieces.concat(), refusal.unwrap_or("it opens"));
    let found = open(drives, &file).err().unwrap_or("it opens".into());
    assert!(found.contains(words), "{found}, for {}", file.escape_ascii());
}

#[test]
#[ignore = "needs gpg"]
fn a_revocation_wins_however_the_file_was_joined() {
    let drives = drives(&["a"]);
    let keyring = signed(&drives);
    for files in ["key revocation", "k.pub key revocation.rev other"] {
        keyring.shell(&format!("cat {files} > joined"));
        assert_refused(&drives, "--trust joined", REVOKED);
    }
    let [keys, mut revocations, others] =
        ["key", "revocation", "other"].map(|it| forms(&keyring, it));
    revocations.push(bytes(&drives, "revocation.rev"));
    for (key, other) in keys.iter().zip(others.iter().rev()) {
        for revocation in &revocations {
            assert_joined(&drives, &[key, revocation], Some(REVOKED));
            assert_joined(&drives, &[revocation, key], Some(REVOKED));
            assert_joined(&drives, &[key, other, revocation], Some(REVOKED));
        }
    }
}

#[test]
#[ignore = "needs gpg"]
fn every_key_in_a_joined_file_counts_and_a_revocation_takes_only_its_own() {
    let drives = drives(&["a"]);
    let keyring = signed(&drives);
    let [keys, others, revocations] = ["key", "other", "others"].map(|it| forms(&keyring, it));
    for key in &keys {
        for (other, revocation) in others.iter().zip(&revocations) {
            assert_joined(&drives, &[key, other], None);
            assert_joined(&drives, &[other, key, revocation], None);
        }
    }
}

#[test]
#[ignore = "needs gpg"]
fn a_subkeys_revocation_finds_that_subkey_and_no_other() {
    let drives = drives(&["a"]);
    let keyring = Keyring::new(&drives, "ed25519 cert");
    keyring.shell("gpg --quick-add-key $(fingerprint) ed25519 sign");
    keyring.sign_by_hand("");
    keyring.shell(
        "mv a/main/spec.sig by-first; gpg --quick-add-key $(fingerprint) ed25519 sign; \
         second=$(gpg -K --with-colons | grep ^fpr | tail -1 | cut -d : -f 10); \
         gpg --local-user $second! -o by-second --detach-sign a/main/spec; gpg --export > key; \
         printf 'key 1\\nrevkey\\ny\\n0\\n\\ny\\nsave\\n' | gpg --command-fd 0 --edit-key operator; \
         gpg --export > newer; gpg --export | gpgsplit; \
         for it in *.sig; do if gpg --list-packets $it | grep -q 'class 0x28'; \
           then mv $it revocation; fi; done",
    );
    let key = bytes(&drives, "key");
    let revocations = [forms(&keyring, "revocation"), forms(&keyring, "newer")].concat();
    for (signature, refusal) in [("by-first", Some(REVOKED)), ("by-second", None)] {
        drives.write("a/main/spec.sig", bytes(&drives, signature));
        for revocation in &revocations {
            assert_joined(&drives, &[&key, revocation], refusal);
            assert_joined(&drives, &[revocation, &key], refusal);
        }
    }
}

#[test]
#[ignore = "needs gpg"]
fn a_designated_revoker_is_believed() {
    let drives = drives(&["a"]);
    let keyring = signed(&drives);
    keyring.shell(
        "printf 'addrevoker\\nstranger\\ny\\nsave\\n' | gpg --command-fd 0 --edit-key operator; \
         gpg --export operator > key; printf 'y\\n0\\n\\ny\\n' | \
         command gpg --no-tty --command-fd 0 -o designated --desig-revoke operator",
    );
    let [key, other, others, designated] =
        ["key", "other", "others", "designated"].map(|name| bytes(&drives, name));
    assert_joined(&drives, &[&other, &key, &others], None);
    assert_joined(&drives, &[&key, &designated], Some(REVOKED));
}

#[test]
#[ignore = "needs gpg"]
fn a_damaged_revocation_never_leaves_the_key_trusted() {
    let drives = drives(&["a"]);
    let _keyring = signed(&drives);
    let [key, other, revocation] = ["key", "other", "revocation"].map(|name| bytes(&drives, name));
    let assert_refuses = |pieces: &[&[u8]]| {
        let file = pieces.concat();
        assert!(open(&drives, &file).is_err(), "{}", file.escape_ascii());
    };
    for at in 0..revocation.len() {
        let (before, after) = revocation.split_at(at);
        assert_refuses(&[&key, before, &[!after[0]], &after[1..]]);
    }
    for length in 3..revocation.len() {
        assert_refuses(&[&key, &revocation[..length]]);
    }
    // The file before it is cut short, and runs on into the revocation.
    for length in 0..other.len() {
        assert_refuses(&[&key, &other[..length], &revocation]);
        assert_refuses(&[&key, &other[..length], &bytes(&drives, "revocation.rev")]);
    }
}

#[test]
#[ignore = "needs gpg"]
fn what_cannot_be_read_is_an_error_with_its_cause() {
    let drives = drives(&["a"]);
    let keyring = signed(&drives);
    let (revocation, armor) = (bytes(&drives, "revocation"), drives.read("revocation.rev"));
    let widened = revocation.iter().flat_map(|&byte| [byte, 0]).collect();
    let secret = keyring.shell("gpg --armor --export-secret-keys").stdout;
    let cases: [(Vec<u8>, &str); 10] = [
        (revocation[..50].into(), "cut short"),
        (revocation[1..].into(), "binary data that is not an OpenPGP key"),
        (widened, "binary data that is not an OpenPGP key"),
        (vec![0; 120], "binary data that is not an OpenPGP key"),
        (armor[..armor.len() - 40].into(), "without its END line"),
        (armor.replace("-----BEGIN", "BEGIN").into(), "without its BEGIN line"),
        (armor.replace("-----", "—–").into(), "without its BEGIN line"),
        (armor.replace('\n', "\n> ").into(), "has been altered"),
        (bytes(&drives, "a/main/spec.sig"), "without its key"),
        (secret.into(), "it is a secret key"),
    ];
    let key = keyring.shell("gpg --armor --export operator").stdout;
    for (tail, words) in cases {
        assert_joined(&drives, &[key.as_bytes(), &tail], Some(words));
    }
}

#[test]
#[ignore = "needs gpg"]
fn a_whole_keyring_is_read_with_all_that_others_added_to_it() {
    let drives = drives(&["a"]);
    let keyring = signed(&drives);
    keyring.shell(
        "gpg --quick-gen-key third brainpoolP256r1 sign; \
         gpg --local-user third --quick-sign-key $(fingerprint); \
         gpg --quick-add-uid operator former; gpg --quick-revoke-uid operator former; \
         gpg --quick-add-key $(fingerprint) brainpoolP256r1 encr; \
         gpg --export > all; gpg --export-options backup --export > backup",
    );
    // A certification and subkeys, of a version and an algorithm that do not exist.
    let unknown: &[u8] = b"\x88\x03\x09\x10x\xb8\x03\x09xx\xb8\x08\x04timeexx";
    let [all, backup, key] = ["all", "backup", "key"].map(|name| bytes(&drives, name));
    for file in [all, backup, [&key, unknown].concat()] {
        assert_joined(&drives, &[&file], None);
        assert_joined(&drives, &[&file, &bytes(&drives, "revocation")], Some(REVOKED));
    }
}

#[test]
#[ignore = "needs gpg"]
fn a_secret_key_is_found_in_a_joined_file_and_does_not_sign_once_revoked() {
    let drives = drives(&["a", "b"]);
    let keyring = signed(&drives);
    keyring.shell(
        "rm -r a/main; gpg --export-secret-keys operator > secret; \
         cat k.pub secret others.rev > joined; cat secret revocation > revoked",
    );
    drives.volume("create", "--size 2MB --sign-key revoked").expect(2, REVOKED);
    drives.volume("create", "--size 2MB --sign-key joined").expect(0, "");
    drives.volume("verify", "--trust key").expect(0, "");
}
