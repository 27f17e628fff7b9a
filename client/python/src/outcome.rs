//! From a call's outcome to Python's value or exception.

use blindhash_binding::{Failure, Reply};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

pub(crate) fn value(py: Python<'_>, outcome: Result<Reply, Failure>) -> PyResult<Py<PyAny>> {
    match outcome.map_err(|failure| exception(py, failure))? {
        Reply::Record(record) => record.into_py_any(py),
        Reply::Flag(flag) => flag.into_py_any(py),
        Reply::Verdict(is_match, replacement) => Ok(py
            .import("blindhash._verdict")?
            .call_method1("Verdict", (is_match, replacement))?
            .unbind()),
    }
}

pub(crate) fn exception(py: Python<'_>, failure: Failure) -> PyErr {
    let arguments = (failure.kind, failure.message, failure.retry_after_seconds);
    let made = py.import("blindhash._errors").and_then(|it| it.call_method1("make", arguments));
    made.map_or_else(|error| error, PyErr::from_value)
}
