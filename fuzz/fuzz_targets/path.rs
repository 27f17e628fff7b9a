//! A path that is accepted is one of the few spellings of what was read from it, and a nonce
//! is hex that the query holds.

#![no_main]

use blindhash_server::{Nonce, Path, Route};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Some(nonce) = Nonce::find(text) {
        assert!(u128::from_str_radix(&format!("0{}", nonce.as_str()), 16).is_ok());
        assert!(format!("&{text}&").contains(&format!("&nonce={}&", nonce.as_str())));
    }
    let Ok(Route { path: Path { app_id, hash1, version }, account, .. }) = Route::parse(text)
    else {
        return assert!(Path::parse(text).is_err());
    };
    // The two routes have no path in common.
    assert_eq!(Path::parse(text).is_ok(), account.is_none());
    assert!(account.is_none() || hash1.is_some());
    let digits = hash1.iter().flat_map(|hash| hash.expose()).map(|byte| format!("{byte:02x}"));
    let start = format!("/{}/{}", *app_id.expose_hex(), digits.collect::<String>());
    let text = text.to_ascii_lowercase();
    let rest = text.strip_prefix(start.trim_end_matches('/')).expect("the fields are as written");
    let rest = account.map_or(rest, |account| {
        let end = format!("/{:032x}", u128::from_be_bytes(account.0));
        let rest = rest.strip_suffix('/').unwrap_or(rest).strip_suffix(&end);
        rest.filter(|version| version.len() > 1).expect("a version and the account are last")
    });
    let number = rest.trim_matches('/').trim_start_matches('0');
    assert_eq!(number, version.map_or(String::new(), |version| version.to_string()));
    assert!(!text.contains("//"));
});
