//! TLS to PostgreSQL. It always checks the certificate and the name.

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio_postgres_rustls::MakeRustlsConnect;

/// The files that the URL names.
#[derive(Default)]
pub(super) struct Files {
    pub(super) roots: Option<String>,
}

pub(super) fn connector(files: &Files, is_used: bool) -> Result<MakeRustlsConnect, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(
        match files.roots.as_deref().filter(|file| *file != "system") {
            Some(file) => CertificateDer::pem_file_iter(file)
                .and_then(Iterator::collect)
                .map_err(|error| format!("cannot read sslrootcert {file}: {error}"))?,
            None if is_used => rustls_native_certs::load_native_certs().certs,
            None => Vec::new(),
        },
    );
    #[allow(deprecated, reason = "rustls flags ring for having no post-quantum key exchange")]
    let tls = ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let tls = tls.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    Ok(MakeRustlsConnect::new(tls.with_root_certificates(roots).with_no_client_auth()))
}
