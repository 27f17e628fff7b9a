//! Threads that last as long as the process.

use anyhow::anyhow;

pub(crate) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> anyhow::Result<()> {
    std::thread::Builder::new().name(name.into()).spawn(work).map(drop).map_err(|error| {
        anyhow!(
            "cannot start the {name} thread: {error}\n  \
             raise the limit on threads (ulimit -u, or systemd's TasksMax), or that on memory"
        )
    })
}
