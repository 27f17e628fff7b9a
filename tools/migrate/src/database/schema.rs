//! Which table and columns are meant, and what can go wrong with them.

use zeroize::Zeroizing;

use super::rows::Reading;
use crate::job::{Column, SaltColumn, is_named_like_a_salt, positions};
use crate::limits::{MAX_CELL_BYTES, MAX_DOCUMENT_BYTES};
use crate::{Error, Options};

pub(crate) struct Target {
    pub(crate) location: String,
    pub(crate) password: Option<Zeroizing<String>>,
    pub(crate) table: String,
    pub(crate) keys: Vec<String>,
    pub(crate) column: String,
    pub(crate) options: Options,
}

/// A column in the catalogue, with what its database says of its type.
#[derive(Clone)]
pub(super) struct Listed<T> {
    pub(super) name: String,
    pub(super) kind: T,
}

pub(super) struct Columns<T> {
    pub(super) keys: Vec<Listed<T>>,
    pub(super) hash: Listed<T>,
    /// The keys that lead to the hash, if its column holds JSON.
    pub(super) path: Option<String>,
    pub(super) salt: Option<Listed<T>>,
    /// The rest, if the options need them.
    pub(super) others: Vec<Listed<T>>,
}

/// What a connection has learnt of the table.
pub(super) struct Shape {
    /// The most characters that the column holds.
    pub(super) width: Option<usize>,
    pub(super) reading: Reading,
}

impl<T> Columns<T> {
    pub(super) fn shape(&self, width: Option<usize>) -> Shape {
        let other_names = self.others.iter().map(|column| column.name.clone()).collect();
        Shape { width, reading: Reading { path: self.path.clone(), other_names } }
    }

    /// How much of the column's value to ask for. It is more than any that can be converted.
    pub(super) fn hash_bytes(&self) -> usize {
        if self.path.is_some() { MAX_DOCUMENT_BYTES + 1 } else { MAX_CELL_BYTES }
    }

    /// The key's columns, as `spell` gives each with its place, with `glue` between them.
    pub(super) fn each_key(
        &self,
        glue: &str,
        spell: impl Fn(usize, &Listed<T>) -> String,
    ) -> String {
        Vec::from_iter(self.keys.iter().enumerate().map(|(at, key)| spell(at, key))).join(glue)
    }

    /// A query for the number of rows, and of keys that have no NULL.
    pub(super) fn counting(&self, table: &str, mark: &str) -> String {
        let keys = self.each_key(", ", |_, key| quote(&[&key.name], mark));
        let whole = self.each_key(" AND ", |_, key| quote(&[&key.name], mark) + " IS NOT NULL");
        format!(
            "SELECT (SELECT count(*) FROM {table}), \
             (SELECT count(*) FROM (SELECT DISTINCT {keys} FROM {table} WHERE {whole}) k)"
        )
    }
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
        let hint = if kind.starts_with("json") {
            "\n  add the keys that lead to the hash, as in COLUMN.KEY"
        } else {
            ""
        };
        Failure::Lasting(format!(
            "`{}` is of type {kind}, and not text or bytes{hint}",
            self.column
        ))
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
        let keys = self.keys.iter().map(|key| find(key)).collect::<Result<Vec<_>, _>>()?;
        let (hash, path) = match (find(&self.column), self.column.split_once('.')) {
            (Err(absent), Some((column, path))) => {
                (find(column).map_err(|_| absent)?, Some(path.into()))
            }
            (found, _) => (found?, None),
        };
        let expects_no_salt = self.options.schemes.iter().any(|scheme| !scheme.takes_salt());
        let is_suspect =
            |column: &&Listed<T>| is_named_like_a_salt(&column.name) && column.name != hash.name;
        let salt = match &self.options.salt_column {
            SaltColumn::Unstated
                if expects_no_salt && all.iter().filter(is_suspect).count() > 1 =>
            {
                return Err(Failure::lasting(
                    "several columns have `salt` in their names\n  give --salt-column or --no-salt-column",
                ));
            }
            SaltColumn::Unstated => all.iter().find(is_suspect).cloned(),
            SaltColumn::Absent => None,
            // It may be beside the hash, in the JSON.
            SaltColumn::In(Column::Named(name)) if path.is_some() => find(name).ok(),
            SaltColumn::In(Column::Named(name)) => Some(find(name)?),
            SaltColumn::In(Column::Numbered(_)) => {
                return Err(Failure::lasting("give the name of the column of salts"));
            }
        };
        if keys.iter().chain(&salt).any(|column| column.name == hash.name) {
            return Err(Failure::lasting("the column of hashes cannot be the key or the salt too"));
        }
        let is_other = |column: &&Listed<T>| {
            self.options.reads_other_columns()
                && salt.iter().chain([&hash]).all(|it| it.name != column.name)
        };
        let others = all.iter().filter(is_other).cloned().collect();
        Ok(Columns { keys, hash, path, salt, others })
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
