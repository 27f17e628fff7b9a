//! One command as the operator gives it, and how it ends.

use std::path::PathBuf;

use blindhash_kernels::Kernel;
use blindhash_packet::{Name, OrgKey, PoolSize};
use blindhash_volume::{
    Command, Done, Error, Format, Making, Progress, Request, Selection, Signing, Store, Volume,
};

use crate::machine::Machine;

#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub(crate) verb: Verb,
    /// The points that it may change: those after `--mount`, or for a copy those after `--to`.
    pub(crate) points: Vec<usize>,
    /// The key that signs. With none, the spec is left unsigned.
    pub(crate) key: Option<usize>,
    pub(crate) trusted: Vec<usize>,
    pub(crate) copies: Option<usize>,
    pub(crate) dry_run: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Verb {
    Create { files: u32, format: Format },
    Grow { files: u32 },
    Copy { from: Vec<usize>, format: Option<Format> },
    Export { from: Vec<usize> },
    Repair { missing: bool },
    Rebalance { retire: Vec<usize> },
    Relabel,
    Status,
    Verify,
}

/// What the operator is told. A dry run has no [`Done`].
pub(crate) type Ending = Result<Option<Done>, Error>;

pub(crate) fn name() -> Name {
    "main".parse().unwrap()
}

impl Order {
    /// Every point that it may change.
    pub(crate) fn targets(&self) -> Vec<usize> {
        let retire = if let Verb::Rebalance { retire } = &self.verb { &retire[..] } else { &[] };
        [&self.points, retire].concat()
    }

    /// Does what the `volume` command does with these arguments.
    pub(crate) fn run(&self, machine: &dyn Machine, store: &dyn Store) -> Ending {
        let paths = |points: &[usize]| Vec::from_iter(points.iter().map(|&it| machine.path(it)));
        let (name, kernel, progress) = (&name(), Kernel::best(), &Progress::default());
        let open =
            |points| Volume::open_on(store, name, &paths(points), &*machine.trust(&self.trusted));
        let (mb, copies) = (|mb| PoolSize::from_mb(mb).unwrap(), self.copies);
        let making = |size| {
            let mut making = Making::new(size, self.key.map(|it| machine.signer(it)));
            making.copies = copies;
            making
        };
        let (original, retired, selection): (Volume, Vec<PathBuf>, _);
        let org_key = &OrgKey::new([7; 64]);
        let request = match &self.verb {
            Verb::Status => return Ok(Some(Done::Tended(open(&self.points)?.status_on(store)))),
            Verb::Verify => {
                return Ok(Some(Done::Tended(
                    open(&self.points)?.verify_on(store, kernel, progress)?,
                )));
            }
            &Verb::Create { files, format } => Request::Create {
                making: making(mb(files)),
                file_size: mb(1),
                format: Some(format),
            },
            &Verb::Grow { files } => Request::Grow(making(mb(files))),
            Verb::Copy { from, format } => {
                original = open(from)?;
                let (making, signing) = (making(original.manifest.size()), Signing::Available);
                Request::Copy { making, original: &original, format: *format, signing }
            }
            Verb::Export { from } => {
                original = open(from)?;
                Request::Export {
                    making: making(original.manifest.size()),
                    original: &original,
                    org_key,
                }
            }
            &Verb::Repair { missing } => {
                selection = missing.then(|| Selection { missing, ..Selection::default() });
                Request::Repair { selection: selection.as_ref(), salvage: false }
            }
            Verb::Rebalance { retire } => {
                retired = paths(retire);
                Request::Rebalance { retire: &retired, copies }
            }
            Verb::Relabel => Request::Relabel { copies },
        };
        let (trust, mounts) = (&*machine.trust(&self.believed()), &paths(&self.points));
        let command = Command::new(name, mounts, request, trust, store, progress);
        if self.dry_run { command.plan().map(|_| None) } else { command.run(&|_| ()).map(Some) }
    }

    /// A command that signs trusts its own key too.
    pub(crate) fn believed(&self) -> Vec<usize> {
        self.trusted.iter().copied().chain(self.key.filter(|_| self.signs())).collect()
    }

    /// The same as a command line, whose directory holds the points and the keys.
    pub(crate) fn arguments(&self) -> String {
        let each = |flag, points: &[usize]| {
            points.iter().map(|it| format!(" --{flag} {it}")).collect::<String>()
        };
        let (own, to) = (each("mount", &self.points), each("to", &self.points));
        let mut line = match &self.verb {
            Verb::Create { files, format } => {
                let format = if *format == Format::One { " --format 1" } else { "" };
                format!("create main{own} --size {files}MB --file-size 1MB{format}")
            }
            Verb::Grow { files } => format!("grow main{own} --size {files}MB"),
            Verb::Copy { from, format } => {
                let format = format.map(|it| format!(" --format {it}")).unwrap_or_default();
                format!("copy main{}{to}{format}", each("mount", from))
            }
            Verb::Export { from } => {
                format!("export main{}{to} --key-file org", each("mount", from))
            }
            Verb::Repair { missing: true } => format!("repair main{own} --missing"),
            Verb::Repair { .. } => format!("repair main{own}"),
            Verb::Rebalance { retire } => format!("rebalance main{own}{}", each("retire", retire)),
            Verb::Relabel => format!("relabel main{own}"),
            Verb::Status => format!("status main{own}"),
            Verb::Verify => format!("verify main{own}"),
        };
        if !matches!(self.verb, Verb::Create { .. }) {
            line.extend(self.trusted.iter().map(|key| format!(" --trust k{key}.pub")));
        }
        if self.signs() {
            line += &self.key.map_or(" --unsigned".into(), |key| format!(" --sign-key k{key}.key"));
        }
        line.extend(self.copies.map(|copies| format!(" --copies {copies}")));
        format!("volume {line}{}", if self.dry_run { " --dry-run" } else { "" })
    }

    pub(crate) fn signs(&self) -> bool {
        use Verb::{Copy, Create, Export, Grow};
        matches!(self.verb, Create { .. } | Grow { .. } | Copy { .. } | Export { .. })
    }
}
