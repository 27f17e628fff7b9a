//! The commands as calls on the host's own drives, for programs that have no use for a plan.
//! They pass over the warnings.

use std::path::PathBuf;

use blindhash_kernels::Kernel;
use blindhash_packet::{Name, OrgKey, PoolSize};

use crate::error::Result;
use crate::survey::Findings;
use crate::write::Writer;
use crate::{
    Built, Command, Disk, Done, Format, Lock, Making, Progress, Rebalanced, Report, Request,
    Selection, SignKey, Signer, Signing, Trust, Volume, plan,
};

/// What to make, and where.
pub struct Build<'a> {
    /// The volume's name.
    pub name: &'a Name,
    /// Its mounts.
    pub mounts: &'a [PathBuf],
    /// Its total size afterwards.
    pub size: PoolSize,
    /// Copies of each new file. By default one, or as many as the volume has.
    pub copies: Option<usize>,
    /// Signs the spec. Without it the operator must.
    pub sign_key: Option<&'a SignKey>,
    /// Counts the bytes.
    pub progress: &'a Progress,
}

/// How a volume should be spread.
pub struct Rebalance<'a> {
    /// The volume's name.
    pub name: &'a Name,
    /// Its mounts, new ones included.
    pub mounts: &'a [PathBuf],
    /// The mounts to empty, which may be among `mounts` too. One that is gone is done without.
    pub retire: &'a [PathBuf],
    /// Copies of each file. By default, as many as the volume has.
    pub copies: Option<usize>,
    /// Hashes the shards of a damaged file.
    pub kernel: Kernel,
    /// Counts the bytes.
    pub progress: &'a Progress,
}

impl Build<'_> {
    /// [`Request::Create`], in the newest format.
    pub fn create(&self, file_size: PoolSize) -> Result<Built> {
        self.run(
            Request::Create { making: self.making(), file_size, format: None },
            &Trust::default(),
        )
    }

    /// [`Request::Create`].
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn create_as(&self, file_size: PoolSize, format: Option<Format>) -> Result<Built> {
        self.run(Request::Create { making: self.making(), file_size, format }, &Trust::default())
    }

    /// [`Request::Grow`].
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn grow(&self, trust: &Trust) -> Result<Built> {
        self.run(Request::Grow(self.making()), trust)
    }

    /// [`Request::Export`].
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn export(&self, original: &Volume, org_key: &OrgKey, trust: &Trust) -> Result<Built> {
        self.run(Request::Export { making: self.making(), original, org_key }, trust)
    }

    /// [`Request::Copy`].
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn copy(
        &self,
        original: &Volume,
        format: Option<Format>,
        signing: Signing,
        trust: &Trust,
    ) -> Result<Built> {
        self.run(Request::Copy { making: self.making(), original, format, signing }, trust)
    }

    fn making(&self) -> Making<'_> {
        let signer = self.sign_key.map(|key| key as &dyn Signer);
        Making { size: self.size, copies: self.copies, signer }
    }

    fn run(&self, request: Request<'_>, trust: &Trust) -> Result<Built> {
        let (&Self { name, mounts, progress, .. }, store) = (self, &Disk::default());
        let command =
            Command { name, mounts, request, trust, store, kernel: Kernel::best(), progress };
        let Done::Built(built) = command.run(&|_| ())? else { unreachable!("it makes files") };
        Ok(built)
    }
}

impl Rebalance<'_> {
    /// [`Request::Rebalance`]. An engine may be serving the volume.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn run(&self, trust: &Trust) -> Result<Rebalanced> {
        let Self { name, mounts, retire, copies, kernel, progress } = *self;
        let (request, store) = (Request::Rebalance { retire, copies }, &Disk::default());
        let command = Command { name, mounts, request, trust, store, kernel, progress };
        let Done::Rebalanced(done) = command.run(&|_| ())? else { unreachable!("it moves files") };
        Ok(done)
    }
}

impl Volume {
    /// Opens the volume to repair it: locks the mounts, and brings their small files up to date.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn open_locked(
        name: &Name,
        mounts: &[PathBuf],
        trust: &Trust,
    ) -> Result<(Self, Vec<Lock>)> {
        let (store, progress, kernel) = (&Disk::default(), &Progress::default(), Kernel::best());
        let request = Request::Repair { selection: Some(&Selection::default()), salvage: false };
        let command = Command { name, mounts, request, trust, store, kernel, progress };
        let (_, locks) = command.run_locked(&|_| ())?;
        Ok((Self::open(name, mounts, trust)?, locks))
    }

    /// Verifies, repairs what it can, and gives every file its number of copies.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn repair(
        &self,
        _: &[Lock],
        salvage: bool,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Report> {
        let store = &Disk::default();
        let writer = Writer { store, signer: None, salvage, kernel, progress };
        self.mend(writer, self.check(store, kernel, progress)?, None)
    }

    /// Repairs the selected copies, and reads no other file. The rest are reported as
    /// [`Volume::status`] has them.
    #[doc(hidden)]
    #[deprecated(since = "0.3.0", note = "use `Command`, which also gives the warnings")]
    pub fn repair_only(
        &self,
        _: &[Lock],
        selection: &Selection,
        salvage: bool,
        kernel: Kernel,
        progress: &Progress,
    ) -> Result<Report> {
        let store = &Disk::default();
        let writer = Writer { store, signer: None, salvage, kernel, progress };
        self.mend(writer, self.glance(store), Some(selection))
    }

    fn mend(
        &self,
        writer: Writer<'_>,
        mut findings: Findings,
        selection: Option<&Selection>,
    ) -> Result<Report> {
        let plan = plan::mends_alone(self, &findings, selection)?;
        findings.extend(writer.carry_out(&plan)?.mended);
        Ok(self.report(findings))
    }
}
