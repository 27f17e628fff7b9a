//! Keycloak, whose `secret_data` holds the digest and the salt, and `credential_data` the costs.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::fields::{base64, number};
use super::{Digest, HashError, Parts};

#[derive(Deserialize)]
struct Secret<'a> {
    value: &'a str,
    salt: &'a str,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Costs {
    algorithm: String,
    hash_iterations: u32,
    additional_parameters: Option<BTreeMap<String, [String; 1]>>,
}

pub(super) fn read(text: &str) -> Result<Parts, HashError> {
    salt_and_digest(text)?;
    Err(HashError::Ambiguous(
        "it is the secret_data of `keycloak`, whose function and costs are in credential_data",
    ))
}

pub(super) fn salt_and_digest(secret: &str) -> Result<(Digest, Digest), HashError> {
    let secret = Some(secret).filter(|secret| secret.starts_with('{'));
    let secret = secret.and_then(|secret| serde_json::from_str(secret).ok());
    let Secret { value, salt } = secret.ok_or(HashError::Unknown)?;
    Ok((base64(salt)?, base64(value)?))
}

pub(super) fn read_with_costs(secret: &str, costs: &[u8]) -> Result<Parts, HashError> {
    let (salt, digest) = salt_and_digest(secret)?;
    let unusable = HashError::Unsupported("its credential_data names neither PBKDF2 nor Argon2");
    let Costs { algorithm, hash_iterations, additional_parameters } =
        serde_json::from_slice(costs).map_err(|_| unusable)?;
    let parameters = additional_parameters.unwrap_or_default();
    let parameter = |name: &str| parameters.get(name).map(|[value]| &**value).ok_or(unusable);
    let length = digest.len() as u32;
    let (name, numbers) = match &*algorithm {
        "pbkdf2" => ("pbkdf2-sha1".into(), vec![hash_iterations, length]),
        "pbkdf2-sha256" | "pbkdf2-sha512" => (algorithm, vec![hash_iterations, length]),
        "argon2" => {
            let version = if parameter("version")? == "1.0" { 16 } else { 19 };
            let (kib, lanes) = (number(parameter("memory")?)?, number(parameter("parallelism")?)?);
            let numbers = vec![version, kib, hash_iterations, lanes, length];
            (format!("argon2{}", parameter("type")?), numbers)
        }
        _ => return Err(unusable),
    };
    Parts::new(&name, &numbers, &salt, digest)
}
