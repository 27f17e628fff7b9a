//! The engine's resource limits: its unit's where that is installed, or else this process's.

use blindhash_sys::{MAX_ALIGNMENT, RingOptions};

use super::mounts::pool_files;
use crate::finding::Check;
use crate::{Deployment, Finding, Host, host};

const UNIT: &str = "blindhash-engine.service";
const UNLIMITED: u64 = u64::MAX;

/// A limit, and whose it is.
struct Limit {
    value: u64,
    owner: &'static str,
}

pub(crate) fn check(host: &Host, deployment: &Deployment, cpus: usize) -> Vec<Finding> {
    let mounts = deployment.mounts.len().max(1);
    let copies: usize = deployment.mounts.iter().map(|mount| pool_files(mount).len()).sum();
    // The engine's own sum, with room for a thousand connections.
    let files = copies + 32 + 8 * cpus + 32 * mounts + 1000;
    // Each read in flight has a registered buffer of two sectors.
    let (buffers, poll) = (mounts * deployment.queue_depth.min(1 << 14), deployment.poll);
    let ring =
        RingOptions { buffers, buffer_bytes: 2 * MAX_ALIGNMENT, poll, ..RingOptions::default() };
    let locked_bytes = cpus as u64 * ring.locked_bytes(deployment.io.as_deref() == Some("nvme"));

    // The engine raises its soft limit on files to the hard one, and leaves that on memory alone.
    let file_limit = limit(host, "LimitNOFILE", "Max open files", 1);
    let lock_limit = limit(host, "LimitMEMLOCK", "Max locked memory", 0);
    let (on_files, on_locks) = (Check("open-files"), Check("memlock"));
    let open = compare(on_files, file_limit, files as u64, "files", |seen| {
        on_files.problem(seen, format!("set LimitNOFILE={files} or more, or `ulimit -Hn`"))
    });
    let locked = compare(on_locks, lock_limit, locked_bytes, "bytes", |seen| {
        on_locks
            .warning(seen, "set LimitMEMLOCK=infinity, or `ulimit -l`; reads are slower without")
    });
    vec![open, locked]
}

fn compare(
    check: Check,
    limit: Option<Limit>,
    needed: u64,
    unit: &str,
    too_low: impl FnOnce(String) -> Finding,
) -> Finding {
    let Some(Limit { value, owner }) = limit else {
        return check.warning("cannot read /proc/self/limits", "mount /proc");
    };
    let allowed = if value == UNLIMITED { "any number".into() } else { value.to_string() };
    let seen = format!("the engine needs {needed} {unit}, and {owner} allows {allowed}");
    if value >= needed { check.ok(seen) } else { too_low(seen) }
}

/// `which` is 0 for the soft limit and 1 for the hard one.
fn limit(host: &Host, setting: &str, row: &str, which: usize) -> Option<Limit> {
    let of_unit = unit_setting(host, setting).and_then(|text| {
        let (soft, hard) = text.split_once(':').unwrap_or((&text, &text));
        Some(Limit { value: amount([soft, hard][which])?, owner: UNIT })
    });
    of_unit.or_else(|| {
        let table = host.read("proc/self/limits")?;
        let columns = table.lines().find_map(|line| line.strip_prefix(row))?;
        Some(Limit { value: amount(columns.split_whitespace().nth(which)?)?, owner: "this shell" })
    })
}

/// The last value that the unit and its drop-ins give a setting.
fn unit_setting(host: &Host, setting: &str) -> Option<String> {
    let dirs = ["etc", "usr/lib", "lib"].map(|dir| host.path(dir).join("systemd/system"));
    let unit = dirs.iter().map(|dir| dir.join(UNIT)).find(|path| path.exists())?;
    let drop_ins = host::entries(&dirs[0].join(format!("{UNIT}.d")));
    let drop_ins = drop_ins.into_iter().filter(|path| host::name(path).ends_with(".conf"));
    let texts: Vec<_> = [unit].into_iter().chain(drop_ins).flat_map(|it| host::read(&it)).collect();
    let mut settings = texts.iter().flat_map(|text| text.lines()).flat_map(|it| it.split_once('='));
    settings.rfind(|(name, _)| name.trim() == setting).map(|(_, value)| value.trim().to_owned())
}

/// systemd.exec(5): the suffixes are powers of 1024.
fn amount(text: &str) -> Option<u64> {
    if matches!(text, "infinity" | "unlimited") {
        return Some(UNLIMITED);
    }
    let scaled = "KMGT".chars().zip(1..).find_map(|(c, n)| Some((text.strip_suffix(c)?, n)));
    let (digits, power) = scaled.unwrap_or((text, 0));
    Some(digits.parse::<u64>().ok()?.saturating_mul(1024_u64.pow(power)))
}
