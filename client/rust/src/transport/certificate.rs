//! Why a server's certificate was refused, and what would pass.

use rustls::CertificateError;

const RECIPE: &str = "make the server a new one, with its name for HOST (or IP:ADDRESS for \
    DNS:HOST), and trust that: `openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=HOST \
    -addext subjectAltName=DNS:HOST -addext basicConstraints=critical,CA:FALSE \
    -keyout tls.key -out tls.crt`";

/// Words for the flaws that curl forgives, and that `openssl` makes by default.
pub(super) fn explain(error: &CertificateError) -> Option<String> {
    let flaw = match error {
        CertificateError::NotValidForNameContext { presented, .. } if presented.is_empty() => {
            "has no subjectAltName"
        }
        // rustls has no variants for these.
        CertificateError::Other(other) => match &*other.0.to_string() {
            "CaUsedAsEndEntity" => "is marked as a CA's",
            "UnsupportedCertVersion" => "is X.509 version 1, which has no subjectAltName",
            _ => return None,
        },
        _ => return None,
    };
    Some(format!("its certificate {flaw}; {RECIPE}"))
}
