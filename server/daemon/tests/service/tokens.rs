//! Tokens, and the record of changes.

use blindhash_testkit::{Https, Run, Site, assert_no_secret, known_salt2, wait_until};

use crate::accounting::total;
use crate::receivers::Receiver;
use crate::{await_registry, service, set};

pub(crate) fn create(site: &Site, name: &str) -> String {
    site.json(&format!("app token create acme/web {name}"))["token"].as_str().unwrap().into()
}

pub(crate) fn bearer(token: &str) -> String {
    format!("Authorization: Bearer {token}\r\n")
}

#[test]
fn a_token_is_changed_with_no_downtime_and_the_app_id_alone_opens_nothing() {
    let (service, hook) = (service(""), Receiver::http(0));
    let (site, mut https) = (&service.site, service.connect());
    let (path, settings) = (service.path(1), format!("/{}", service.app_id));
    let first = create(site, "first");
    site.create_app("acme/other");
    let foreign = site.json("app token create acme/other first")["token"].clone();
    service.assert_answers(1);
    set(&service, &format!("--require-token on --notify http://{}/", hook.address));

    for path in [&path, &settings, &format!("{path}/0/{:032}", 0)] {
        for (header, reason) in [
            (String::new(), "AppID Needs A Token"),
            (format!("Authorization: Basic {first}\r\n"), "AppID Needs A Token"),
            (bearer(&first[..first.len() - 1]), "AppID Token Rejected"),
            (bearer(foreign.as_str().unwrap()), "AppID Token Rejected"),
        ] {
            assert_eq!(https.try_get(path, &header).unwrap().brief(), (500, reason));
        }
        https.try_get(path, &format!("authorization: bearer  {first}\r\n")).unwrap().json();
    }
    hook.wait_for("token_rejected");

    let second = create(site, "second");
    await_registry(site, &[&service.server]);
    let last_used = |at: usize| site.json("app token list acme/web")[at]["last_used"].clone();
    wait_until("the use is written", || last_used(0).is_string());
    assert!(last_used(1).is_null());
    site.run("app token revoke acme/web first").expect(0, "revoked token first");
    wait_until("the revocation takes hold", || {
        let answer = https.try_get(&path, &bearer(&second)).unwrap().json();
        assert_eq!(answer["s2"], known_salt2(&service.app_id, 1, 4, 64));
        https.try_get(&path, &bearer(&first)).unwrap().status == 500
    });
    let counts = || ["no_token", "token_rejected"].map(|name| total(site, name));
    wait_until("they are counted", || counts() == [1, 13]);

    site.ok("registry backup --out backup.json");
    for file in ["registry.db", "backup.json"] {
        let bytes = std::fs::read(site.path(file)).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains(&second[4..]));
    }
    site.run("registry restore --in backup.json --registry new.db").expect(0, "revoke it anew");
    let restored = site.start_server("--registry new.db");
    let mut https = blindhash_testkit::Https::connect(site, restored.address);
    let statuses = [&first, &second].map(|it| https.try_get(&path, &bearer(it)).unwrap().status);
    assert_eq!(statuses, [500, 200]);
}

#[test]
fn slips_with_tokens_are_named() {
    let service = service("");
    let site = &service.site;
    site.run("app set acme/web --require-token on").expect(0, "needs a token and has none");
    let token = create(site, "web1");
    site.run("app token create acme/web web1").expect(2, "already exists");
    site.run("app token revoke acme/web web2").expect(2, "has no token web2");
    site.run("app token list acme/none").expect(2, "there is no app");
    let run = site.run(&format!("app token revoke acme/web {token}"));
    assert_no_secret(&run.expect(2, "never the token itself").stderr);
    site.run("app set acme/web --account-limit 20").expect(2, "such as 20/1h");
    (1..64).for_each(|n| drop(create(site, &format!("host{n}"))));
    site.run("app token create acme/web more").expect(2, "at most 64 tokens");
}

#[test]
fn each_change_is_recorded_with_no_secret_and_moves_with_a_backup() {
    let mut service = service("");
    service.site.set("SUDO_USER", "ann\nforged");
    let site = &service.site;
    site.write("hooks", "https://hooks.example.com/T0P-SECRET\n");
    site.ok("escrow keygen --out escrow");
    site.ok("app set acme/web --rate 9 --allow 192.0.2.0/24 --notify-file hooks --escrow-key escrow.pub");
    create(site, "web1");
    site.ok("app token revoke acme/web web1");
    site.run("app upgrade acme/web --reads 64").expect(2, "no version was made");
    site.ok("app disable acme/web");
    site.ok("registry backup --out backup.json");
    site.ok("registry restore --in backup.json --registry new.db");

    let changes = site.json("registry changes --registry new.db");
    let told: Vec<_> = changes.as_array().unwrap().iter().map(|it| &it["what"]).collect();
    assert_eq!(
        told[1..],
        [
            "created organization acme",
            "created app acme/web: version 1 makes 64 reads in 4MB of volume main",
            "set app acme/web: escrow_key changed, rate 9, allow [192.0.2.0/24], notify changed",
            "created token web1 of app acme/web",
            "revoked token web1 of app acme/web",
            "disabled app acme/web",
            "restored a backup",
        ]
    );
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    assert_eq!(changes[3]["host"], host.trim());
    assert!(changes[3]["user"].as_str().unwrap().starts_with("ann forged as "));
    let screen = site.ok("registry changes --since 1h");
    assert_no_secret(&screen);
    assert_eq!(screen.lines().count(), 1 + 7);
}

#[test]
#[ignore = "needs sqlite3"]
fn a_revocation_does_not_wait_while_months_of_counts_are_deleted() {
    let mut service = service("");
    let tokens = ["first", "second"].map(|name| create(&service.site, name));
    set(&service, "--require-token on");
    service.server.process.stop();
    let site = &service.site;
    let sql = |text: &str| {
        let input = format!(".timeout 30000\n{text};");
        Run::of(site.program("sqlite3 registry.db"), input.as_bytes()).expect(0, "").stdout
    };
    // Fifty apps for 90 days.
    sql("INSERT INTO counts (subject, start_s, name, amount) \
         SELECT 'old/' || app.value, 300 * step.value, 'authorized', 1 \
         FROM generate_series(1, 50) AS app, generate_series(1, 25920) AS step");
    let left = || sql("SELECT count(*) FROM counts WHERE start_s <= 300 * 25920").trim().to_owned();
    let server = site.start_server("");
    let mut https = Https::connect(site, server.address);
    let mut status = || https.try_get(&service.path(1), &bearer(&tokens[0])).unwrap().status;
    assert_eq!(status(), 200);
    wait_until("it begins to delete", || left() != "1296000");
    site.ok("app token revoke acme/web first");
    wait_until("the revocation takes hold", || status() == 500);
    assert_ne!(left(), "0");
}
