//! The Rust client's fixtures, read in place.

use blindhash_client::{OldHash, Record};
use serde_json::json;

use crate::adapter::Adapter;
use crate::fixtures::{self, PASSWORD};
use crate::service::{Service, shape};

pub(crate) fn records(language: &str) {
    let service = Service::start();
    let mut adapter = Adapter::start(language, &service);
    assert_eq!(adapter.configure(&json!({})), json!({"ok": null}));
    let mut replacements = Vec::new();
    for text in fixtures::records() {
        let function = text.parse::<Record>().unwrap().function();
        replacements.extend(adapter.assert_verifies(PASSWORD, &text, function));
    }
    // A request that closely follows an answer may open a second, before the first is idle.
    let (connections, requests) = {
        let state = service.server.state();
        (state.connections, state.paths.len())
    };
    assert!(connections <= 3, "{connections} connections for {requests} requests");
    assert!(!replacements.is_empty());
    for replacement in replacements {
        service.assert_sound(&replacement, PASSWORD);
    }
}

pub(crate) fn old_hashes(language: &str) {
    let service = Service::start();
    let mut adapter = Adapter::start(language, &service);
    assert_eq!(
        adapter.configure(&json!({"escrow_key": service.fill("<escrow key>")})),
        json!({"ok": null})
    );
    for sample in fixtures::samples() {
        let (hash, password) = (sample.parse(), sample.password.as_bytes());
        let mut forms = vec![service.judge.wrap(&hash).unwrap().to_string()];
        if sample.hash.parse::<OldHash>().is_ok() {
            forms.push(sample.hash.clone());
        } else {
            // Its text does not say what made it, and that is never guessed.
            assert_eq!(
                adapter.verify(password, &sample.hash)["error"],
                "record",
                "{}",
                sample.hash
            );
        }
        for stored in forms {
            let is_excused = |adapter: &mut Adapter| {
                let answer = adapter.verify(password, &stored);
                adapter.is_excused(&answer, hash.scheme())
            };
            match adapter.assert_verifies(password, &stored, hash.scheme()) {
                Some(replacement) => {
                    assert_eq!(shape(&replacement), "$bh2 v1 esc", "{stored}");
                    service.assert_sound(&replacement, password);
                }
                None => assert!(is_excused(&mut adapter), "no replacement for {stored}"),
            }
        }
    }
}
