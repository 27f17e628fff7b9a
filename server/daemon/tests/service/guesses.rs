//! The route that names an account, and the limit on guesses at it.

use blindhash_testkit::{Run, Service, known_account_salt2, wait_until};

use crate::accounting::total;
use crate::receivers::Receiver;
use crate::{await_registry, service, set};

const LOCKED: (u16, &str) = (503, "Account Limit Exceeded");

fn path(service: &Service, account: u128, password: u64) -> String {
    format!("{}/0/{account:032x}", service.path(password))
}

#[test]
fn the_route_answers_for_its_account_at_each_version() {
    let service = service("");
    service.site.ok("app upgrade acme/web --reads 8");
    set(&service, "--account-limit 20/1h");
    let (mut https, start) = (service.connect(), service.path(1));
    let right = |account, reads| known_account_salt2(&service.app_id, account, 1, 4, reads);
    let older = https.get(&format!("{start}/1/{:032X}/", 0xabc)).json();
    assert_eq!(older["s2"], right(0xabc, 64));
    assert_eq!(older["new_s2"], right(0xabc, 8));
    assert_eq!(https.get(&path(&service, 2, 1)).json()["s2"], right(2, 8));
    assert_ne!(https.get(&start).json()["s2"], right(0, 8));

    let account = "0".repeat(32);
    for (end, reason) in [
        (format!("0/{}", &account[1..]), "Invalid Path"),
        (format!("0/{}", account.replace('0', "g")), "Invalid Path"),
        (format!("0/{account}/0"), "Invalid Path"),
        (format!("0/{account}//"), "Invalid Path"),
        (format!("/{account}"), "Invalid Version"),
        (format!("3/{account}"), "Version Not Found"),
    ] {
        assert_eq!(https.get(&format!("{start}/{end}")).brief(), (500, reason), "{end}");
    }
}

#[test]
fn past_the_limit_an_account_gets_nothing_and_an_alert_goes_out() {
    let (service, hook) = (service(""), Receiver::http(0));
    set(&service, &format!("--account-limit 5/1h --notify http://{}/", hook.address));
    let mut https = service.connect();
    for password in [0; 30].into_iter().chain([1, 2, 3, 0, 0, 4]) {
        https.get(&path(&service, 1, password)).json();
    }
    hook.wait_for("account_limited");
    for password in [5, 0, 4] {
        let answer = https.get(&path(&service, 1, password));
        assert_eq!(answer.brief(), LOCKED);
        assert!((3000..=3600).contains(&answer.headers["retry-after"].parse::<u32>().unwrap()));
    }
    https.get(&path(&service, 2, 5)).json();

    // Another app's account of the same name is another account.
    let other = service.site.create_app("acme/other --like acme/web");
    set(&service, "--rate 1000");
    https.get(&path(&service, 1, 5).replace(&service.app_id, &other)).json();
    assert_eq!(https.get(&path(&service, 1, 0)).brief(), LOCKED);
    wait_until("the refusals are counted", || total(&service.site, "account_limited") == 4);

    set(&service, "--account-limit 5/1s");
    wait_until("the period ends", || https.get(&path(&service, 1, 6)).status == 200);
}

#[test]
fn requests_at_the_same_moment_neither_pass_the_limit_nor_trip_it() {
    let service = service("");
    set(&service, "--account-limit 7/1h");
    let answered = |account, password: fn(u64) -> u64| {
        let mut connections: Vec<_> = (0..40).map(|_| service.connect()).collect();
        connections.iter_mut().for_each(|https| drop(https.get(&format!("/{}", service.app_id))));
        // With the engine stopped, all are under way before any is answered.
        service.engine.process.signal(blindhash_testkit::Signal::STOP);
        for (https, n) in connections.iter_mut().zip(0..) {
            let path = path(&service, account, password(n));
            https.send(&format!("GET {path} HTTP/1.1\r\nHost: a\r\n\r\n")).unwrap();
        }
        service.engine.process.signal(blindhash_testkit::Signal::CONT);
        connections
            .iter_mut()
            .map(|https| https.receive().unwrap())
            .filter(|it| it.status == 200)
            .count()
    };
    assert_eq!((answered(1, |n| n), answered(2, |_| 0)), (7, 40));
}

#[test]
fn the_counts_show_the_old_route_until_it_is_closed() {
    let service = service("");
    let mut https = service.connect();
    for path in [service.path(1), service.path(2), path(&service, 1, 1)] {
        https.get(&path).json();
    }
    set(&service, "--require-account on");
    assert_eq!(https.get(&service.path(1)).brief(), (500, "AppID Needs An Account"));
    https.get(&path(&service, 1, 1)).json();
    https.get(&format!("/{}", service.app_id)).json();
    let counts =
        || ["authorized", "no_account", "account_rejected"].map(|it| total(&service.site, it));
    wait_until("they are counted", || counts() == [4, 2, 1]);
    set(&service, "--require-account off");
    service.assert_answers(1);
}

#[test]
fn an_operator_finds_the_account_that_an_alert_names_and_frees_it_alone_on_every_server() {
    let (service, hook) = (service(""), Receiver::http(0));
    let (site, second) = (&service.site, service.site.start_server(""));
    site.write("app.id", &service.app_id);
    let run = |words: &str, input: &str| Run::of(site.command(words), input.as_bytes());
    let password = |words: &str, server: &blindhash_testkit::Daemon, password: &str| {
        let url =
            format!("--url https://{} --ca-cert tls.crt --app-id-file app.id", server.address);
        run(&format!("password {words} {url}"), password)
    };
    let enrol = |flags| password(&format!("new {flags}"), &second, "right").expect(0, "").stdout;
    let [alice, bob, old] =
        ["--per-account --django --stretch argon2id --cost 8,1,1", "--per-account", ""].map(enrol);
    run("app unlock acme/web", &alice).expect(2, "has no --account-limit");
    site.ok(&format!("app set acme/web --account-limit 2/30d --notify http://{}/", hook.address));
    await_registry(site, &[&service.server, &second]);
    let verify = |record, server, guess: &str| password(&format!("verify {record}"), server, guess);
    let lock = |record| {
        for server in [&service.server, &second] {
            [(); 2]
                .map(|()| fastrand::u64(..).to_string())
                .into_iter()
                .for_each(|guess| drop(verify(record, server, &guess).expect(1, "")));
            verify(record, server, "right").expect(2, "Account Limit Exceeded");
        }
    };
    lock(&alice);
    let alert = hook.wait_for("account_limited");
    lock(&bob);

    let table =
        format!("\u{feff}name,password\r\nalice,\"{}\"\r\nbob|{bob}old\t{old}", alice.trim());
    let listed = run("password account", &table).expect(0, "none      old").stdout;
    let named = listed.lines().filter(|line| alert.contains(&format!("accounts: {}", &line[..8])));
    assert_eq!(Vec::from_iter(named.map(|line| &line[10..])), ["alice"]);
    for (input, words) in
        [(&*table, "more than one"), (&old, "never locked"), (&alice[..90], "no whole record")]
    {
        run("app unlock acme/web", input).expect(2, words);
    }
    for _ in 0..2 {
        run("app unlock acme/web", &alice).expect(0, "forget the guesses");
        await_registry(site, &[&service.server, &second]);
        verify(&bob, &second, "right").expect(2, "Account Limit Exceeded");
        lock(&alice);
        // Another change does not free it again.
        await_registry(site, &[&service.server, &second]);
        verify(&alice, &second, "right").expect(2, "Account Limit Exceeded");
    }
}
