//! A client's options, by name.

use std::num::NonZero;
use std::time::Duration;

use blindhash_client::{Builder, Stretch, blocking};
use zeroize::Zeroizing;

use crate::Failure;

const STRETCHES: &str =
    "it must be argon2id:KIB:PASSES:LANES, scrypt:LOG_N:R:P, bcrypt:COST or pbkdf2:ITERATIONS";

/// An option's value, as a dynamic language gives it.
pub enum Value {
    /// A boolean.
    Flag(bool),
    /// An integer or a float.
    Number(f64),
    /// A string.
    Text(Zeroizing<String>),
    /// A list of strings.
    List(Vec<String>),
    /// Anything else, which no option takes.
    Other,
}

/// The options so far. Unlike Rust's builder, they write `$bh2$` unless told otherwise.
pub struct Options {
    builder: Builder,
    per_account: bool,
    stretch: Option<Stretch>,
    concurrently: bool,
    previous: [Option<Zeroizing<String>>; 2],
}

impl Options {
    /// Starts from a server's URL and the AppID.
    pub fn new(url: &str, app_id: &str) -> Self {
        Self::from_builder(blindhash_client::Client::builder(url, app_id))
    }

    /// Starts from the variables of [`Builder::from_env`], as the language sees them.
    pub fn from_variables(look_up: impl Fn(&str) -> Option<String>) -> Result<Self, Failure> {
        Builder::from_variables(look_up).map(Self::from_builder).map_err(Failure::invalid)
    }

    /// Starts a client for tests, which needs no service.
    pub fn for_tests() -> Self {
        Self::from_builder(blindhash_client::Client::builder_for_tests())
    }

    /// Sets the option whose name in snake case is `name`. An error calls it `spelling`.
    pub fn set(self, name: &str, spelling: &str, value: Value) -> Result<Self, Failure> {
        self.with(name, value)
            .map_err(|why| Failure::invalid(format!("the option {spelling}: {why}")))
    }

    /// Makes the client, which connects on first use.
    pub fn build(self) -> Result<blocking::Client, Failure> {
        let builder = match (self.stretch, self.concurrently) {
            (Some(stretch), true) => self.builder.stretch_concurrently(stretch),
            (Some(stretch), false) => self.builder.stretch_before(stretch),
            (None, true) => return Err(Failure::invalid("the option concurrently needs stretch")),
            (None, false) => self.builder,
        };
        let builder = match &self.previous {
            [Some(app_id), token] => builder.previous_app(app_id, token.as_deref().map(|it| &**it)),
            [None, Some(_)] => {
                return Err(Failure::invalid("a previous token needs the previous AppID"));
            }
            [None, None] => builder,
        };
        Ok(if self.per_account { builder.per_account() } else { builder }.build_blocking()?)
    }

    fn from_builder(builder: Builder) -> Self {
        Self {
            builder,
            per_account: true,
            stretch: None,
            concurrently: false,
            previous: [None, None],
        }
    }

    fn with(mut self, name: &str, value: Value) -> Result<Self, String> {
        let builder = match name {
            "per_account" => return Ok(Self { per_account: value.flag()?, ..self }),
            "concurrently" => return Ok(Self { concurrently: value.flag()?, ..self }),
            "stretch" => return Ok(Self { stretch: Some(stretch(value.text()?)?), ..self }),
            "stretch_threads" => self
                .builder
                .stretch_threads(NonZero::new(value.count()? as usize).ok_or("it must not be 0")?),
            "for_django" if value.flag()? => self.builder.for_django(),
            "for_django" => self.builder,
            "token" => self.builder.token(value.text()?),
            "ca_cert" if value.text()?.contains("-----BEGIN") => {
                self.builder.ca_cert_pem(value.text()?.as_bytes())
            }
            "ca_cert" => self.builder.ca_cert_file(value.text()?).map_err(words)?,
            "escrow_key" => self.builder.escrow(value.text()?),
            "previous_app_id" | "previous_token" => {
                self.previous[usize::from(name == "previous_token")] =
                    Some(value.text()?.to_owned().into());
                return Ok(self);
            }
            "leaving" if value.flag()? => self.builder.leaving(),
            "even_failures" if value.flag()? => self.builder.even_failures(),
            "leaving" => self.builder.staying(),
            "even_failures" => self.builder,
            "proxy" => self.builder.proxy(value.text()?),
            "max_connections" => self.builder.max_connections(value.count()? as usize),
            "fallback_urls" => {
                value.list()?.iter().fold(self.builder, |it, url| it.fallback_url(url))
            }
            "timeout_ms" => self.builder.timeout(Duration::from_millis(value.count()?.into())),
            "retries" => self.builder.retries(value.count()?),
            _ => return Err("there is no such option".into()),
        };
        Ok(Self { builder, ..self })
    }
}

impl Value {
    fn flag(&self) -> Result<bool, &'static str> {
        if let Self::Flag(flag) = self { Ok(*flag) } else { Err("it must be true or false") }
    }

    fn count(&self) -> Result<u32, &'static str> {
        match *self {
            Self::Number(number) if f64::from(number as u32) == number => Ok(number as u32),
            _ => Err("it must be a whole number, and not a negative one"),
        }
    }

    fn text(&self) -> Result<&str, &'static str> {
        if let Self::Text(text) = self { Ok(text) } else { Err("it must be a string") }
    }

    fn list(&self) -> Result<&[String], &'static str> {
        if let Self::List(list) = self { Ok(list) } else { Err("it must be a list of strings") }
    }
}

fn stretch(text: &str) -> Result<Stretch, String> {
    let (name, numbers) = text.split_once(':').ok_or(STRETCHES)?;
    let numbers: Result<Vec<u32>, _> = numbers.split(':').map(str::parse).collect();
    match (name, numbers.as_deref()) {
        ("argon2id", Ok(&[kib, passes, lanes])) => Stretch::argon2id(kib, passes, lanes),
        ("scrypt", Ok(&[log_n, r, p])) => Stretch::scrypt(log_n, r, p),
        ("bcrypt", Ok(&[cost])) => Stretch::bcrypt(cost),
        ("pbkdf2", Ok(&[iterations])) => Stretch::pbkdf2(iterations),
        _ => return Err(STRETCHES.into()),
    }
    .map_err(words)
}

fn words(error: impl ToString) -> String {
    error.to_string()
}
