//! The commands that add files: `create`, `grow`, `export` and `copy`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use blindhash_engine_daemon::{Place, TrustArgs, read_trust};
use blindhash_kernels::Kernel;
use blindhash_operations::files::{read_hex, read_sign_key};
use blindhash_operations::location;
use blindhash_packet::{Name, OrgKey, PoolSize};
use blindhash_server_daemon::Location;
use blindhash_volume::{Built, Done, Format, Request, SignKey, Signer, Signing, Volume};

use super::change::{Change, DryRun};
use crate::output::{say, warn};

const FILE_SIZE: PoolSize = PoolSize::from_mb(1000).expect("it is not zero");
const COPIES_OF_A_COPY: &str = "Copies of each file, each on another mount [default: those of an \
                                earlier copy or else the original, as far as the mounts allow]";

#[derive(clap::Args)]
pub(crate) struct Create {
    #[command(flatten)]
    place: Place,
    /// How much random data, such as 2GB or 16TB. The files take 8.4% more
    #[arg(long)]
    size: PoolSize,
    /// The random data in each file [default: 1GB, or the size if that is less]
    #[arg(long, value_name = "SIZE")]
    file_size: Option<PoolSize>,
    /// 2, or 1 for engines that read only that [default: 2]
    #[arg(long, value_name = "1|2")]
    format: Option<Format>,
    #[command(flatten)]
    making: Making,
}

#[derive(clap::Args)]
pub(crate) struct Grow {
    #[command(flatten)]
    place: Place,
    /// The new total size
    #[arg(long)]
    size: PoolSize,
    /// A public key that signed the volume as it is, if not --sign-key. It may be repeated
    #[arg(long, value_name = "FILE", required_unless_present = "sign_key")]
    trust: Vec<PathBuf>,
    #[command(flatten)]
    making: Making,
}

#[derive(clap::Args)]
pub(crate) struct Export {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    trust: TrustArgs,
    /// The organization, whose key the registry holds
    #[arg(long, required_unless_present = "key_file")]
    org: Option<Name>,
    /// A file with the organization's key as 128 hex digits, in place of --org
    #[arg(long, value_name = "FILE", conflicts_with = "org")]
    key_file: Option<PathBuf>,
    /// A mount for the export, which gets the same name. It may be repeated
    #[arg(long, value_name = "DIR", required = true)]
    to: Vec<PathBuf>,
    /// How much of the volume [default: all of it]
    #[arg(long)]
    size: Option<PoolSize>,
    #[command(flatten)]
    making: Making,
    #[command(flatten)]
    location: Location,
}

#[derive(clap::Args)]
#[command(mut_arg("sign_key", |key| key.required_unless_present(clap::builder::Resettable::Reset)))]
#[command(mut_arg("copies", |copies| copies.help(COPIES_OF_A_COPY)))]
pub(crate) struct Copy {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    trust: TrustArgs,
    /// A mount for the copy. It may be repeated
    #[arg(long, value_name = "DIR", required = true)]
    to: Vec<PathBuf>,
    /// Convert to this format, which takes a new signature [default: that of an earlier copy, or
    /// else the original's]
    #[arg(long, value_name = "1|2")]
    format: Option<Format>,
    #[command(flatten)]
    making: Making,
}

#[derive(clap::Args)]
struct Making {
    /// Copies of each new file, each on another mount [default: 1, or what the volume has]
    #[arg(long, value_name = "N")]
    copies: Option<NonZeroUsize>,
    /// The secret key that signs the spec
    #[arg(long, value_name = "FILE", required_unless_present = "unsigned")]
    sign_key: Option<PathBuf>,
    /// Leave the spec for you to sign, with gpg or a smart card
    #[arg(long, conflicts_with = "sign_key")]
    unsigned: bool,
    #[command(flatten)]
    dry_run: DryRun,
}

impl Create {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let file_size = self.file_size.unwrap_or(self.size.min(FILE_SIZE));
        let (key, format) = (self.making.key()?, self.format);
        let request =
            Request::Create { making: self.making.of(self.size, &key), file_size, format };
        self.making.build(&self.place, request, &key, &[]).map(drop)
    }
}

impl Grow {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let key = self.making.key()?;
        if !self.making.build(
            &self.place,
            Request::Grow(self.making.of(self.size, &key)),
            &key,
            &self.trust,
        )? {
            return Ok(());
        }
        let (name, size) = (self.place.volume, self.size);
        say!(
            "to use it, send SIGHUP to each engine, and then run\n  \
             blindhash registry grow-volume {name} --size {size}"
        )
    }
}

impl Export {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let org_key = &match (&self.org, &self.key_file) {
            (Some(org), _) => location::open(&self.location)?.contents()?.org(org)?.key.clone(),
            (None, file) => read_hex(file.as_ref().expect("one is required"), OrgKey::from_hex)?,
        };
        let Place { volume, mounts } = self.place;
        let original = Volume::open(&volume, &mounts, &read_trust(&self.trust.files)?)?;
        let size = self.size.unwrap_or(original.manifest.size());
        let (key, place) = (self.making.key()?, Place { volume, mounts: self.to });
        let request =
            Request::Export { making: self.making.of(size, &key), original: &original, org_key };
        self.making.build(&place, request, &key, &self.trust.files).map(drop)
    }
}

impl Copy {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let Place { volume, mounts } = self.place;
        let original = Volume::open(&volume, &mounts, &read_trust(&self.trust.files)?)?;
        original.warnings().iter().for_each(|warning| warn(warning));
        let signing = match self.making.sign_key.is_some() || self.making.unsigned {
            true => Signing::Available,
            false => Signing::Unavailable,
        };
        let (key, place) = (self.making.key()?, Place { volume, mounts: self.to });
        let making = self.making.of(original.manifest.size(), &key);
        let request = Request::Copy { making, original: &original, format: self.format, signing };
        self.making.build(&place, request, &key, &self.trust.files).map(drop)
    }
}

impl Making {
    fn key(&self) -> anyhow::Result<Option<SignKey>> {
        self.sign_key.as_deref().map(read_sign_key).transpose()
    }

    fn of<'a>(&self, size: PoolSize, key: &'a Option<SignKey>) -> blindhash_volume::Making<'a> {
        let signer = key.as_ref().map(|key| key as &dyn Signer);
        let mut making = blindhash_volume::Making::new(size, signer);
        making.copies = self.copies.map(NonZeroUsize::get);
        making
    }

    /// Trusts the signing key beside those in `trusted`, and says what was made. Returns false after
    /// a dry run.
    fn build(
        &self,
        place: &Place,
        request: Request<'_>,
        key: &Option<SignKey>,
        trusted: &[PathBuf],
    ) -> anyhow::Result<bool> {
        let mut trust = read_trust(trusted)?;
        if let Some(public) = key.as_ref().map(SignKey::public_armored) {
            trust.add(public?.as_bytes())?;
        }
        let change =
            Change { place, request, trust: &trust, kernel: Kernel::best(), doing: "writing" };
        let Some(Done::Built(built)) = change.run(self.dry_run, <_>::default())? else {
            return Ok(false);
        };
        let Built { header, files, copies, unsigned } = built;
        let (name, each, format) = (&place.volume, header.file_size, header.format);
        let size = PoolSize::try_from(each.mb() * files)?;
        say!("volume {name}: {size}; files: {files} of {each}; copies: {copies}; format {format}")?;
        if let Some(spec) = unsigned {
            let spec = spec.display();
            say!(
                "it is not in force until you sign it:\n  gpg --output {spec}.sig --detach-sign {spec}"
            )?;
        }
        Ok(true)
    }
}
