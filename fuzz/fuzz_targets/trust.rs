//! A file of keys is split into armored and binary parts, and so is a signature's.
//!
//! Nothing that is accepted may hide what follows it, which could be a revocation.

#![no_main]

use std::sync::LazyLock;

use blindhash_volume::{SignKey, Trust, Verifier};

/// A public key, and its signature of the empty text.
static LAST: LazyLock<(String, Vec<u8>)> = LazyLock::new(|| {
    let key = SignKey::generate().expect("a key can be made");
    (key.public_armored().expect("it has a text"), key.sign(b"").expect("it signs"))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut trust, (key, signature)) = (Trust::default(), &*LAST);
    if trust.add(&[bytes, b"\n", key.as_bytes()].concat()).is_ok() {
        assert!(trust.verify(b"", signature).is_ok(), "the last key of the file was passed over");
    }
    assert!(trust.verify(b"no key has signed this", bytes).is_err());
});
