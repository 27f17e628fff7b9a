//! Which cores a thread may run on, and hints to the CPU.

use std::io;
use std::str::FromStr;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// A set of cores in the notation of `taskset -c`, such as `0,2,4-7`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CoreList(Vec<usize>);

impl CoreList {
    /// The listed cores, or with no list every allowed one. A listed core must be allowed.
    pub fn resolve(list: Option<&Self>) -> io::Result<Vec<usize>> {
        let allowed = allowed_cores()?;
        let Some(Self(cores)) = list else { return Ok(allowed) };
        match cores.iter().find(|core| !allowed.contains(core)) {
            None => Ok(cores.clone()),
            Some(core) => Err(io::Error::other(format!(
                "this process may not run on core {core}\n  it is allowed the cores {allowed:?}"
            ))),
        }
    }
}

impl FromStr for CoreList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let error = || format!("write cores below {} like this: 0,2,4-7", CpuSet::MAX_CPU);
        let number =
            |text: &str| text.trim().parse::<usize>().ok().filter(|&core| core < CpuSet::MAX_CPU);
        let mut cores = Vec::new();
        for part in text.split(',') {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            match (number(first), number(last)) {
                (Some(first), Some(last)) if first <= last => cores.extend(first..=last),
                _ => return Err(error()),
            }
        }
        cores.sort_unstable();
        cores.dedup();
        Ok(Self(cores))
    }
}

/// The cores that the calling thread may run on: all of them, or a container's share.
pub fn allowed_cores() -> io::Result<Vec<usize>> {
    let set = sched_getaffinity(None)?;
    Ok((0..CpuSet::MAX_CPU).filter(|&core| set.is_set(core)).collect())
}

/// Keeps the calling thread on one core.
pub fn pin_to_core(core: usize) -> io::Result<()> {
    let mut set = CpuSet::new();
    set.set(core);
    Ok(sched_setaffinity(None, &set)?)
}

/// Has the calling thread, and those that it starts, take little but idle time. On Linux a nice
/// value belongs to one thread (setpriority(2), BUGS).
pub fn yield_to_others() {
    let _ = rustix::process::setpriority_process(None, 10);
}

/// Asks the CPU to start loading `bytes` into its cache.
#[inline]
pub fn prefetch(bytes: &[u8]) {
    #[cfg(target_arch = "x86_64")]
    for line in (0..bytes.as_ptr().addr() % 64 + bytes.len()).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 CPU has SSE, and a prefetch neither faults nor changes memory.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().wrapping_add(line).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = bytes;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn core_lists_read_like_taskset() {
        assert_eq!("4-6, 0,5".parse(), Ok(CoreList(vec![0, 4, 5, 6])));
        for text in ["", "1,", "3-1", "a", "-1", "0-99999999"] {
            assert!(text.parse::<CoreList>().is_err(), "{text}");
        }
    }

    #[test]
    fn the_default_is_the_allowed_set_and_a_list_must_stay_inside_it() {
        std::thread::spawn(|| {
            let last = allowed_cores().unwrap().pop().unwrap();
            pin_to_core(last).unwrap();
            assert_eq!(CoreList::resolve(None).unwrap(), [last]);
            let error = CoreList::resolve(Some(&CoreList(vec![last + 1]))).unwrap_err();
            assert!(error.to_string().contains(&format!("allowed the cores [{last}]")));
        })
        .join()
        .unwrap();
    }
}
