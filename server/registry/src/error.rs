//! What can go wrong with the registry.

use blindhash_packet::{Name, PoolSize};

use crate::{AppName, EngineAddress};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. It then changed nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum Error {
    #[error("cannot open the registry {place}: {cause}")]
    Open { place: String, cause: String },
    #[error("the registry's database failed: {0}")]
    Database(String),
    #[error(
        "the registry has schema {found}, and this release knows {known}\n  use a newer release"
    )]
    Schema { found: i64, known: i64 },
    #[error(
        "{0} needs registry schema 2, and this one has schema 1, whose servers would ignore it\n  \
         once every server runs this release, run `blindhash registry upgrade`"
    )]
    NeedsUpgrade(&'static str),
    #[error(
        "servers that know only schema 1 are running: {0}\n  \
         they would go on letting in whoever is shut out later, so restart each on this release"
    )]
    EarlierServers(u64),
    #[error(
        "a server that knows only schema 1 fell silent {0} ago, and never said that it had stopped\n  \
         it may have been killed, or it may be cut off and still serve\n  \
         once you are sure that none runs, give --silent-servers-are-gone"
    )]
    SilentServer(String),
    #[error(
        "{0} needs registry schema 3\n  \
         once every server runs this release, run `blindhash registry upgrade`"
    )]
    NeedsThirdSchema(&'static str),
    #[error(
        "servers that know only schema 2 are running: {0}\n  \
         they would go on letting in whoever is shut out later, so restart each on this release"
    )]
    SecondSchemaServers(u64),
    #[error(
        "a server that knows only schema 2 fell silent {0} ago, and never said that it had stopped\n  \
         it may have been killed, or it may be cut off and still serve\n  \
         once you are sure that none runs, give --silent-servers-are-gone"
    )]
    SilentSecondSchemaServer(String),
    #[error(
        "the registry has been edited without its key, and servers do not obey those edits\n  \
         `blindhash registry diff` shows them, and how to undo or accept them"
    )]
    Edited,
    #[error(
        "the registry has no MAC that fits this key: it has been edited or replaced\n  \
         `blindhash registry diff` shows what it holds, and what to do"
    )]
    Unvouched,
    #[error(
        "the registry has gone back to an older state, and a server that has seen a later one takes \
         up no change\n  `blindhash registry diff` says what to do"
    )]
    Older,
    #[error(
        "a running server finds no MAC under its own key, and takes up no change, not even a \
         revocation\n  restart each server with the registry's present key"
    )]
    OtherKey,
    #[error(
        "the registry's schema has been lowered with SQL\n  \
         run `UPDATE blindhash SET schema_version = 3` in it, and then `blindhash registry diff`"
    )]
    Lowered,
    #[error(
        "only a sealed registry of schema 3 has a MAC\n  \
         run `blindhash registry upgrade` and `blindhash registry seal`"
    )]
    NoMac,
    #[error(
        "that is not the mark of the registry as it is now, so nothing was changed\n  \
         run `blindhash registry diff` again"
    )]
    OtherMark,
    #[error(
        "the registry has no vouched copy to go back to\n  restore a backup into a new registry"
    )]
    NoCopy,
    #[error(
        "the vouched copy lacks a real key of organization {0}, which going back would destroy\n  \
         accept the tables, or if that organization was deleted on purpose, delete its row with SQL"
    )]
    WouldLoseKey(Name),
    #[error(
        "{0} has been changed or deleted, and accepting that would lock its users out\n  \
         run `blindhash registry revert`, and then make your changes with the commands"
    )]
    WouldLoseRecords(String),
    #[error("{0} has no --account-limit, so none of its accounts is locked")]
    NoAccountLimit(AppName),
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error("cannot get random bytes: {0}")]
    Random(getrandom::Error),
    #[error("the registry is damaged: {0}\n  restore it from a backup")]
    Damaged(String),
    #[error("there is no volume {0}\n  `blindhash registry list` shows the volumes")]
    NoVolume(Name),
    #[error("there is no organization {0}\n  `blindhash org create {0}` makes it")]
    NoOrg(Name),
    #[error("there is no app {0}\n  `blindhash app list` shows the apps")]
    NoApp(AppName),
    #[error("{0} has no token {1}\n  `blindhash app token list {0}` shows its tokens")]
    NoToken(AppName, Name),
    #[error("volume {0} has no engine {1}")]
    NoEngine(Name, EngineAddress),
    #[error("{0} already exists")]
    Exists(String),
    #[error("that AppID already belongs to {0}")]
    AppIdInUse(AppName),
    #[error("the pool size {wanted} is more than volume {volume} has, which is {size}")]
    PoolTooLarge { wanted: PoolSize, volume: Name, size: PoolSize },
    #[error("volume {0} already has {1}\n  --size is the new total, and a volume never shrinks")]
    NotLarger(Name, PoolSize),
    #[error("volume {0} is the private pool of {1}, and serves no other organization")]
    PrivateVolume(Name, Name),
    #[error("version {1} of {0} already has these settings, so no version was made")]
    NoChange(AppName, u32),
    #[error(
        "{0} came from a backup, so its records may already use version {1} with other settings\n  \
         find the highest version in its stored records (the N of `$bh1$APP$N$`), and run\n  \
         `blindhash app confirm-versions {0} --highest N`"
    )]
    Unconfirmed(AppName, u32),
    #[error(
        "version {1} of {0} is not in the registry, and its records cannot log in without it\n  \
         restore a newer backup, or make it again exactly as it was:\n  \
         `blindhash app upgrade {0} --remake {1} --volume NAME --pool-size SIZE --reads N`"
    )]
    LostVersion(AppName, u32),
    #[error("the next version of {0} is {1}, and no other can be remade\n  remake them in order")]
    NotNext(AppName, u32),
    #[error(
        "{0} is enabled, and deleting it destroys its passwords\n  run `blindhash app disable {0}` first"
    )]
    Enabled(AppName),
    #[error("{0}")]
    Limit(String),
    #[error(
        "the registry is not empty, and a restore never overwrites one\n  restore into a new one"
    )]
    NotEmpty,
    #[error("it is not a usable backup: {0}")]
    BadBackup(String),
    #[error("cannot write the backup: {0}")]
    Write(std::io::Error),
    #[error(
        "cannot keep the backup's counts in a temporary file: {0}\n  set TMPDIR to a directory with room for them"
    )]
    Spool(std::io::Error),
}

/// Why the organizations' keys cannot be had from a registry or a backup.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum KeyError {
    #[error(
        "the {0} is sealed, and no key is given\n  \
         name its key file with --registry-key, or in BLINDHASH_REGISTRY_KEY_FILE"
    )]
    Missing(&'static str),
    #[error("the {0} was sealed with another key than the one that is given")]
    Wrong(&'static str),
    #[error(
        "a registry key is given, but the registry holds its keys in the clear\n  \
         run `blindhash registry seal`, or give no key"
    )]
    NotSealed,
    #[error(
        "the stored key of {0} has been altered\n  \
         see whether `blindhash registry diff` can put it back, or restore from a backup"
    )]
    Altered(String),
}
