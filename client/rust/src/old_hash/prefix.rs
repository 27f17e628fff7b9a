//! A hash behind `{LABEL}`, Nextcloud's `VERSION|`, our Django hasher's `bh`, or the mark of a locked account.

use super::{HashError, Parts, first_claim, ldap, read_unprefixed, spring};

/// Spring puts `{ldap}` before LDAP's own label, and either may follow or precede a lock.
const MAX_PREFIXES: usize = 3;
/// As `passwd -l`, Solaris and FreeBSD write them.
const LOCKS: [&str; 5] = ["!!", "!", "*LK*", "*LOCKED*", "*"];

pub(super) fn read(text: &str) -> Result<Parts, HashError> {
    read_behind(MAX_PREFIXES, text)
}

fn read_behind(prefixes: usize, text: &str) -> Result<Parts, HashError> {
    let rest = |text| read_behind(prefixes.checked_sub(1).ok_or(HashError::Unknown)?, text);
    if let Some(hash) = LOCKS.iter().find_map(|lock| text.strip_prefix(lock)) {
        // MySQL's own hashes are `*` and bare hex.
        return match rest(hash) {
            Err(HashError::Unknown) => Err(HashError::Unknown),
            Err(HashError::Unnamed) if text.starts_with('*') => Err(HashError::Unknown),
            _ => Err(HashError::Locked),
        };
    }
    if let Some(("1|" | "2|" | "3|", hash)) = text.split_at_checked(2) {
        return rest(hash);
    }
    if let Some(hash) = text.strip_prefix("bh").filter(|hash| hash.starts_with('$')) {
        return rest(hash);
    }
    let Some((label, hash)) = label(text) else { return read_unprefixed(text) };
    let label = label.to_ascii_lowercase();
    if matches!(&*label, "noop" | "plain" | "clear" | "cleartext") {
        return Err(HashError::Unsupported("it is a password in the clear, and no hash"));
    }
    let readers: [&dyn Fn() -> _; 3] =
        [&|| spring::read(&label, hash), &|| ldap::read(&label, hash), &|| rest(hash)];
    first_claim(readers.iter().map(|read| read()))
}

/// Splits `{LABEL}REST`.
pub(super) fn label(text: &str) -> Option<(&str, &str)> {
    let is_in_label = |c: char| c.is_ascii_alphanumeric() || "-_.@".contains(c);
    text.strip_prefix('{')?.split_once('}').filter(|(label, _)| label.chars().all(is_in_label))
}
