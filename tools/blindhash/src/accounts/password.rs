//! `blindhash password`.

use std::io::{self, IsTerminal, Read, Write};
use std::process::ExitCode;

use anyhow::{Context, anyhow, bail, ensure};
use blindhash_client::{
    Error, HashError, MAX_PASSWORD_BYTES, OldHash, Record, RecordError, Stretch,
};
use blindhash_operations::accounts;
use zeroize::Zeroizing;

use super::escrow::SealArgs;
use super::service::ServiceArgs;

#[derive(clap::Subcommand)]
pub(crate) enum Password {
    /// Print the record for the password on standard input
    New {
        /// Stretch the password with this function
        #[arg(long, value_name = "FUNCTION")]
        stretch: Option<Function>,
        /// Its cost: KIB,PASSES,LANES for argon2id, LOG_N,R,P for scrypt, one number for the others
        #[arg(long, value_name = "NUMBERS", value_delimiter = ',', requires = "stretch")]
        cost: Vec<u32>,
        /// Stretch while the request is under way, not before it
        #[arg(long, requires = "stretch")]
        concurrently: bool,
        #[command(flatten)]
        seal: SealArgs,
        #[command(flatten)]
        service: ServiceArgs,
    },
    /// Check the password on standard input, and print the record's replacement if it has one
    ///
    /// The exit status is 0 for a match, 1 for a wrong password and 2 if there is no answer.
    Verify {
        /// The record, in single quotes. A hash that is not blinded is checked with no service
        record: String,
        #[command(flatten)]
        service: ServiceArgs,
    },
    /// Print the account's digits for each record on standard input, to find the one that an alert names
    ///
    /// A line may hold other columns too, such as the user's name. They are printed after the digits.
    Account,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Function {
    /// At a cost of 19456,2,1 unless one is given
    Argon2id,
    /// At 17,8,1
    Scrypt,
    /// At 12
    Bcrypt,
    /// With SHA-512, at 220000
    Pbkdf2,
}

impl Password {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::New { stretch, cost, concurrently, seal, service } => {
                let builder = seal.apply(service.builder(&[])?)?;
                let builder = match stretch.map(|function| function.at(&cost)).transpose()? {
                    Some(stretch) if concurrently => builder.stretch_concurrently(stretch),
                    Some(stretch) => builder.stretch_before(stretch),
                    None => builder,
                };
                let client = builder.build_blocking()?;
                let password = read_password()?;
                ensure!(!password.is_empty(), "the password on standard input is empty");
                writeln!(io::stdout(), "{}", client.enrol(&password)?)?;
                client.warning().inspect(|warning| eprintln!("warning: {warning}"));
                Ok(ExitCode::SUCCESS)
            }
            Self::Verify { record, service } => {
                let is_match = match record.parse() {
                    Err(RecordError::NotARecord) => verify_locally(&record)?,
                    parsed => verify(&parsed?, &service)?,
                };
                eprintln!("{}", if is_match { "match" } else { "no match" });
                Ok(if is_match { ExitCode::SUCCESS } else { ExitCode::FAILURE })
            }
            Self::Account => {
                accounts::each(io::stdin().lock(), |account, rest| {
                    let digits = account.map_or("none".into(), |account| account.short());
                    Ok(writeln!(io::stdout(), "{}", format!("{digits:8}  {rest}").trim_end())?)
                })?;
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}

impl Function {
    fn at(self, cost: &[u32]) -> anyhow::Result<Stretch> {
        Ok(match (self, cost) {
            (Self::Argon2id, []) => Stretch::argon2id(19_456, 2, 1),
            (Self::Argon2id, &[kib, passes, lanes]) => Stretch::argon2id(kib, passes, lanes),
            (Self::Scrypt, []) => Stretch::scrypt(17, 8, 1),
            (Self::Scrypt, &[log_n, r, p]) => Stretch::scrypt(log_n, r, p),
            (Self::Bcrypt, []) => Stretch::bcrypt(12),
            (Self::Bcrypt, &[cost]) => Stretch::bcrypt(cost),
            (Self::Pbkdf2, []) => Stretch::pbkdf2(220_000),
            (Self::Pbkdf2, &[iterations]) => Stretch::pbkdf2(iterations),
            _ => bail!("--cost is three numbers for argon2id and scrypt, and one for the others"),
        }?)
    }
}

fn verify(record: &Record, service: &ServiceArgs) -> anyhow::Result<bool> {
    let verdict = service.builder(&[])?.build_blocking()?.verify(&read_password()?, record)?;
    if let Some(replacement) = verdict.replacement() {
        eprintln!(
            "there is a newer version or format, so store this record in place of the old one"
        );
        writeln!(io::stdout(), "{replacement}")?;
    }
    Ok(verdict.is_match())
}

fn verify_locally(text: &str) -> anyhow::Result<bool> {
    let hash: OldHash = text.parse().map_err(|error| match error {
        HashError::Unknown => anyhow!(
            "the argument is not a record, which starts with `$bh1$` or `$bh2$`\n  \
             put it in single quotes, so that the shell leaves each `$` alone"
        ),
        HashError::Malformed | HashError::DigestLength { .. } => anyhow!(
            "cannot check against the argument: {error}\n  \
             see that it is whole, and in single quotes"
        ),
        other => anyhow!("cannot check against the argument: {other}"),
    })?;
    eprintln!("this {} hash is not blinded, so no service is asked", hash.scheme());
    Ok(hash.verify(&read_password()?)?)
}

/// All of standard input, less one line end.
pub(super) fn read_password() -> anyhow::Result<Zeroizing<Vec<u8>>> {
    ensure!(
        !io::stdin().is_terminal(),
        "the password would show on the terminal\n  \
         pipe it in: IFS= read -rs p && printf %s \"$p\" | blindhash ..."
    );
    let limit = MAX_PASSWORD_BYTES + "\r\n".len() + 1;
    let mut password = Zeroizing::new(Vec::with_capacity(limit));
    let read = io::stdin().take(limit as u64).read_to_end(&mut password);
    read.context("cannot read the password from standard input")?;
    if password.pop_if(|byte| *byte == b'\n').is_some() {
        password.pop_if(|byte| *byte == b'\r');
    }
    ensure!(password.len() <= MAX_PASSWORD_BYTES, Error::PasswordTooLong);
    Ok(password)
}
