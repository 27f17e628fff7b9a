//! A command that changes a volume: it surveys the mounts, makes a plan, and has that written.

use std::path::PathBuf;
use std::sync::Arc;

use blindhash_kernels::Kernel;
use blindhash_packet::Name;

use crate::error::{Error, Result, Unfit};
use crate::listing::{Listing, Presence};
use crate::plan::{self, Goal, Plan};
use crate::survey::{self, Kinship, Survey};
use crate::write::{Writer, Written};
use crate::{
    Done, KeyError, Lock, Making, Progress, Rebalanced, Request, SignatureError, Store, Verifier,
    Volume,
};

/// A request, with all that it needs.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Command<'a> {
    /// The volume's name.
    pub name: &'a Name,
    /// The mounts that are to be changed, new ones included.
    pub mounts: &'a [PathBuf],
    /// What is to be done.
    pub request: Request<'a>,
    /// Says which specs are believed.
    pub trust: &'a dyn Verifier,
    /// The drives: [`Disk`](crate::Disk), or a model.
    pub store: &'a dyn Store,
    /// Hashes the files.
    pub kernel: Kernel,
    /// Counts the bytes.
    pub progress: &'a Progress,
}

/// How far a survey goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    /// Far enough for a refusal, which then costs no time and leaves no trace.
    Names,
    Copies,
}

impl<'a> Command<'a> {
    /// With the best kernel that the CPU has.
    pub fn new(
        name: &'a Name,
        mounts: &'a [PathBuf],
        request: Request<'a>,
        trust: &'a dyn Verifier,
        store: &'a dyn Store,
        progress: &'a Progress,
    ) -> Self {
        Self { name, mounts, request, trust, store, kernel: Kernel::best(), progress }
    }

    /// What the command would do. It changes nothing, and reads as much as the command would before
    /// its first change.
    pub fn plan(&self) -> Result<Plan<'a>> {
        self.refuse_revoked_key()?;
        self.decide(self.list()?, Depth::Names)?;
        self.decide(self.list()?, Depth::Copies)
    }

    /// Does it. `warn` hears of each warning once, most of them before anything is written.
    pub fn run(&self, warn: &dyn Fn(&str)) -> Result<Done> {
        self.run_locked(warn).map(|(done, _)| done)
    }

    /// The same, and the mounts stay locked.
    pub(crate) fn run_locked(&self, warn: &dyn Fn(&str)) -> Result<(Done, Vec<Lock>)> {
        self.refuse_revoked_key()?;
        let first = self.list()?;
        let existing =
            Vec::from_iter(first.0.iter().filter(|it| it.presence == Presence::Directory).cloned());
        let foreseen = self.decide(first, Depth::Names).or_else(|refusal| {
            // What another command has half done may be the cause.
            existing.iter().try_for_each(|it| match self.store.lock(&it.dir) {
                Err(busy @ Error::Busy { .. }) => Err(busy),
                _ => Ok(()),
            })?;
            Err(refusal)
        })?;
        foreseen.warnings.iter().for_each(|warning| warn(warning));
        let unsaid = |warning: &str| {
            if !foreseen.warnings.iter().any(|said| said == warning) {
                warn(warning);
            }
        };
        let result =
            self.lock(&foreseen).and_then(|locks| Ok((self.write(&foreseen, &unsaid)?, locks)));
        if result.as_ref().is_err_and(|error| !matches!(error, Error::Busy { .. })) {
            // A directory that is left there would say that a bare mount point is meant.
            let made = foreseen.mounts().into_iter().map(|mount| &foreseen.listings[mount]);
            let made = made.filter(|listing| listing.presence != Presence::Directory);
            made.for_each(|listing| self.store.remove_dir(listing.dir.path()));
        }
        result
    }

    /// Locks the mounts that a plan names, and first gives a new one its directory.
    fn lock(&self, plan: &Plan<'_>) -> Result<Vec<Lock>> {
        let model =
            plan.listings.iter().find(|listing| !listing.is_empty()).map(|it| it.dir.path());
        let mut listings = Vec::from_iter(plan.mounts().into_iter().map(|it| &plan.listings[it]));
        listings.sort_by_key(|listing| listing.presence != Presence::Directory);
        let lock = |listing: &Arc<Listing>| {
            if listing.is_empty() {
                let parents = matches!(listing.presence, Presence::Nothing(_));
                self.store.make_dir(listing.dir.path(), parents, model)?;
            }
            self.store.lock(&listing.dir)
        };
        listings.into_iter().map(lock).collect()
    }

    /// Another command may have finished between the first look and the locks, so the plan that is
    /// written comes from a second.
    fn write(&self, foreseen: &Plan<'_>, warn: &dyn Fn(&str)) -> Result<Done> {
        let (listings, leaving) = self.list()?;
        let is_locked = |mount: usize| foreseen.mounts().contains(&mount);
        for (mount, listing) in listings.iter().enumerate().filter(|&(it, _)| is_locked(it)) {
            let before = foreseen.listings[mount].site.device;
            if listing.presence != Presence::Directory || listing.site.device != before {
                return Err(Unfit::Changed { path: listing.dir.path().into() }.into());
            }
        }
        let survey = self.survey((listings, leaving), Depth::Copies)?;
        let findings = survey.findings.clone();
        let plan = self.plan_from(survey)?;
        if let Some(mount) = plan.mounts().into_iter().find(|&mount| !is_locked(mount)) {
            return Err(Unfit::Changed { path: plan.listings[mount].dir.path().into() }.into());
        }
        plan.warnings.iter().for_each(|warning| warn(warning));

        let Self { store, kernel, progress, request, .. } = *self;
        let salvage = matches!(request, Request::Repair { salvage: true, .. });
        let signer = self.making().and_then(|making| making.signer);
        let written = Writer { store, signer, salvage, kernel, progress }.carry_out(&plan)?;
        written.unwritten.iter().for_each(|error| warn(&error.to_string()));
        Ok(match plan.goal.clone() {
            Goal::Built(built) => Done::Built(built),
            Goal::Rebalanced(foreseen) => Done::Rebalanced(amend(foreseen, &plan, &written, warn)),
            Goal::Tended => {
                let volume = Volume::open_on(store, self.name, self.mounts, self.trust)?;
                Done::Tended(volume.report_after(store, findings.into_iter().chain(written.mended)))
            }
        })
    }

    fn decide(&self, listed: Listed, depth: Depth) -> Result<Plan<'a>> {
        self.plan_from(self.survey(listed, depth)?)
    }

    fn plan_from(&self, survey: Survey) -> Result<Plan<'a>> {
        plan::plan(self.name, self.request, survey, self.trust)
    }

    /// A mount to retire may be among the others too, under any name.
    fn list(&self) -> Result<Listed> {
        let retire =
            if let Request::Rebalance { retire, .. } = self.request { retire } else { &[] };
        let mut dirs = survey::dirs(self.name, self.mounts)?;
        if !retire.is_empty() {
            dirs.extend(survey::dirs(self.name, retire)?);
        }
        let mut listings = Vec::from_iter(self.store.list(&dirs)?.into_iter().map(Arc::new));
        let named = listings.split_off(self.mounts.len());
        for listing in &named {
            if listings.iter().all(|other| other.site.path != listing.site.path) {
                listings.push(Arc::clone(listing));
            }
        }
        if listings.len() > crate::MAX_MOUNTS {
            return Err(Error::MountCount);
        }
        survey::refuse_repeats(&listings)?;
        let is_named =
            |it: &Arc<Listing>| named.iter().any(|other| other.site.path == it.site.path);
        let leaving = listings.iter().map(is_named).collect();
        Ok((listings, leaving))
    }

    fn survey(&self, (listings, leaving): Listed, depth: Depth) -> Result<Survey> {
        let Self { store, kernel, progress, .. } = *self;
        let volume = match Volume::find(store, self.name, &listings, self.trust) {
            Err(error) if error.is_host_limit() => return Err(error),
            volume => volume,
        };
        let mut survey = Survey { leaving, ..Survey::new(listings, volume, store.random()?) };
        let Ok(volume) = &survey.volume else { return Ok(survey) };
        if let Request::Copy { original, .. } = self.request {
            survey.kinship = Kinship::of(store, volume, original)?;
        }
        survey.findings = match self.request {
            _ if depth == Depth::Names => return Ok(survey),
            Request::Repair { selection: None, .. } if !volume.is_one_copy() => {
                volume.check(store, kernel, progress)?
            }
            Request::Copy { .. } => volume.check(store, kernel, progress)?,
            Request::Repair { .. } | Request::Rebalance { .. } | Request::Export { .. } => {
                volume.glance(store)
            }
            _ => return Ok(survey),
        };
        Ok(survey)
    }

    /// Its signature would take the place of a good one, and no engine would accept it.
    fn refuse_revoked_key(&self) -> Result<()> {
        let Some(signer) = self.making().and_then(|making| making.signer) else { return Ok(()) };
        match self.trust.verify(b"", &signer.sign(b"")?) {
            Err(SignatureError::Revoked(key)) => {
                Err(KeyError::CannotSign(format!("a trusted file revokes {key}")).into())
            }
            _ => Ok(()),
        }
    }

    fn making(&self) -> Option<Making<'a>> {
        match self.request {
            Request::Create { making, .. }
            | Request::Grow(making)
            | Request::Export { making, .. }
            | Request::Copy { making, .. } => Some(making),
            Request::Repair { .. } | Request::Rebalance { .. } | Request::Relabel { .. } => None,
        }
    }
}

/// Each mount's listing, and whether it is to be retired.
type Listed = (Vec<Arc<Listing>>, Vec<bool>);

/// Takes into account the copies that could not be removed.
fn amend(
    mut done: Rebalanced,
    plan: &Plan<'_>,
    written: &Written,
    warn: &dyn Fn(&str),
) -> Rebalanced {
    done.removed -= written.left.len();
    for (mount, listing) in plan.listings.iter().enumerate() {
        let (path, left) =
            (listing.dir.mount(), written.left.iter().filter(|&&it| it == mount).count());
        if left > 0 {
            warn(&format!(
                "{} takes no writes, so {left} copies that are not needed stay there",
                path.display()
            ));
            done.staying.iter_mut().filter(|it| it.0 == path).for_each(|it| it.1 += left);
            done.copied_off.extend(done.emptied.extract_if(.., |it| it == path));
        }
    }
    done
}
