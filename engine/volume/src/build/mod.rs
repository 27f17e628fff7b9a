//! The commands that add files: create, grow, export and copy.
//!
//! Each stages its files, moves them into place, and only then writes a spec that lists them. Until
//! that spec and its signature exist, the volume is what it was.

mod copy;
mod generator;
mod pool_file;
mod staging;

use std::path::PathBuf;

use blindhash_packet::{Name, OrgKey, PoolSize};

pub use copy::Signing;

use crate::bare::refuse_bare;
use crate::error::{Error, Result};
use crate::listing::Listing;
use crate::manifest::digest;
use crate::marks::clear_staging;
use crate::names::{COPY_PLAN, HEADER, NEXT_SIGNATURE, NEXT_SPEC, PLACEMENT, SIGNATURE, SPEC};
use crate::signing::{KeyError, SignatureError};
use crate::volume::{dirs, list};
use crate::{
    Format, Header, Kind, Lock, MountState, Placement, Progress, SignKey, Spec, Trust, Volume,
    VolumeDir, durable,
};
use pool_file::Source;
use staging::Staging;

const AHEAD: &str = "it has a larger spec that no trusted key signed";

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

/// What a command made.
#[derive(Debug)]
pub struct Built {
    /// The volume's header.
    pub header: Header,
    /// How many files it now has.
    pub files: u32,
    /// How many copies each new file has.
    pub copies: usize,
    /// The spec that the operator must sign, if no key was given.
    pub unsigned: Option<PathBuf>,
}

impl Build<'_> {
    /// Makes a volume of random data in the newest format, or finishes one that was begun.
    pub fn create(&self, file_size: PoolSize) -> Result<Built> {
        self.create_as(file_size, None)
    }

    /// [`Build::create`], in this format if one is given.
    pub fn create_as(&self, file_size: PoolSize, format: Option<Format>) -> Result<Built> {
        let header = Header::raw(self.name, file_size, format.unwrap_or_default())?;
        self.start(header, format, Source::Random)
    }

    /// Adds files of random data to a volume.
    pub fn grow(&self, trust: &Trust) -> Result<Built> {
        self.refuse_revoked_key(trust)?;
        let (volume, locks) = Volume::open_locked(self.name, self.mounts, trust)?;
        self.extend(&volume, &locks, trust, Source::Random)
    }

    /// Writes one organization's private pool. An earlier export of it, signed by a key in `trust`,
    /// is extended.
    pub fn export(&self, original: &Volume, org_key: &OrgKey, trust: &Trust) -> Result<Built> {
        self.refuse_revoked_key(trust)?;
        let manifest = &original.manifest;
        if manifest.header().kind != Kind::Raw {
            return Err(Error::Private);
        }
        if self.size > manifest.size() {
            return Err(Error::ExportSize(manifest.size()));
        }
        let header = manifest.header().exported(self.name, org_key);
        let source = Source::Export { original, org_key };
        match Volume::open(self.name, self.mounts, trust) {
            Ok(earlier) if earlier.manifest.header().has_the_blocks_of(&header) => {
                let (earlier, locks) = Volume::open_locked(self.name, self.mounts, trust)?;
                self.extend(&earlier, &locks, trust, source)
            }
            _ => self.start(header, None, source),
        }
    }

    /// What was begun keeps its format, unless `format` demands another.
    fn start(&self, wanted: Header, format: Option<Format>, source: Source<'_>) -> Result<Built> {
        let files = wanted.files_for(self.size)?;
        let dirs = dirs(self.name, self.mounts)?;
        let copies = self.copies(1)?;
        dirs.iter().try_for_each(|dir| refuse_bare(dir, &[]))?;
        dirs.iter().try_for_each(|dir| durable::make_dir_all(dir.mount()))?;
        // The first look keeps a refused command from leaving directories behind.
        resumable(&listings(&dirs)?, &wanted, format, source)?;
        dirs.iter().try_for_each(|dir| durable::make_dir(dir.path()))?;
        let _locks = dirs.iter().map(VolumeDir::lock).collect::<Result<Vec<_>>>()?;
        let listings = listings(&dirs)?;
        let header = resumable(&listings, &wanted, format, source)?.unwrap_or(wanted);
        let header_bytes = header_bytes(&header, source);

        // The signature is written before the spec, so a spec that exists is the finished one.
        let (text, signature) = match listings.iter().find(|listing| listing.text(SPEC).is_some()) {
            Some(done)
                if done.spec(SPEC).is_some_and(|spec| spec.files.len() == files as usize) =>
            {
                (
                    done.text(SPEC).unwrap_or_default().to_vec(),
                    done.text(SIGNATURE).map(<[u8]>::to_vec),
                )
            }
            Some(done) => return Err(Error::Exists { path: done.dir.path().to_owned() }),
            None => {
                for dir in &dirs {
                    durable::make_dir(dir.staging().path())?;
                    durable::replace(&dir.staging().join(plan_names(source)[0]), &header_bytes)?;
                }
                let (listings, progress) = (&listings, self.progress);
                let staging = Staging {
                    header: &header,
                    source,
                    listings,
                    files: 0..files,
                    copies,
                    progress,
                };
                self.sign(&Spec { header: digest(&header_bytes), files: staging.run()? }, source)?
            }
        };
        let placement = Placement { copies, mounts: dirs.len() };
        for Listing { dir, .. } in listings.iter().filter(|listing| listing.text(SPEC).is_none()) {
            durable::replace(&dir.join(HEADER), &header_bytes)?;
            if copies > 1 {
                durable::replace(&dir.join(PLACEMENT), &placement.render())?;
            }
            match &signature {
                Some(signature) => durable::replace(&dir.join(SIGNATURE), signature)?,
                None => durable::remove(&dir.join(SIGNATURE))?,
            }
            durable::create_new(&dir.join(SPEC), &text)?;
        }
        dirs.iter().try_for_each(|dir| clear_staging(dir, files))?;
        Ok(Built {
            header,
            files,
            copies,
            unsigned: signature.is_none().then(|| dirs[0].join(SPEC)),
        })
    }

    fn extend(
        &self,
        volume: &Volume,
        locks: &[Lock],
        trust: &Trust,
        source: Source<'_>,
    ) -> Result<Built> {
        let (manifest, header) = (&volume.manifest, volume.manifest.header().clone());
        if header.kind != Kind::Raw && matches!(source, Source::Random) {
            return Err(Error::Private);
        }
        let files = manifest.file_count()..header.files_for(self.size)?;
        if files.end < files.start {
            return Err(Error::Shrink { current: manifest.size() });
        }
        let copies = self.copies(volume.placement.copies.min(self.mounts.len()))?;
        let mut built = Built { header, files: files.end, copies, unsigned: None };
        if files.is_empty() {
            return Ok(built);
        }
        let dirs = dirs(self.name, self.mounts)?;
        let listings = listings(&dirs)?;
        for (mount, listing) in volume.mounts.iter().zip(&listings) {
            fit_to_grow(&mount.state, listing, files.start, trust)?;
        }

        dirs.iter().try_for_each(|dir| durable::make_dir(dir.staging().path()))?;
        let (listings, progress) = (&listings, self.progress);
        let mut spec = manifest.signed.spec.clone();
        spec.files.extend(
            Staging { header: &built.header, source, listings, files, copies, progress }.run()?,
        );
        let (text, signature) = self.sign(&spec, source)?;
        let placement = volume.placement.merge(Placement { copies, mounts: dirs.len() });
        for dir in &dirs {
            if placement.copies > 1 {
                durable::replace(&dir.join(PLACEMENT), &placement.render())?;
            }
            durable::replace(&dir.join(NEXT_SPEC), &text)?;
        }
        let Some(signature) = signature else {
            built.unsigned = Some(dirs[0].join(NEXT_SPEC));
            return Ok(built);
        };
        dirs.iter().try_for_each(|dir| durable::replace(&dir.join(NEXT_SIGNATURE), &signature))?;

        let own =
            self.sign_key.filter(|_| !matches!(source, Source::Replica(_))).map(SignKey::trust);
        let mut grown = Volume::open(self.name, self.mounts, own.as_ref().unwrap_or(trust))?;
        for (mount, lock) in grown.mounts.iter_mut().zip(locks) {
            mount.bring_up_to_date(lock, &grown.manifest, placement)?;
        }
        Ok(built)
    }

    /// Its signature would take the place of a good one, and no engine would accept it.
    fn refuse_revoked_key(&self, trust: &Trust) -> Result<()> {
        let Some(key) = self.sign_key else { return Ok(()) };
        match trust.verify(b"", &key.sign(b"")?) {
            Err(SignatureError::Revoked(key)) => {
                Err(KeyError::CannotSign(format!("a trusted file revokes {key}")).into())
            }
            _ => Ok(()),
        }
    }

    /// The text of a spec, and its signature unless that is left to the operator.
    fn sign(&self, spec: &Spec, source: Source<'_>) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
        if let Source::Replica(original) = source {
            let signed = &original.manifest.signed;
            assert!(signed.spec.extends(spec), "a replica's files are the original's");
            return Ok((signed.text.clone(), Some(signed.signature.clone())));
        }
        let text = spec.render();
        let signature = self.sign_key.map(|key| key.sign(&text)).transpose()?;
        Ok((text, signature))
    }

    /// The format of the unfinished copy on these mounts, if there is one.
    fn begun_format(&self) -> Option<Format> {
        let plan =
            |mount: &PathBuf| read_plan(&VolumeDir::new(mount, self.name), COPY_PLAN).ok()?;
        self.mounts.iter().find_map(plan).map(|plan| plan.format)
    }

    fn copies(&self, default: usize) -> Result<usize> {
        let (copies, mounts) = (self.copies.unwrap_or(default).max(1), self.mounts.len());
        if copies <= mounts { Ok(copies) } else { Err(Error::Copies { copies, mounts }) }
    }
}

fn listings(dirs: &[VolumeDir]) -> Result<Vec<Listing>> {
    list(dirs)?.into_iter().collect()
}

fn header_bytes(header: &Header, source: Source<'_>) -> Vec<u8> {
    match source {
        Source::Replica(original) => original.manifest.header_bytes.clone(),
        _ => header.render(),
    }
}

/// The name of this command's plan in `unfinished/`, and that of the other kind. They differ so
/// that `create` never finishes a copy, with random data under the original's id.
fn plan_names(source: Source<'_>) -> [&'static str; 2] {
    if source.copied().is_some() { [COPY_PLAN, HEADER] } else { [HEADER, COPY_PLAN] }
}

fn read_plan(dir: &VolumeDir, name: &str) -> Result<Option<Header>> {
    let plan = durable::read(&dir.staging().join(name), 1 << 20)?;
    Ok(plan.and_then(|bytes| Header::parse(&bytes).ok()))
}

/// The header of the unfinished volume on these mounts, if there is one. Anything else that is
/// there is an error.
fn resumable(
    listings: &[Listing],
    wanted: &Header,
    format: Option<Format>,
    source: Source<'_>,
) -> Result<Option<Header>> {
    let mut begun: Option<Header> = None;
    for Listing { dir, .. } in listings {
        let (path, [ours, other]) = (dir.path().to_owned(), plan_names(source));
        let other = read_plan(dir, other)?;
        let Some(plan) = other.clone().or(read_plan(dir, ours)?) else { continue };
        // A new raw volume's id is random, so it may differ.
        let id = if matches!(source, Source::Random) { plan.id } else { wanted.id };
        let format = format.unwrap_or(plan.format);
        if other.is_some() || plan != (Header { id, format, ..wanted.clone() }) {
            return Err(Error::OtherPlan { path, format: plan.format, file_size: plan.file_size });
        }
        if *begun.get_or_insert(plan.clone()) != plan {
            return Err(Error::Foreign { path, reason: "it was begun separately" });
        }
    }
    let rendered = begun.as_ref().map(|header| header_bytes(header, source));
    let finishing = listings.iter().any(|listing| listing.text(SPEC).is_some());
    for listing in listings.iter().filter(|listing| !listing.is_empty()) {
        let ours = match &listing.header {
            Some(header) => {
                rendered.as_ref() == Some(header) && (finishing || listing.stray(0).is_none())
            }
            None => begun.is_some() && listing.text(SPEC).is_none() && listing.stray(0).is_none(),
        };
        if !ours {
            return Err(Error::Exists { path: listing.dir.path().to_owned() });
        }
    }
    Ok(begun)
}

/// Refuses a mount that shows a growth which the manifest lacks, because that growth may be in use.
fn fit_to_grow(state: &MountState, listing: &Listing, files: u32, trust: &Trust) -> Result<()> {
    let unfit =
        |reason: String| Err(Error::MountUnfit { path: listing.dir.path().to_owned(), reason });
    if listing.dir.is_retired() {
        return unfit("it is retired, and gets no more files\n  leave it out".into());
    }
    if let Some(file) = listing.stray(files) {
        return Err(Error::Stray { path: listing.dir.pool(file) });
    }
    let next = crate::manifest::SignedSpec::check(listing, NEXT_SPEC, NEXT_SIGNATURE, trust);
    match (state, next) {
        (MountState::Unavailable(why), _) => unfit(why.clone()),
        (MountState::Ahead, _) => unfit(AHEAD.into()),
        (_, Some(Err(error @ Error::Signature { .. }))) => {
            unfit(format!("{error}\n  trust that key, or remove spec.next.sig"))
        }
        _ => Ok(()),
    }
}
