//! Prints the median time of a login, one at a time, to the service in the environment.
//!
//! The packages have programs of this name too, so that the languages can be compared.

use std::time::Instant;

use blindhash_client::{Builder, Error};

const LOGINS: usize = 5000;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Builder::from_env()?.per_account().build_blocking()?;
    let stored = client.enrol(b"correct horse")?.to_string();
    time("blocking", || client.matches(b"correct horse", &stored))?;

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let client = Builder::from_env()?.per_account().build()?;
    Ok(time("async", || runtime.block_on(client.matches(b"correct horse", &stored)))?)
}

fn time(name: &str, log_in: impl Fn() -> Result<bool, Error>) -> Result<(), Error> {
    let mut times = Vec::with_capacity(LOGINS);
    for _ in 0..LOGINS {
        let start = Instant::now();
        assert!(log_in()?);
        times.push(start.elapsed());
    }
    times.sort();
    println!("Rust, {name}: {} µs", times[LOGINS / 2].as_micros());
    Ok(())
}
