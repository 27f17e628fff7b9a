//! The thread that drives a client's sockets and timers, one for each process.

use std::mem;
use std::pin::pin;
use std::process;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use tokio::runtime::{self, Handle, Runtime};

use crate::{Client, Error};

/// `Runtime::block_on` and a plain drop both panic on a thread that belongs to another runtime, and
/// a login must not depend on where it is called from. So this uses neither.
#[derive(Debug)]
pub(super) struct Driver {
    pub(super) client: Client,
    pub(super) handle: Handle,
    runtime: Option<Runtime>,
    process: u32,
    /// Set only in a child of `fork`. It is no mutex, which the child could inherit locked.
    successor: OnceLock<Box<Driver>>,
}

impl Driver {
    pub(super) fn start(client: Client) -> Result<Self, Error> {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("blindhash-client")
            .enable_all()
            .build()
            .map_err(|error| Error::System(format!("cannot start the client's thread: {error}")))?;
        let (handle, runtime) = (runtime.handle().clone(), Some(runtime));
        Ok(Self { client, handle, runtime, process: process::id(), successor: OnceLock::new() })
    }

    /// This process's driver. A child of `fork` has none of its parent's threads, and would read
    /// the parent's answers from their connections, so it starts its own.
    pub(super) fn here(&self) -> Result<&Self, Error> {
        match self.successor.get() {
            Some(successor) => successor.here(),
            None if self.process == process::id() => Ok(self),
            None => {
                let fresh = Box::new(Self::start(self.client.afresh()?)?);
                Ok(self.successor.get_or_init(|| fresh))
            }
        }
    }

    pub(super) fn wait<T>(&self, call: impl Future<Output = T>) -> T {
        let _entered = self.handle.enter();
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        // A calling task's budget would run out here, and is renewed only when that task yields.
        let mut call = pin!(tokio::task::unconstrained(call));
        loop {
            match call.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(result) => return result,
                Poll::Pending => thread::park(),
            }
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let Some(runtime) = self.runtime.take() else { return };
        if self.process == process::id() {
            runtime.shutdown_background();
        } else {
            // Its poller and its sockets are the parent's too, and its locks may be held for ever.
            mem::forget((runtime, self.client.clone()));
        }
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
