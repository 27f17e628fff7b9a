//! Seeded mutations of real records and hashes.

use blindhash_client::{OldHash, Record};
use fastrand::Rng;

use crate::fixtures::{escrow_key, records, samples};
use crate::server::Server;

fn mutate(rng: &mut Rng, text: &str) -> String {
    let pieces = ["", "$", ":", ",", "=", "0", "1", "9", "A", "z", ".", " ", "é", "4294967295"];
    let mut chars: Vec<char> = text.chars().collect();
    for _ in 0..rng.usize(1..=2) {
        // The structure is near the start.
        let reach = if rng.bool() { chars.len().min(48) } else { chars.len() };
        let start = rng.usize(..=reach);
        let end = chars.len().min(start + rng.usize(..3));
        chars.splice(start..end, rng.choice(pieces).unwrap().chars());
    }
    chars.into_iter().collect()
}

#[test]
fn a_record_that_parses_has_one_spelling() {
    let (mut rng, records) = (Rng::with_seed(1), records());
    let mut parsed = 0;
    for _ in 0..50_000 {
        let original = rng.choice(&records).unwrap();
        let text = mutate(&mut rng, original);
        if let Ok(record) = text.parse::<Record>() {
            assert_eq!(record.to_string(), text.trim());
            parsed += 1;
        }
    }
    assert!(parsed > 1000, "{parsed}");
}

#[tokio::test]
async fn a_hash_that_parses_makes_a_record_that_gives_it_back() {
    let server = Server::start().await;
    let client = server.builder().escrow_key(escrow_key().public_key()).build().unwrap();
    let (mut rng, samples) = (Rng::with_seed(2), samples());
    let mut parsed = 0;
    for _ in 0..6000 {
        let original = &rng.choice(&samples).unwrap().hash;
        let text = mutate(&mut rng, original);
        let Ok(hash) = text.parse::<OldHash>() else { continue };
        let record = client.wrap(&hash).await.unwrap();
        assert_eq!(record.to_string().parse().as_ref(), Ok(&record), "{text}");
        assert_eq!(record.unblind(&escrow_key()).unwrap().expose(), text);
        parsed += 1;
    }
    assert!(parsed > 300, "{parsed}");
}

#[tokio::test]
async fn the_longest_hash_makes_a_record_within_the_limit() {
    let server = Server::start().await;
    let client = server.builder().escrow_key(escrow_key().public_key()).build().unwrap();
    let text = format!("pbkdf2:sha1:1${}${}", "s".repeat(1024), "0".repeat(40));
    let hash = format!("{text:0$}", OldHash::MAX_BYTES).parse().unwrap();
    let record = client.wrap(&hash).await.unwrap();
    assert_eq!(record.to_string().parse(), Ok(record));
}
