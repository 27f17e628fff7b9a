//! Drives each language's client through the data in this package. README.md describes both.

#![allow(clippy::unwrap_used)]

mod adapter;
mod cases;
mod exchange;
mod fixed;
#[allow(dead_code)]
#[path = "../../../rust/tests/client/fixtures.rs"]
mod fixtures;
#[allow(dead_code)]
#[path = "../../../rust/tests/client/server.rs"]
mod server;
mod service;

macro_rules! suite {
    ($language:ident $(, $needs:meta)?) => {
        mod $language {
            const LANGUAGE: &str = stringify!($language);

            #[test]
            $(#[$needs])?
            fn verifies_every_fixed_record_and_keeps_its_connections() {
                crate::fixed::records(LANGUAGE);
            }

            #[test]
            $(#[$needs])?
            fn verifies_every_old_hash_as_it_is_and_wrapped() {
                crate::fixed::old_hashes(LANGUAGE);
            }

            #[test]
            $(#[$needs])?
            fn answers_every_case() {
                crate::cases::run(LANGUAGE);
            }
        }
    };
}

suite!(rust);
suite!(python, ignore = "needs the package that client/python/test installs");
suite!(node, ignore = "needs the addon that client/node/test builds");
suite!(php, ignore = "needs php, with curl and sodium");

#[test]
#[ignore = "needs every language's client"]
fn each_language_verifies_what_the_others_enrolled() {
    let languages = std::env::var("CONFORMANCE_LANGUAGES").unwrap_or("rust,python,node,php".into());
    exchange::run(&languages.split(',').collect::<Vec<_>>());
}
