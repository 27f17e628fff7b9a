//! The runbook's "A stolen database", played through.

use blindhash_client::{Builder, Client, Error, Record, Verdict, blocking};
use blindhash_testkit::{Run, Site, wait_until};

use crate::operator::{BCRYPT, BCRYPT_PASSWORD, Operator, SEAL, UNSEAL};

const LIMIT: usize = 6;

fn token(operator: &Operator, name: &str) -> String {
    operator.json(&format!("app token create acme/web {name}"))["token"].as_str().unwrap().into()
}

fn client(operator: &Operator, token: &str) -> blocking::Client {
    operator.builder().token(token).per_account().build_blocking().unwrap()
}

/// How many wrong guesses get an answer, and the error that ends them.
fn guess(ask: impl Fn(&[u8]) -> Result<Verdict, Error>) -> (usize, Option<Error>) {
    let results = (0..50).map(|n| ask(format!("guess {n}").as_bytes()));
    let (answers, errors): (Vec<_>, Vec<_>) = results.partition(Result::is_ok);
    assert!(answers.iter().all(|verdict| *verdict == Ok(Verdict::Mismatch)));
    (answers.len(), errors.into_iter().find_map(Result::err))
}

fn is_refused(result: Result<Verdict, Error>, words: &str) -> bool {
    matches!(result, Err(Error::Refused { reason, .. }) if reason.contains(words))
}

#[test]
fn a_thief_with_the_table_and_the_app_id_gets_few_guesses_and_is_shut_out() {
    let operator = Operator::start();
    operator.write("users.csv", format!("name,password\nann,{BCRYPT}\n"));
    operator.migrate("blind", "users.csv", "blinded.csv", SEAL).expect(0, "1 blinded");
    let (cara, bob) = (operator.enrol(SEAL, "cara's"), operator.enrol("", "bob's"));
    operator
        .write("table.csv", format!("{}cara,bh{cara}\nbob,{bob}\n", operator.read("blinded.csv")));

    // An old dump, the AppID and a token are stolen. Nothing limits the thief yet.
    let first = token(&operator, "first");
    let (old_dump, thief) =
        (operator.cell("table.csv", 1).parse::<Record>().unwrap(), operator.builder());
    let thief = thief.token(&first).build_blocking().unwrap();
    assert_eq!(guess(|password| thief.verify(password, &old_dump)), (50, None));

    // Records with escrow move at once, and the others at their next login.
    operator.ok(&format!("app set acme/web --account-limit {LIMIT}/1h"));
    let reblind = format!("{UNSEAL} --per-account");
    operator.migrate("reblind", "table.csv", "moved.csv", &reblind).expect(1, "1 not reblinded");
    let (ann, cara) = (operator.cell("moved.csv", 1), operator.cell("moved.csv", 2));
    assert!(ann.starts_with("$bh2$") && cara.starts_with("bh$bh2$"));
    assert_eq!(operator.verify(&bob, "bob's").expect(0, "match").stdout, "");
    let bob = operator.verify(&format!("{bob} --per-account"), "bob's").expect(0, "$bh2$").stdout;
    operator.ok("app set acme/web --require-account on");
    let right = BCRYPT_PASSWORD.as_bytes();
    wait_until("the old dump is useless", || is_refused(thief.verify(right, &old_dump), "Account"));
    let relabelled: Record = old_dump.to_string().replace("$bh1$", "$bh2$").parse().unwrap();
    assert_eq!(thief.verify(right, &relabelled), Ok(Verdict::Mismatch));

    // With a new dump, the thief gets a few guesses at each account, and then not even the right one.
    let new_dump: Record = bob.parse().unwrap();
    let (answered, error) = guess(|password| thief.verify(password, &new_dump));
    assert!((1..=LIMIT).contains(&answered) && error.unwrap().is_account_limit());
    assert!(thief.verify(b"bob's", &new_dump).unwrap_err().is_account_limit());
    operator.verify(&bob, "bob's").expect(2, "busy: Account Limit Exceeded");

    // A new token shuts the thief out, and no record changes.
    let second = token(&operator, "second");
    operator.ok("app set acme/web --require-token on");
    operator.ok("app token revoke acme/web first");
    let ann: Record = ann.parse().unwrap();
    wait_until("the thief is out", || is_refused(thief.verify(right, &ann), "Token Rejected"));
    assert!(is_refused(operator.client().verify(right, &ann), "Needs A Token"));
    assert_eq!(client(&operator, &second).verify(right, &ann).unwrap().replacement(), None);
    assert!(client(&operator, &second).verify(right, &ann).unwrap().is_match());
    let mut login = operator.command(&format!("password verify {cara}"));
    login.env("BLINDHASH_TOKEN", &second);
    Run::of(login, b"cara's").expect(0, "match");

    operator.migrate("unblind", "moved.csv", "back.csv", UNSEAL).expect(1, "");
    assert_eq!(operator.cell("back.csv", 1), BCRYPT);
}

#[test]
fn an_unknown_name_meets_the_limit_as_a_real_one_does_and_no_other_server_is_asked() {
    let mut operator = Operator::start();
    let record: Record = operator.enrol(&format!("--per-account {SEAL}"), "right").parse().unwrap();
    operator.ok(&format!("app set acme/web --account-limit {LIMIT}/1h --require-account on"));
    operator.stop_server();
    operator.start_server();
    let second = Site::start_server(&operator, "");
    let build = |builder: Builder| -> blocking::Client {
        builder
            .fallback_url(&format!("https://{}", second.address))
            .per_account()
            .build_blocking()
            .unwrap()
    };
    let [one, another] = [(); 2].map(|()| build(operator.builder()));

    let real = guess(|password| one.verify(password, &record));
    let unknown = guess(|password| one.verify_unknown_named(b"nobody", password));
    for (answered, error) in [real, unknown] {
        assert!(answered == LIMIT && error.unwrap().is_account_limit());
    }
    assert!(another.verify_unknown_named_like(b"nobody", b"", &record).is_err());
    assert_eq!(another.verify_unknown_named(b"nobody else", b""), Ok(Verdict::Mismatch));
    assert_eq!(guess(|password| one.verify_unknown(password)), (50, None));
    assert_eq!(second.metric("blindhash_server_app_events_total"), 0.0);

    // A migration leaves a locked account for later, and does not wait an hour for it.
    operator.write("in.csv", format!("name,password\nann,{record}\n"));
    let flags = format!("{UNSEAL} --per-account");
    operator.migrate("reblind", "in.csv", "out.csv", &flags).expect(1, "at its limit of guesses");
    operator.migrate("reblind", "in.csv", "old.csv", UNSEAL).expect(2, "Needs An Account");
    let error = Client::builder("https://a", &operator.app_id).token("a b").build().unwrap_err();
    assert!(error.to_string().contains("app token create"));
}
