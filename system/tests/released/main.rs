//! What a release stored still opens. The README beside each release's files says how they were made.
#![allow(clippy::unwrap_used, reason = "a fixture that fails should fail its test")]

mod first;
mod interface;
mod labels;
mod second;
mod upgrade;

use blindhash_testkit::{Drives, Run, current};

/// A site with a copy of a release's files, whose volume is on these mounts.
fn samples(version: &str, mounts: &[&'static str]) -> Drives {
    let mut drives = Drives::new(current(), &[]);
    let mut copy = drives.program("cp -r --no-preserve=mode -t .");
    copy.arg(format!("{}/tests/released/{version}/.", env!("CARGO_MANIFEST_DIR")));
    Run::of(copy, b"").expect(0, "");
    drives.mounts.extend(mounts);
    drives
}

/// Serves the volume on the mounts with the site's registry, and logs in with each record.
fn assert_logins(drives: &Drives) {
    let engine = drives.engine("");
    drives.ok(&format!("registry add-engine main --engine udp://{}", engine.address));
    drives.ok("registry remove-engine main --engine udp://127.0.0.1:7400");
    drives.renew_certificate();
    let server = drives.start_server("");
    let service =
        format!("--url https://{} --ca-cert tls.crt --app-id-file app.id", server.address);
    let records = drives.read("records.txt");
    assert_eq!(records.lines().count(), 4);
    for record in records.lines() {
        let verify = || drives.command(&format!("password verify {record} {service}"));
        Run::of(verify(), b"correct horse").expect(0, "match");
        Run::of(verify(), b"wrong").expect(1, "no match");
    }
}
