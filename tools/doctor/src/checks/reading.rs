//! How the engine would read each mount, and what the host lacks for the next faster way.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use blindhash_sys::{
    Access, Device, DirectFile, FileMap, MAX_ALIGNMENT, Unfit, check_polled_reads,
};

use super::mounts::{pool_files, unnamed_file};
use crate::finding::Check;
use crate::{Deployment, Finding};

const READING: Check = Check("reading");

pub(crate) fn check(deployment: &Deployment) -> Vec<Finding> {
    deployment.mounts.iter().filter_map(|mount| examine(mount, deployment)).collect()
}

/// A mount that cannot be tried has its finding from another check.
fn examine(mount: &Path, Deployment { io, poll, .. }: &Deployment) -> Option<Finding> {
    let pool = pool_files(mount).into_iter().next();
    let sample = pool.as_deref().map(|path| DirectFile::open(path, MAX_ALIGNMENT));
    let sample = Arc::new(sample.unwrap_or_else(|| unnamed_file(mount)).ok()?);
    let attempt = |access| qualifies(mount, &sample, pool.as_deref(), access);
    let (name, polling) = (mount.display(), check_polled_reads(&sample));
    let wanted = match io.as_deref() {
        Some("memory" | "threads") => return None,
        Some("block") => Some(("block", Access::Block)),
        Some("nvme") => Some(("nvme", Access::Nvme)),
        _ => None,
    };
    let how = match (poll, &polling) {
        (true, Ok(())) => "polled",
        (false, Ok(())) => "with interrupts, though it could be polled",
        (_, Err(_)) => "with interrupts",
    };
    let way = match wanted.map(|(way, access)| (way, attempt(access))) {
        Some((way, Err(Unfit { reason, cure }))) => {
            let seen = format!("{name} is read with uring, {how}, and not with {way}: {reason}");
            return Some(READING.warning(seen, cure));
        }
        Some((way, Ok(()))) => way,
        None => "uring",
    };
    let next = match way {
        "uring" => Some(("block", Access::Block)),
        "block" => Some(("nvme", Access::Nvme)),
        _ => None,
    };
    let next = next.map(|(next, access)| match attempt(access) {
        Ok(()) => format!("; --io {next} would work"),
        Err(Unfit { reason, cure }) => format!("; not --io {next}, because {reason}: {cure}"),
    });
    Some(READING.ok(format!("{name} is read with {way}, {how}{}", next.unwrap_or_default())))
}

fn qualifies(
    mount: &Path,
    sample: &DirectFile,
    pool: Option<&Path>,
    access: Access,
) -> Result<(), Unfit> {
    let device = Arc::new(Device::under(sample, access)?);
    // The mount's owner is the engine's user.
    let (user, node) = (mount.metadata()?, device.path().metadata()?);
    let may = |is_theirs: bool, bit: u32| is_theirs && node.mode() & bit != 0;
    if user.uid() != 0
        && !may(node.uid() == user.uid(), 0o400)
        && !may(node.gid() == user.gid(), 0o40)
    {
        let reason = format!("the mount's owner may not read {}", device.path().display());
        return Err(Unfit { reason, cure: Device::GRANT });
    }
    let Some(pool) = pool else { return Ok(()) };
    let header = std::fs::read(pool.with_file_name("volume.json"))?;
    if serde_json::from_slice(&header).is_ok_and(|header: serde_json::Value| header["format"] == 1)
    {
        let cure = "convert it with `blindhash volume copy --format 2`";
        return Err(Unfit { reason: "the volume has format 1".into(), cure });
    }
    FileMap::new(sample, &device).map(drop)
}
