//! Whether "healthy" and exit 0 were true.

use std::collections::BTreeSet;
use std::path::PathBuf;

use blindhash_volume::{Built, Done, Rebalanced, Report, Spec};

use crate::machine::Machine;
use crate::oracle::{Verdict, require};
use crate::order::{Order, Verb};
use crate::picture::{ALL_SECTORS, Drive, Picture, Piece};

pub(crate) struct Claim<'a> {
    pub(crate) machine: &'a dyn Machine,
    pub(crate) order: &'a Order,
    pub(crate) picture: &'a Picture,
    /// The drives before the command.
    pub(crate) before: &'a [Drive],
}

impl Claim<'_> {
    pub(crate) fn check(&self, done: &Done) -> Verdict {
        match done {
            Done::Tended(report) if report.healthy => self.healthy(report),
            Done::Built(built) if built.unsigned.is_none() => self.built(built),
            Done::Rebalanced(done) => self.rebalanced(done),
            _ => Ok(()),
        }
    }

    /// Each mount would serve by itself, and each file has its copies on different drives.
    fn healthy(&self, report: &Report) -> Verdict {
        let (drives, spec) = (self.drives(&self.order.points), self.spec()?);
        if drives.len() < self.order.points.len() {
            // What only reads can tell two names of one drive by nothing but their labels.
            let is_said = report.warnings.iter().any(|warning| warning.contains("no labels"));
            return require(is_said, || "healthy, with one drive under two names".into());
        }
        require(
            drives.iter().all(|it| self.in_force(it).is_some_and(|own| own.extends(&spec))),
            || "healthy, with a mount that has no signed spec".into(),
        )?;
        let is_emptied = |drive: &&Drive| {
            let mut small = ["label.json", "placement.json", "volume.json"].into_iter();
            small.any(|name| drive.files.get(name).is_some_and(|it| it.bytes().is_empty()))
        };
        require(!drives.iter().any(is_emptied), || "healthy, with a small file empty".into())?;
        let was_read = matches!(self.order.verb, Verb::Verify | Verb::Repair { missing: false });
        self.has_copies(&drives, &spec, 0, report.copies, was_read)
    }

    fn built(&self, built: &Built) -> Verdict {
        let (drives, spec) = (self.drives(&self.order.points), self.spec()?);
        require(spec.files.len() == built.files as usize, || "the volume has another size".into())?;
        match &self.order.verb {
            Verb::Copy { from, .. } => {
                let is_related =
                    |theirs: Spec| theirs.header != spec.header || spec.extends(&theirs);
                let mut originals =
                    self.drives(from).into_iter().filter_map(|it| self.in_force(it));
                require(originals.all(is_related), || "the copy is not the original".into())?;
                self.has_copies(&drives, &spec, 0, 1, true)
            }
            // What an earlier run made is not read again, and may have been harmed since.
            _ => {
                let given =
                    self.order.points.iter().map(|&it| &self.before[self.picture.rack.drive(it)]);
                let names = given.clone().flat_map(|drive| drive.files.keys());
                let numbers = names.filter_map(|it| it.rsplit('/').next()?.get(..8)?.parse().ok());
                let listed = given.filter_map(|drive| Some(drive.spec.as_ref()?.files.len()));
                let first_new = numbers.map(|file: usize| file + 1).chain(listed).max();
                self.has_copies(&drives, &spec, first_new.unwrap_or(0), built.copies, true)
            }
        }
    }

    fn rebalanced(&self, done: &Rebalanced) -> Verdict {
        let point = |path: &PathBuf| self.machine.split(path).0;
        let staying = self.drives(&Vec::from_iter(done.staying.iter().map(|it| point(&it.0))));
        let (emptied, spec) =
            (self.drives(&Vec::from_iter(done.emptied.iter().map(point))), self.spec()?);
        let is_empty = |drive: &&Drive| (0..spec.files.len()).all(|it| drive.pool(it).is_none());
        require(emptied.iter().all(is_empty), || "a drive that was called empty is not".into())?;
        self.has_copies(&staying, &spec, 0, done.copies, false)
    }

    fn has_copies(
        &self,
        drives: &[&Drive],
        spec: &Spec,
        from: usize,
        copies: usize,
        sound: bool,
    ) -> Verdict {
        for (file, sums) in spec.files.iter().enumerate().skip(from) {
            let is = |piece: Option<Piece>, digest| {
                piece
                    .is_some_and(|it| !sound || it.good == ALL_SECTORS && Some(it.digest) == digest)
            };
            let holds = |it: &&&Drive| {
                is(it.pool(file), Some(sums.pool)) && is(it.parity(file), sums.parity)
            };
            let found = drives.iter().filter(holds).count();
            require(found >= copies, || {
                format!("it claims {copies} copies of file {file}, and there are {found}")
            })?;
        }
        Ok(())
    }

    /// The longest spec in force on the command's mounts.
    fn spec(&self) -> Result<Spec, String> {
        let specs =
            self.drives(&self.order.targets()).into_iter().filter_map(|it| self.in_force(it));
        specs.max_by_key(|spec| spec.files.len()).ok_or_else(|| "no spec is in force".into())
    }

    fn in_force(&self, drive: &Drive) -> Option<Spec> {
        let trust = self.machine.trust(&self.order.believed());
        let pairs =
            [("spec.next", "spec.next.sig"), ("spec.next", "spec.sig"), ("spec", "spec.sig")];
        pairs.into_iter().find_map(|(spec, signature)| {
            let (spec, signature) =
                (drive.files.get(spec)?.bytes(), drive.files.get(signature)?.bytes());
            trust.verify(spec, signature).ok().and_then(|_| Spec::parse(spec).ok())
        })
    }

    fn drives(&self, points: &[usize]) -> Vec<&Drive> {
        let drives = BTreeSet::from_iter(points.iter().map(|&it| self.picture.rack.drive(it)));
        drives.into_iter().map(|it| &self.picture.drives[it]).collect()
    }
}
