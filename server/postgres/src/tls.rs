//! TLS to PostgreSQL. It always checks the certificate and the name.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, InconsistentKeys, RootCertStore};
use tokio_postgres_rustls::MakeRustlsConnect;
use zeroize::Zeroizing;

const MAX_FILE_BYTES: usize = 4_000_000;

/// The files that the URL names.
#[derive(Default)]
pub(super) struct Files {
    pub(super) roots: Option<String>,
    pub(super) certificate: Option<String>,
    pub(super) key: Option<String>,
}

pub(super) fn connector(files: &Files, is_used: bool) -> Result<MakeRustlsConnect, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(
        match files.roots.as_deref().filter(|file| *file != "system") {
            _ if !is_used => Vec::new(),
            Some(file) => certificates("sslrootcert", file)?,
            None => rustls_native_certs::load_native_certs().certs,
        },
    );
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let tls = ClientConfig::builder_with_provider(Arc::clone(&provider));
    let tls = tls.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    let tls = tls.with_root_certificates(roots);
    Ok(MakeRustlsConnect::new(match (&files.certificate, &files.key) {
        (Some(certificate), Some(key)) if is_used => {
            let identity = SingleCertAndKey::from(identity(&provider, certificate, key)?);
            tls.with_client_cert_resolver(Arc::new(identity))
        }
        (Some(_), None) | (None, Some(_)) => return Err("give both sslcert and sslkey".into()),
        _ => tls.with_no_client_auth(),
    }))
}

fn identity(
    provider: &CryptoProvider,
    certificate: &str,
    key: &str,
) -> Result<CertifiedKey, String> {
    // The parser's errors quote the file.
    let der = PrivateKeyDer::from_pem_slice(&read("sslkey", key)?).ok();
    let signer = der.and_then(|der| provider.key_provider.load_private_key(der).ok());
    let signer = signer.ok_or_else(|| {
        format!(
            "sslkey {key} is not a usable key\n  give PEM with no passphrase: RSA of 2048 to 4096 \
             bits, P-256, P-384 or Ed25519"
        )
    })?;
    let identity = CertifiedKey::new(certificates("sslcert", certificate)?, signer);
    match identity.keys_match() {
        Err(rustls::Error::InconsistentKeys(InconsistentKeys::KeyMismatch)) => {
            Err(format!("sslkey {key} is not the key of sslcert {certificate}; give a pair"))
        }
        // rustls cannot read X.509 version 1, but this certificate is for the server to judge.
        _ => Ok(identity),
    }
}

fn certificates(parameter: &str, file: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let pem = read(parameter, file)?;
    let all = CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>().ok();
    all.filter(|all| !all.is_empty())
        .ok_or_else(|| format!("{parameter} {file} is not PEM with a CERTIFICATE in it"))
}

fn read(parameter: &str, file: &str) -> Result<Zeroizing<Vec<u8>>, String> {
    // With room for any key from the start, no copy of one is left behind by a reallocation.
    let mut bytes = Zeroizing::new(Vec::with_capacity(64 * 1024));
    File::open(file)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {parameter} {file}: {error}"))?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(format!(
            "{parameter} {file} is longer than the limit of {MAX_FILE_BYTES} bytes"
        ));
    }
    Ok(bytes)
}
