//! A client's settings, from the `BLINDHASH_` variables.

use zeroize::Zeroizing;

use crate::{Builder, Client, Error};

macro_rules! variables {
    ($($constant:ident: $name:literal,)*) => {$(
        const $constant: Variable = Variable {
            name: $name,
            unset: concat!($name, " is not set"),
            quoted: concat!($name, " has quotes around its value; take them away"),
        };
    )*};
}

variables! {
    URL: "BLINDHASH_URL",
    APP_ID: "BLINDHASH_APP_ID",
    TOKEN: "BLINDHASH_TOKEN",
    CA_CERT: "BLINDHASH_CA_CERT",
    ESCROW_KEY: "BLINDHASH_ESCROW_KEY",
    PREVIOUS_APP_ID: "BLINDHASH_PREVIOUS_APP_ID",
    PREVIOUS_TOKEN: "BLINDHASH_PREVIOUS_TOKEN",
    LEAVING: "BLINDHASH_LEAVING",
}

struct Variable {
    name: &'static str,
    unset: &'static str,
    quoted: &'static str,
}

impl Builder {
    /// Starts from `BLINDHASH_URL` and `BLINDHASH_APP_ID`, and from these if they are set and not empty:
    ///
    /// | Variable | As with |
    /// |---|---|
    /// | `BLINDHASH_TOKEN` | [`token`](Self::token) |
    /// | `BLINDHASH_CA_CERT` | [`ca_cert_file`](Self::ca_cert_file) |
    /// | `BLINDHASH_ESCROW_KEY` | [`escrow`](Self::escrow) |
    /// | `BLINDHASH_PREVIOUS_APP_ID`, `BLINDHASH_PREVIOUS_TOKEN` | [`previous_app`](Self::previous_app) |
    /// | `BLINDHASH_LEAVING=1` | [`leaving`](Self::leaving). The first two may then be unset. |
    ///
    /// Once in a process, building it prints any [warning](Client::warning) to standard error.
    pub fn from_env() -> Result<Self, Error> {
        let look_up = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
        let mut builder = Self::from_variables(look_up)?;
        builder.prints_warning = true;
        Ok(builder)
    }

    /// As [`from_env`](Self::from_env), with `look_up` in place of the process's environment. It
    /// prints nothing.
    pub fn from_variables(look_up: impl Fn(&str) -> Option<String>) -> Result<Self, Error> {
        let read = |variable: Variable| variable.read(&look_up);
        let is_leaving = match read(LEAVING)?.map(|value| value.to_ascii_lowercase()).as_deref() {
            Some("1" | "true" | "yes" | "on") => true,
            None | Some("0" | "false" | "no" | "off") => false,
            Some(_) => return Err(Error::Invalid("BLINDHASH_LEAVING must be 1 or 0")),
        };
        let mut builder = match (read(URL)?, read(APP_ID)?) {
            (Some(url), Some(app_id)) => Client::builder(&url, &app_id),
            _ if is_leaving => return Ok(Self::without_service()),
            (None, _) => return Err(Error::Invalid(URL.unset)),
            (_, None) => return Err(Error::Invalid(APP_ID.unset)),
        };
        (builder.token, builder.is_leaving) = (read(TOKEN)?, is_leaving);
        if let Some(text) = read(ESCROW_KEY)? {
            // An option may yet take its place.
            builder = builder.escrow(&text);
            builder.escrow = builder.escrow.map_err(|error| match error {
                Error::Escrow(crate::EscrowError::NotAKey) => Error::Invalid(
                    "BLINDHASH_ESCROW_KEY must be the 64 hex digits in escrow.pub, `server` or `none`",
                ),
                other => other,
            });
        }
        if let Some(app_id) = read(PREVIOUS_APP_ID)? {
            builder =
                builder.previous_app(&app_id, read(PREVIOUS_TOKEN)?.as_deref().map(|it| &**it));
        }
        match read(CA_CERT)? {
            Some(path) => builder.ca_cert_file(&*path),
            None => Ok(builder),
        }
    }
}

impl Variable {
    /// A file of variables may have CRLF, and some programs that read one keep its quotes.
    fn read(
        self,
        look_up: impl Fn(&str) -> Option<String>,
    ) -> Result<Option<Zeroizing<String>>, Error> {
        let given = Zeroizing::new(look_up(self.name).unwrap_or_default());
        match given.trim_start_matches('\u{feff}').trim() {
            "" | "\"\"" | "''" => Ok(None),
            value if value.starts_with(['"', '\'', '“', '‘']) => {
                Err(Error::Invalid(self.quoted))
            }
            value => Ok(Some(Zeroizing::new(value.into()))),
        }
    }
}
