//! Signs that the operator has guessed wrong. A hash that is wrapped under the wrong scheme locks its
//! user out, and nothing in the hash itself shows that.

use std::collections::{BTreeMap, BTreeSet};

use crate::framework::is_written_by_django;
use crate::job::is_same_name;
use crate::value::{Stored, Value, looks_like_a_hash};
use crate::{Error, Options};

/// A column with one of these in its name may describe the function.
const TELLING: &[&str] = &[
    "algo",
    "scheme",
    "kdf",
    "hasher",
    "hashing",
    "encoder",
    "encoding",
    "digest",
    "cipher",
    "crypt",
    "iteration",
    "rounds",
    "cost",
    "workfactor",
    "pepper",
];
/// So may one that has both a subject and a trait, such as `password_version`, or a trait alone.
const SUBJECTS: &[&str] = &["pass", "pw", "hash", "cred", "auth", "secret", "salt"];
const TRAITS: &[&str] = &[
    "alg", "type", "kind", "ver", "version", "format", "method", "mode", "func", "function",
    "param", "params", "iter", "iters",
];
/// So may one in which a value starts with one of these.
const FUNCTIONS: &[&str] = &[
    "md5", "sha1", "sha2", "sha3", "sha5", "sha-", "bcrypt", "scrypt", "argon2", "pbkdf2", "hmac",
];
/// A column with more values than this holds names, though one user may be called `md5`.
const MAX_KINDS: usize = 32;
/// JSON may have other keys in every row.
const MAX_COLUMNS: usize = 4096;

pub(crate) struct Doubts {
    options: Options,
    is_blinding: bool,
    /// What the other columns hold, in the rows that a named scheme has read.
    columns: BTreeMap<String, Seen>,
    guessed_rows: u64,
    has_guessed_a_hash: bool,
    has_selected: bool,
    /// The columns of `--only` that no row has had yet.
    unseen: Vec<String>,
    /// Each warning, and whether it has been given.
    warnings: BTreeMap<String, bool>,
    tried: Option<String>,
}

#[derive(Default)]
struct Seen {
    values: BTreeSet<String>,
    rows: u64,
    names_a_function: bool,
}

impl Doubts {
    pub(crate) fn new(options: &Options, is_blinding: bool) -> Self {
        Self {
            options: options.clone(),
            is_blinding,
            columns: BTreeMap::new(),
            guessed_rows: 0,
            has_guessed_a_hash: false,
            has_selected: false,
            unseen: options.only.iter().map(|(name, _)| name.clone()).collect(),
            warnings: BTreeMap::new(),
            tried: None,
        }
    }

    pub(crate) fn note(&mut self, value: &Value) -> Result<(), Error> {
        self.unseen
            .retain(|wanted| !value.others.iter().any(|(name, _)| is_same_name(name, wanted)));
        if !value.is_selected(&self.options) {
            return Ok(());
        }
        self.has_selected = true;
        if self.is_blinding && !self.options.for_django && is_written_by_django(&value.text) {
            self.warn(
                "these hashes look like Django's, and Django refuses a record without its prefix\n  \
                 for a Django site, give --for django; that also mends the rows that are done"
                    .into(),
            );
        }
        if self.options.schemes.is_empty() {
            return Ok(());
        }
        match value.stored() {
            // An earlier run may have done one kind, and left the others.
            Stored::Record(record) => {
                let mut names = self.options.schemes.iter().map(ToString::to_string);
                if !names.any(|name| name.split([':', '/']).next() == Some(record.function())) {
                    return Ok(());
                }
            }
            Stored::NotARecord => {
                let Some(scheme) = value.guessed_scheme(&self.options) else { return Ok(()) };
                let is_from_firebase = value.others.iter().any(|(name, _)| name == "localId");
                if is_from_firebase && scheme.to_string().starts_with("scrypt") {
                    return Err(Error::FirebaseExport);
                }
                self.has_guessed_a_hash = true;
                self.warn(untried(&scheme.to_string()));
            }
            Stored::NoPassword | Stored::BadRecord(_) => return Ok(()),
        }
        self.note_others(value);
        Ok(())
    }

    /// The password of `value`'s account has matched.
    pub(crate) fn note_trial(&mut self, value: &Value) {
        self.tried = value.guessed_scheme(&self.options).map(|scheme| untried(&scheme.to_string()));
    }

    /// Judges the rows so far.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let is_suspect = |(name, seen): &(&String, &Seen)| {
            let varies = seen.values.len() + usize::from(seen.rows < self.guessed_rows) > 1;
            let names_kinds = seen.names_a_function && seen.values.len() <= MAX_KINDS;
            varies && (names_kinds || is_telling(name)) && !self.options.has_explained(name)
        };
        match self.columns.iter().find(is_suspect).filter(|_| self.has_guessed_a_hash) {
            Some((name, _)) => Err(Error::MixedKinds(name.escape_debug().to_string())),
            None => Ok(()),
        }
    }

    /// Judges a table that has been read to its end.
    pub(crate) fn check_all(&self) -> Result<(), Error> {
        if let Some(name) = self.unseen.first() {
            return Err(Error::NoSuchColumn(name.clone()));
        }
        if !self.options.only.is_empty() && !self.has_selected {
            return Err(Error::NoneSelected);
        }
        self.check()
    }

    /// Gives each warning that has not been given yet.
    pub(crate) fn tell(&mut self) {
        for (warning, is_given) in &mut self.warnings {
            if !std::mem::replace(is_given, true) && Some(warning) != self.tried.as_ref() {
                self.options.on_warning.inspect(|warn| warn(warning));
            }
        }
    }

    pub(crate) fn into_warnings(self) -> Vec<String> {
        self.warnings.into_keys().filter(|warning| Some(warning) != self.tried.as_ref()).collect()
    }

    fn warn(&mut self, warning: String) {
        self.warnings.entry(warning).or_default();
    }

    fn note_others(&mut self, value: &Value) {
        self.guessed_rows += 1;
        for (name, text) in value.others.iter().filter(|(_, text)| !text.is_empty()) {
            if self.columns.len() == MAX_COLUMNS && !self.columns.contains_key(name) {
                continue;
            }
            let seen = self.columns.entry(name.clone()).or_default();
            seen.rows += 1;
            if seen.values.len() <= MAX_KINDS && seen.values.insert(text.clone()) {
                seen.names_a_function |= names_a_function(text);
            }
        }
    }
}

impl Options {
    fn has_explained(&self, column: &str) -> bool {
        let selected = self.only.iter().map(|(name, _)| name);
        selected.chain(&self.ignored_columns).any(|name| is_same_name(name, column))
    }
}

fn untried(scheme: &str) -> String {
    format!(
        "no account has tried the scheme {scheme}; if it is the wrong one, those users are locked out\n  \
         try a known password with --try-account, or an export's record with `blindhash password verify`"
    )
}

fn is_telling(name: &str) -> bool {
    let name = name.to_ascii_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
    let is_a_trait = |end: &&str| {
        let rest = name.strip_suffix(end);
        rest.is_some_and(|rest| rest.is_empty() || SUBJECTS.iter().any(|it| rest.contains(it)))
    };
    let is_a_flag = name.contains("legacy") && !name.ends_with("id");
    is_a_flag || TELLING.iter().any(|word| name.contains(word)) || TRAITS.iter().any(is_a_trait)
}

fn names_a_function(text: &str) -> bool {
    let lower = text.trim_start_matches(|c: char| !c.is_ascii_alphabetic()).to_ascii_lowercase();
    FUNCTIONS.iter().any(|name| lower.starts_with(name)) && !looks_like_a_hash(text)
}
