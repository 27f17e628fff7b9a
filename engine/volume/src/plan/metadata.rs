//! Bringing a mount's small files up to date, and clearing what a finished command left.

use std::sync::Arc;

use super::lineup::Lineup;
use super::step::{Access, Plan, Step};
use crate::error::Result;
use crate::names::{
    self, COPY_HEADER, DRAFT, HEADER, NEW_HEADER, NEXT_SIGNATURE, NEXT_SPEC, PLACEMENT, Part,
    SIGNATURE, SPEC, STAGING,
};
use crate::{Manifest, Mount, MountState, Placement, Volume, mark};

/// Adds the steps with which every command begins on a volume that exists.
pub(super) fn refresh(plan: &mut Plan<'_>, volume: &Volume, lineup: &Lineup) {
    lineup.separate(plan, plan.new.as_ref().is_some_and(|new| new.source.original().is_some()));
    let mut mounts = plan.mounts();
    mounts.retain(|&mount| volume.mounts[mount].state != MountState::Ahead);
    mounts.iter().for_each(|&it| update(plan, it, &volume.mounts[it], &volume.manifest));
    lineup.record(plan, &mounts);
}

/// The plan by which an engine brings one mount up to date. It leaves the labels to the commands.
pub(crate) fn refresh_alone<'a>(
    mount: &Mount,
    manifest: &Manifest,
    placement: Placement,
) -> Result<Plan<'a>> {
    mount.require_uncontested()?;
    let mut plan = Plan::blank(vec![Arc::clone(&mount.listing)], None);
    if !matches!(mount.state, MountState::Ahead | MountState::Unavailable(_)) {
        plan.access[0] = Access::Required;
        update(&mut plan, 0, mount, manifest);
        if placement.copies > 1 {
            plan.put(0, PLACEMENT, &placement.render().into());
        }
    }
    Ok(plan)
}

fn update(plan: &mut Plan<'_>, index: usize, mount: &Mount, manifest: &Manifest) {
    let listing = &mount.listing;
    sweep(plan, index);
    // Their blocks have the right places, so under the new spec they would pass a quick look.
    plan.steps.extend(mount.abandoned.iter().map(|&file| Step::Discard { mount: index, file }));
    plan.put(index, HEADER, &manifest.header_text);
    if !mount.signed {
        plan.put(index, SIGNATURE, &manifest.signed.signature);
        plan.put(index, SPEC, &manifest.signed.text);
    }
    let has_more = listing.files.range(manifest.file_count()..).next().is_some();
    if listing.spec(NEXT_SPEC).map_or(!has_more, |next| manifest.signed.spec.extends(next)) {
        plan.erase(index, NEXT_SIGNATURE);
        plan.erase(index, NEXT_SPEC);
    }
    let needless = listing.moved.iter().filter(|&&file| listing.has(file, Part::Pool));
    plan.steps
        .extend(needless.map(|&it| Step::Erase { mount: index, name: names::moved_note(it) }));

    let Some(staging) = &listing.staging else { return };
    // An unfinished copy may have what is now the last sound copy of a file.
    let is_of_use = |file| {
        listing.mark(file).and_then(mark::claim) == Some(&manifest.sums(file).pool)
            && listing.has_staged(file, Part::Pool)
    };
    let is_spent = |file| file < manifest.file_count() && !is_of_use(file);
    let mut kept = staging.marks.keys().filter(|&&it| it < manifest.file_count() && is_of_use(it));
    plan.warnings.extend(kept.next().map(|_| {
        format!(
            "{} has whole copies of some files, and is left as it is\n  \
             move up any that the volume lacks, and remove the rest",
            listing.dir.staging().path().display()
        )
    }));
    unstage(plan, index, is_spent);
    let marks = staging.marks.keys().filter(|&&file| is_spent(file));
    plan.steps.extend(marks.map(|&file| Step::Erase { mount: index, name: names::mark(file) }));
    [NEW_HEADER, COPY_HEADER].iter().for_each(|name| plan.erase(index, name));
    plan.steps.push(Step::Close { mount: index });
}

/// Removes the drafts and markers on a mount.
pub(super) fn sweep(plan: &mut Plan<'_>, mount: usize) {
    let listing = Arc::clone(&plan.listings[mount]);
    let staged = listing.staging.iter().flat_map(|staging| staging.lengths.keys());
    let staged =
        staged.filter(|name| name.ends_with(DRAFT)).map(|name| format!("{STAGING}/{name}"));
    let names = listing.litter.iter().cloned().chain(staged);
    plan.steps.extend(names.map(|name| Step::Sweep { mount, name }));
}

/// Removes from `unfinished/` the parts of the files that are `unwanted`.
pub(super) fn unstage(plan: &mut Plan<'_>, mount: usize, unwanted: impl Fn(u32) -> bool) {
    let listing = Arc::clone(&plan.listings[mount]);
    let staged = listing.staging.iter().flat_map(|staging| staging.lengths.keys());
    let parts = staged.filter_map(|name| Part::of(name)).filter(|&(file, _)| unwanted(file));
    plan.steps.extend(parts.map(|(file, part)| Step::Unstage { mount, file, part }));
}
