//! From Python's values to Rust's. No error here holds the value, as Python's own would.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use blindhash_binding::{Client, Failure, Options, Secret, Value};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyString};

use crate::outcome::exception;

static HAS_WARNED: AtomicBool = AtomicBool::new(false);

/// `bytes` as they are, or a `str` as UTF-8.
pub(crate) fn bytes(name: &str, value: &Bound<'_, PyAny>) -> PyResult<Secret<Vec<u8>>> {
    if let Ok(bytes) = value.cast::<PyBytes>() {
        return Ok(bytes.as_bytes().to_vec().into());
    }
    let Ok(text) = value.cast::<PyString>() else {
        let found = value.get_type().name()?;
        return Err(PyTypeError::new_err(format!("{name} must be str or bytes, not {found}")));
    };
    let no_utf8 =
        || Failure::invalid(format!("{name} has a lone surrogate, which UTF-8 cannot encode"));
    Ok(text.to_str().map_err(|_| exception(value.py(), no_utf8()))?.as_bytes().to_vec().into())
}

/// A `str`, or the `bytes` that some database drivers give for one.
pub(crate) fn text(name: &str, value: &Bound<'_, PyAny>) -> PyResult<Secret<String>> {
    let bytes = bytes(name, value)?;
    let no_utf8 = || exception(value.py(), Failure::invalid(format!("{name} is not UTF-8")));
    Ok(str::from_utf8(&bytes).map_err(|_| no_utf8())?.to_owned().into())
}

/// The client for `start` and these keyword arguments. One that is `None` keeps its default.
pub(crate) fn client(
    py: Python<'_>,
    start: Result<Options, Failure>,
    keywords: Option<&Bound<'_, PyDict>>,
) -> PyResult<Client> {
    let mut options = start;
    for (name, value) in keywords.into_iter().flatten().filter(|(_, value)| !value.is_none()) {
        let (name, value) = (name.extract::<String>()?, option(&value));
        options = options.and_then(|options| options.set(&name, &name, value));
    }
    let client = py.detach(|| options?.build()).map_err(|failure| exception(py, failure))?;
    // `warnings` would turn it into an error under `-W error`, and so stop a program that worked.
    if let Some(warning) = client.warning().filter(|_| !HAS_WARNED.swap(true, Relaxed)) {
        let logger = py.import("logging")?.call_method1("getLogger", ("blindhash",))?;
        logger.call_method1("warning", (format!("blindhash: {warning}"),))?;
    }
    Ok(client)
}

fn option(value: &Bound<'_, PyAny>) -> Value {
    if let Ok(flag) = value.cast::<PyBool>() {
        return Value::Flag(flag.is_true());
    }
    let path = value.call_method0("__fspath__");
    let text = path.as_ref().unwrap_or(value).extract::<String>();
    text.map(|text| Value::Text(text.into()))
        .or_else(|_| value.extract().map(Value::Number))
        .or_else(|_| value.extract().map(Value::List))
        .unwrap_or(Value::Other)
}
