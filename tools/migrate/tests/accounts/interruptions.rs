use std::fs;
use std::process::{Child, Stdio};

use blindhash_testkit::wait_until;
use serde_json::Value;

use crate::operator::{BCRYPT, BCRYPT_PASSWORD, Operator, SEAL, UNSEAL};

const ROWS: usize = 300;

/// Row 1 cannot be converted, so that the list of such rows has to survive too.
fn table(rows: usize) -> String {
    let rows: String = (2..=rows).map(|id| format!("{id},{BCRYPT}\n")).collect();
    format!("id,password\n1,unknown\n{rows}")
}

/// Starts a slow migration, and returns once its checkpoint has some rows in it.
fn start_blinding(operator: &Operator, rate: u32) -> Child {
    operator.write("in.csv", table(ROWS));
    let line =
        format!("migrate blind --in in.csv --out out.csv --column password {SEAL} --rate {rate}");
    let child = operator.command(&line).stdout(Stdio::null()).spawn().unwrap();
    wait_until("some rows are done", || {
        let json = fs::read(operator.path("out.csv.partial/checkpoint")).unwrap_or_default();
        serde_json::from_slice::<Value>(&json)
            .is_ok_and(|json| json["tally"]["rows"].as_u64() > Some(2))
    });
    child
}

fn assert_complete(operator: &Operator, rows: usize) {
    operator.verify(&operator.cell("out.csv", rows), BCRYPT_PASSWORD).expect(0, "match");
    let restored = format!("{} unblinded", rows - 1);
    operator.migrate("unblind", "out.csv", "back.csv", UNSEAL).expect(0, &restored);
    assert_eq!(operator.read("back.csv"), table(rows));
    assert!(!operator.path("out.csv.partial").exists());
}

#[test]
fn a_killed_run_is_resumed_by_the_same_job_and_no_other() {
    let mut operator = Operator::start();
    let mut child = start_blinding(&operator, 10);
    operator.migrate("blind", "in.csv", "out.csv", SEAL).expect(2, "another migration");
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!operator.path("out.csv").exists());
    let first = operator.cell("out.csv.partial/rows", 2);
    let torn = operator.read("out.csv.partial/rows") + "9,$bh1$half a ro";
    operator.write("out.csv.partial/rows", torn);

    operator.migrate("blind", "in.csv", "out.csv", "").expect(2, "escrow key, column or scheme");
    operator.write("other.csv", table(ROWS).replacen("2,", "7,", 1));
    operator.migrate("blind", "other.csv", "out.csv", SEAL).expect(2, "the input has changed");
    let app_id = operator.switch_to_a_new_app();
    operator.migrate("blind", "in.csv", "out.csv", SEAL).expect(2, "another action, AppID");
    operator.app_id = app_id;

    let run = operator.migrate("blind", "in.csv", "out.csv", SEAL).expect(1, "resumed after row");
    assert!(run.stdout.starts_with("row 1 (line 2)") && run.stdout.contains("299 blinded"));
    assert_eq!(operator.cell("out.csv", 2), first);
    assert_complete(&operator, ROWS);
}

#[test]
fn a_server_restart_is_waited_out() {
    let mut operator = Operator::start();
    let mut child = start_blinding(&operator, 100);
    operator.stop_server();
    std::thread::sleep(std::time::Duration::from_millis(500));
    operator.start_server();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_complete(&operator, ROWS);
}

#[test]
fn a_rate_limit_is_waited_out() {
    let operator = Operator::start();
    operator.ok("app set acme/web --rate 20 --burst 20");
    let client = operator.client();
    wait_until("the limit bites", || {
        client.enrol(b"x").is_err_and(|error| error.to_string().contains("Rate Limit"))
    });
    operator.write("in.csv", table(50));
    operator.migrate("blind", "in.csv", "out.csv", SEAL).expect(1, "49 blinded");
    operator.ok("app set acme/web --clear rate");
    wait_until("the limit is gone", || (0..50).all(|_| client.enrol(b"x").is_ok()));
    assert_complete(&operator, 50);
}
