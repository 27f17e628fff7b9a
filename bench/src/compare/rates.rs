//! This build's whole service against another's, by the rate of logins and of `migrate blind`.

use std::fs;

use anyhow::Result;
use blindhash_packet::ReadCount;

use super::Bench;
use crate::comparison::{Comparison, Goal};
use crate::options::Tuning;
use crate::scratch::{ScratchVolume, Service};

const ROWS: usize = 5000;
const HASH: &str = "$2y$04$ZZYM6/t/FB4vBZ6y8JAQS.B3OMuPFWB4fXAZTNIQ20ynFd43Ow/5O";

pub(super) fn compare(
    bench: &Bench,
    volume: &ScratchVolume,
    [ours, theirs]: [&Tuning; 2],
    line: impl Fn(&str, &'static str, Option<Goal>) -> Comparison,
) -> Result<[Comparison; 2]> {
    let cores = &bench.cores.measured;
    let start = |side: &Tuning| -> Result<_> {
        let engine = volume.start_engine("memory", side, cores)?;
        let service = Service::start(&side.build, volume, &engine, ReadCount::DEFAULT, cores)?;
        fs::write(service.dir.path().join("in.csv"), format!("{HASH}\n").repeat(ROWS))?;
        Ok((service, engine))
    };
    let (mine, other) = (start(ours)?, start(theirs)?);
    let logins =
        |it: &Service| Ok(bench.saturating(cores.len()).run(&it.target)?.answers_per_second);
    let logins = bench.turns.alternate(
        line("Logins over HTTPS", "/s", Some(Goal::AtLeast(0.95))),
        || logins(&mine.0),
        || logins(&other.0),
    )?;
    // Releases before 0.3.0 compute each of these answers once.
    let rows = bench.turns.alternate(
        line("Rows that migrate blind converts", "/s", Some(Goal::AtLeast(0.5))),
        || migrate(bench, ours, &mine.0),
        || migrate(bench, theirs, &other.0),
    )?;
    Ok([logins, rows])
}

fn migrate(bench: &Bench, side: &Tuning, service: &Service) -> Result<f64> {
    let command = side.build.command(&["migrate", "blind", "--no-escrow", "--no-header"])?;
    let command = command.args(["--in", "in.csv", "--out", "out.csv", "--column", "1"]);
    let url = format!("https://localhost:{}", service.server.address.port());
    let command = command.args(["--ca-cert", "cert.pem"]).flag("--url", url);
    let command = command.env("BLINDHASH_APP_ID", &*service.app_id.expose_hex());
    let run = command.within(service.dir.path()).run(&bench.cores.load)?;
    fs::remove_file(service.dir.path().join("out.csv"))?;
    Ok(ROWS as f64 / run.wall.as_secs_f64())
}
