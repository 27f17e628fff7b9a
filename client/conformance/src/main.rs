//! The Rust client's adapter. README.md has the protocol.

use std::error::Error;

use blindhash_binding::{Call, Client, Failure, Options, Reply, Value};
use serde_json::{Value as Json, json};

fn main() -> Result<(), Box<dyn Error>> {
    let mut client = None;
    for line in std::io::stdin().lines() {
        let request: Json = serde_json::from_str(&line?)?;
        let answer = if request["op"] == "configure" {
            configure(&request["options"], request["for_tests"] == true)
                .map(|new| client = Some(new))
                .map(|()| Json::Null)
        } else {
            call(&request)?.wait(client.as_ref().ok_or("configure comes first")?).map(to_json)
        };
        match answer {
            Ok(value) => println!("{}", json!({"ok": value})),
            Err(Failure { kind, message, .. }) => {
                println!("{}", json!({"error": kind, "message": message}))
            }
        }
    }
    Ok(())
}

fn configure(given: &Json, is_for_tests: bool) -> Result<Client, Failure> {
    let from_variables = || Options::from_variables(|name| std::env::var(name).ok());
    let mut options = if is_for_tests { Options::for_tests() } else { from_variables()? };
    for (name, value) in given.as_object().into_iter().flatten() {
        let value = match value.clone() {
            Json::Bool(flag) => Value::Flag(flag),
            Json::Number(number) => number.as_f64().map_or(Value::Other, Value::Number),
            Json::String(text) => Value::Text(text.into()),
            other => serde_json::from_value(other).map_or(Value::Other, Value::List),
        };
        options = options.set(name, name, value)?;
    }
    options.build()
}

fn call(request: &Json) -> Result<Call, Box<dyn Error>> {
    let text = |key: &str| request[key].as_str().unwrap_or_default().to_owned();
    let password =
        base16ct::lower::decode_vec(text("password")).map_err(|_| "it is not hex")?.into();
    let stored = text("stored").into();
    Ok(match &*text("op") {
        "enrol" => Call::Enrol { password },
        "verify" => Call::VerifyAndUpdate { password, stored },
        "verify_unknown" => {
            Call::VerifyUnknown { name: text("name").into_bytes().into(), password, like: None }
        }
        "needs_rehash" => Call::NeedsRehash { stored },
        _ => return Err("there is no such op".into()),
    })
}

fn to_json(reply: Reply) -> Json {
    match reply {
        Reply::Record(record) => record.into(),
        Reply::Flag(flag) => flag.into(),
        Reply::Verdict(is_match, replacement) => {
            json!({"match": is_match, "replacement": replacement})
        }
    }
}
