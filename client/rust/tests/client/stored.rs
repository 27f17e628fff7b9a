//! What client/conformance does not ask of a column with records and old hashes in it.

use crate::fixtures::{PASSWORD, escrow_key, records};
use crate::server::Server;

#[tokio::test]
async fn a_framework_is_not_told_to_enrol_at_the_cost_of_escrow_or_the_format() {
    let server = Server::start().await;
    server.state().latest = 2;
    let full =
        server.builder().per_account().escrow_key(escrow_key().public_key()).build().unwrap();
    let bare = server.client();
    for text in records() {
        assert_eq!(bare.needs_rehash(&text).await, Ok(true));
        let has_more = text.contains("$esc=") || text.contains("$bh2$");
        assert_eq!(bare.should_reenrol(&text).await, Ok(!has_more), "{text}");
        assert_eq!(full.should_reenrol(&text).await, Ok(!text.starts_with("bh")));
    }
    let current = full.enrol(PASSWORD).await.unwrap().to_string();
    assert_eq!(full.should_reenrol(&current).await, Ok(false));
}

#[tokio::test]
async fn a_bare_check_makes_one_request_at_most() {
    let server = Server::start().await;
    let client = server.builder().per_account().build().unwrap();
    let text =
        records().into_iter().find(|it| it.contains("old=bcrypt") && it.contains("$esc=")).unwrap();
    let hash = text.parse::<blindhash_client::Record>().unwrap().unblind(&escrow_key()).unwrap();
    for (stored, requests) in [(hash.expose(), 0), (&*text, 2)] {
        assert_eq!(client.matches(PASSWORD, stored).await, Ok(true));
        assert_eq!(client.matches(b"wrong", stored).await, Ok(false));
        assert_eq!(server.state().paths.len(), requests);
    }
}
