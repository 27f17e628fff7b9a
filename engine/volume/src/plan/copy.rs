//! `copy` and `export`: a backup, a restore, another host's volume, or another form of this one.

use blindhash_packet::{Name, OrgKey};

use super::lineup::{self, Change, Lineup};
use super::making::{self, AHEAD};
use super::metadata;
use super::step::{Access, Plan, Source, Step};
use crate::error::{Error, Result, Unfit};
use crate::label::path_text;
use crate::listing::Listing;
use crate::names::{COPY_HEADER, SIGNATURE};
use crate::survey::{Seat, Survey};
use crate::{
    Format, Header, Kind, Making, Mount, MountState, Signing, Verifier, Volume, missing_copies,
};

const ONE_COPY: &str =
    "each file gets one copy, as on the mounts that it is copied from; --copies 2 gives it two";

pub(super) fn export<'a>(
    name: &Name,
    survey: Survey,
    making: Making<'a>,
    (original, org_key): (&'a Volume, &'a OrgKey),
    trust: &dyn Verifier,
) -> Result<Plan<'a>> {
    let manifest = &original.manifest;
    if manifest.header().kind != Kind::Raw {
        return Err(Error::Private);
    }
    if making.size > manifest.size() {
        return Err(Error::ExportSize(manifest.size()));
    }
    let (header, source) =
        (manifest.header().exported(name, org_key), Source::Export { original, org_key });
    match &survey.volume {
        Ok(earlier) if earlier.manifest.header().has_the_blocks_of(&header) => {
            let copies = making.copies.map(|asked| asked.max(earlier.placement.copies));
            let (mut plan, lineup) = reopen(&survey, earlier, source, copies)?;
            restore(&mut plan, &survey, earlier, &lineup)?;
            making::extend(plan, &lineup, making, trust)
        }
        _ => making::start(&survey, making, header, None, source),
    }
}

pub(super) fn copy<'a>(
    mut survey: Survey,
    making: Making<'a>,
    original: &'a Volume,
    (format, signing): (Option<Format>, Signing),
    trust: &dyn Verifier,
) -> Result<Plan<'a>> {
    for from in original.available() {
        if let Some(to) = survey.listings.iter().find(|to| to.is_plainly(&from.listing)) {
            return Err(Error::SameMount(from.dir.mount().into(), to.dir.mount().into()));
        }
    }
    let theirs = &original.manifest;
    let source = |is_replica, format| match is_replica {
        true => Ok(Source::Replica(original)),
        false if signing == Signing::Available => Ok(Source::Conversion(original)),
        false => Err(Error::CopyNeedsKey(format)),
    };
    if let Err(Error::NotFound { .. }) = survey.volume {
        let begun = survey.listings.iter().find_map(|it| making::begun(it, COPY_HEADER));
        let format = format.or(begun.map(|it| it.format)).unwrap_or(theirs.header().format);
        let header = Header { format, ..theirs.header().clone() };
        let source = source(header == *theirs.header(), format)?;
        let copies =
            making::copies(making.copies, original.placement.copies, survey.listings.len())?;
        if let Some(file) = original.nowhere() {
            return Err(original.incomplete().unwrap_or(Error::Nowhere(file)));
        }
        let is_lone = making.copies.is_none() && copies == 1 && survey.listings.len() > 1;
        let making = Making { copies: Some(copies), ..making };
        let mut plan = making::start(&survey, making, header, Some(format), source)?;
        plan.warnings.extend(is_lone.then(|| ONE_COPY.into()));
        return Ok(plan);
    }
    let earlier = std::mem::replace(&mut survey.volume, Err(Error::Stopped))?;
    let ours = &earlier.manifest;
    refuse_other(&mut survey, &earlier, original, format)?;
    let source = match source(ours.header_text == theirs.header_text, ours.header().format) {
        Err(_) if ours.size() == theirs.size() => Source::Conversion(original),
        source => source?,
    };
    let (mut plan, lineup) = reopen(&survey, &earlier, source, making.copies)?;

    restore(&mut plan, &survey, &earlier, &lineup)?;
    // The original may have been signed again with a new key, and so may the volume under restore.
    for mount in plan.mounts() {
        let own = crate::manifest::SignedSpec::newest(&earlier.mounts[mount].listing, trust);
        if theirs.signed.renews(own.and_then(Result::ok).as_ref().unwrap_or(&ours.signed)) {
            plan.put(mount, SIGNATURE, &theirs.signed.signature);
        }
    }
    let copies = making.copies.or(lineup.copies());
    making::extend(plan, &lineup, Making { copies, ..making }, trust)
}

/// Adds the steps that make again what an earlier copy or export lacks.
fn restore(plan: &mut Plan<'_>, survey: &Survey, earlier: &Volume, lineup: &Lineup) -> Result<()> {
    let flawed = survey.findings.iter().filter(|(_, finding)| finding.problem.is_some());
    let mut work =
        Vec::from_iter(flawed.map(|(&copy, _)| copy).filter(|&(_, it)| !lineup.retired[it]));
    // With a drive left out, second copies only seem to be lacking.
    let (kept, least) = (lineup::kept(earlier, &lineup.retired), lineup.copies().unwrap_or(1));
    making::copies(Some(least), 1, lineup.ring.len())?;
    work.extend(missing_copies(&kept, &lineup.ring, least));
    plan.steps.extend(work.into_iter().map(|(file, mount)| Step::Restore { file, mount }));
    Ok(())
}

/// Begins the plan for an earlier copy or export. Nothing new gets into it, so no two halves of it
/// can come to differ, and some of its drives may be left out. It then keeps its number of copies.
fn reopen<'a>(
    survey: &Survey,
    earlier: &Volume,
    source: Source<'a>,
    asked: Option<usize>,
) -> Result<(Plan<'a>, Lineup)> {
    let roll = &earlier.roll;
    if let Some(Mount { dir, state: MountState::Unavailable(why), .. }) =
        earlier.mounts.iter().find(|mount| mount.listing.trouble().is_some())
    {
        return Err(Error::MountUnfit { path: dir.path().into(), reason: why.clone() });
    }
    let staying = (0..earlier.mounts.len()).filter(|&mount| roll.counts(mount)).count();
    let copies = making::copies(asked, earlier.placement.copies, staying)?;
    let is_clone = source.original().is_some_and(|original| is_clone(earlier, original));
    let change = match earlier.incomplete() {
        _ if is_clone => Change::Afresh { copies },
        Some(error) if earlier.nowhere().is_some() => return Err(error),
        // With no label to go by, the operator's word is taken.
        _ if roll.set.is_none() && asked.is_some() => Change::Update { copies },
        None if roll.doubt.is_none() && (asked.is_some() || copies == earlier.placement.copies) => {
            Change::Update { copies }
        }
        _ => Change::None,
    };
    let joins =
        |mount| change != Change::None || roll.set.is_none() || roll.seats[mount] != Seat::Newcomer;
    let mut plan = lineup::admit_for_copy(earlier, joins)?;
    if is_clone {
        plan.access.fill(Access::Required);
    } else if change == Change::None {
        plan.warnings.extend(earlier.incomplete().map(|error| error.to_string()));
    }
    let lineup = Lineup::new(&plan, roll, change, &survey.leaving, survey.seed);
    plan.new = Some(making::same_files(earlier, source));
    metadata::refresh(&mut plan, earlier, &lineup);
    Ok((plan, lineup))
}

/// Whether `cp` or `dd` made the earlier copy from the original's own drives: each mount has the
/// label of one of those, which is still where that label says.
fn is_clone(earlier: &Volume, original: &Volume) -> bool {
    let drive = |listing: &Listing| listing.label.sound().map(|label| label.drive);
    let is_at_home = |Listing { label, site, .. }: &Listing| {
        let own = label.sound().and_then(|it| it.set.members.get(it.set.position(it.drive)?));
        own.is_some_and(|member| member.mount == path_text(&site.path))
    };
    earlier.mounts.iter().filter(|mount| mount.is_member()).all(|Mount { listing, .. }| {
        let mut models = original.mounts.iter().map(|mount| &mount.listing);
        !is_at_home(listing)
            && models.any(|model| drive(model) == drive(listing) && is_at_home(model))
    })
}

/// Refuses a volume that is not `original` as it once was, in some format.
fn refuse_other(
    survey: &mut Survey,
    earlier: &Volume,
    original: &Volume,
    format: Option<Format>,
) -> Result<()> {
    let (ours, theirs) = (&earlier.manifest, &original.manifest);
    let path = earlier.mounts[0].dir.path().to_owned();
    if !ours.header().has_the_blocks_of(theirs.header()) {
        return Err(Error::Exists { path });
    }
    earlier.mounts.iter().try_for_each(Mount::require_uncontested)?;
    if let Some(mount) = earlier.mounts.iter().find(|mount| mount.state == MountState::Ahead) {
        return Err(Error::MountUnfit { path: mount.dir.path().into(), reason: AHEAD.into() });
    }
    if format.is_some_and(|format| format != ours.header().format) {
        return Err(Error::OtherFormat { path, format: ours.header().format });
    }
    match (survey.kinship.apart.take(), survey.kinship.link.take()) {
        (Some(error), _) => Err(error),
        (_, Some(path)) => Err(Unfit::Link { path }.into()),
        _ if ours.size() > theirs.size() => Err(Error::CopyAhead { path, size: ours.size() }),
        _ => Ok(()),
    }
}
