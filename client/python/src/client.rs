//! The two clients. Their methods are native, so no frame of this package ever holds a password.

use std::time::Duration;

use blindhash_binding::{Call, Options};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::{self, bytes, text};
use crate::outcome;
use crate::pending::Pending;

type Any<'a, 'py> = &'a Bound<'py, PyAny>;
type Returned = PyResult<Py<PyAny>>;

macro_rules! client {
    ($(#[$doc:meta])* $class:ident, $run:path) => {
        $(#[$doc])*
        #[pyclass(module = "blindhash", frozen)]
        pub(crate) struct $class(blindhash_binding::Client);

        #[pymethods]
        impl $class {
            #[new]
            #[pyo3(signature = (url, app_id, **options))]
            fn new(url: Any, app_id: Any, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
                let start = Options::new(&text("url", url)?, &text("app_id", app_id)?);
                arguments::client(url.py(), Ok(start), options).map(Self)
            }

            /// Reads BLINDHASH_URL, BLINDHASH_APP_ID, BLINDHASH_ESCROW_KEY and the other variables.
            #[staticmethod]
            #[pyo3(signature = (**options))]
            fn from_env(py: Python<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
                let environ = py.import("os")?.getattr("environ")?;
                let start = Options::from_variables(|name| environ.get_item(name).ok()?.extract().ok());
                arguments::client(py, start, options).map(Self)
            }

            /// A client that needs no service and reads no variable. Its records protect nothing.
            #[staticmethod]
            #[pyo3(signature = (**options))]
            fn for_tests(py: Python<'_>, options: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
                arguments::client(py, Ok(Options::for_tests()), options).map(Self)
            }

            /// Whether it writes ordinary hashes in place of records.
            #[getter]
            fn is_leaving(&self) -> bool {
                self.0.is_leaving()
            }

            /// That its records have no way back, unless that was asked for.
            #[getter]
            fn warning(&self) -> Option<&'static str> {
                self.0.warning()
            }

            /// Notes the seconds that another's check of this kind took. Gives those of a failed login.
            fn _note_check(&self, py: Python<'_>, kind: &str, seconds: f64) -> PyResult<f64> {
                let took = Duration::try_from_secs_f64(seconds).unwrap_or_default();
                let time = self.0.wait(|client| async move {
                    client.note_check(kind, took);
                    Ok(client.failure_time().as_secs_f64())
                });
                time.map_err(|error| outcome::exception(py, error.into()))
            }

            /// The record to store for a new or changed password.
            fn enrol(&self, py: Python<'_>, password: Any) -> Returned {
                $run(py, &self.0, Call::Enrol { password: bytes("password", password)? })
            }

            /// Whether the password is right, for a record or a hash that is not blinded yet.
            fn verify(&self, py: Python<'_>, password: Any, stored: Any) -> Returned {
                let (password, stored) = (bytes("password", password)?, text("stored", stored)?);
                $run(py, &self.0, Call::Verify { password, stored })
            }

            /// A pair: whether the password is right, and any record to store in place of `stored`.
            fn verify_and_update(&self, py: Python<'_>, password: Any, stored: Any) -> Returned {
                let (password, stored) = (bytes("password", password)?, text("stored", stored)?);
                $run(py, &self.0, Call::VerifyAndUpdate { password, stored })
            }

            /// False, at the cost and with the errors of a login to an account that exists.
            #[pyo3(signature = (name, password, like = None))]
            fn verify_unknown(&self, name: Any, password: Any, like: Option<Any>) -> Returned {
                let (py, like) = (name.py(), like.map(|like| text("like", like)).transpose()?);
                let (name, password) = (bytes("name", name)?, bytes("password", password)?);
                $run(py, &self.0, Call::VerifyUnknown { name, password, like })
            }

            /// Whether `stored` is not blinded, is wrapped, or is behind the app or these options.
            fn needs_rehash(&self, py: Python<'_>, stored: Any) -> Returned {
                $run(py, &self.0, Call::NeedsRehash { stored: text("stored", stored)? })
            }

            /// As `needs_rehash`, but false if `enrol` would lose the record's escrow or format.
            fn should_reenrol(&self, py: Python<'_>, stored: Any) -> Returned {
                $run(py, &self.0, Call::ShouldReenrol { stored: text("stored", stored)? })
            }
        }
    };
}

client! {
    /// One app's link to a blindhash service. Make one and share it among threads and forks.
    Client, wait
}

client! {
    /// As `Client`, with methods that give coroutines for asyncio.
    AsyncClient, Pending::coroutine
}

fn wait(py: Python<'_>, client: &blindhash_binding::Client, call: Call) -> Returned {
    outcome::value(py, py.detach(|| call.wait(client)))
}
