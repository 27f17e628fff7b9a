//! A private CA for `dev`, and a certificate from it for loopback.

use std::net::IpAddr;
use std::path::PathBuf;

use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};
use blindhash_server::Certificate;
use blindhash_volume::replace;
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, PKCS_ECDSA_P256_SHA256,
};

use super::directory::Directory;

/// Returns the path of the CA's certificate, which stays the same from run to run.
pub fn issue(dir: &Directory, address: IpAddr) -> anyhow::Result<(PathBuf, Certificate)> {
    let ca_key = dir.file("ca.key", || Ok(new_key()?.serialize_pem().into()))?;
    let ca_key = KeyPair::from_pem(&read_text(&ca_key, MAX_SECRET_BYTES)?)?;
    let mut ca = CertificateParams::default();
    ca.distinguished_name.push(DnType::CommonName, "blindhash dev CA");
    ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    ca.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let ca_cert = dir.file("ca.crt", || Ok(ca.self_signed(&ca_key)?.pem().into()))?;

    let mut names = ["localhost", "127.0.0.1", "::1"].map(String::from).to_vec();
    names.extend(Some(address.to_string()).filter(|name| !names.contains(name)));
    let mut server = CertificateParams::new(names)?;
    server.distinguished_name.push(DnType::CommonName, "localhost");
    server.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    server.use_authority_key_identifier_extension = true;
    let key = new_key()?;
    let (chain, key) =
        (server.signed_by(&key, &Issuer::new(ca, ca_key))?.pem(), key.serialize_pem());
    replace(&dir.join("server.crt"), chain.as_bytes())?;
    replace(&dir.join("server.key"), key.as_bytes())?;
    Ok((ca_cert, Certificate::from_pem(&chain, &key)?))
}

/// P-256 signs several times faster than P-384, which is rcgen's default.
fn new_key() -> Result<KeyPair, rcgen::Error> {
    KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)
}
