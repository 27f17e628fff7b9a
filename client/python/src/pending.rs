//! A call that asyncio waits for.
//!
//! Its end is told through a pipe, so the client's thread never touches the interpreter. It cannot
//! then be held up by the GIL, nor be killed when the interpreter exits.

use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::{Arc, OnceLock};

use blindhash_binding::{Call, Client, Failure, Reply};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::outcome;

#[pyclass(module = "blindhash._native")]
pub(crate) struct Pending {
    client: Client,
    call: Option<Call>,
    mailbox: Option<Arc<Mailbox>>,
}

/// Both sides hold both ends, so a caller that gives up breaks no pipe.
struct Mailbox {
    outcome: OnceLock<Result<Reply, Failure>>,
    reader: PipeReader,
    writer: PipeWriter,
}

impl Pending {
    /// A coroutine that makes `call` once it is awaited.
    pub(crate) fn coroutine(py: Python<'_>, client: &Client, call: Call) -> PyResult<Py<PyAny>> {
        static WAIT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let pending = Self { client: client.clone(), call: Some(call), mailbox: None };
        Ok(WAIT.import(py, "blindhash._asyncio", "wait")?.call1((pending,))?.unbind())
    }
}

#[pymethods]
impl Pending {
    /// Gives a descriptor that turns readable when the call has ended.
    fn start(&mut self, py: Python<'_>) -> PyResult<RawFd> {
        let call = self.call.take().ok_or_else(|| PyRuntimeError::new_err("it has started"))?;
        let (reader, writer) = io::pipe()?;
        let mailbox =
            self.mailbox.insert(Arc::new(Mailbox { outcome: OnceLock::new(), reader, writer }));
        let theirs = Arc::clone(mailbox);
        let started = call.start(&self.client, move |outcome| {
            theirs.outcome.get_or_init(|| outcome);
            // An empty pipe that has a reader takes a byte.
            let _ = (&theirs.writer).write_all(&[0]);
        });
        started.map_err(|failure| outcome::exception(py, failure))?;
        Ok(mailbox.reader.as_raw_fd())
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        let ended = self.mailbox.take().and_then(|mailbox| mailbox.outcome.get().cloned());
        outcome::value(py, ended.ok_or_else(|| PyRuntimeError::new_err("it has not ended"))?)
    }
}
