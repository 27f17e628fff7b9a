//! What a plan consists of.

use std::sync::Arc;

use blindhash_packet::OrgKey;

use crate::listing::Listing;
use crate::mark::Mark;
use crate::names::{Part, STAGING};
use crate::{Built, FileSums, Header, Rebalanced, Text, Volume};

/// What a command is going to do. Mounts are given by their place among the command's.
pub struct Plan<'a> {
    pub(crate) listings: Vec<Arc<Listing>>,
    /// The volume as it is, unless it is still to be made.
    pub(crate) volume: Option<Volume>,
    pub(crate) access: Vec<Access>,
    pub(crate) steps: Vec<Step>,
    pub(crate) new: Option<NewFiles<'a>>,
    pub(crate) goal: Goal,
    /// What the operator should know before the work begins.
    pub warnings: Vec<String>,
}

/// What a plan may do to a mount.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    None,
    /// It is written to, and the work goes on if it is too full or read-only for its small files.
    IfWritable,
    Required,
}

/// What there is to say once every step is taken.
#[derive(Clone)]
pub(crate) enum Goal {
    Built(Built),
    Rebalanced(Rebalanced),
    Tended,
}

/// One change. Steps on whole files that follow each other may be taken at the same time.
#[derive(Clone)]
pub(crate) enum Step {
    /// Shows that the mount is no other mount under a second name.
    Separate {
        mount: usize,
    },
    /// Makes `unfinished/`.
    Stage {
        mount: usize,
    },
    /// Writes a small file.
    Put {
        mount: usize,
        name: &'static str,
        content: Content,
    },
    /// Removes a small file.
    Erase {
        mount: usize,
        name: String,
    },
    /// Removes a draft or a marker, unless another process is writing it.
    Sweep {
        mount: usize,
        name: String,
    },
    /// Removes a part that is in `unfinished/`.
    Unstage {
        mount: usize,
        file: u32,
        part: Part,
    },
    /// Removes `unfinished/`, if it is empty.
    Close {
        mount: usize,
    },
    /// Removes a marked copy that no spec on its mount lists, and then its mark.
    Discard {
        mount: usize,
        file: u32,
    },
    Make(NewFile),
    /// Moves the new files up out of `unfinished/`.
    Place,
    /// Renders the spec that lists the new files, and signs it.
    Sign,
    /// Checks a copy, and repairs or makes it from parity and from the other copies.
    Mend {
        file: u32,
        mount: usize,
    },
    /// The same, from the volume that is being copied.
    Restore {
        file: u32,
        mount: usize,
    },
    Move(Move),
}

/// What a small file is to hold.
#[derive(Clone)]
pub(crate) enum Content {
    Text(Text),
    /// These two come of [`Step::Sign`].
    Spec,
    Signature,
}

/// A file that no spec in force lists yet.
#[derive(Clone)]
pub(crate) struct NewFile {
    pub(crate) file: u32,
    /// Its digests, if an earlier run made it.
    pub(crate) sums: Option<FileSums>,
    /// The mounts to which that run gave it.
    pub(crate) have: Vec<usize>,
    /// The mounts that are to get it.
    pub(crate) want: Vec<usize>,
}

/// What is to be done about one file in a rebalance. Each list holds mounts.
#[derive(Clone)]
pub(crate) struct Move {
    pub(crate) file: u32,
    /// Those that get a copy.
    pub(crate) to: Vec<usize>,
    /// Those that keep one, which must be shown to be sound.
    pub(crate) prove: Vec<usize>,
    /// Those that then lose theirs.
    pub(crate) from: Vec<usize>,
}

/// What the files are that a plan makes or restores.
#[derive(Clone)]
pub(crate) struct NewFiles<'a> {
    pub(crate) header: Header,
    pub(crate) header_text: Text,
    pub(crate) source: Source<'a>,
}

/// Where new blocks come from.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Random,
    Export {
        original: &'a Volume,
        org_key: &'a OrgKey,
    },
    /// The original's blocks, under a header and a spec of their own.
    Conversion(&'a Volume),
    /// The original's files, byte for byte, so that its spec and signature hold.
    Replica(&'a Volume),
}

impl Step {
    /// The mount of a step that is not on whole files.
    pub(crate) fn mount(&self) -> Option<usize> {
        match *self {
            Self::Separate { mount }
            | Self::Stage { mount }
            | Self::Put { mount, .. }
            | Self::Erase { mount, .. }
            | Self::Sweep { mount, .. }
            | Self::Unstage { mount, .. }
            | Self::Close { mount }
            | Self::Discard { mount, .. } => Some(mount),
            _ => None,
        }
    }
}

impl<'a> Source<'a> {
    /// The volume of which this makes a copy.
    pub(crate) fn copied(self) -> Option<&'a Volume> {
        match self {
            Self::Conversion(original) | Self::Replica(original) => Some(original),
            Self::Random | Self::Export { .. } => None,
        }
    }

    /// The volume from which the blocks come.
    pub(crate) fn original(self) -> Option<&'a Volume> {
        match self {
            Self::Export { original, .. } => Some(original),
            _ => self.copied(),
        }
    }
}

impl NewFiles<'_> {
    pub(crate) fn mark(&self, file: u32) -> Mark<'_> {
        let origin = self.source.copied().map(|from| &from.manifest.sums(file).pool);
        Mark { header: &self.header, file, origin }
    }
}

impl Plan<'_> {
    /// A plan that has no step yet, and touches no mount.
    pub(super) fn blank(listings: Vec<Arc<Listing>>, volume: Option<Volume>) -> Self {
        let (access, goal) = (vec![Access::None; listings.len()], Goal::Tended);
        Self { listings, volume, access, steps: Vec::new(), new: None, goal, warnings: Vec::new() }
    }

    /// The steps, in words.
    pub fn describe(&self) -> impl Iterator<Item = String> {
        self.steps.iter().map(|step| self.words(step))
    }

    /// Writes a small file, unless it already holds this text.
    pub(super) fn put(&mut self, mount: usize, name: &'static str, text: &Text) {
        if self.listings[mount].text(name) != Some(text) {
            self.steps.push(Step::Put { mount, name, content: Content::Text(text.clone()) });
        }
    }

    /// Removes a small file, if it exists.
    pub(super) fn erase(&mut self, mount: usize, name: &str) {
        if self.listings[mount].text(name).is_some() {
            self.steps.push(Step::Erase { mount, name: name.into() });
        }
    }

    /// The mounts that it may write to.
    pub(crate) fn mounts(&self) -> Vec<usize> {
        (0..self.access.len()).filter(|&mount| self.access[mount] != Access::None).collect()
    }

    fn words(&self, step: &Step) -> String {
        let path =
            |mount: usize, name: &str| self.listings[mount].dir.join(name).display().to_string();
        let name = |&mount: &usize| self.listings[mount].dir.mount().display().to_string();
        let on = |file: u32, lists: &[(&str, &Vec<usize>)]| {
            let lists = lists.iter().filter(|(_, mounts)| !mounts.is_empty());
            let said = |(verb, mounts): &(&str, &Vec<usize>)| {
                format!("{verb} {}", Vec::from_iter(mounts.iter().map(name)).join(", "))
            };
            format!("{}: {}", Part::Pool.name(file), Vec::from_iter(lists.map(said)).join("; "))
        };
        match *step {
            Step::Separate { mount } => {
                format!("check that {} is a directory of its own", name(&mount))
            }
            Step::Stage { mount } => format!("make {}", path(mount, STAGING)),
            Step::Put { mount, name, .. } => format!("write {}", path(mount, name)),
            Step::Erase { mount, ref name } | Step::Sweep { mount, ref name } => {
                format!("remove {}", path(mount, name))
            }
            Step::Unstage { mount, file, part } => {
                format!("remove {}/{}", path(mount, STAGING), part.name(file))
            }
            Step::Close { mount } => format!("remove {}", path(mount, STAGING)),
            Step::Discard { mount, file } => {
                on(file, &[("remove the unfinished copy on", &vec![mount])])
            }
            Step::Make(NewFile { file, ref have, ref want, .. }) => {
                on(file, &[("keep what was made on", have), ("make on", want)])
            }
            Step::Place => "move the new files into place".into(),
            Step::Sign => "list them in a new spec".into(),
            Step::Mend { file, mount } | Step::Restore { file, mount } => {
                let held = self.listings[mount].files.contains(&file);
                on(file, &[(if held { "check and mend on" } else { "copy to" }, &vec![mount])])
            }
            Step::Move(Move { file, ref to, ref prove, ref from }) => {
                on(file, &[("copy to", to), ("check and mend on", prove), ("remove from", from)])
            }
        }
    }
}
