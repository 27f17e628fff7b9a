use std::process::Command;

use base16ct::lower::encode_string as hex;
use blindhash_client::{Error, EscrowError, EscrowPublicKey, EscrowSecretKey, Record};

use crate::fixtures::{PASSWORD, escrow_key, records, samples};
use crate::logins::builders;
use crate::server::Server;

#[tokio::test]
#[ignore = "needs php, whose sodium functions are libsodium"]
async fn libsodium_opens_the_escrow() {
    let key = EscrowSecretKey::generate().unwrap();
    let open = |record: Record| {
        let code = "[$secret, $public, $box] = array_map('hex2bin', explode(' ', getenv('INPUT')));
            $pair = sodium_crypto_box_keypair_from_secretkey_and_publickey($secret, $public);
            echo sodium_crypto_box_seal_open($box, $pair);";
        let text = key.expose_text();
        let secret = text.trim().rsplit(':').next().unwrap();
        let input = format!("{secret} {} {}", key.public_key(), hex(record.escrow().unwrap()));
        Command::new("php").args(["-r", code]).env("INPUT", input).output().unwrap().stdout
    };
    let server = Server::start().await;
    let client = server.builder().escrow_key(key.public_key()).build().unwrap();
    let hash1 = hex(&open(client.enrol(PASSWORD).await.unwrap()));
    assert_eq!(server.state().paths[0].rsplit('/').next(), Some(&*hash1));
    let sample = &samples()[0];
    assert_eq!(open(client.wrap(&sample.parse()).await.unwrap()), sample.hash.as_bytes());
}

#[tokio::test]
async fn reblinding_moves_a_record_to_another_app() {
    let server = Server::start().await;
    let new_app = server.builder_for(&"ab".repeat(64)).build().unwrap();
    for builder in builders(&server) {
        let old_app = builder.escrow_key(escrow_key().public_key()).build().unwrap();
        let record = old_app.enrol(PASSWORD).await.unwrap();
        let moved = new_app.reblind(&record, &escrow_key()).await.unwrap();
        assert!(new_app.verify(PASSWORD, &moved).await.unwrap().is_match());
        assert!(!new_app.verify(b"wrong", &moved).await.unwrap().is_match());
        assert_eq!(old_app.verify(PASSWORD, &moved).await, Err(Error::OtherApp));
    }
}

#[tokio::test]
async fn the_servers_key_is_used_only_on_request() {
    let server = Server::start().await;
    let asking = || server.builder().escrow_from_server().build().unwrap();
    assert_eq!(asking().enrol(PASSWORD).await, Err(EscrowError::NotPublished.into()));
    server.state().settings["publicKey"] = escrow_key().public_key().to_string().into();
    assert!(asking().enrol(PASSWORD).await.unwrap().unblind(&escrow_key()).is_ok());
    assert!(server.client().enrol(PASSWORD).await.unwrap().escrow().is_none());
}

#[test]
fn escrow_that_cannot_be_used_says_why() {
    let records = records();
    let error = |text: &str, key| text.parse::<Record>().unwrap().unblind(&key).unwrap_err();
    assert_eq!(error(&records[0], escrow_key()), EscrowError::Absent);
    assert_eq!(error(&records[1], EscrowSecretKey::from_bytes([8; 32])), EscrowError::WrongKey);
    let wrapped = records.iter().rfind(|text| text.contains("old=bcrypt:4")).unwrap();
    let altered = wrapped.replace("bcrypt:4", "bcrypt:5");
    assert_eq!(error(&altered, escrow_key()), EscrowError::Inconsistent);
}

#[test]
fn the_halves_of_a_key_cannot_be_confused() {
    let key = EscrowSecretKey::generate().unwrap();
    let (secret, public) = (key.expose_text(), key.public_key().to_string());
    assert_eq!(secret.parse::<EscrowSecretKey>().unwrap().public_key(), key.public_key());
    assert_eq!(format!(" {}\r\n", public.to_uppercase()).parse(), Ok(key.public_key()));
    assert_eq!(secret.parse::<EscrowPublicKey>(), Err(EscrowError::SecretForPublic));
    assert_eq!(public.parse::<EscrowSecretKey>().unwrap_err(), EscrowError::PublicForSecret);
    for text in ["", &public[2..], &"00".repeat(32), &format!("01{}", "00".repeat(31))] {
        assert_eq!(text.parse::<EscrowPublicKey>(), Err(EscrowError::NotAKey), "{text}");
    }
    assert_eq!(format!("{key:?}"), "EscrowSecretKey(..)");
}
