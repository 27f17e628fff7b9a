use base64ct::{Base64Unpadded, Encoding};
use blindhash_client::{HashError, OldHash, Record, Stretch};

use crate::fixtures::{PASSWORD, Sample, escrow_key, samples};
use crate::server::Server;

fn sample(start: &str) -> String {
    let is_wanted = |s: &Sample| s.hash.starts_with(start) && s.password.as_bytes() == PASSWORD;
    samples().into_iter().find(is_wanted).unwrap().hash
}

fn hex(text: &str) -> String {
    base16ct::lower::encode_string(text.as_bytes())
}

fn accepts(hash: &str, password: &[u8]) -> bool {
    hash.parse::<OldHash>().unwrap().verify(password).unwrap()
}

#[tokio::test]
async fn each_producers_hash_is_wrapped_and_restored() {
    let server = Server::start().await;
    let client = server.builder().escrow_key(escrow_key().public_key()).build().unwrap();
    for sample in samples() {
        let Sample { scheme, password, hash, .. } = &sample;
        let stored = client.wrap(&sample.parse()).await.unwrap().to_string();
        assert!(stored.chars().all(|c| c.is_ascii_alphanumeric() || "$=:+/-".contains(c)));
        assert_eq!(stored.len(), sample.parse().record_bytes(1, true));
        let record: Record = stored.parse().unwrap();
        assert_eq!((record.function(), record.is_wrapped()), (scheme.as_str(), true));
        let wrong = format!("x{password}");
        assert!(client.verify(password.as_bytes(), &record).await.unwrap().is_match(), "{hash}");
        assert!(!client.verify(wrong.as_bytes(), &record).await.unwrap().is_match(), "{hash}");
        assert_eq!(record.unblind(&escrow_key()).unwrap().expose(), hash);
    }
}

#[tokio::test]
async fn the_old_digest_is_neither_stored_nor_sent() {
    let server = Server::start().await;
    let client = server.builder().escrow_key(escrow_key().public_key()).build().unwrap();
    let sample = samples()
        .into_iter()
        .find(|sample| sample.scheme == "md5" && sample.hash.len() == 32)
        .unwrap();
    let digest = Base64Unpadded::encode_string(&base16ct::lower::decode_vec(&sample.hash).unwrap());
    let hash = sample.parse();
    let records = [client.wrap(&hash).await.unwrap(), client.wrap(&hash).await.unwrap()];
    let paths = server.state().paths.clone();
    let seen = format!("{} {paths:?} {hash:?}", records[0]);
    assert!(!seen.contains(&sample.hash[..16]) && !seen.contains(&digest[..16]));
    // Two users with one unsalted hash must not look alike to the server.
    assert_ne!(paths[0], paths[1]);
}

#[tokio::test]
async fn wrapped_bcrypt_accepts_what_bcrypt_accepted() {
    let client = Server::start().await.client();
    for sample in samples().iter().filter(|sample| sample.password.len() > 72) {
        let record = client.wrap(&sample.parse()).await.unwrap();
        let verdict = client.verify(&sample.password.as_bytes()[..72], &record).await.unwrap();
        let truncates = matches!(&*sample.scheme, "bcrypt" | "bcrypt-2y");
        assert_eq!(verdict.is_match(), truncates, "{}", sample.hash);
    }
    assert!(accepts(&sample("$2y$"), b"correct horse\0and more"));
    assert!(!accepts(&sample("$2b$"), b"correct horse\0and more"));
}

#[test]
fn other_spellings_of_the_same_hash_verify() {
    let mut spare_bits = sample("$2b$").into_bytes();
    spare_bits[28] += 1;
    for hash in [
        sample("$argon2i$v=16$").replace("v=16$", ""),
        sample("$argon2id$v=19$m=64,t=4,p=1").replace("m=64,t=4,p=1", "p=1,m=64,t=4"),
        sample("$pbkdf2-sha512$").replace("$100$", "$i=100,l=64$").replace('.', "+"),
        sample("$pbkdf2$").replace("$pbkdf2$100$", "$pbkdf2-sha1$i=100$"),
        sample("$scrypt$").replace("ln=4", "n=16"),
        String::from_utf8(spare_bits).unwrap(),
        format!(" {}   ", sample("$6$")),
        format!("{{ldap}}{}", sample("{SSHA}").replace("SSHA", "ssha")),
        format!("{{CRYPT}}{}", sample("$y$j75")),
        format!("{}:0", sample("$2y$")),
        format!("b'{}'", sample("$2b$")),
        format!("{}\0\0\0\0", sample("$2b$")),
        format!("0x{}00000000", hex(&sample("$2b$")).to_uppercase()),
        format!("{}00000000", hex(&sample("$2b$"))),
        format!("\\\\x{}", hex(&sample("{SSHA}"))),
        format!("X'{}'", hex(&sample("$argon2id$"))),
        sample("sha1$").replacen("sha1$", "{x}sha1$", 1),
    ] {
        assert!(accepts(&hash, PASSWORD) && !accepts(&hash, b"wrong"), "{hash}");
        assert_eq!(hash.parse::<OldHash>().unwrap().expose(), hash);
    }
}

#[test]
fn a_hash_cut_short_is_refused_wherever_its_length_is_fixed() {
    let has_fixed_length = |s: &Sample| {
        let open_ended = ["$argon2", "$scrypt", "{scrypt", "{SS", "{SMD5"];
        !open_ended.iter().any(|mark| s.hash.contains(mark)) && s.producer != "as Magento"
    };
    for Sample { hash, .. } in samples().into_iter().filter(has_fixed_length) {
        for end in 0..hash.trim_end_matches('=').len() {
            assert!(hash[..end].parse::<OldHash>().is_err(), "{}", &hash[..end]);
        }
    }
}

#[test]
fn nothing_is_guessed() {
    let error = |text: &str| text.parse::<OldHash>().unwrap_err();
    assert_eq!(error("5f4dcc3b5aa765d61d8327deb882cf99"), HashError::Unnamed);
    assert_eq!(error(&"x".repeat(OldHash::MAX_BYTES + 1)), HashError::TooLong);
    for text in ["", "hunter2", "$gy$j9T$a$b", "md4$salt$00", "{MD4}AAAA", "!", "a:b:c"] {
        assert_eq!(error(text), HashError::Unknown, "{text}");
    }
    for text in [
        sample("$2y$").replace("$2y$", "$2x$"),
        sample("$y$j75").replace("$j75$", "$j75/.$"),
        format!("{{noop}}{}", sample("$2y$")),
        sample("pbkdf2:sha256").replace(":100", ""),
        sample("$argon2id$").replace("p=1", "p=1,keyid=AAAA"),
    ] {
        assert!(matches!(error(&text), HashError::Unsupported(_)), "{text}");
    }
}

#[test]
fn what_needs_a_name_is_not_read_without_one() {
    let named: Vec<Sample> = samples().into_iter().filter(|s| s.needs_scheme.is_some()).collect();
    assert!(named.len() > 30);
    for Sample { hash, .. } in named {
        assert!(hash.parse::<OldHash>().is_err(), "{hash}");
    }
    let read = |text: &str, scheme: &str, salt| {
        OldHash::from_named(text, &scheme.parse().unwrap(), salt).map(|hash| hash.scheme())
    };
    let md5 = "5f4dcc3b5aa765d61d8327deb882cf99";
    assert_eq!(read(&format!("salt:{md5}"), "MD5-salt-last", None), Ok("md5-salt-last"));
    assert_eq!(read(&format!("\\x{md5}"), "md5", None), Ok("md5"));
    assert_eq!(read(md5, "md5", Some(b"salt")), Err(HashError::Unknown));
    assert_eq!(read(md5, "md5-salt-last", None), Err(HashError::Unknown));
    assert_eq!(read(&format!("{md5}:salt:0"), "joomla", None), Err(HashError::Unknown));
    assert_eq!(read(&format!("md5$twelve_chars${md5}"), "werkzeug", None), Ok("hmac-md5"));
    assert_eq!(read(&md5.repeat(2), "sha384", None), Err(HashError::Unknown));
}

#[test]
fn a_lock_and_a_digests_length_are_named() {
    let error = |text: &str| text.parse::<OldHash>().unwrap_err();
    for lock in ["!", "!!", "*", "*LK*", "*LOCKED*", "{CRYPT}!", "!{CRYPT}"] {
        for start in ["$6$", "$y$", "$argon2id$"] {
            assert_eq!(error(&format!("{lock}{}", sample(start))), HashError::Locked, "{lock}");
        }
    }
    let long = sample("$pbkdf2-sha512$").replace("sha512", "sha256");
    assert!(error(&long).to_string().ends_with("is 64 bytes, where this spelling has 32"));
}

#[test]
fn better_auth_takes_every_form_of_a_password_for_one() {
    let sample = samples().into_iter().rfind(|sample| sample.producer == "better-auth").unwrap();
    assert!(accepts(&sample.hash, "fianc\u{e9}e A".as_bytes()));
    assert!(!accepts(&sample.hash, b"fianc\xe9e A"));
}

#[test]
fn costs_are_accepted_up_to_their_limits() {
    let limits = [
        (Stretch::argon2id(2 << 20, 8, 4), Stretch::argon2id((2 << 20) + 1, 1, 4)),
        (Stretch::argon2id(1 << 20, 16, 1), Stretch::argon2id(1 << 20, 17, 1)),
        (Stretch::argon2id(16, 1, 2), Stretch::argon2id(15, 1, 2)),
        (Stretch::scrypt(21, 8, 8), Stretch::scrypt(22, 8, 1)),
        (Stretch::scrypt(1, 1024, 1024), Stretch::scrypt(u32::MAX, 1024, 1024)),
        (Stretch::bcrypt(18), Stretch::bcrypt(19)),
        (Stretch::pbkdf2(20_000_000), Stretch::pbkdf2(20_000_001)),
        (Stretch::pbkdf2(1), Stretch::pbkdf2(0)),
    ];
    for (within, beyond) in limits {
        assert!(within.is_ok() && matches!(beyond, Err(HashError::Unsupported(_))), "{within:?}");
    }
}
