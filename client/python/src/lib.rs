//! `blindhash._native`. Its types are in `blindhash/_native.pyi`.

#![cfg(feature = "extension")]

mod arguments;
mod client;
mod outcome;
mod pending;

#[pyo3::pymodule]
mod _native {
    use blindhash_client::{Error, OldHash, Record, RecordError};
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::client::{AsyncClient, Client};
    #[pymodule_export]
    use crate::pending::Pending;
    use crate::{arguments, outcome};

    /// Whether the text is a record, whole or not, or a hash that can be checked.
    #[pyfunction]
    fn recognizes(stored: &Bound<'_, PyAny>) -> PyResult<bool> {
        let stored = arguments::text("stored", stored)?;
        Ok(stored.parse::<Record>() != Err(RecordError::NotARecord)
            || stored.parse::<OldHash>().is_ok())
    }

    /// Checks a password against a hash that is not blinded, with no client.
    #[pyfunction]
    fn verify_unblinded(password: &Bound<'_, PyAny>, hash: &Bound<'_, PyAny>) -> PyResult<bool> {
        let (py, password) = (password.py(), arguments::bytes("password", password)?);
        let hash = arguments::text("hash", hash)?.parse::<OldHash>().map_err(RecordError::NorAHash);
        py.detach(|| hash?.verify(&password)).map_err(|error| outcome::exception(py, error.into()))
    }

    /// A record's version, its function, and whether it is wrapped and has escrow.
    #[pyfunction]
    fn describe(record: &Bound<'_, PyAny>) -> PyResult<(u32, &'static str, bool, bool)> {
        let parsed = arguments::text("record", record)?.parse::<Record>();
        let it =
            parsed.map_err(|error| outcome::exception(record.py(), Error::from(error).into()))?;
        Ok((it.version(), it.function(), it.is_wrapped(), it.escrow().is_some()))
    }
}
