//! The files in `cases/`.

use std::collections::BTreeMap;
use std::path::Path;

use blindhash_client::{Client, OldHash};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::adapter::{Adapter, hex};
use crate::fixtures::{self, PASSWORD};
use crate::server::{APP_ID, Fault};
use crate::service::{Service, TOKEN, shape};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    name: String,
    env: BTreeMap<String, String>,
    options: Map<String, Value>,
    for_tests: bool,
    before: usize,
    service: Conditions,
    op: String,
    password: Option<String>,
    password_bytes: Option<usize>,
    stored: Option<String>,
    fixed: Option<String>,
    made_by: Option<String>,
    edit: Option<(String, String)>,
    ok: Option<Value>,
    error: Option<String>,
    mentions: String,
    requests: Option<usize>,
    connections: Option<usize>,
    version: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Conditions {
    latest: Option<u32>,
    escrow: bool,
    released: bool,
    fault: Value,
}

/// Runs every case, and then reports all that failed.
pub(crate) fn run(language: &str) {
    let (mut count, mut failures) = (0, Vec::new());
    for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("cases").read_dir().unwrap() {
        for line in std::fs::read_to_string(file.unwrap().path()).unwrap().lines() {
            let service = Service::start();
            let mut case: Case = serde_json::from_str(&service.fill(line)).unwrap();
            let made = case.made_by.as_ref().map(|maker| service.record_by(maker, PASSWORD));
            case.stored = made.or(case.stored);
            count += 1;
            failures.extend(
                case.run(language, &service).err().map(|why| format!("{}: {why}", case.name)),
            );
        }
    }
    assert!(count > 0 && failures.is_empty(), "{language}, of {count}:\n{}", failures.join("\n"));
}

impl Case {
    fn run(&self, language: &str, service: &Service) -> Result<(), String> {
        self.service.apply(service);
        let mut adapter = Adapter::start_with(language, service, self.env.clone());
        let mut answer = adapter
            .ask(&json!({"op": "configure", "options": self.options, "for_tests": self.for_tests}));
        if self.op != "configure" && answer == json!({"ok": null}) {
            let password = hex(&self.password());
            let call = json!({"op": self.op, "name": "nobody", "password": password, "stored": self.stored()});
            (0..=self.before).for_each(|_| answer = adapter.ask(&call));
        }
        let requests = service.server.state().paths.len();
        if self.requests.is_some_and(|expected| expected != requests) {
            return Err(format!("it made {requests} requests, and gave {answer}"));
        }
        let connections = service.server.state().asked_on.len();
        if self.connections.is_some_and(|expected| expected != connections) {
            return Err(format!("it asked on {connections} connections, and gave {answer}"));
        }
        let version = |path: &String| path.split('/').nth(3).map(String::from);
        let asked = service.server.state().paths.first().and_then(version);
        if self.version.is_some() && asked != self.version {
            return Err(format!("it asked for version {asked:?}"));
        }
        let is_right = match (&self.ok, &self.error) {
            (Some(ok), None) => self.with_shapes(&answer["ok"], service) == *ok,
            (None, Some(kind)) => {
                answer["error"] == **kind && self.is_fit(&answer["message"], service)
            }
            _ => panic!("{} must have either ok or error", self.name),
        };
        if is_right { Ok(()) } else { Err(format!("it gave {answer}")) }
    }

    fn password(&self) -> Vec<u8> {
        let long = self.password_bytes.map(|bytes| "p".repeat(bytes));
        long.or(self.password.clone()).map_or(PASSWORD.into(), String::into_bytes)
    }

    fn stored(&self) -> Option<String> {
        let fixed = self.fixed.as_ref().map(|wanted| {
            let found = fixtures::records().into_iter().find(|record| shape(record) == *wanted);
            found.unwrap_or_else(|| panic!("no fixed record is {wanted}"))
        });
        let stored = fixed.or(self.stored.clone())?;
        let Some((from, to)) = &self.edit else { return Some(stored) };
        assert!(stored.contains(from), "{}", self.name);
        Some(stored.replacen(from, to, 1))
    }

    /// Checks any record or hash in `value`, and puts its shape or its scheme in its place.
    fn with_shapes(&self, value: &Value, service: &Service) -> Value {
        match value {
            Value::String(hash) if !hash.contains("$bh") => {
                let hash: OldHash = hash.parse().unwrap();
                assert_eq!(hash.verify(&self.password()), Ok(true));
                hash.scheme().into()
            }
            Value::String(record) if self.for_tests => {
                let judge = Client::builder_for_tests().build_blocking().unwrap();
                assert!(judge.matches(&self.password(), record).unwrap());
                shape(record).into()
            }
            Value::String(record) => {
                service.server.state().fault = None;
                service.assert_sound(record, &self.password());
                shape(record).into()
            }
            Value::Object(keys) => {
                keys.iter().map(|(key, value)| (key, self.with_shapes(value, service))).collect()
            }
            other => other.clone(),
        }
    }

    /// Whether the message names the cause, and no secret.
    fn is_fit(&self, message: &Value, service: &Service) -> bool {
        let message = message.as_str().unwrap();
        let mut secrets =
            vec![APP_ID.to_owned(), TOKEN.into(), String::from_utf8(self.password()).unwrap()];
        secrets.extend(self.stored());
        secrets.extend(
            ["BLINDHASH_APP_ID", "BLINDHASH_TOKEN"]
                .iter()
                .filter_map(|name| self.env.get(*name).cloned()),
        );
        secrets.extend(
            service.server.state().paths.iter().map(|path| path.split('/').nth(2).unwrap().into()),
        );
        let is_shown =
            |secret: &String| secret.len() > 8 && message.contains(&secret[..secret.len().min(20)]);
        !message.is_empty() && message.contains(&self.mentions) && !secrets.iter().any(is_shown)
    }
}

impl Conditions {
    fn apply(&self, service: &Service) {
        let mut state = service.server.state();
        (state.latest, state.released) = (self.latest.unwrap_or(1), self.released);
        if self.escrow {
            state.settings["publicKey"] = service.fill("<escrow key>").into();
        }
        state.fault = match &self.fault {
            Value::Null => None,
            word if word == "silence" => Some(Fault::Silence),
            reply => {
                let (status, body) = serde_json::from_value(reply.clone()).unwrap();
                Some(Fault::Reply(status, body))
            }
        };
    }
}
