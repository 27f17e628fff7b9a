use std::num::NonZero;
use std::time::Duration;

use blindhash_client::{Builder, Error, Hash1, Hash2, MAX_PASSWORD_BYTES, Stretch, Verdict};

use crate::fixtures::{PASSWORD, cheap_stretches, escrow_key};
use crate::server::{APP_ID, Fault, Server, hmac};

/// A builder for each way to pre-hash a new password.
pub(crate) fn builders(server: &Server) -> Vec<Builder> {
    let stretched = cheap_stretches().into_iter().flat_map(|stretch| {
        [
            server.builder().stretch_before(stretch.clone()),
            server.builder().stretch_concurrently(stretch),
        ]
    });
    stretched.chain([server.builder()]).collect()
}

#[tokio::test]
async fn every_byte_of_a_new_password_counts() {
    let server = Server::start().await;
    let password = [&b"a\0"[..], &[0xff; 100]].concat();
    for builder in builders(&server) {
        let stored = builder.build().unwrap().enrol(&password).await.unwrap().to_string();
        // The record says how to check it, whatever the checking client's settings are.
        let (client, record) = (server.client(), stored.parse().unwrap());
        let verdict = client.verify(&password, &record).await.unwrap();
        assert!(matches!(verdict, Verdict::Match { replacement: None, .. }), "{stored}");
        for wrong in [&password[..101], &password[..72], b"a", b""] {
            assert_eq!(client.verify(wrong, &record).await, Ok(Verdict::Mismatch), "{stored}");
        }
    }
}

#[tokio::test]
async fn unicode_forms_are_different_passwords() {
    let client = Server::start().await.client();
    let record = client.enrol("caf\u{e9}".as_bytes()).await.unwrap();
    assert!(client.verify("caf\u{e9}".as_bytes(), &record).await.unwrap().is_match());
    assert!(!client.verify("cafe\u{301}".as_bytes(), &record).await.unwrap().is_match());
}

#[tokio::test]
async fn a_match_at_an_old_version_carries_its_replacement() {
    let server = Server::start().await;
    for builder in builders(&server) {
        server.state().latest = 1;
        let client = builder.escrow_key(escrow_key().public_key()).build().unwrap();
        let old = client.enrol(PASSWORD).await.unwrap();
        server.state().latest = 3;
        assert_eq!(client.verify(b"wrong", &old).await, Ok(Verdict::Mismatch));
        let new = client.verify(PASSWORD, &old).await.unwrap().replacement().unwrap().clone();
        assert_eq!((old.version(), new.version()), (1, 3));
        let verdict = client.verify(PASSWORD, &new).await.unwrap();
        assert!(verdict.is_match() && verdict.replacement().is_none());
        assert_eq!(client.reblind(&old, &escrow_key()).await.as_ref(), Ok(&new));
        assert_eq!(new.unblind(&escrow_key()).unwrap().verify(PASSWORD), Ok(true));
    }
}

#[tokio::test]
async fn a_plain_record_is_salted_and_fits_128_characters() {
    let server = Server::start().await;
    server.state().latest = u32::MAX;
    let client = server.client();
    let record = client.enrol(PASSWORD).await.unwrap();
    assert_eq!(record.to_string().len(), 128);
    assert_ne!(record, client.enrol(PASSWORD).await.unwrap());
}

#[tokio::test]
async fn djangos_form_is_written_on_request_and_never_lost() {
    let server = Server::start().await;
    let key = escrow_key();
    let plain = server.builder().escrow_key(key.public_key()).build().unwrap();
    let django = server.builder().for_django().build().unwrap();
    let bare = plain.enrol(PASSWORD).await.unwrap();
    assert!(bare.to_string().starts_with("$bh1$"));
    let enrolled = django.enrol(PASSWORD).await.unwrap();
    let wrapped = django.wrap(&bare.unblind(&key).unwrap()).await.unwrap();
    let moved = django.reblind(&bare, &key).await.unwrap();
    server.state().latest += 1;
    let renewed = plain.verify(PASSWORD, &enrolled).await.unwrap().replacement().unwrap().clone();
    for record in [enrolled, wrapped, moved, renewed] {
        let text = record.to_string();
        assert!(text.starts_with("bh$bh1$"), "{text}");
        assert!(plain.verify(PASSWORD, &text.parse().unwrap()).await.unwrap().is_match());
    }
}

#[tokio::test]
async fn another_apps_record_is_an_error_and_not_a_wrong_password() {
    let server = Server::start().await;
    let record = server.client().enrol(PASSWORD).await.unwrap();
    let other = server.builder_for(&"ab".repeat(64)).build().unwrap();
    assert_eq!(other.verify(PASSWORD, &record).await, Err(Error::OtherApp));
}

#[tokio::test]
async fn an_unknown_user_makes_the_same_request_and_fails_the_same_way() {
    let server = Server::start().await;
    let client = server.builder().stretch_before(Stretch::bcrypt(4).unwrap()).build().unwrap();
    let record = client.enrol(PASSWORD).await.unwrap();
    assert_eq!(client.verify_unknown(PASSWORD).await, Ok(Verdict::Mismatch));
    assert_eq!(client.verify_unknown_like(PASSWORD, &record).await, Ok(Verdict::Mismatch));
    // Only bcrypt gives a Hash1 of 23 bytes, so each call stretched.
    let digits = |path: &String| path.split('/').nth(2).unwrap().len();
    assert_eq!(server.state().paths.iter().map(digits).collect::<Vec<_>>(), [46; 3]);

    server.state().fault = Some(Fault::Reply(500, "Internal Timeout".into()));
    let error = client.verify(PASSWORD, &record).await.unwrap_err();
    assert_eq!(client.verify_unknown(PASSWORD).await, Err(error));
}

#[tokio::test]
async fn the_lower_level_gives_salt2_hash2_and_the_version() {
    let server = Server::start().await;
    server.state().latest = 2;
    let (client, salt1) = (server.client(), [9; 16]);
    let hash1 = Hash1::from_password(&salt1, PASSWORD).unwrap();
    assert_eq!(hash1.expose(), hmac(&salt1, PASSWORD));

    let answer = client.blind(&hash1, Some(1)).await.unwrap();
    let key = [base16ct::lower::decode_vec(APP_ID).unwrap(), vec![0, 0, 0, 1]].concat();
    let salt2 = hmac(&key, hash1.expose());
    assert_eq!((answer.requested.version, answer.requested.salt2.expose()), (1, &salt2));
    assert_eq!(answer.requested.hash2, Hash2::new(hmac(&salt2, hash1.expose())));
    let latest = client.blind(&hash1, None).await.unwrap();
    assert_eq!(answer.newer.unwrap().hash2, latest.requested.hash2);
    assert!(latest.newer.is_none());

    assert!(Hash1::new(&[0; 15]).is_err() && Hash1::new(&[0; 65]).is_err());
    assert!(Hash1::from_password(&[0; 15], PASSWORD).is_err());
}

#[tokio::test]
async fn a_password_has_a_limit() {
    let client = Server::start().await.client();
    let password = [b'x'; MAX_PASSWORD_BYTES + 1];
    let record = client.enrol(&password[1..]).await.unwrap();
    assert_eq!(client.enrol(&password).await, Err(Error::PasswordTooLong));
    assert_eq!(client.verify(&password, &record).await, Err(Error::PasswordTooLong));
}

/// The runtime has one thread, and the server is on it.
#[tokio::test]
async fn stretching_leaves_the_runtime_free() {
    let server = Server::start().await;
    let slow = Stretch::pbkdf2(400_000).unwrap();
    for (builder, requests) in [
        (server.builder().stretch_before(slow.clone()), 0),
        (server.builder().stretch_concurrently(slow), 1),
    ] {
        let client = builder.stretch_threads(NonZero::<usize>::MIN).build().unwrap();
        server.state().paths.clear();
        let enrolment = tokio::spawn(async move { client.enrol(PASSWORD).await });
        tokio::time::sleep(Duration::from_millis(1)).await;
        while server.state().paths.len() < requests {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        assert_eq!((server.state().paths.len(), enrolment.is_finished()), (requests, false));
        enrolment.await.unwrap().unwrap();
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_blocking_client_works_from_any_thread() {
    let server = Server::start().await;
    let client = server.builder().stretch_concurrently(Stretch::bcrypt(4).unwrap());
    let client = client.build_blocking().unwrap();
    // This thread belongs to a runtime, and the others to none.
    let record = client.enrol(PASSWORD).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| assert!(client.verify(PASSWORD, &record).unwrap().is_match()));
        scope.spawn(|| assert_eq!(client.verify(b"wrong", &record), Ok(Verdict::Mismatch)));
        scope.spawn(|| assert_eq!(client.verify_unknown(PASSWORD), Ok(Verdict::Mismatch)));
    });
}
