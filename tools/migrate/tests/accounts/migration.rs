use std::fs;

use serde_json::Value;

use crate::operator::{BCRYPT, BCRYPT_PASSWORD, Operator, SEAL, UNSEAL};

pub(crate) const PRODUCED: &str =
    include_str!("../../../../client/rust/tests/fixtures/old_hashes.jsonl");

#[test]
fn every_producers_hash_verifies_when_blinded_and_comes_back_identical() {
    let mut operator = Operator::start();
    let lines = PRODUCED.split_inclusive('\n');
    let produced: String = lines.filter(|line| !line.contains("needs_scheme")).collect();
    operator.write("in.jsonl", &produced);
    let blind = "migrate blind --in in.jsonl --out blinded.jsonl --column hash";
    let run = operator.run(&format!("{blind} {SEAL}"));
    let summary = run.expect(0, "blinded: wordpress").stdout;

    let (client, blinded) = (operator.client(), operator.read("blinded.jsonl"));
    assert_eq!(blinded.lines().count(), produced.lines().count());
    let mut longest = 0;
    for line in blinded.lines() {
        let row: Value = serde_json::from_str(line).unwrap();
        let [password, stored] = ["password", "hash"].map(|key| row[key].as_str().unwrap());
        let record = stored.parse().unwrap();
        assert!(client.verify(password.as_bytes(), &record).unwrap().is_match(), "{line}");
        assert!(!client.verify(&password.as_bytes()[1..], &record).unwrap().is_match(), "{line}");
        longest = longest.max(stored.len());
    }
    assert!(summary.contains(&format!("has {longest} characters")), "{summary}");

    operator.stop_server();
    let unblind = "migrate unblind --in blinded.jsonl --out back.jsonl --column hash";
    operator.run(&format!("{unblind} {UNSEAL}")).expect(0, "unblinded: wordpress");
    assert_eq!(operator.read("back.jsonl"), produced);
    assert_eq!(operator.read("in.jsonl"), produced);
    assert_eq!(["blinded.jsonl", "back.jsonl"].map(|name| operator.mode(name)), [0o600; 2]);
}

#[test]
fn a_mixed_column_is_taken_row_by_row() {
    let operator = Operator::start();
    let (record, md5) = (operator.enrol("", "x"), "5f4dcc3b5aa765d61d8327deb882cf99");
    let locked = format!("!{BCRYPT}");
    let cells =
        [BCRYPT, "", "NULL", "\\N", "!aB3", "hunter2", md5, &record, &locked, &BCRYPT[..59]];
    let rows: String = cells.iter().map(|cell| format!("x,{cell}\n")).collect();
    operator.write("in.csv", format!("Our users\n\nname,Password\n{rows}"));

    let run = operator.migrate("blind", "in.csv", "out.csv", "").expect(1, "there is no way back");
    assert_eq!(
        run.stdout,
        "row 6 (line 9): it is not a hash in any known scheme\n\
         row 7 (line 10): it is bare hex, which does not say what made it (32 digits); \
         name it with --scheme\n\
         row 9 (line 12): it is locked with `!`, and what follows may be a hash\n\
         row 10 (line 13): the hash is damaged or cut short\n\
         rows written to out.csv: 10\n   \
         1 blinded: bcrypt-2y\n   \
         1 skipped: already blinded\n   \
         4 skipped: no password\n   \
         4 not blinded: copied unchanged, and listed above\n\
         the longest new value has 158 characters: the column must hold it\n"
    );
    let (output, wrapped) = (operator.read("out.csv"), operator.cell("out.csv", 3));
    assert_eq!(output.replacen(&wrapped, BCRYPT, 1), operator.read("in.csv"));

    operator
        .migrate("blind", "out.csv", "again.csv", "--scheme sha1,md5")
        .expect(1, "1 blinded: md5");
    assert_eq!(operator.cell("again.csv", 3), wrapped);
    operator.verify(&operator.cell("again.csv", 9), "password").expect(0, "match");
}

#[test]
fn excels_unicode_text_comes_back_byte_for_byte() {
    let operator = Operator::start();
    let text = format!("\u{feff}Name\tPASSWORD\r\n\"Zoë, 😀\"\t{BCRYPT}\r\n\t\r\n");
    let input: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    operator.write("in.txt", &input);
    operator.migrate("blind", "in.txt", "out.txt", SEAL).expect(0, "1 blinded");
    operator.migrate("unblind", "out.txt", "back.txt", UNSEAL).expect(0, "1 unblinded");
    assert_eq!(fs::read(operator.path("back.txt")).unwrap(), input);
}

#[test]
fn reblinding_moves_to_the_latest_version_and_then_to_a_new_app() {
    let mut operator = Operator::start();
    let [sealed, bare] = [SEAL, ""].map(|flags| operator.enrol(flags, BCRYPT_PASSWORD));
    operator.write("in.csv", format!("id,password\n1,{BCRYPT}\n2,{sealed}\n3,{bare}\n"));
    operator.migrate("blind", "in.csv", "v1.csv", SEAL).expect(0, "2 skipped: already blinded");
    operator.migrate("reblind", "v1.csv", "same.csv", UNSEAL).expect(0, "already up to date");
    assert_eq!(operator.read("same.csv"), operator.read("v1.csv"));

    let reblind = |operator: &Operator, from, to| {
        let left = "row 3 (line 4): the record was made without escrow";
        operator.migrate("reblind", from, to, UNSEAL).expect(1, left);
        for record in [1, 2].map(|line| operator.cell(to, line)) {
            assert_eq!(operator.verify(&record, BCRYPT_PASSWORD).expect(0, "match").stdout, "");
            operator.verify(&record, "wrong").expect(1, "no match");
        }
        assert_eq!(operator.cell(to, 3), bare);
    };
    operator.grow_and_upgrade();
    reblind(&operator, "v1.csv", "v2.csv");
    operator.switch_to_a_new_app();
    reblind(&operator, "v2.csv", "moved.csv");
    operator.verify(&bare, BCRYPT_PASSWORD).expect(2, "another AppID");
}
