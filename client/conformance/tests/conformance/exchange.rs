//! What one language enrols, every language verifies.

use blindhash_client::Record;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::adapter::{Adapter, hex};
use crate::service::{Service, shape};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Enrolment {
    options: Value,
    password_hex: String,
    function: String,
    shape: String,
}

pub(crate) fn run(languages: &[&str]) {
    let service = Service::start();
    let mut adapters: Vec<_> = languages.iter().map(|it| Adapter::start(it, &service)).collect();
    for line in service.fill(include_str!("../../exchange.jsonl")).lines() {
        let enrolment: Enrolment = serde_json::from_str(line).unwrap();
        let password = base16ct::lower::decode_vec(&enrolment.password_hex).unwrap();
        let mut records = Vec::new();
        for adapter in &mut adapters {
            let mut answer = adapter.configure(&enrolment.options);
            if answer == json!({"ok": null}) {
                answer = adapter.ask(&json!({"op": "enrol", "password": hex(&password)}));
            }
            if adapter.is_excused(&answer, &enrolment.function) {
                assert_eq!(adapter.configure(&json!({})), json!({"ok": null}));
                continue;
            }
            let record = answer["ok"]
                .as_str()
                .unwrap_or_else(|| panic!("{}: {line}: {answer}", adapter.language));
            assert_eq!(shape(record), enrolment.shape, "{}", adapter.language);
            assert_eq!(record.parse::<Record>().unwrap().function(), enrolment.function);
            service.assert_sound(record, &password);
            records.push(record.to_owned());
        }
        for adapter in &mut adapters {
            for record in &records {
                let replacement = adapter.assert_verifies(&password, record, &enrolment.function);
                assert_eq!(replacement, None, "{}: {record}", adapter.language);
            }
        }
    }
}
