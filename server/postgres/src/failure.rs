//! PostgreSQL's errors, in words that are safe to log.

use std::error::Error;
use std::io;

use rustls::CertificateError;

const RECIPE: &str = "make the server a new one, with the URL's host for HOST (or IP:ADDRESS for \
    DNS:HOST), and name server.crt in sslrootcert:\n  \
    `openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=HOST \
    -addext subjectAltName=DNS:HOST -addext basicConstraints=critical,CA:FALSE \
    -keyout server.key -out server.crt`\n  \
    to have your own CA sign it, add -CA root.crt -CAkey root.key, and name root.crt";

/// What went wrong. The server's detail line is left out, because it quotes values.
pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(error), _) => error.message().into(),
        (None, Some(cause)) => match certificate_error(cause).and_then(explain) {
            Some(explanation) => explanation,
            None => format!("{error}: {cause}"),
        },
        (None, None) => error.to_string(),
    }
}

fn certificate_error<'a>(cause: &'a (dyn Error + 'static)) -> Option<&'a CertificateError> {
    match cause.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref()? {
        rustls::Error::InvalidCertificate(error) => Some(error),
        _ => None,
    }
}

/// psql takes certificates that rustls does not, and PostgreSQL's manual makes just those.
fn explain(error: &CertificateError) -> Option<String> {
    let flaw = match error {
        CertificateError::UnknownIssuer => {
            return Some(
                "its certificate is not from a trusted CA\n  name the CA's certificate, or the \
                 server's own if it is self-signed, with ?sslrootcert=FILE"
                    .into(),
            );
        }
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
    Some(format!("its certificate {flaw}\n  {RECIPE}"))
}
