//! Stands between a command and the drives, and makes something happen between two of its writes.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use blindhash_kernels::{Digest, Kernel};
use blindhash_packet::Block;
use blindhash_volume::{
    Admitted, Damage, Draft, Entry, EntryKind, Error, Expendable, Flaw, Flaws, Header, Lock,
    Manifest, Outcome, Part, Progress, Proven, Reader, Recipe, Repair, Site, SmallFile, Store,
    Text, VolumeDir,
};

use crate::event::Event;
use crate::machine::Machine;

type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) enum Mishap {
    /// Nothing is written after this many writes.
    Kill {
        after: usize,
    },
    Event {
        after: usize,
        event: Event,
    },
    /// The drive does not keep a sector of this draft, counted from 1.
    LostWrite {
        draft: usize,
    },
}

pub(crate) struct Meddler<'a> {
    machine: &'a dyn Machine,
    mishap: Option<&'a Mishap>,
    /// Brings an event about, or with `None` only looks at the drives.
    happen: &'a (dyn Fn(Option<&Event>) + Sync),
    writes: AtomicUsize,
    drafts: AtomicUsize,
}

struct Watched<'a>(Box<dyn Draft + 'a>, &'a Meddler<'a>);

impl<'a> Meddler<'a> {
    pub(crate) fn new(
        machine: &'a dyn Machine,
        mishap: Option<&'a Mishap>,
        happen: &'a (dyn Fn(Option<&Event>) + Sync),
    ) -> Self {
        Self { machine, mishap, happen, writes: 0.into(), drafts: 0.into() }
    }

    /// Whether the command was killed, or the world changed under it.
    pub(crate) fn has_struck(&self) -> bool {
        let writes = self.writes.load(Relaxed);
        matches!(self.mishap, Some(Mishap::Kill { after } | Mishap::Event { after, .. }) if writes >= *after)
    }

    fn write<T>(&self, write: impl FnOnce(&'a dyn Store) -> Result<T>) -> Result<T> {
        if matches!(self.mishap, Some(Mishap::Kill { .. })) && self.has_struck() {
            return Err(Error::Stopped);
        }
        let result = write(self.machine.store());
        let writes = self.writes.fetch_add(1, Relaxed) + 1;
        match self.mishap {
            Some(Mishap::Event { after, event }) if *after == writes => (self.happen)(Some(event)),
            _ => {}
        }
        result
    }
}

/// Passes each of these calls on as it is.
macro_rules! pass_on {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $kind),*) -> $result {
            self.machine.store().$name($($argument),*)
        }
    )*};
}

impl Reader for Meddler<'_> {
    pass_on! {
        fn names(dir: &Path) -> Result<Option<Vec<(String, EntryKind)>>>;
        fn entry(path: &Path) -> Result<Option<Entry>>;
        fn read(path: &Path, limit: u64) -> Result<Option<Text>>;
        fn site(dir: &VolumeDir) -> Site;
        fn glance(path: &Path, length: u64) -> Option<Flaw>;
        fn digest(dir: &VolumeDir, path: &Path, progress: &Progress) -> Result<Result<Digest, Flaw>>;
        fn check(
            manifest: &Manifest,
            mounts: &[(&VolumeDir, &BTreeSet<u32>)],
            kernel: Kernel,
            progress: &Progress
        ) -> Result<Flaws>;
        fn sample(header: &Header, dir: &VolumeDir, file: u32, eighths: u64) -> Option<Block>;
        fn parity_owner(path: &Path) -> Option<[u8; 16]>;
    }
}

impl Store for Meddler<'_> {
    pass_on! {
        fn random() -> Result<[u8; 16]>;
        fn lock(dir: &VolumeDir) -> Result<Lock>;
        fn sync(path: &Path) -> Result<()>;
    }

    /// With one thread, a seed gives the same writes each time.
    fn threads(&self, _: usize) -> usize {
        1
    }

    fn make_dir(&self, path: &Path, parents: bool, like: Option<&Path>) -> Result<()> {
        self.write(|store| store.make_dir(path, parents, like))
    }

    fn remove_dir(&self, path: &Path) {
        let _ = self.write(|store| {
            store.remove_dir(path);
            Ok(())
        });
    }

    fn put(&self, file: &SmallFile, contents: &[u8]) -> Result<()> {
        self.write(|store| store.put(file, contents))
    }

    fn erase(&self, file: &SmallFile) -> Result<()> {
        self.write(|store| store.erase(file))
    }

    fn sweep(&self, file: &SmallFile) -> Result<()> {
        self.write(|store| store.sweep(file))
    }

    fn draft<'a>(
        &'a self,
        mount: &Admitted<'_>,
        target: &Path,
        recipe: &Recipe<'_>,
        progress: &Progress,
    ) -> Result<Option<Box<dyn Draft + 'a>>> {
        let Some(draft) = self.write(|store| store.draft(mount, target, recipe, progress))? else {
            return Ok(None);
        };
        let number = self.drafts.fetch_add(1, Relaxed) + 1;
        if matches!(self.mishap, Some(&Mishap::LostWrite { draft }) if draft == number) {
            (self.happen)(None);
            let (point, name) = self.machine.split(draft.path());
            self.machine.spoil(self.machine.rack().drive(point), &name["main/".len()..], 1);
        }
        Ok(Some(Box::new(Watched(draft, self))))
    }

    fn place(&self, mount: &Admitted<'_>, file: u32, part: Part) -> Result<()> {
        self.write(|store| store.place(mount, file, part))
    }

    fn remove(&self, part: Expendable) -> Result<()> {
        self.write(|store| store.remove(part))
    }

    fn mend(
        &self,
        mount: &Admitted<'_>,
        repair: &Repair<'_>,
        part: Part,
        found: &dyn Fn(Damage, bool),
    ) -> Result<Outcome> {
        self.write(|store| store.mend(mount, repair, part, found))
    }
}

impl Draft for Watched<'_> {
    fn path(&self) -> &Path {
        self.0.path()
    }

    fn digest(&self) -> Option<Digest> {
        self.0.digest()
    }

    fn install(self: Box<Self>, proof: Proven) -> Result<()> {
        self.1.write(|_| self.0.install(proof))
    }
}
