//! Alerts, to receivers on loopback.

use std::net::TcpListener;

use blindhash_registry::{INTERVAL_SECONDS, now_ms};
use blindhash_testkit::{Service, wait_until};

use crate::accounting::total;
use crate::receivers::Receiver;
use crate::{service, set, site};

#[test]
fn each_kind_of_alert_reaches_each_kind_of_target_once() {
    let (mail, sms, hook) = (Receiver::smtp(), Receiver::http(0), Receiver::http(0));
    let targets = format!(
        "--notify mailto:ops@example.com --notify sms:+15555550100 --notify http://u:p%40@{}/in",
        hook.address
    );
    let site = site();
    site.write("token", "sesame\r\n");
    let flags = format!(
        "{targets} --forwarded-for 127.0.0.1 --smtp smtp://{} --mail-from bh@example.com --smtp-user me \
         --smtp-password-file token --sms-url http://{} --sms-account AC1 --sms-token-file token --sms-from +15555550199",
        mail.address, sms.address,
    );
    let mut service = Service::start(site, &flags);
    set(&service, &format!("{targets} --allow 127.0.0.1 --rate 1 --burst 3"));
    assert!(service.site.json("app show acme/web").to_string().contains("//u:***@"));
    let mut https = service.connect();
    for round in 1..=3 {
        for headers in ["", "X-Forwarded-For: 192.0.2.1\r\n"].repeat(20) {
            https.try_get(&service.path(1), headers).unwrap();
        }
        wait_until("the counts are written", || total(&service.site, "ip_rejected") == 20 * round);
    }
    service.engine.process.stop();

    let kinds = [
        ("burst", "burst+allowance"),
        ("rate_exceeded", "exceeded"),
        ("ip_rejected", "rejected"),
        ("engine_lost", "is+lost"),
    ];
    for (kind, words) in kinds {
        let letter = mail.wait_for(&format!("Subject: blindhash: {kind} for "));
        assert!(
            letter.contains("RCPT TO:<ops@example.com>")
                && letter.contains("AUTH PLAIN AG1lAHNlc2FtZQ==")
        );
        let id = letter.lines().find_map(|line| line.strip_prefix("Message-ID: <"));
        assert!(id.is_some_and(|id| id.ends_with("@example.com>")), "{letter}");
        let text = sms.wait_for(words);
        assert!(text.starts_with("POST /2010-04-01/Accounts/AC1/Messages.json "), "{text}");
        assert!(
            text.contains("Basic QUMxOnNlc2FtZQ==")
                && text.contains("To=%2B15555550100&From=%2B15555550199&Body=")
        );
        let call = hook.wait_for(&format!(r#""kind":"{kind}""#));
        assert!(call.starts_with("POST /in ") && call.contains("Basic dTpwQA=="), "{call}");
    }
    assert_eq!([&mail, &sms, &hook].map(|receiver| receiver.with("").len()), [4; 3]);
    assert!(!service.server.process.log().contains("sesame"));
}

#[test]
fn a_failed_delivery_is_tried_again_and_a_dead_target_holds_up_nothing() {
    let (service, hook, dead) =
        (service(""), Receiver::http(2), TcpListener::bind("127.0.0.1:0").unwrap());
    let targets = [dead.local_addr().unwrap(), hook.address]
        .map(|at| format!("http://{at}/private-token\r\n"));
    service.site.write("targets", targets.concat());
    set(&service, "--notify-file targets --allow 192.0.2.1 --alert-ip-rejected 3");
    wait_until("all three will fall in one interval", || {
        now_ms() / 1000 % INTERVAL_SECONDS < INTERVAL_SECONDS - 30
    });
    for count in 1..=3 {
        assert!(!service.server.process.log().contains("alert:"));
        assert_eq!(service.connect().get(&service.path(1)).status, 500);
        wait_until("the count is written", || total(&service.site, "ip_rejected") == count);
    }
    wait_until("the alert is raised", || service.server.process.log().contains("alert:"));
    let _waiting = dead.accept().unwrap();
    set(&service, "--clear allow");
    service.assert_answers(1);
    assert!(hook.wait_for("acme/web").contains(": 3 so far"));
    let log = service.server.process.log();
    assert!(log.contains("will try again") && !log.contains("private-token"), "{log}");
}

#[test]
fn a_refusal_is_tried_once_with_its_reason_logged_and_a_repeat_has_the_same_time() {
    let refusing = Receiver::answering("400 Bad", "no channel\r\nat /private-token");
    let (mut service, busy) = (service(""), Receiver::answering("429 Busy", ""));
    let targets =
        [&refusing, &busy].map(|it| format!("--notify http://{}/private-token", it.address));
    set(&service, &format!("{} --allow 192.0.2.1", targets.join(" ")));
    assert_eq!(service.connect().get(&service.path(1)).status, 500);
    service.server.process.wait_for("status 400 Bad Request: no channel  at /***");
    wait_until("the other is tried again", || busy.with("").len() == 3);
    assert!(busy.with("").iter().all(|call| *call == busy.with("")[0]));
    assert_eq!(
        (refusing.with("").len(), service.server.metric("blindhash_server_alerts_failed")),
        (1, 1.0)
    );
}
