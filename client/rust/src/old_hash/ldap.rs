//! What follows `{LABEL}` in LDAP (RFC 2307), Dovecot and Atlassian's products, where that is not a
//! hash that speaks for itself.

use zeroize::Zeroizing;

use super::digest::output_bytes;
use super::fields::{base64, hex, number, split};
use super::{HashError, Parts, pbkdf2};

/// `label` is in lower case.
pub(super) fn read(label: &str, text: &str) -> Result<Parts, HashError> {
    // Dovecot may name an encoding.
    let (label, encoding) = label.split_once('.').unwrap_or((label, ""));
    let hash = match label {
        "sha" | "ssha" => "sha1",
        "smd5" | "ldap-md5" | "plain-md5" => "md5",
        "pkcs5s2" => return atlassian(text),
        "pbkdf2" if text.starts_with("$1$") => {
            let [salt, iterations, digest] = split(&text["$1$".len()..], '$')?;
            let numbers = [number(iterations)?, 20];
            return Parts::new("pbkdf2-sha1", &numbers, salt.as_bytes(), hex(digest)?);
        }
        _ if label.starts_with("pbkdf2") && text.starts_with(|c: char| c.is_ascii_digit()) => {
            return (pbkdf2::SCHEME.read)(&Zeroizing::new(format!("${label}${text}")));
        }
        _ if label.starts_with("ssha") => &label[1..],
        _ => label,
    };
    let digest_bytes = output_bytes(hash).filter(|_| !text.starts_with('$'));
    let digest_bytes = digest_bytes.ok_or(HashError::Unknown)?;
    let is_salted = label.starts_with("ss") || label == "smd5";
    let mut digest = match encoding {
        "" if !is_salted && text.len() == 2 * digest_bytes => hex(text)?,
        "" | "b64" | "base64" => base64(text)?,
        "hex" => hex(text)?,
        _ => return Err(HashError::Unknown),
    };
    if !is_salted {
        return Parts::new(hash, &[], &[], digest);
    }
    // The salt comes last and has any length, so one that is cut short shows only by its padding.
    if digest.len() <= digest_bytes || encoding != "hex" && !text.len().is_multiple_of(4) {
        return Err(HashError::Malformed);
    }
    let salt = digest.split_off(digest_bytes);
    Parts::new(&format!("{hash}-salt-last"), &[], &salt, digest)
}

fn atlassian(text: &str) -> Result<Parts, HashError> {
    let bytes = base64(text)?;
    let (salt, digest) = bytes.split_at_checked(16).ok_or(HashError::Malformed)?;
    Parts::new("pbkdf2-sha1", &[10_000, 32], salt, Zeroizing::new(digest.to_vec()))
}
