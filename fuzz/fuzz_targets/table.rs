//! An export is split into rows, and no byte of it is lost, doubled or moved.

#![no_main]

use std::num::NonZero;

use blindhash_migrate::{Column, Options, split};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = Options::default();
    options.only.push(("id".into(), "1".into()));
    let names = ["password", "a.password"].map(|name| Column::Named(name.into()));
    for column in names.into_iter().chain([Column::Numbered(NonZero::<usize>::MIN)]) {
        if let Ok([same, changed]) = split(bytes, &column, &options, "$new,\"value") {
            assert!(same == bytes, "the rows are not the file");
            let marks = |text: &[u8]| text.iter().filter(|&&byte| byte == b'$').count();
            assert!(changed == bytes || marks(&changed) > 0, "a row changed, and has no new value");
        }
    }
});
