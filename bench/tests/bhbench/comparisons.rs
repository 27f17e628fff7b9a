//! `bhbench compare`, on files too small for its figures to mean anything.

use serde_json::Value;

use crate::command::{bhbench, is_empty, number, report};

const QUICK: &str = "compare --file-size 1MB --rounds 1 --duration 400ms";

#[test]
#[ignore = "needs the blindhash command, io_uring, fio, nginx, par2 and wrk"]
fn every_comparison_gives_a_figure() {
    let dir = tempfile::tempdir().unwrap();
    let report = report(&mut bhbench(QUICK, dir.path()));
    let comparisons = report["comparisons"].as_array().unwrap();
    assert!(comparisons.len() >= 15);
    let optional = |each: &Value| {
        let title = format!("{} {}", each["measure"], each["against"]);
        ["Intel", "all of that time", "--io block", "--io nvme", "--poll"]
            .iter()
            .any(|words| title.contains(words))
    };
    for comparison in comparisons.iter().filter(|each| !optional(each)) {
        assert!(comparison["ours"].is_object(), "{comparison}");
        assert_eq!(comparison["met"].is_boolean(), comparison["target"].is_object());
        if comparison["against"].is_string() {
            let [ours, theirs, ratio] =
                ["ours", "theirs", "ratio"].map(|side| number(&comparison[side]["median"]));
            assert!(ratio > 0.0 && (ours / theirs / ratio - 1.0).abs() < 1e-9, "{comparison}");
        }
    }
    assert!(is_empty(dir.path()));
}

#[test]
#[ignore = "needs the blindhash command"]
fn a_peer_that_is_not_installed_is_named() {
    let dir = tempfile::tempdir().unwrap();
    let mut command = bhbench(&format!("{QUICK} --only parity,verify"), dir.path());
    let report = report(command.env("PATH", dir.path()));
    let comparisons = report["comparisons"].as_array().unwrap();
    let notes: Vec<_> = comparisons.iter().map(|each| each["note"].as_str().unwrap()).collect();
    assert_eq!(
        notes,
        ["par2", "par2", "fio", "sha512sum"].map(|name| format!("{name} is not installed"))
    );
    assert!(comparisons.iter().all(|each| each["met"].is_null() && each["ours"].is_null()));
}
