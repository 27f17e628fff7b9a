use std::fs;

use crate::operator::{BCRYPT, Operator, SEAL};

#[test]
fn a_mistake_is_named_and_leaves_nothing_behind() {
    let mut operator = Operator::start();
    let table = format!("id,password\n1,{BCRYPT}\n");
    operator.write("in.csv", &table);
    operator.write("in.jsonl", format!("{{\"hash\":\"{BCRYPT}\"}}\n"));
    operator.write("renamed.csv", table.replace("password", "hash"));
    operator.migrate("blind", "in.csv", "blinded.csv", SEAL).expect(0, "1 blinded");
    operator.run("escrow keygen --out other").expect(0, "other.key");

    for (action, input, flags, words) in [
        ("blind", "absent.csv", "", "cannot read absent.csv"),
        ("blind", "renamed.csv", "", "its columns are: id, hash"),
        ("blind", "in.jsonl", "", "no row has a top-level key named `password`"),
        ("blind", "in.csv", "--escrow-key escrow.key", "it is the escrow secret key"),
        ("blind", "in.csv", "--escrow-from-server", "publishes no escrow key"),
        ("blind", "in.csv", "--concurrency 513", "at most 512"),
        ("unblind", "blinded.csv", "--escrow-key escrow.pub", "looks like the escrow public key"),
        ("reblind", "in.csv", "--escrow-key escrow.key", "no value in that column is a blinded"),
        ("unblind", "blinded.csv", "--escrow-key other.key", "opens none of the records"),
    ] {
        operator.migrate(action, input, "out.csv", flags).expect(2, words);
        assert!(!operator.path("out.csv").exists() && !operator.path("out.csv.partial").exists());
    }
    operator.migrate("blind", "in.csv", "in.csv", "").expect(2, "never overwritten");
    assert_eq!(operator.read("in.csv"), table);

    operator.app_id = "ab".repeat(64);
    operator.migrate("blind", "in.csv", "out.csv", "").expect(2, "AppID Not Found");
    operator.stop_server();
    operator.migrate("blind", "in.csv", "out.csv", "").expect(2, "unavailable");
    assert!(!operator.path("out.csv.partial").exists());
}

#[test]
fn a_key_pair_is_private_and_never_replaced() {
    let operator = Operator::start();
    assert_eq!(operator.mode("escrow.key"), 0o600);
    let public = operator.read("escrow.pub");
    fs::remove_file(operator.path("escrow.key")).unwrap();
    operator.run("escrow keygen --out escrow").expect(2, "escrow.pub already exists");
    assert_eq!(operator.read("escrow.pub"), public);
    assert!(!operator.path("escrow.key").exists());
}

#[test]
fn a_record_that_the_shell_or_a_column_damaged_is_an_error() {
    let operator = Operator::start();
    let record = operator.enrol("", "secret");
    operator.verify(&record[..100], "secret").expect(2, "cut short");
    operator.verify(&record[9..], "secret").expect(2, "single quotes");
}
