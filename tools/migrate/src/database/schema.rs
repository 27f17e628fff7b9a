//! Which table and columns are meant, and what can go wrong with them.

use zeroize::Zeroizing;

use crate::Error;
use crate::job::{Column, SaltColumn, is_named_like_a_salt, positions};

pub(crate) struct Target {
    pub(crate) location: String,
    pub(crate) password: Option<Zeroizing<String>>,
    pub(crate) table: String,
    pub(crate) key: String,
    pub(crate) column: String,
    pub(crate) salt_column: SaltColumn,
    /// Whether a scheme is named that takes no salt, so that one must not be overlooked.
    pub(crate) expects_no_salt: bool,
}

/// A column in the catalogue, with what its database says of its type.
#[derive(Clone)]
pub(super) struct Listed<T> {
    pub(super) name: String,
    pub(super) kind: T,
}

pub(super) struct Columns<T> {
    pub(super) key: Listed<T>,
    pub(super) hash: Listed<T>,
    pub(super) salt: Option<Listed<T>>,
}

/// Its words never hold a password or a hash.
pub(super) enum Failure {
    /// A lost connection or a lock, which waiting may cure.
    Passing(String),
    Lasting(String),
}

impl Target {
    /// The table's name as a whole, and then as `SCHEMA.TABLE`.
    pub(super) fn table_names(&self) -> impl Iterator<Item = Vec<&str>> {
        let qualified = self.table.split_once('.').map(|(schema, table)| vec![schema, table]);
        std::iter::once(vec![&*self.table]).chain(qualified)
    }

    pub(super) fn no_table(&self) -> Failure {
        Failure::Lasting(format!("it has no table `{}` that this user can see", self.table))
    }

    pub(super) fn not_text(&self, kind: &str) -> Failure {
        Failure::Lasting(format!("`{}` is of type {kind}, and not text or bytes", self.column))
    }

    pub(super) fn columns<T: Clone>(&self, all: &[Listed<T>]) -> Result<Columns<T>, Failure> {
        let names = all.iter().map(|column| column.name.as_str());
        let find = |wanted: &str| match positions(names.clone(), wanted)[..] {
            [index] => Ok(all[index].clone()),
            _ => Err(Failure::Lasting(format!(
                "`{}` has no column named `{wanted}`\n  its columns are: {}",
                self.table,
                names.clone().collect::<Vec<_>>().join(", ")
            ))),
        };
        let (key, hash) = (find(&self.key)?, find(&self.column)?);
        let is_suspect =
            |column: &&Listed<T>| is_named_like_a_salt(&column.name) && column.name != hash.name;
        let salt = match &self.salt_column {
            SaltColumn::Unstated
                if self.expects_no_salt && all.iter().filter(is_suspect).count() > 1 =>
            {
                return Err(Failure::lasting(
                    "several columns have `salt` in their names\n  give --salt-column or --no-salt-column",
                ));
            }
            SaltColumn::Unstated => all.iter().find(is_suspect).cloned(),
            SaltColumn::Absent => None,
            SaltColumn::In(Column::Named(name)) => Some(find(name)?),
            SaltColumn::In(Column::Numbered(_)) => {
                return Err(Failure::lasting("give the name of the column of salts"));
            }
        };
        if hash.name == key.name || salt.as_ref().is_some_and(|salt| salt.name == hash.name) {
            return Err(Failure::lasting("the column of hashes cannot be the key or the salt too"));
        }
        Ok(Columns { key, hash, salt })
    }
}

impl Failure {
    pub(super) fn lasting(words: &str) -> Self {
        Self::Lasting(words.into())
    }

    /// Fewer rows hold their new values than were changed.
    pub(super) fn altered() -> Self {
        Self::lasting(
            "it does not keep a value as it was written: a trigger or the column's type changes it\n  \
             the write was undone, unless the table has no transactions",
        )
    }

    pub(super) fn into_error(self) -> Error {
        let (Self::Passing(words) | Self::Lasting(words)) = self;
        Error::Database(words)
    }
}

/// A name, or the parts of a qualified one, between `mark`s.
pub(super) fn quote(parts: &[&str], mark: &str) -> String {
    let quote = |part: &&str| [mark, &part.replace(mark, &mark.repeat(2)), mark].concat();
    parts.iter().map(quote).collect::<Vec<_>>().join(".")
}
