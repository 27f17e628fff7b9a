//! What the database holds, and whether the registry's key vouches for it.

use crate::db::Db;
use crate::error::Result;
use crate::reading::{self, Keys};
use crate::rows::Rows;
use crate::vouched::Vouched;
use crate::{Contents, Error, KeyError, SealKey};

pub(crate) struct Stored {
    /// What the tables hold, whoever wrote it.
    pub(crate) rows: Rows,
    pub(crate) vouched: Option<Vouched>,
}

impl Stored {
    pub(crate) fn read(db: &Db, key: Option<&SealKey>) -> Result<Self> {
        let rows = Rows::read(db)?;
        let vouched = match key {
            Some(key) if rows.head()?.0 >= 3 => Vouched::read(db, &key.mac_key())?,
            _ => None,
        };
        Ok(Self { rows, vouched })
    }

    /// The vouched rows, or else the tables'.
    pub(crate) fn best(&self) -> &Rows {
        self.vouched.as_ref().map_or(&self.rows, |vouched| &vouched.rows)
    }

    pub(crate) fn has_edits(&self) -> bool {
        self.vouched.as_ref().is_some_and(|vouched| vouched.rows != self.rows)
    }

    /// Whether it is sealed with this key and must have a MAC. The key check says so too, because
    /// anyone can lower the schema's version.
    pub(crate) fn needs_mac(&self, key: Option<&SealKey>) -> Result<bool> {
        reading::check_key(self.best(), key)?;
        let Some(mac_keys) = reading::mac_keys(self.best(), key)? else { return Ok(false) };
        match self.best().head()?.0 {
            3.. => Ok(true),
            _ if mac_keys.is_empty() => Ok(false),
            _ => Err(Error::Lowered),
        }
    }

    /// What a server may obey, whatever has been done to the tables since.
    pub(crate) fn obeyed(&self, key: Option<&SealKey>) -> Result<Contents> {
        if self.needs_mac(key)? && self.vouched.is_none() {
            return Err(Error::Unvouched);
        }
        Contents::parse(self.best(), Keys::Stored(key))
    }

    /// The contents, if nothing has been done to the tables.
    pub(crate) fn intact(&self, key: Option<&SealKey>) -> Result<Contents> {
        let all = self.obeyed(key)?;
        if !self.has_edits() {
            return Ok(all);
        }
        match Contents::parse(&self.rows, Keys::Stored(key)) {
            Err(error @ Error::Key(KeyError::Altered(_))) => Err(error),
            _ => Err(Error::Edited),
        }
    }
}
