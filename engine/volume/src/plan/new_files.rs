//! Making new files so that a command can be killed at any point and resumed.
//!
//! A file and its parity are written in `unfinished/`, and then marked. When all are made they are
//! moved into place, and only then does a spec list them. The marks stay until that spec is signed.

use std::ops::Range;

use super::step::{NewFile, NewFiles, Plan, Source, Step};
use super::{lineup, metadata, sites};
use crate::error::{Error, Result, Unfit};
use crate::listing::Listing;
use crate::mark::{self, Mark};
use crate::names::{self, DRAFT, NEXT_SPEC, Part};
use crate::parity::Layout;
use crate::{FileSums, missing_copies};

/// Adds the steps that make `files` on `ring`, as far as the spec that lists them.
pub(super) fn make(
    plan: &mut Plan<'_>,
    new: &NewFiles<'_>,
    files: Range<u32>,
    lineup: &lineup::Lineup,
    copies: usize,
) -> Result<()> {
    let (listings, ring) = (plan.listings.clone(), &lineup.ring);
    let mut holders =
        plan.volume.as_ref().map_or(Vec::new(), |it| lineup::kept(it, &lineup.retired));
    let mut work = Vec::new();
    for file in files.clone() {
        let marked = ring.iter().filter(|&&mount| listings[mount].mark(file).is_some());
        let marked = Vec::from_iter(marked.map(|&it| (it, finished(&listings[it], new, file))));
        let sums = match new.source {
            Source::Replica(original) => Some(original.manifest.sums(file).clone()),
            _ => marked.iter().find_map(|(_, sums)| sums.clone()),
        };
        refuse_other_offer(plan, new.source, file, sums.as_ref())?;
        listings.iter().try_for_each(|listing| refuse_unfinished_copy(listing, new, file))?;
        let is_resumed = sums.is_some() && marked.iter().any(|(_, found)| *found == sums);
        if let Some(listing) = listings.iter().find(|it| it.has_damaged_offer() && !is_resumed) {
            return Err(Unfit::DamagedOffer { path: listing.dir.join(NEXT_SPEC) }.into());
        }
        let mut have = Vec::new();
        for (mount, found) in marked {
            // A copy that its mount's `spec.next` lists is completed, and never discarded.
            match sums.is_some()
                && [found.as_ref(), offer(&listings[mount], file)].contains(&sums.as_ref())
            {
                true => have.push(mount),
                false => plan.steps.push(Step::Discard { mount, file }),
            }
        }
        holders.push(have.clone());
        work.push(NewFile { file, sums, have, want: Vec::new() });
    }
    let copy_bytes = (new.header.file_length() + Layout::new(&new.header).length()).cast_signed();
    let mut gains = vec![0; listings.len()];
    for (file, mount) in missing_copies(&holders, ring, copies) {
        if let Some(index) = file.checked_sub(files.start) {
            work[index as usize].want.push(mount);
            gains[mount] += copy_bytes;
        }
    }
    for &mount in ring {
        // What a killed run left half written would hide free space.
        let is_unmarked = |file| file >= files.start && listings[mount].mark(file).is_none();
        metadata::unstage(plan, mount, is_unmarked);
        let staged = listings[mount].staging.iter().flat_map(|staging| &staging.lengths);
        let freed = |name: &str| {
            name.ends_with(DRAFT) || Part::of(name).is_some_and(|it| is_unmarked(it.0))
        };
        gains[mount] -= staged.filter(|it| freed(it.0)).map(|it| it.1.cast_signed()).sum::<i64>();
    }
    sites::require_room(&listings, &gains)?;
    plan.steps.extend(work.into_iter().map(Step::Make));
    plan.steps.extend([Step::Place, Step::Sign]);
    Ok(())
}

/// Adds the steps that clear `unfinished/` of the marks of `files`, once a signed spec lists them.
pub(super) fn clear(plan: &mut Plan<'_>, mounts: &[usize], files: Range<u32>) {
    let mut marks = std::collections::BTreeSet::new();
    for step in &plan.steps {
        if let Step::Make(NewFile { file, want, .. }) = step {
            marks.extend(want.iter().map(|&mount| (mount, *file)));
        }
    }
    for &mount in mounts {
        let found = files.clone().filter(|&file| plan.listings[mount].mark(file).is_some());
        marks.extend(found.map(|file| (mount, file)));
    }
    let erase = |(mount, file)| Step::Erase { mount, name: names::mark(file) };
    plan.steps.extend(marks.into_iter().map(erase));
}

/// The digests of a marked copy, if it is there. `spec.next` stands in for a damaged mark.
fn finished(listing: &Listing, new: &NewFiles<'_>, file: u32) -> Option<FileSums> {
    let marked = new.mark(file).parse(listing.mark(file)?);
    let sums = marked
        .or_else(|| offer(listing, file).filter(|_| new.source.copied().is_none()).cloned())?;
    (listing.has(file, Part::Pool) || listing.has_staged(file, Part::Pool)).then_some(sums)
}

/// Random data in the place of a growth that is being copied here would make this volume a twin.
fn refuse_unfinished_copy(listing: &Listing, new: &NewFiles<'_>, file: u32) -> Result<()> {
    let is_copied =
        |bytes| Mark { origin: mark::claim(bytes), ..new.mark(file) }.parse(bytes).is_some();
    if matches!(new.source, Source::Random) && listing.mark(file).is_some_and(is_copied) {
        let reason = "a growth from elsewhere is being copied onto it\n  repeat that `blindhash volume copy`";
        return Err(Error::MountUnfit { path: listing.dir.path().into(), reason: reason.into() });
    }
    Ok(())
}

fn offer(listing: &Listing, file: u32) -> Option<&FileSums> {
    listing.spec(NEXT_SPEC)?.files.get(file as usize)
}

/// A `spec.next` may have been signed and served on a mount that is now away. So a file that it
/// lists never gives way to random data or to another host's, which would change answers.
fn refuse_other_offer(
    plan: &Plan<'_>,
    source: Source<'_>,
    file: u32,
    sums: Option<&FileSums>,
) -> Result<()> {
    // An export comes out the same each time.
    if matches!(source, Source::Export { .. }) && sums.is_none() {
        return Ok(());
    }
    match plan.listings.iter().find(|it| offer(it, file).is_some_and(|listed| Some(listed) != sums))
    {
        Some(listing) => Err(Error::Offered { path: listing.dir.join(NEXT_SPEC), file }),
        None => Ok(()),
    }
}
