//! What an engine does to one mount while it serves. It takes the same three steps as a command.

use std::sync::Arc;

use blindhash_kernels::Kernel;

use crate::error::Result;
use crate::write::Writer;
use crate::{
    Damage, Disk, Lock, Manifest, Mount, MountState, Outcome, Part, Placement, Progress, Repair,
    Site, Trust, plan, reader,
};

impl Mount {
    /// Gives the mount the manifest's metadata, unless it is ahead, and clears what a finished
    /// command left.
    pub fn bring_up_to_date(
        &mut self,
        _: &Lock,
        manifest: &Manifest,
        placement: Placement,
    ) -> Result<()> {
        let (store, progress) = (&Disk::default(), &Progress::default());
        let writer =
            Writer { store, signer: None, salvage: false, kernel: Kernel::best(), progress };
        writer.carry_out(&plan::refresh_alone(self, manifest, placement)?)?;
        if matches!(self.state, MountState::Behind | MountState::Empty) {
            self.listing = Arc::new(reader::list(store, &self.dir, self.listing.site.clone())?);
            (self.state, self.signed, self.abandoned) = (MountState::Current, true, Vec::new());
        }
        Ok(())
    }
}

impl Repair<'_> {
    /// Checks the pool file and restores it. `found` hears of damage before anything is written.
    pub fn pool(&self, found: impl Fn(Damage)) -> Result<Outcome> {
        self.pool_with_evidence(|damage, _| found(damage))
    }

    /// The same, and `found` also hears whether the parity's checksums vouch for the rest of the
    /// file. If they do not, that rest has only passed the checks of its blocks.
    pub fn pool_with_evidence(&self, found: impl Fn(Damage, bool)) -> Result<Outcome> {
        self.mend(Part::Pool, &found)
    }

    /// Checks the parity file and restores it, from a replica or from the sound pool file.
    pub fn parity(&self) -> Result<Outcome> {
        self.mend(Part::Parity, &|_, _| ())
    }

    /// The drive may have been swapped since it was last seen, and another volume's files must not
    /// be taken for damaged ones. The signs of that need no signature.
    fn mend(&self, part: Part, found: &dyn Fn(Damage, bool)) -> Result<Outcome> {
        let disk = &Disk::default();
        let listing = Arc::new(reader::list(disk, self.target, Site::default())?);
        let mount = Mount::judge(disk, listing, self.manifest, &Trust::default())?;
        plan::require_mendable(&mount)?;
        Writer::mend(disk, &mount, self, part, found)
    }
}
