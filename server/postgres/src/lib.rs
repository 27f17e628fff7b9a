//! Connects to PostgreSQL by a URL in libpq's words. No error repeats the URL or a value.

mod failure;
mod hosts;
mod options;
mod tls;

pub use failure::describe;
use tokio_postgres::Client;

/// Logs in to the first of the URL's hosts that will do, or says why none would.
///
/// The password is the URL's, or else `password`, or else `PGPASSWORD`. Unless the URL says
/// otherwise, a connection that leaves the host has TLS, with the certificate and the name checked.
pub async fn connect(url: &str, password: Option<&str>) -> Result<Client, String> {
    hosts::connect(&options::Options::parse(url, password)?).await
}
