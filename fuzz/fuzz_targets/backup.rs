//! A backup that is accepted reads the same once it is written again. The input is tried as it is,
//! and with its checksum put right.

#![no_main]

use blindhash_registry::Backup;
use serde_json::{Value, json};
use sha2::{Digest, Sha512};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files = vec![bytes.to_vec()];
    if let Ok(Value::Object(mut file)) = serde_json::from_slice(bytes)
        && let Some(records) = file.get_mut("records")
    {
        records.sort_all_objects();
        let sha512 = base16ct::lower::encode_string(&Sha512::digest(records.to_string()));
        file.insert("sha512".into(), json!(sha512));
        files.push(Value::Object(file).to_string().into());
    }
    for (backup, _) in files.iter().flat_map(|file| Backup::read(&file[..])) {
        assert!(backup.contents.apps.values().all(|app| app.latest().0 > 0));
        let again = Backup::parse(&backup.render()).expect("what we write can be read");
        assert!(again.contents == backup.contents && again.changes == backup.changes);
    }
});
