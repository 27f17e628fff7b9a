//! The checks, one subject a file.

pub(crate) mod cpu;
pub(crate) mod kernel;
pub(crate) mod keys;
pub(crate) mod limits;
pub(crate) mod memory;
pub(crate) mod mounts;
pub(crate) mod queues;
pub(crate) mod reading;

/// The fix for whatever the packaged sysctl file sets.
const APPLY_SYSCTLS: &str = "copy /usr/share/blindhash/tuning/sysctl/60-blindhash.conf to /etc/sysctl.d, \
     and run `sysctl --system`";
