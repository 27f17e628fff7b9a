//! Firebase's scrypt, as it exports it, and as Supabase (`$fbscrypt$`) and Kratos (`$firescrypt$`) keep it.
//!
//! Firebase stores its project's signer key, encrypted with AES-256-CTR under the password's scrypt.
//! The function here is the key stream, which is that value XOR the signer key. So a check needs no
//! signer key. Its numbers are those of scrypt, and its salt ends with the project's separator.

use std::fmt;

use aes::Aes256;
use aes::cipher::{BlockEncrypt, KeyInit};
use sha2::{Digest as _, Sha512};
use zeroize::Zeroizing;

use super::fields::{base64, number, parameters, split};
use super::{Digest, Function, HashError, Parts, Scheme, bytes, scrypt};

pub(super) const NAME: &str = "firebase";
pub(super) const SCHEME: Scheme =
    Scheme { names: &[NAME], read, check: scrypt::SCHEME.check, compute, spell: None };

/// A project's "password hash parameters".
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Project {
    signer_key: Digest,
    separator: Vec<u8>,
    costs: [u32; 3],
}

impl Project {
    /// Reads them as Firebase's console shows them, or as JSON.
    pub(super) fn read(text: &str) -> Option<Self> {
        let is_in_word = |c: char| c.is_ascii_alphanumeric() || "_-+/=".contains(c);
        let words = Vec::from_iter(text.split(|c| !is_in_word(c)).filter(|word| !word.is_empty()));
        let value = |name: &str| {
            let is_named =
                |pair: &&[&str]| pair[0].replace(['_', '-'], "").to_lowercase().ends_with(name);
            words.windows(2).find(is_named).map(|pair| pair[1])
        };
        let binary =
            |name| base64(&Zeroizing::new(value(name)?.replace('-', "+").replace('_', "/"))).ok();
        let memory = value("memcost").or_else(|| value("memorycost"))?;
        Some(Self {
            signer_key: binary("signerkey")?,
            separator: binary("saltseparator")?.to_vec(),
            costs: [number(memory).ok()?, number(value("rounds")?).ok()?, 1],
        })
    }

    pub(super) fn hash(&self, text: &str, salt: &[u8]) -> Result<Parts, HashError> {
        let stored = bytes::decode(text).filter(|it| it.len() == self.signer_key.len());
        let stored = stored.filter(|_| !salt.is_empty()).ok_or(HashError::Unknown)?;
        let stream = Vec::from_iter(stored.iter().zip(&*self.signer_key).map(|(a, b)| a ^ b));
        let numbers = [&self.costs[..], &[stream.len() as u32]].concat();
        Parts::new(NAME, &numbers, &[salt, &self.separator].concat(), stream.into())
    }
}

impl fmt::Debug for Project {
    /// It tells two projects apart, and shows no key.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digest = Sha512::new_with_prefix(&self.signer_key).chain_update(&self.separator);
        let [log_n, r, _] = self.costs;
        write!(f, "{NAME}:{log_n}:{r}/{}", base16ct::lower::encode_string(&digest.finalize()[..4]))
    }
}

fn read(text: &str) -> Result<Parts, HashError> {
    let (costs, [salt, hash, separator, key]) =
        if let Some(rest) = text.strip_prefix("$fbscrypt$v=1,") {
            let [settings, salt, hash] = split(rest, '$')?;
            let (costs, secrets) = settings.split_once(",ss=").ok_or(HashError::Malformed)?;
            let (separator, key) = secrets.split_once(",sk=").ok_or(HashError::Malformed)?;
            (parameters(costs, ["n", "r", "p"])?, [salt, hash, separator, key])
        } else {
            let [costs, rest @ ..] =
                split::<5>(text.strip_prefix("$firescrypt$").ok_or(HashError::Unknown)?, '$')?;
            (parameters(costs, ["ln", "r", "p"])?, rest)
        };
    let [Some(log_n), Some(r), Some(p)] = costs else { return Err(HashError::Malformed) };
    let project = Project {
        signer_key: base64(key)?,
        separator: base64(separator)?.to_vec(),
        costs: [log_n, r, p],
    };
    project.hash(hash, &base64(salt)?).map_err(|error| match error {
        HashError::Unknown => HashError::Malformed,
        other => other,
    })
}

fn compute(f: &Function, salt: &[u8], password: &[u8], out: &mut [u8]) -> Result<(), HashError> {
    let mut key = Zeroizing::new([0; 32]);
    (scrypt::SCHEME.compute)(f, salt, password, &mut *key)?;
    let cipher = Aes256::new((&*key).into());
    for (counter, piece) in (0_u128..).zip(out.chunks_mut(16)) {
        let mut block = Zeroizing::new(counter.to_be_bytes());
        cipher.encrypt_block((&mut *block).into());
        piece.copy_from_slice(&block[..piece.len()]);
    }
    Ok(())
}
