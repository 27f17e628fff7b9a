//! The commands that add files: `create`, `grow`, `export` and `copy`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use blindhash_kernels::Kernel;
use blindhash_packet::{Name, OrgKey, PoolSize};
use blindhash_volume::{Build, Built, Error, Format, Progress, SignKey, Signing, Trust, Volume};

use super::{Place, TrustArgs, read_sign_key, read_trust};
use crate::files::read_hex;
use crate::output::say;
use crate::progress::watch;
use crate::registry::Location;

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
}

impl Create {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let file_size = self.file_size.unwrap_or(self.size.min(FILE_SIZE));
        let create = |build: &Build<'_>, _: &Trust| build.create_as(file_size, self.format);
        self.making.build(&self.place, self.size, &[], create)
    }
}

impl Grow {
    pub(super) fn run(self) -> anyhow::Result<()> {
        self.making.build(&self.place, self.size, &self.trust, |build, trust| build.grow(trust))?;
        let (name, size) = (self.place.volume, self.size);
        say!(
            "to use it, send SIGHUP to each engine, and then run\n  \
             blindhash registry grow-volume {name} --size {size}"
        )
    }
}

impl Export {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let key = match (&self.org, &self.key_file) {
            (Some(org), _) => self.location.open()?.contents()?.org(org)?.key.clone(),
            (None, file) => read_hex(file.as_ref().expect("one is required"), OrgKey::from_hex)?,
        };
        let Place { volume, mounts } = self.place;
        let original = Volume::open(&volume, &mounts, &read_trust(&self.trust.files)?)?;
        let size = self.size.unwrap_or(original.manifest.size());
        let export = |build: &Build<'_>, trust: &Trust| build.export(&original, &key, trust);
        self.making.build(&Place { volume, mounts: self.to }, size, &self.trust.files, export)
    }
}

impl Copy {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let Place { volume, mounts } = self.place;
        let original = Volume::open(&volume, &mounts, &read_trust(&self.trust.files)?)?;
        original.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        let signing = match self.making.sign_key.is_some() || self.making.unsigned {
            true => Signing::Available,
            false => Signing::Unavailable,
        };
        let copy =
            |build: &Build<'_>, trust: &Trust| build.copy(&original, self.format, signing, trust);
        let place = Place { volume, mounts: self.to };
        self.making.build(&place, original.manifest.size(), &self.trust.files, copy)
    }
}

impl Making {
    /// Runs `work`, which trusts the signing key beside those in `trusted`, and says what it made.
    fn build(
        &self,
        Place { volume: name, mounts }: &Place,
        size: PoolSize,
        trusted: &[PathBuf],
        work: impl FnOnce(&Build<'_>, &Trust) -> Result<Built, Error>,
    ) -> anyhow::Result<()> {
        // What a faulty kernel wrote would be signed, and believed from then on.
        Kernel::best().self_test()?;
        let key = self.sign_key.as_deref().map(read_sign_key).transpose()?;
        let mut trust = read_trust(trusted)?;
        if let Some(public) = key.as_ref().map(SignKey::public_armored) {
            trust.add(public?.as_bytes())?;
        }
        let (copies, progress) = (self.copies.map(NonZeroUsize::get), &Progress::default());
        let build = Build { name, mounts, size, copies, sign_key: key.as_ref(), progress };
        let Built { header, files, copies, unsigned } =
            watch("writing", progress, || work(&build, &trust))?;
        let (each, format) = (header.file_size, header.format);
        say!("volume {name}: {size}; files: {files} of {each}; copies: {copies}; format {format}")?;
        if let Some(spec) = unsigned {
            let spec = spec.display();
            say!(
                "it is not in force until you sign it:\n  gpg --output {spec}.sig --detach-sign {spec}"
            )?;
        }
        Ok(())
    }
}
