//! One mount's device, for `--io block` and `--io nvme`.
//!
//! It makes no map that is served. The verification does, and proves it by hashing through it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use blindhash_sys::{Access, Device, DirectFile, Extents, FileMap, MAX_ALIGNMENT, Unfit};
use blindhash_volume::VolumeDir;
use tracing::warn;

use super::bulletin::lock;

pub(super) struct Mapper {
    access: Option<Access>,
    dir: VolumeDir,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The newest is last.
    devices: Vec<Arc<Device>>,
    /// The last reason that was given for the mount, and whether one was for any file.
    refusal: Option<Unfit>,
    warned_of_file: bool,
    /// For each file, a map through which it did not match the spec although it does by its name,
    /// and whether that has happened twice. Once may have been a passing error.
    failed: BTreeMap<u32, (Extents, bool)>,
}

impl Mapper {
    /// With no `access`, it finds no device.
    pub(super) fn new(access: Option<Access>, dir: VolumeDir) -> Self {
        Self { access, dir, state: Mutex::default() }
    }

    /// The device that is now under the mount, if that qualifies.
    pub(super) fn device(&self) -> Option<Arc<Device>> {
        let access = self.access?;
        let sample = DirectFile::open(&self.dir.header(), MAX_ALIGNMENT).ok()?;
        let mut state = lock(&self.state);
        if let Some(device) = state.devices.last().filter(|device| device.holds(&sample)) {
            return Some(Arc::clone(device));
        }
        let device = Device::under(&sample, access).map(Arc::new);
        let refusal = device.as_ref().err();
        if let Some(why) = refusal.filter(|&why| state.refusal.as_ref() != Some(why)) {
            warn!("{} is read through its files: {why}", self.dir.path().display());
        }
        state.refusal = refusal.cloned();
        device.ok().inspect(|device| state.devices.push(Arc::clone(device)))
    }

    /// Closes the devices that no map uses, so that their drives can be taken away. That can block
    /// on a failing drive, so the last reference must be the worker's.
    pub(super) fn release(&self) {
        lock(&self.state).devices.retain(|device| Arc::strong_count(device) > 1);
    }

    /// Whether an open file should now have another map than `served`, or none.
    pub(super) fn has_moved(
        &self,
        device: Option<&Arc<Device>>,
        (file, held): (u32, &DirectFile),
        served: Option<&FileMap>,
    ) -> bool {
        let now = device.and_then(|device| FileMap::new(held, device).ok());
        let disproved = |map: &FileMap| {
            lock(&self.state).failed.get(&file) == Some(&(map.extents.clone(), true))
        };
        now.as_ref() != served && !(served.is_none() && now.as_ref().is_some_and(disproved))
    }

    /// Notes a file that matches the spec, and was not hashed through a map. If it `failed` through
    /// the same one before, that is not tried again.
    pub(super) fn went_without(
        &self,
        device: &Arc<Device>,
        (file, pool): (u32, &DirectFile),
        failed: bool,
    ) {
        let (map, mut state) = (FileMap::new(pool, device), lock(&self.state));
        let why = match map {
            Err(why) => why.to_string(),
            Ok(map) if failed => {
                let again = state.failed.get(&file).is_some_and(|(last, _)| *last == map.extents);
                state.failed.insert(file, (map.extents, again));
                if !again {
                    return;
                }
                format!("{} does not hold it where the file system says", device.path().display())
            }
            Ok(_) => return,
        };
        if !std::mem::replace(&mut state.warned_of_file, true) {
            let path = self.dir.pool(file);
            warn!(
                "{}, and any file like it, is read through the file system: {why}",
                path.display()
            );
        }
    }
}
