use crate::operator::Operator;

#[test]
fn the_password_is_standard_input_less_one_line_end() {
    let operator = Operator::start();
    let record = operator.enrol("", "pass word\n");
    assert!(record.len() <= 128);
    for (input, status) in [("pass word", 0), ("pass word\r\n", 0), ("pass word\n\n", 1), ("", 1)] {
        let run = operator.verify(&record, input);
        assert_eq!((run.status, &*run.stdout), (status, ""), "{input:?}");
    }
    operator.run_with_input("password new", "\n").expect(2, "is empty");
    operator.run_with_input("password new", &"x".repeat(4097)).expect(2, "longer than 4096 bytes");
}

#[test]
fn a_record_outlives_growth_and_an_upgrade() {
    let mut operator = Operator::start();
    let old = operator.enrol("--stretch argon2id --cost 64,1,1 --concurrently", "secret");
    operator.grow_and_upgrade();

    let new = operator.verify(&old, "secret").expect(0, "newer version").stdout;
    assert_eq!(new.split('$').nth(3), Some("2"));
    assert_eq!(operator.verify(&new, "secret").expect(0, "match").stdout, "");
    assert_eq!(operator.verify(&old, "wrong").expect(1, "no match").stdout, "");
    operator.verify(&new, "wrong").expect(1, "no match");
}

#[test]
fn an_outage_is_not_a_wrong_password() {
    let mut operator = Operator::start();
    let record = operator.enrol("", "secret");
    operator.stop_server();
    operator.verify(&record, "secret").expect(2, "unavailable");
}

#[test]
fn an_enrolled_record_is_unblinded_to_a_hash_that_needs_no_service() {
    let mut operator = Operator::start();
    let options = [
        ("", "$hmac-sha512$"),
        ("--stretch argon2id --cost 64,1,1", "\"$argon2id$v=19$m=64,t=1,p=1$"),
        ("--stretch scrypt --cost 4,8,1 --concurrently", "\"$scrypt$ln=4,r=8,p=1$"),
        ("--stretch bcrypt --cost 4", "bcrypt_sha256$$2b$04$"),
        ("--stretch pbkdf2 --cost 10", "$pbkdf2-sha512$10$"),
    ];
    let enrol = |(flags, _)| operator.enrol(&format!("--escrow-key escrow.pub {flags}"), "secret");
    operator.write("in.csv", format!("password\n{}\n", options.map(enrol).join("\n")));
    operator.stop_server();

    operator.migrate("unblind", "in.csv", "out.csv", "--escrow-key escrow.key").expect(0, ": 5\n");
    let output = operator.read("out.csv");
    for (index, (_, start)) in options.into_iter().enumerate() {
        let cell = output.lines().nth(index + 1).unwrap();
        assert!(cell.starts_with(start), "{cell}");
        operator.verify(cell.trim_matches('"'), "secret").expect(0, "no service is asked");
        operator.verify(cell.trim_matches('"'), "wrong").expect(1, "no match");
    }
}
