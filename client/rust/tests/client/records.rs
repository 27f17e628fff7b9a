use blindhash_client::{Record, RecordError};

use crate::fixtures::{PASSWORD, escrow_key, records};
use crate::server::Server;

#[tokio::test]
async fn fixed_records_stay_readable() {
    let client = Server::start().await.client();
    for text in records() {
        let record: Record = text.parse().unwrap();
        assert_eq!(record.to_string(), text);
        assert!(client.verify(PASSWORD, &record).await.unwrap().is_match(), "{text}");
        assert!(!client.verify(b"wrong", &record).await.unwrap().is_match(), "{text}");
        if text.contains("$esc=") {
            assert_eq!(record.unblind(&escrow_key()).unwrap().verify(PASSWORD), Ok(true));
            assert_eq!(client.reblind(&record, &escrow_key()).await, Ok(record));
        }
    }
}

#[test]
fn a_record_cut_short_never_parses_and_a_padded_one_does() {
    for text in records() {
        assert!((0..text.len()).all(|end| text[..end].parse::<Record>().is_err()), "{text}");
        assert_eq!(format!("{text}   \n").parse::<Record>().unwrap().to_string(), text);
    }
}

#[test]
fn each_fault_has_its_error() {
    let text = records().into_iter().find(|text| text.contains("pre=bcrypt-sha256:4")).unwrap();
    let error = |from, to: &str| text.replacen(from, to, 1).parse::<Record>().unwrap_err();
    assert_eq!(error("$bh1", "$2b"), RecordError::NotARecord);
    assert_eq!(error("$bh1", "$bh3"), RecordError::Newer);
    assert_eq!(error("bcrypt-sha256", "balloon"), RecordError::Newer);
    assert_eq!(error("$1$", "$0$"), RecordError::Damaged);
    assert_eq!(error("$1$", "$01$"), RecordError::Damaged);
    assert_eq!(error("$1$", "$4294967296$"), RecordError::Damaged);
    assert_eq!(error("pre=", &"x".repeat(Record::MAX_BYTES)), RecordError::TooLong);
    assert!(error(":4$", ":31$").to_string().ends_with("bcrypt's cost must be from 4 to 18"));
}

#[tokio::test]
async fn a_login_moves_a_record_to_its_account_only_when_asked_and_never_back() {
    let server = Server::start().await;
    let (plain, per_account) = (server.client(), server.builder().per_account().build().unwrap());
    let all = records();
    for text in all.iter().filter(|text| text.starts_with("$bh1$") && !text.contains("$esc=")) {
        for prefix in ["", "bh"] {
            let record: Record = format!("{prefix}{text}").parse().unwrap();
            assert_eq!(plain.verify(PASSWORD, &record).await.unwrap().replacement(), None);
            assert_eq!(per_account.verify(b"wrong", &record).await.unwrap().replacement(), None);
            let verdict = per_account.verify(PASSWORD, &record).await.unwrap();
            let moved = verdict.replacement().unwrap();
            assert!(moved.is_per_account() && all.contains(&moved.to_string()), "{moved}");
            assert!(moved.to_string().starts_with(&format!("{prefix}$bh2$")));
        }
    }
    let record = per_account.enrol(PASSWORD).await.unwrap();
    server.state().latest = 2;
    let verdict = plain.verify(PASSWORD, &record).await.unwrap();
    let newer = verdict.replacement().unwrap();
    assert!(newer.is_per_account() && plain.verify(PASSWORD, newer).await.unwrap().is_match());
}
