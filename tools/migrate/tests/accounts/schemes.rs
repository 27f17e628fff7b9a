//! Hashes that need more than their text, and other forms of records.

use blindhash_testkit::Run;
use serde_json::Value;

use crate::migration::PRODUCED;
use crate::operator::{BCRYPT, BCRYPT_PASSWORD, Operator, SEAL, UNSEAL};

/// MD5 of `correct horse` and then `NaCl`.
const SALTED: &str = "5af3612cb8ad14d34cd17b21ceeb449d";

#[test]
fn a_hash_that_needs_a_name_converts_with_it_and_not_without() {
    let operator = Operator::start();
    let client = operator.client();
    let lines = PRODUCED.lines().filter(|line| line.contains("needs_scheme"));
    for (index, line) in lines.filter(|line| line.contains(BCRYPT_PASSWORD)).enumerate() {
        let row: Value = serde_json::from_str(line).unwrap();
        operator.write("in", line);
        let migrate = |action: &str, input: &str, flags: &str| {
            let out = format!("{action}{index}.{}", flags.len());
            let line = format!("migrate {action} --in {input} --out {out} --column hash {flags}");
            (operator.run(&line), out)
        };
        migrate("blind", "in", SEAL).0.expect(1, "1 not blinded");
        let salt = row.get("salt_column").map_or("", |_| "--salt-column salt_column");
        let flags = format!("{SEAL} {salt} --scheme {}", row["needs_scheme"].as_str().unwrap());
        let (run, blinded) = migrate("blind", "in", &flags);
        run.expect(0, "1 blinded");
        let row: Value = serde_json::from_str(&operator.read(&blinded)).unwrap();
        let record = row["hash"].as_str().unwrap().parse().unwrap();
        assert!(client.verify(BCRYPT_PASSWORD.as_bytes(), &record).unwrap().is_match(), "{line}");
        assert_eq!(operator.read(&migrate("unblind", &blinded, UNSEAL).1), line);
    }
}

#[test]
fn a_salt_in_its_own_column_is_never_overlooked_or_guessed_at() {
    let operator = Operator::start();
    let salts = ["NaCl", "\\x4e61436c", "4e61436c", "TmFDbA==", "Na\\\\Cl", "\\N"];
    let rows: String = salts.iter().map(|salt| format!("{salt},{SALTED}\n")).collect();
    operator.write("in.csv", format!("PasswordSalt,password\n{rows}"));
    let blind = |out: &str, flags: &str| operator.migrate("blind", "in.csv", out, flags);
    let matching = |out: &str| -> Vec<usize> {
        let is_match =
            |&row: &usize| operator.verify(&operator.cell(out, row), BCRYPT_PASSWORD).status == 0;
        (1..=salts.len()).filter(is_match).collect()
    };
    blind("a", "--scheme md5").expect(1, "row 1 (line 2): md5 takes no salt");
    blind("b", "--scheme md5 --no-salt-column").expect(0, "6 blinded: md5");
    blind("c", "--scheme md5 --salt-column passwordsalt").expect(2, "no --scheme takes a salt");
    blind("c", "--scheme joomla --salt-column salt").expect(2, "no column is named `salt`");
    let salted = "--scheme md5-salt-last --salt-column passwordsalt";
    blind("c", &format!("{salted} --scheme md5-salt-first")).expect(1, "it fits both");
    blind("text", salted).expect(1, "row 5 (line 6): its salt has a backslash");
    assert_eq!(matching("text"), [1, 2]);
    for (encoding, row) in [("hex", 3), ("base64", 4)] {
        blind(encoding, &format!("{salted} --salt-encoding {encoding}")).expect(1, "is not");
        assert_eq!(matching(encoding), [row]);
    }
}

#[test]
fn a_salt_is_found_behind_another_and_is_not_taken_for_its_spelling_or_for_the_digest() {
    let operator = Operator::start();
    let blind = |input: &str, flags: &str| {
        operator.write("in", input);
        drop(std::fs::remove_file(operator.path("out")));
        operator.migrate("blind", "in", "out", flags)
    };
    let json = |members: &str| format!("{{{members},\"password\":\"{SALTED}\"}}\n");
    for input in [
        format!("otp_salt,salt,password\n,NaCl,{SALTED}\n"),
        json(r#""otp_salt":null,"salt":"NaCl""#),
    ] {
        blind(&input, "--scheme md5").expect(1, "md5 takes no salt");
    }
    let spellings = [r#""\\x4e61436c""#, r#"{"$binary":"TmFDbA=="}"#, "[78,97,67,108]"];
    let inputs = spellings.map(|salt| json(&format!("\"salt\":{salt}")));
    for input in inputs.iter().chain([&format!("salt,password\n0x4e61436c,{SALTED}\n")]) {
        blind(input, "--scheme md5-salt-last --salt-column salt").expect(1, "looks encoded");
    }

    // MD5 of `correct horse` and then the salt, which could be a digest itself.
    let (salt, digest) = ("ab".repeat(16), "c668d6005f36c175a38ef04849383e07");
    for (text, order) in
        [(format!("{salt}:{digest}"), "last"), (format!("{digest}:{salt}"), "first")]
    {
        let input = format!("id,password\n1,{text}\n");
        blind(&input, "--scheme md5-salt-last").expect(1, "either half could be the digest");
        blind(&input, &format!("{SEAL} --scheme md5-salt-last/digest-{order}"))
            .expect(0, "1 blinded");
        operator.verify(&operator.cell("out", 1), BCRYPT_PASSWORD).expect(0, "match");
        operator.migrate("unblind", "out", order, UNSEAL).expect(0, "1 unblinded");
        assert_eq!(operator.read(order), input);
    }
}

#[test]
fn djangos_form_is_written_and_undone() {
    let operator = Operator::start();
    let plain = operator.enrol(SEAL, BCRYPT_PASSWORD);
    let stretched =
        operator.enrol(&format!("{SEAL} --django --stretch argon2id --cost 8,1,1"), "x");
    let dump = |hashes: [&str; 3]| {
        hashes.map(|hash| format!("{{\"fields\": {{\"password\": \"{hash}\"}}}}\n"))
    };
    let input = dump([&format!("bcrypt${BCRYPT}"), &plain, &stretched]);
    operator.write("in", input.concat());
    let migrate = |line: &str| operator.run(&format!("migrate {line} --column fields.password"));
    operator.migrate("blind", "in", "x", SEAL).expect(1, "give --column fields.password");
    migrate(&format!("blind --in in --out out {SEAL} --django"))
        .expect(0, "lacked Django's prefix");
    assert_eq!(operator.read("out").matches("\"bh$bh1$").count(), 3);
    migrate(&format!("unblind --in out --out back {UNSEAL}")).expect(0, "1 unblinded: bcrypt");
    let back = operator.read("back");
    assert!(back.starts_with(&input[0]) && back.contains("\"argon2$argon2id$v=19$"));
}

#[test]
fn a_record_that_comes_back_from_a_column_of_bytes_is_known() {
    let operator = Operator::start();
    let bytea = |text: &str| text.bytes().fold("\\x".to_owned(), |all, b| format!("{all}{b:02x}"));
    let input = format!("id,password\n1,{}\n", bytea(BCRYPT));
    operator.write("in.csv", &input);
    operator.migrate("blind", "in.csv", "out.csv", SEAL).expect(0, "1 blinded: bcrypt-2y");
    operator
        .write("again.csv", format!("id,password\n1,{}\n", bytea(&operator.cell("out.csv", 1))));
    operator.migrate("unblind", "again.csv", "back.csv", UNSEAL).expect(0, "1 unblinded");
    assert_eq!(operator.read("back.csv"), input);
}

#[test]
fn too_little_memory_is_an_error_for_every_function() {
    let operator = Operator::start();
    let (salt, digest) = ("c2FsdHNhbHQ", "A".repeat(43));
    for hash in [
        format!("$argon2id$v=19$m=2097152,t=1,p=1${salt}${digest}"),
        format!("$scrypt$ln=21,r=8,p=1${salt}${digest}"),
        format!("$y$jGT$saltsalt${}", ".".repeat(43)),
    ] {
        let line = format!("prlimit --as=1500000000 blindhash password verify {hash}");
        Run::of(operator.program(&line), b"x").expect(2, "not enough memory");
    }
}
