//! What a server takes from the registry, one reading after another.

use crate::db::Access;
use crate::error::Result;
use crate::reading::Keys;
use crate::stored::Stored;
use crate::{Contents, Error, KeyError, Registry, refusals};

/// A server's memory of the registry. Once it has had a vouched state, it takes only those that follow.
#[derive(Default)]
pub struct Follower {
    /// What was last read with a key that fitted.
    known: Option<Contents>,
    vouched_revision: Option<u64>,
}

/// A state that a server may obey.
#[non_exhaustive]
pub struct Reading {
    /// With a `key_error`, it leaves out whatever needs a key that the follower has not seen.
    pub contents: Contents,
    /// The revision of `contents`.
    pub revision: u64,
    /// Whether a MAC covers `contents`.
    pub is_vouched: bool,
    /// Whether the tables have been edited without the key. `contents` has none of that.
    pub has_edits: bool,
    /// Why the follower's key no longer opens the registry.
    pub key_error: Option<KeyError>,
}

impl Follower {
    /// Reads the registry. A new key must not keep a revocation from a server, so the key has to fit
    /// only the first time.
    pub fn read(&mut self, registry: &Registry) -> Result<Reading> {
        let key = registry.key.as_ref();
        let stored = registry.db.transaction(Access::Read, |db| Stored::read(db, key))?;
        match (self.vouched_revision, &stored.vouched) {
            (Some(_), None) => return Err(Error::Unvouched),
            (Some(had), Some(vouched)) if !vouched.history.follows(had) => {
                return Err(Error::Older);
            }
            _ => {}
        }
        let (contents, key_error) = match (stored.obeyed(key), &self.known) {
            (Err(Error::Key(error)), Some(known)) => {
                (Contents::parse(stored.best(), Keys::Known(known))?, Some(error))
            }
            (contents, _) => (self.known.insert(contents?).clone(), None),
        };
        let (revision, is_vouched) = (stored.best().head()?.1, stored.vouched.is_some());
        self.vouched_revision = is_vouched.then_some(revision);
        Ok(Reading { contents, revision, is_vouched, has_edits: stored.has_edits(), key_error })
    }

    /// Tells the commands that [`read`](Self::read) gave this error at this revision.
    pub fn note_refusal(
        &self,
        registry: &Registry,
        server: &str,
        error: &Error,
        revision: u64,
    ) -> Result<()> {
        let kind =
            if matches!(error, Error::Older) { refusals::OLDER } else { refusals::UNVOUCHED };
        refusals::note(&registry.db, server, refusals::KEPT, self.vouched_revision.unwrap_or(0))?;
        refusals::note(&registry.db, server, kind, revision)
    }
}

impl Registry {
    /// Why a running server does not take up the present revision, if one has said so.
    pub fn refusal(&self) -> Result<Option<Error>> {
        let revision = self.revision()?;
        let is_noted = |kind| Ok::<_, Error>(refusals::noted(&self.db, kind)?.contains(&revision));
        let older = is_noted(refusals::OLDER)?.then_some(Error::Older);
        Ok(older.or(is_noted(refusals::UNVOUCHED)?.then_some(Error::OtherKey)))
    }
}
