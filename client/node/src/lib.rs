//! The addon behind `lib/client.js`, which checks the arguments' types and makes the errors.

#![cfg(feature = "addon")]

use std::collections::HashMap;

use blindhash_binding::{Call, Client, Failure, Options, Reply, Secret, Value};
use napi::bindgen_prelude::{Either, Either5, Object, Unknown};
use napi::{Env, Result};
use napi_derive::napi;

/// A string as UTF-8, or bytes. They are copied before the call returns.
type Bytes<'a> = Either<String, &'a [u8]>;
type Start = Either<(String, String), HashMap<String, String>>;
type Given<'a> = Either5<bool, f64, String, Vec<String>, Unknown<'a>>;

/// How a call ended.
#[napi(object)]
#[derive(Default)]
pub struct Outcome {
    pub flag: Option<bool>,
    pub record: Option<String>,
    pub kind: Option<String>,
    pub message: Option<String>,
    pub retry_after: Option<u32>,
}

#[napi]
pub struct Link(Client);

/// Starts from a URL and an AppID, from variables, or with neither for tests.
#[napi(catch_unwind)]
pub fn link(start: Option<Start>, given: Vec<(String, Given)>) -> Either<Link, Outcome> {
    let start = match start {
        None => Ok(Options::for_tests()),
        Some(Either::A((url, app_id))) => Ok(Options::new(&url, &Secret::new(app_id))),
        Some(Either::B(variables)) => {
            let variables: HashMap<_, _> =
                variables.into_iter().map(|(name, it)| (name, Secret::new(it))).collect();
            Options::from_variables(|name| variables.get(name).map(|it| it.to_string()))
        }
    };
    let options = given.into_iter().fold(start, |options, (name, given)| {
        options?.set(&snake_case(&name), &name, value(given))
    });
    match options.and_then(Options::build) {
        Ok(client) => Either::A(Link(client)),
        Err(failure) => Either::B(Err(failure).into()),
    }
}

#[napi]
impl Link {
    #[napi(catch_unwind)]
    pub fn is_leaving(&self) -> bool {
        self.0.is_leaving()
    }

    #[napi(catch_unwind)]
    pub fn warning(&self) -> Option<&'static str> {
        self.0.warning()
    }

    #[napi(catch_unwind)]
    pub fn enrol<'e>(&self, env: &'e Env, password: Bytes) -> Result<Object<'e>> {
        self.start(env, Call::Enrol { password: copy(password) })
    }

    #[napi(catch_unwind)]
    pub fn verify<'e>(&self, env: &'e Env, password: Bytes, stored: String) -> Result<Object<'e>> {
        self.start(env, Call::Verify { password: copy(password), stored: stored.into() })
    }

    #[napi(catch_unwind)]
    pub fn verify_and_update<'e>(
        &self,
        env: &'e Env,
        password: Bytes,
        stored: String,
    ) -> Result<Object<'e>> {
        self.start(env, Call::VerifyAndUpdate { password: copy(password), stored: stored.into() })
    }

    #[napi(catch_unwind)]
    pub fn verify_unknown<'e>(
        &self,
        env: &'e Env,
        name: Bytes,
        password: Bytes,
        like: Option<String>,
    ) -> Result<Object<'e>> {
        self.start(
            env,
            Call::VerifyUnknown {
                name: copy(name),
                password: copy(password),
                like: like.map(Secret::new),
            },
        )
    }

    #[napi(catch_unwind)]
    pub fn needs_rehash<'e>(&self, env: &'e Env, stored: String) -> Result<Object<'e>> {
        self.start(env, Call::NeedsRehash { stored: stored.into() })
    }

    #[napi(catch_unwind)]
    pub fn should_reenrol<'e>(&self, env: &'e Env, stored: String) -> Result<Object<'e>> {
        self.start(env, Call::ShouldReenrol { stored: stored.into() })
    }

    /// The promise of an [`Outcome`]. The work is on the client's threads, and none on libuv's.
    fn start<'e>(&self, env: &'e Env, call: Call) -> Result<Object<'e>> {
        let (deferred, promise) = env.create_deferred()?;
        call.start(&self.0, |ended| deferred.resolve(|_| Ok(Outcome::from(ended))))
            .map_err(|failure| napi::Error::from_reason(failure.message))?;
        Ok(promise)
    }
}

impl From<std::result::Result<Reply, Failure>> for Outcome {
    fn from(ended: std::result::Result<Reply, Failure>) -> Self {
        let (flag, record) = match ended {
            Ok(Reply::Record(record)) => (None, Some(record)),
            Ok(Reply::Flag(flag)) => (Some(flag), None),
            Ok(Reply::Verdict(is_match, replacement)) => (Some(is_match), replacement),
            Err(Failure { kind, message, retry_after_seconds: retry_after }) => {
                return Self {
                    kind: Some(kind.into()),
                    message: Some(message),
                    retry_after,
                    ..Self::default()
                };
            }
        };
        Self { flag, record, ..Self::default() }
    }
}

fn copy(bytes: Bytes) -> Secret<Vec<u8>> {
    Secret::new(match bytes {
        Either::A(text) => text.into_bytes(),
        Either::B(bytes) => bytes.to_vec(),
    })
}

fn value(given: Given) -> Value {
    match given {
        Either5::A(flag) => Value::Flag(flag),
        Either5::B(number) => Value::Number(number),
        Either5::C(text) => Value::Text(text.into()),
        Either5::D(list) => Value::List(list),
        Either5::E(_) => Value::Other,
    }
}

fn snake_case(name: &str) -> String {
    let spell =
        |c: char| c.is_ascii_uppercase().then_some('_').into_iter().chain([c.to_ascii_lowercase()]);
    name.chars().flat_map(spell).collect()
}
