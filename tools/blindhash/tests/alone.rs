//! `blindhash` with no other program beside it, as `cargo install blindhash` leaves it.

use blindhash_testkit::{Service, Site};

#[test]
fn it_runs_both_daemons_by_itself() {
    let folder = Site::new("");
    let program = folder.path("blindhash");
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_blindhash"), &program)
        .expect("it can be linked");
    let service = Service::start(Site::new(&program.to_string_lossy()), "");
    service.assert_answers(1);
}
