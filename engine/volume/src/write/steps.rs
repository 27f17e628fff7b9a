//! Taking the steps of a plan, in order.

use std::collections::BTreeSet;
use std::sync::Mutex;

use blindhash_kernels::Kernel;

use super::copies::Keeper;
use super::gate::Gate;
use super::making::Maker;
use super::rules::Rules;
use super::store::{Repair, Store};
use crate::error::{Error, Result};
use crate::manifest::digest;
use crate::names::Part;
use crate::parity::Layout;
use crate::plan::{Access, Content, Move, NewFile, Plan, Source, Step};
use crate::survey::Findings;
use crate::{Damage, FileSums, Mount, Outcome, Progress, Signer, Spec, Text, workers};

/// Files under way for each mount that takes some: one is written while another is read back.
const FILES_PER_MOUNT: usize = 2;

/// What a plan is carried out with.
#[derive(Clone, Copy)]
pub(crate) struct Writer<'a> {
    pub(crate) store: &'a dyn Store,
    pub(crate) signer: Option<&'a dyn Signer>,
    pub(crate) salvage: bool,
    pub(crate) kernel: Kernel,
    pub(crate) progress: &'a Progress,
}

/// What came of the steps, beyond what the plan foresaw.
#[derive(Default)]
pub(crate) struct Written {
    pub(crate) mended: Findings,
    /// A mount for each copy that could not be removed from it.
    pub(crate) left: Vec<usize>,
    /// For each mount that takes no writes, why its small files are not up to date.
    pub(crate) unwritten: Vec<Error>,
}

/// One plan under way.
struct Run<'a> {
    writer: Writer<'a>,
    plan: &'a Plan<'a>,
    rules: Rules<'a>,
    made: Vec<FileSums>,
    spec: Option<Text>,
    signature: Option<Text>,
    /// For each mount, the steps that wait because it was full or read-only.
    put_off: Vec<Vec<&'a Step>>,
    written: Written,
}

impl<'a> Writer<'a> {
    /// The caller holds the lock of every mount that the plan names.
    pub(crate) fn carry_out(self, plan: &'a Plan<'a>) -> Result<Written> {
        let gate = |(listing, &access)| {
            Gate::new(self.store, Clone::clone(listing), access != Access::None)
        };
        let gates = plan.listings.iter().zip(&plan.access).map(gate).collect();
        let rules = Rules { store: self.store, gates, progress: self.progress };
        let (put_off, written) = (vec![Vec::new(); plan.listings.len()], Written::default());
        let mut run = Run {
            writer: self,
            plan,
            rules,
            made: Vec::new(),
            spec: None,
            signature: None,
            put_off,
            written,
        };
        plan.steps.iter().for_each(|step| self.progress.expect(run.bytes(step)));
        let alike =
            |one: &Step, next: &Step| std::mem::discriminant(one) == std::mem::discriminant(next);
        plan.steps.chunk_by(alike).try_for_each(|steps| run.take(steps))?;
        // The moves may have made room.
        for steps in std::mem::take(&mut run.put_off) {
            match steps.into_iter().try_for_each(|step| run.small(step)) {
                Err(error) if error.is_unwritable() => run.written.unwritten.push(error),
                result => result?,
            }
        }
        Ok(run.written)
    }

    /// Repairs one part of a copy on a mount that has just been surveyed. It takes no lock.
    pub(crate) fn mend(
        store: &dyn Store,
        mount: &Mount,
        repair: &Repair<'_>,
        part: Part,
        found: &dyn Fn(Damage, bool),
    ) -> Result<Outcome> {
        let gates = vec![Gate::new(store, mount.listing.clone(), true)];
        Rules { store, gates, progress: repair.progress }.mend(0, repair, part, found)
    }
}

impl<'a> Run<'a> {
    /// Takes steps of one kind.
    fn take(&mut self, steps: &'a [Step]) -> Result<()> {
        let threads = self.writer.store.threads(workers::writers());
        match &steps[0] {
            Step::Make(_) => {
                self.made = workers::map(&self.new_files(), threads, |it| self.maker().make(it))?;
            }
            Step::Place => {
                self.new_files().into_iter().try_for_each(|it| self.maker().place(it))?;
                let mounts =
                    self.new_files().into_iter().flat_map(|it| it.have.iter().chain(&it.want));
                for &mount in BTreeSet::from_iter(mounts) {
                    self.writer.store.sync(self.rules.dir(mount).path())?;
                }
            }
            Step::Sign => self.sign()?,
            Step::Mend { .. } => {
                let keeper = self.keeper();
                let mend = |&(file, mount): &_| Ok(((file, mount), keeper.mend(file, mount)?));
                let findings = workers::map(&copies(steps), threads, mend)?;
                self.written.mended.extend(findings);
            }
            Step::Restore { .. } => {
                let manifest = &self.keeper().volume.manifest;
                let restore = |&(file, mount): &_| self.maker().restore(manifest, file, mount);
                workers::map(&copies(steps), threads, restore)?;
            }
            Step::Move(_) => self.shift(steps)?,
            _ => steps.iter().try_for_each(|step| self.small_or_later(step))?,
        }
        Ok(())
    }

    /// A file that is beyond repair stays where it is, and does not hold up the others.
    fn shift(&mut self, steps: &[Step]) -> Result<()> {
        let moves =
            steps.iter().filter_map(|it| if let Step::Move(it) = it { Some(it) } else { None });
        let (moves, keeper) = (Vec::from_iter(moves), self.keeper());
        let busy = BTreeSet::from_iter(moves.iter().flat_map(|it| it.to.iter().chain(&it.prove)));
        let one = |it: &&Move| match keeper.shift(it) {
            Err(error @ Error::Unrepairable { .. }) => Ok(Err(error)),
            result => result.map(Ok),
        };
        let threads = self.writer.store.threads(FILES_PER_MOUNT * busy.len());
        let (left, stuck): (Vec<_>, Vec<_>) =
            workers::map(&moves, threads, one)?.into_iter().partition(Result::is_ok);
        self.written.left.extend(left.into_iter().flatten().flatten());
        let files = stuck.len();
        stuck
            .into_iter()
            .find_map(Result::err)
            .map_or(Ok(()), |it| Err(Error::Unmoved { files, first: it.into() }))
    }

    /// Once a step on a mount is put off, those after it are too, so that their order holds.
    fn small_or_later(&mut self, step: &'a Step) -> Result<()> {
        let mount = step.mount().expect("a small step is on one mount");
        let can_wait = self.plan.access[mount] == Access::IfWritable;
        if self.put_off[mount].is_empty() {
            match self.small(step) {
                // Its marker cannot be written, and the other mounts' markers show as much.
                Err(error)
                    if can_wait
                        && error.is_unwritable()
                        && matches!(step, Step::Separate { .. }) =>
                {
                    return Ok(());
                }
                Err(error) if can_wait && error.is_unwritable() => {}
                result => return result,
            }
        }
        self.put_off[mount].push(step);
        Ok(())
    }

    fn small(&self, step: &Step) -> Result<()> {
        let (rules @ Rules { store, gates, .. }, plan) = (&self.rules, self.plan);
        match *step {
            Step::Separate { mount } => {
                let own = plan
                    .mounts()
                    .into_iter()
                    .filter(|&other| other != mount)
                    .map(|it| rules.dir(it));
                let original = plan.new.as_ref().and_then(|new| new.source.original());
                let theirs = original.into_iter().flat_map(|it| it.available()).map(|it| &it.dir);
                rules.separate(mount, &Vec::from_iter(own.chain(theirs)))
            }
            Step::Stage { mount } => {
                store.make_dir(gates[mount].admit()?.dir().staging().path(), false, None)
            }
            Step::Put { mount, name, ref content } => {
                let text = match content {
                    Content::Text(text) => Some(text),
                    Content::Spec => self.spec.as_ref(),
                    Content::Signature => self.signature.as_ref(),
                };
                gates[mount].set(name, Some(text.expect("it is signed before it is written")))
            }
            Step::Erase { mount, ref name } => gates[mount].set(name, None),
            Step::Sweep { mount, ref name } => store.sweep(&gates[mount].small(name)?),
            Step::Unstage { mount, file, part } => rules.unstage(mount, file, part),
            Step::Close { mount } => {
                gates[mount].admit().map(|it| store.remove_dir(it.dir().staging().path()))
            }
            Step::Discard { mount, file } => rules.discard(mount, file),
            _ => unreachable!("the other steps are on whole files"),
        }
    }

    fn sign(&mut self) -> Result<()> {
        let new = self.maker().new;
        let old = self.plan.volume.iter().flat_map(|volume| &volume.manifest.signed.spec.files);
        let files = old.chain(&self.made).cloned().collect();
        let spec = Spec { header: digest(new.header_text.bytes()), files };
        (self.spec, self.signature) = match new.source {
            Source::Replica(original) => {
                let signed = &original.manifest.signed;
                assert!(signed.spec.extends(&spec), "a replica's files are the original's");
                (Some(signed.text.clone()), Some(signed.signature.clone()))
            }
            _ => {
                let text = spec.render();
                let signature = self.writer.signer.map(|signer| signer.sign(&text)).transpose()?;
                (Some(text.into()), signature.map(Text::from))
            }
        };
        Ok(())
    }

    /// About how many bytes a step reads and writes. A new copy is read, written and read back.
    fn bytes(&self, step: &Step) -> u64 {
        let passes = match step {
            // A file that has no parity yet is read once more, to make it.
            Step::Make(NewFile { want, sums, .. }) => 2 * want.len() + usize::from(sums.is_none()),
            Step::Mend { .. } | Step::Restore { .. } => 3,
            Step::Move(Move { to, prove, .. }) => 3 * to.len() + prove.len(),
            _ => return 0,
        };
        let header = self
            .plan
            .new
            .as_ref()
            .map_or_else(|| self.keeper().volume.manifest.header(), |it| &it.header);
        passes as u64 * (header.file_length() + Layout::new(header).length())
    }

    fn new_files(&self) -> Vec<&'a NewFile> {
        self.plan
            .steps
            .iter()
            .filter_map(|it| if let Step::Make(it) = it { Some(it) } else { None })
            .collect()
    }

    fn maker(&self) -> Maker<'_> {
        Maker {
            rules: &self.rules,
            new: self.plan.new.as_ref().expect("the plan says what is new"),
        }
    }

    fn keeper(&self) -> Keeper<'_> {
        let Writer { kernel, salvage, .. } = self.writer;
        let volume = self.plan.volume.as_ref().expect("the volume exists");
        Keeper { rules: &self.rules, volume, kernel, salvage, repairing: Mutex::default() }
    }
}

fn copies(steps: &[Step]) -> Vec<(u32, usize)> {
    let copy = |step: &Step| match *step {
        Step::Mend { file, mount } | Step::Restore { file, mount } => Some((file, mount)),
        _ => None,
    };
    steps.iter().filter_map(copy).collect()
}
