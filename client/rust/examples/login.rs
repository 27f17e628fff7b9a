//! Sign-up and login, with a map in place of the accounts table.
//!
//! Start `blindhash dev`, set `BLINDHASH_URL`, `BLINDHASH_APP_ID` and `BLINDHASH_CA_CERT` from what
//! it prints, and run `cargo run --example login`.

use std::collections::HashMap;

use blindhash_client::{Builder, Client, Error};

type Accounts = HashMap<&'static str, String>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let client = Builder::from_env()?.per_account().build()?;

    let record = client.enrol(b"correct horse").await?;
    let mut accounts = Accounts::from([("alice", record.to_string())]);

    for (name, password) in [("alice", "correct horse"), ("alice", "a guess"), ("bob", "a guess")] {
        match log_in(&client, &mut accounts, name, password).await {
            Ok(true) => println!("{name}: welcome"),
            Ok(false) => println!("{name}: wrong name or password"),
            Err(error) => println!("{name}: please try again later ({error})"),
        }
    }
    Ok(())
}

async fn log_in(
    client: &Client,
    accounts: &mut Accounts,
    name: &str,
    password: &str,
) -> Result<bool, Error> {
    let Some(stored) = accounts.get(name).cloned() else {
        return Ok(client
            .verify_unknown_named(name.as_bytes(), password.as_bytes())
            .await?
            .is_match());
    };
    let verdict = client.verify(password.as_bytes(), &stored.parse()?).await?;
    // UPDATE accounts SET password = :replacement WHERE name = :name AND password = :stored
    if let Some(replacement) = verdict.replacement()
        && let Some(current) = accounts.get_mut(name).filter(|current| **current == stored)
    {
        *current = replacement.to_string();
    }
    Ok(verdict.is_match())
}
