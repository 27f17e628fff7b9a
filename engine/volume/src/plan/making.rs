//! Beginning a volume and extending one: what `create`, `grow`, `export` and `copy` share.
//!
//! Until the new spec and its signature exist, the volume is what it was.

use std::sync::Arc;

use blindhash_packet::{Name, PoolSize};

use super::lineup::{self, Change, Lineup};
use super::step::{Access, Content, Goal, NewFiles, Plan, Source, Step};
use super::{metadata, new_files, sites};
use crate::error::{Error, Result};
use crate::listing::{Listing, Presence};
use crate::manifest::SignedSpec;
use crate::names::{COPY_HEADER, HEADER, NEW_HEADER, NEXT_SIGNATURE, NEXT_SPEC, SIGNATURE, SPEC};
use crate::survey::{Roll, Seat, Survey};
use crate::{Built, Format, Header, Kind, Making, MountState, Text, Verifier, Volume, site};

pub(super) const AHEAD: &str = "it has a larger spec that no trusted key signed";

pub(super) fn create<'a>(
    name: &Name,
    survey: Survey,
    making: Making<'a>,
    file_size: PoolSize,
    format: Option<Format>,
) -> Result<Plan<'a>> {
    let id = lineup::new_id(survey.seed, "volume").0;
    let header = Header::raw(name, id, file_size, format.unwrap_or_default())?;
    start(&survey, making, header, format, Source::Random)
}

pub(super) fn grow<'a>(
    survey: Survey,
    making: Making<'a>,
    trust: &dyn Verifier,
) -> Result<Plan<'a>> {
    let volume = survey.volume?;
    if volume.manifest.header().kind != Kind::Raw {
        return Err(Error::Private);
    }
    let mut plan = lineup::admit(&volume, |_| true)?;
    for (index, mount) in volume.mounts.iter().enumerate() {
        let reason = match (&mount.state, volume.roll.seats[index]) {
            (MountState::Unavailable(why), _) => why.clone(),
            _ if volume.roll.retired[index] => {
                "it is retired, and gets no more files\n  leave it out".into()
            }
            // The drive that is away could be grown in the same way, with other data.
            (MountState::Empty, Seat::Heir(member) | Seat::StandIn(member)) => format!(
                "it is empty, and the drive that was at {} is missing\n  \
                 mount that drive; or, if this one replaces it, run `blindhash volume repair` first",
                volume.roll.mount_of(member)
            ),
            _ => continue,
        };
        return Err(Error::MountUnfit { path: mount.dir.path().into(), reason });
    }
    lineup::require_whole(&volume, making.copies)?;
    // With no labels, a new drive could pass for one that was left out.
    let (expected, given) =
        (volume.placement.mounts, volume.mounts.iter().filter(|it| it.is_member()).count());
    if volume.roll.set.is_none() && given < expected {
        return Err(Error::MountLeftOut { expected, given });
    }
    let copies = copies(making.copies, volume.placement.copies, volume.mounts.len())?;
    let change = Change::Update { copies: copies.max(volume.placement.copies) };
    self::copies(Some(volume.placement.copies), 1, volume.mounts.len())?;
    let lineup = Lineup::new(&plan, &volume.roll, change, &survey.leaving, survey.seed);
    plan.new = Some(same_files(&volume, Source::Random));
    metadata::refresh(&mut plan, &volume, &lineup);
    extend(plan, &lineup, Making { copies: Some(copies), ..making }, trust)
}

/// Makes a new volume. What was begun keeps its format, unless `format` demands another.
pub(super) fn start<'a>(
    survey: &Survey,
    making: Making<'a>,
    wanted: Header,
    format: Option<Format>,
    source: Source<'a>,
) -> Result<Plan<'a>> {
    let (listings, files) = (&survey.listings, wanted.files_for(making.size)?);
    let copies = copies(making.copies, 1, listings.len())?;
    let mut plan = Plan::blank(listings.clone(), None);
    for (listing, access) in listings.iter().zip(&mut plan.access) {
        let reason = match &listing.presence {
            Presence::Unknown(why) => why.clone(),
            _ if listing.retired && listing.is_empty() => "it is marked as retired".into(),
            _ => {
                *access = Access::Required;
                continue;
            }
        };
        return Err(Error::MountUnfit { path: listing.dir.path().into(), reason });
    }
    plan.warnings = sites::refuse_bare_start(listings)?;
    let header = resumable(listings, &wanted, format, source)?.unwrap_or(wanted);
    let new = NewFiles { header_text: header_text(&header, source), header, source };
    let done = listings.iter().find(|listing| listing.text(SPEC).is_some());
    if let Some(done) =
        done.filter(|it| it.spec(SPEC).is_none_or(|it| it.files.len() != files as usize))
    {
        return Err(Error::Exists { path: done.dir.path().into() });
    }

    // Two halves of what was begun, if each were finished alone, would differ under one id.
    let roll = Roll::call(listings, 0);
    if let Some(missing) = roll.shortfall(None).filter(|_| !roll.missing.is_empty()) {
        return Err(missing);
    }
    let is_settled = |seat: &Seat| !seat.is_stranger();
    let copies = if done.is_some() && roll.set.is_some() { roll.placement.copies } else { copies };
    let change = match roll.seats.iter().all(is_settled) {
        true => Change::Update { copies },
        false => Change::Afresh { copies },
    };
    let (lineup, mounts) =
        (Lineup::new(&plan, &roll, change, &survey.leaving, survey.seed), plan.mounts());
    if copies > lineup.ring.len() {
        return Err(Error::TooFewStay { copies, mounts: lineup.ring.len() });
    }
    lineup.separate(&mut plan, source.original().is_some());
    for &mount in &mounts {
        metadata::sweep(&mut plan, mount);
        plan.steps.push(Step::Stage { mount });
        plan.put(mount, header_names(source)[0], &new.header_text);
    }
    lineup.record(&mut plan, &mounts);

    // The signature is written before the spec, so a spec that exists is the finished one.
    let copied = |name| done?.text(name).cloned().map(Content::Text);
    let (spec, signature) = match copied(SPEC) {
        Some(spec) => (spec, copied(SIGNATURE)),
        None => {
            new_files::make(&mut plan, &new, 0..files, &lineup, copies)?;
            (Content::Spec, is_signed(making, source).then_some(Content::Signature))
        }
    };
    for &mount in mounts.iter().filter(|&&mount| listings[mount].text(SPEC).is_none()) {
        plan.put(mount, HEADER, &new.header_text);
        match signature.clone() {
            Some(content) => plan.steps.push(Step::Put { mount, name: SIGNATURE, content }),
            None => plan.erase(mount, SIGNATURE),
        }
        plan.steps.push(Step::Put { mount, name: SPEC, content: spec.clone() });
    }
    new_files::clear(&mut plan, &mounts, 0..files);
    for &mount in &mounts {
        let name = header_names(source)[0].into();
        plan.steps.extend([Step::Erase { mount, name }, Step::Close { mount }]);
    }
    plan.warnings.extend(site::shared_disks(listings.iter().map(|it| (&it.dir, &it.site)), copies));
    let unsigned = signature.is_none().then(|| listings[0].dir.join(SPEC));
    plan.goal = Goal::Built(Built { header: new.header.clone(), files, copies, unsigned });
    Ok(Plan { new: Some(new), ..plan })
}

/// Adds the steps that bring the plan's volume up to its new size.
pub(super) fn extend<'a>(
    mut plan: Plan<'a>,
    lineup: &Lineup,
    making: Making<'a>,
    trust: &dyn Verifier,
) -> Result<Plan<'a>> {
    let (volume, new) = plan.volume.clone().zip(plan.new.clone()).expect("the volume exists");
    let files = volume.manifest.file_count()..new.header.files_for(making.size)?;
    if files.end < files.start {
        return Err(Error::Shrink { current: volume.manifest.size() });
    }
    let (ring, mounts) = (&lineup.ring, plan.mounts());
    let copies = copies(making.copies, volume.placement.copies, ring.len())?;
    let sites = ring.iter().map(|&it| (&volume.mounts[it].dir, &volume.mounts[it].listing.site));
    plan.warnings.extend(site::shared_disks(sites, copies));
    let mut built = Built { header: new.header.clone(), files: files.end, copies, unsigned: None };
    if !files.is_empty() {
        for mount in &volume.mounts {
            refuse_unseen_growth(&mount.state, &mount.listing, files.start, trust)?;
        }
        for &mount in ring {
            plan.access[mount] = Access::Required;
            plan.steps.push(Step::Stage { mount });
        }
        new_files::make(&mut plan, &new, files.clone(), lineup, copies)?;
        let put = |name, content: Content| {
            move |&mount| Step::Put { mount, name, content: content.clone() }
        };
        plan.steps.extend(ring.iter().map(put(NEXT_SPEC, Content::Spec)));
        if is_signed(making, new.source) {
            plan.steps.extend(ring.iter().map(put(NEXT_SIGNATURE, Content::Signature)));
            for &mount in &mounts {
                plan.steps.push(Step::Put { mount, name: SIGNATURE, content: Content::Signature });
                plan.steps.push(Step::Put { mount, name: SPEC, content: Content::Spec });
                plan.steps.extend(
                    [NEXT_SIGNATURE, NEXT_SPEC].map(|it| Step::Erase { mount, name: it.into() }),
                );
            }
            new_files::clear(&mut plan, ring, files);
            plan.steps.extend(ring.iter().map(|&mount| Step::Close { mount }));
        } else {
            built.unsigned =
                Some(volume.mounts[*ring.iter().min().unwrap_or(&0)].dir.join(NEXT_SPEC));
        }
    }
    Ok(Plan { goal: Goal::Built(built), ..plan })
}

/// More files of a volume that exists.
pub(super) fn same_files<'a>(volume: &Volume, source: Source<'a>) -> NewFiles<'a> {
    let (header, header_text) =
        (volume.manifest.header().clone(), volume.manifest.header_text.clone());
    NewFiles { header, header_text, source }
}

/// The copies that were asked for, or else the usual number as far as the mounts allow.
pub(super) fn copies(asked: Option<usize>, usual: usize, mounts: usize) -> Result<usize> {
    let copies = asked.unwrap_or(usual.min(mounts)).max(1);
    if copies <= mounts { Ok(copies) } else { Err(Error::Copies { copies, mounts }) }
}

/// The header in one of the files that [`header_names`] gives.
pub(super) fn begun(listing: &Listing, name: &str) -> Option<Header> {
    Header::parse(listing.text(name)?.bytes()).ok()
}

fn is_signed(making: Making<'_>, source: Source<'_>) -> bool {
    making.signer.is_some() || matches!(source, Source::Replica(_))
}

fn header_text(header: &Header, source: Source<'_>) -> Text {
    match source {
        Source::Replica(original) => original.manifest.header_text.clone(),
        _ => header.render().into(),
    }
}

/// Where this command keeps the header until the volume is finished, and where the other kind does.
/// They differ so that `create` never finishes a copy, with random data under the original's id.
fn header_names(source: Source<'_>) -> [&'static str; 2] {
    if source.copied().is_some() { [COPY_HEADER, NEW_HEADER] } else { [NEW_HEADER, COPY_HEADER] }
}

/// The header of the unfinished volume on these mounts, if there is one. Anything else that is
/// there is an error.
fn resumable(
    listings: &[Arc<Listing>],
    wanted: &Header,
    format: Option<Format>,
    source: Source<'_>,
) -> Result<Option<Header>> {
    let mut found: Option<Header> = None;
    for listing in listings {
        let (path, [ours, other]) = (listing.dir.path().to_owned(), header_names(source));
        let other = begun(listing, other);
        let Some(header) = other.clone().or(begun(listing, ours)) else { continue };
        // A new raw volume's id is random, so it may differ.
        let id = if matches!(source, Source::Random) { header.id } else { wanted.id };
        let format = format.unwrap_or(header.format);
        if other.is_some() || header != (Header { id, format, ..wanted.clone() }) {
            return Err(Error::OtherPlan {
                path,
                format: header.format,
                file_size: header.file_size,
            });
        }
        if *found.get_or_insert(header.clone()) != header {
            return Err(Error::Foreign { path, reason: "it was begun separately" });
        }
    }
    let rendered = found.as_ref().map(|header| header_text(header, source));
    let finished = listings.iter().find_map(|listing| listing.text(SPEC));
    for listing in listings.iter().filter(|listing| !listing.is_empty()) {
        let is_ours = match (listing.text(HEADER), listing.text(SPEC)) {
            (header, Some(spec)) => {
                header.is_some() && header == rendered.as_ref() && Some(spec) == finished
            }
            (header, None) => {
                found.is_some()
                    && header.is_none_or(|it| Some(it) == rendered.as_ref())
                    && listing.stray(0).is_none()
            }
        };
        if !is_ours || listing.text(NEXT_SPEC).is_some() {
            return Err(Error::Exists { path: listing.dir.path().to_owned() });
        }
    }
    Ok(found)
}

/// Refuses a mount that shows a growth which the manifest lacks, because that growth may be in use.
fn refuse_unseen_growth(
    state: &MountState,
    listing: &Listing,
    files: u32,
    trust: &dyn Verifier,
) -> Result<()> {
    let reason = match (listing.stray(files), state) {
        (Some(file), _) => return Err(Error::Stray { path: listing.dir.pool(file) }),
        (_, MountState::Ahead) => AHEAD.into(),
        _ if listing.has_damaged_offer() => return Ok(()),
        _ => match SignedSpec::check(listing, NEXT_SPEC, NEXT_SIGNATURE, trust) {
            Some(Err(error @ Error::Signature { .. })) if !is_in_force(listing, files) => {
                format!("{error}\n  trust that key, or remove spec.next.sig")
            }
            _ => return Ok(()),
        },
    };
    Err(Error::MountUnfit { path: listing.dir.path().to_owned(), reason })
}

fn is_in_force(listing: &Listing, files: u32) -> bool {
    listing.spec(NEXT_SPEC).is_some_and(|next| next.files.len() <= files as usize)
}
