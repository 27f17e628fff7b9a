//! Drives that exist only in memory, with files of a few bytes.

mod keys;
mod parts;
mod store;

use std::io;
use std::path::Path;
use std::sync::{Mutex, MutexGuard};

use blindhash_volume::{Error, Signer, Store, Text, Verifier};

use crate::machine::{DIRECTORY, Files, Geometry, Machine, PLACES, Rack};
use crate::order::{Order, Verb};
use keys::{Key, Keys};

const STAGING: &str = "unfinished";

pub(crate) struct Model {
    state: Mutex<State>,
    keys: [Key; 2],
}

struct State {
    rack: Rack,
    drives: [Drive; PLACES],
    random: fastrand::Rng,
}

#[derive(Default)]
struct Drive {
    files: Files,
    has_staging: bool,
    /// How many files that are not empty it can hold.
    capacity: Option<usize>,
}

/// A path, resolved.
struct Spot<'a> {
    point: usize,
    drive: usize,
    /// `None` for the mount itself.
    name: Option<&'a str>,
}

impl Model {
    pub(crate) fn new(seed: u64) -> Self {
        let state = State {
            rack: Rack::new(),
            drives: <_>::default(),
            random: fastrand::Rng::with_seed(!seed),
        };
        Self { state: Mutex::new(state), keys: [Key::new(0), Key::new(1)] }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn find<'a>(&self, path: &'a Path) -> Spot<'a> {
        let (point, rest) = self.split(path);
        let name =
            rest.strip_prefix("main").map(|name| name.strip_prefix('/').unwrap_or(DIRECTORY));
        Spot { point, drive: self.state().rack.drive(point), name }
    }

    fn get(&self, path: &Path) -> Option<Text> {
        let Spot { drive, name, .. } = self.find(path);
        self.state().drives[drive].files.get(name?).cloned()
    }

    /// Changes a drive as the program would, which fails if it is read-only.
    fn change<T>(
        &self,
        path: &Path,
        change: impl FnOnce(&mut Drive, &str) -> Result<T, io::ErrorKind>,
    ) -> Result<T, Error> {
        let (Spot { point, drive, name }, mut state) = (self.find(path), self.state());
        let result = match state.rack.is_read_only(point) {
            true => Err(io::ErrorKind::ReadOnlyFilesystem),
            false => change(&mut state.drives[drive], name.unwrap()),
        };
        result.map_err(|kind| Error::Io { action: "write", path: path.into(), cause: kind.into() })
    }
}

impl Drive {
    fn room(&self) -> Option<usize> {
        self.capacity.map(|capacity| capacity.saturating_sub(self.used()))
    }

    fn used(&self) -> usize {
        self.files.values().filter(|text| !text.bytes().is_empty()).count()
    }

    fn has_directory(&self, name: &str) -> bool {
        if name.starts_with(STAGING) {
            self.has_staging
        } else {
            self.files.contains_key(DIRECTORY)
        }
    }

    /// A file is written beside the one that it replaces, so it needs room of its own.
    fn put(&mut self, name: &str, bytes: &[u8]) -> Result<(), io::ErrorKind> {
        if !self.has_directory(name) {
            return Err(io::ErrorKind::NotFound);
        }
        if self.room() == Some(0) && !bytes.is_empty() {
            return Err(io::ErrorKind::StorageFull);
        }
        self.files.insert(name.into(), bytes.to_vec().into());
        Ok(())
    }
}

impl Machine for Model {
    fn store(&self) -> &dyn Store {
        self
    }

    fn geometry(&self) -> Geometry {
        parts::GEOMETRY
    }

    fn root(&self) -> &Path {
        Path::new("/m")
    }

    fn signer(&self, key: usize) -> &dyn Signer {
        &self.keys[key]
    }

    fn trust(&self, keys: &[usize]) -> Box<dyn Verifier> {
        Box::new(Keys(keys.into()))
    }

    fn rack(&self) -> Rack {
        self.state().rack
    }

    fn set_rack(&self, rack: Rack) {
        self.state().rack = rack;
    }

    fn files(&self, drive: usize) -> Files {
        self.state().drives[drive].files.clone()
    }

    fn write(&self, drive: usize, name: &str, bytes: Option<&[u8]>) {
        let drive = &mut self.state().drives[drive];
        let Some(bytes) = bytes else { return drop(drive.files.remove(name)) };
        drive.has_staging |= name.starts_with(STAGING);
        drive
            .files
            .extend([(DIRECTORY.into(), Text::default()), (name.into(), bytes.to_vec().into())]);
    }

    fn wipe(&self, drive: usize) {
        self.state().drives[drive] = Drive::default();
    }

    fn fill(&self, drive: usize, full: bool) {
        let drive = &mut self.state().drives[drive];
        drive.capacity = full.then(|| drive.used());
    }

    /// A release neither reads labels nor writes them, and it grows whichever mounts it is given.
    fn run_released(&self, order: &Order, _: &str) {
        let grows = matches!(order.verb, Verb::Grow { .. });
        let names = &["label.json", "placement.json"][..if grows { 2 } else { 1 }];
        let mut hidden = Vec::new();
        for (drive, name) in (0..PLACES).flat_map(|drive| names.iter().map(move |it| (drive, *it)))
        {
            hidden.push((drive, name, self.state().drives[drive].files.remove(name)));
        }
        let _ = order.run(self, self);
        for (drive, name, text) in hidden {
            self.write(drive, name, text.as_ref().map(Text::bytes));
        }
    }
}
