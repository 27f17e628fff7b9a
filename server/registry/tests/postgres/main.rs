//! The ways of reaching PostgreSQL.

#![allow(clippy::unwrap_used)]

mod certificates;
mod hosts;
mod pooler;

use std::process::Command;

use blindhash_registry::Registry;
use blindhash_testkit::{Postgres, Run};

/// What psql prints for a statement.
fn sql(url: &str, statement: &str) -> String {
    let mut psql = Command::new("psql");
    psql.args([url, "-XAtc", statement]);
    Run::of(psql, b"").expect(0, "").stdout.trim().into()
}

fn port(postgres: &Postgres) -> u16 {
    url::Url::parse(&postgres.url()).unwrap().port().unwrap()
}

fn refusal(url: &str) -> String {
    Registry::open(url).err().unwrap().to_string()
}
