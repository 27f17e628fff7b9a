//! The whole service against nginx returning a constant, and against itself with its guards on.
//! Each side shares two cores with wrk.

use std::net::{TcpListener, TcpStream};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use blindhash_packet::{AppId, ReadCount};

use super::Bench;
use crate::comparison::{Comparison, Goal, missing};
use crate::host::{Program, family_cpu_time};
use crate::load::Load;
use crate::scratch::{Daemon, ScratchVolume, Service};
use crate::turns::in_turn;

const CONNECTIONS: usize = 128;

pub(super) fn compare(bench: &Bench, volume: &ScratchVolume) -> Result<Vec<Comparison>> {
    const PEER: &str = "nginx returning a constant";
    let lines = [
        Comparison::new("The server's own CPU a request", "µs", Some(Goal::AtMost(1.5)))
            .against(PEER),
        Comparison::new("HTTPS, memory engine", "req/s", None).against(PEER),
    ];
    let guards = Comparison::new(
        "HTTPS, with a token and the account limit",
        "req/s",
        Some(Goal::AtLeast(0.93)),
    )
    .against("the same server, without them");
    if let Some(reason) = missing(&["wrk", "nginx"]) {
        return Ok(lines.into_iter().chain([guards]).map(|line| line.note(&reason)).collect());
    }
    let mut cores = bench.cores.all();
    cores.truncate(2);
    let engine = volume.start_engine("memory", &bench.tuning, &cores)?;
    let service = Service::start(&bench.tuning.build, volume, &engine, ReadCount::DEFAULT, &cores)?;
    let (dir, (guarded_id, token)) = (service.dir.path(), service.guarded_app(&cores)?);
    let nginx = start_nginx(dir, &cores)?;
    std::fs::write(dir.join("wrk.lua"), include_str!("wrk.lua"))?;

    // wrk's time includes its handshakes, so its turns are longer than the others.
    let seconds = bench.duration.as_secs_f64().ceil().max(2.0);
    let wrk = |daemon: &Daemon, app_id: &AppId, token: &str| {
        let (address, before) = (daemon.address, family_cpu_time(daemon.process.id())?);
        let output = (Program::named("wrk")?.within(dir).args(["--script", "wrk.lua"]))
            .flag("--threads", cores.len().to_string())
            .flag("--connections", CONNECTIONS.to_string())
            .flag("--duration", seconds.to_string())
            .args([format!("https://{address}")])
            .env("BLINDHASH_APP_ID", &*app_id.expose_hex())
            .env("BLINDHASH_TOKEN", token)
            .env("SEED", getrandom::u32()?.to_string())
            .run(&cores)?
            .stdout;
        let rate =
            output.lines().find_map(|line| line.strip_prefix("answers a second ")?.parse().ok());
        let rate: f64 = rate.context("wrk printed no rate")?;
        ensure!(rate > 0.0, "{address} answered none of wrk's requests");
        let spent = family_cpu_time(daemon.process.id())? - before;
        Ok((1e6 * spent.as_secs_f64() / (rate * seconds), rate))
    };
    let ours = |app_id, token| {
        // wrk looks only at the status, so each turn begins with a load whose replies are checked.
        Load { duration: bench.duration / 4, ..bench.saturating(1) }.run(&service.target)?;
        wrk(&service.server, app_id, token)
    };
    let plain = || ours(&service.app_id, "");
    let [cost, rate] = bench.turns.take(lines, |round| {
        let (ours, theirs) = in_turn(round, plain, || wrk(&nginx, &service.app_id, ""))?;
        Ok([(ours.0, theirs.0), (ours.1, theirs.1)])
    })?;
    let guarded = || Ok(ours(&guarded_id, &token)?.1);
    let guards = bench.turns.alternate(guards, guarded, || Ok(plain()?.1))?;
    Ok([cost, rate, guards]
        .into_iter()
        .chain(super::storm::compare(bench, &service.target)?)
        .collect())
}

/// `dir` holds the certificate and its key.
fn start_nginx(dir: &Path, cores: &[usize]) -> Result<Daemon> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let config = (include_str!("nginx.conf").replace("@WORKERS@", &cores.len().to_string()))
        .replace("@ADDRESS@", &address.to_string())
        .replace("@SALT2@", &"5a".repeat(64));
    std::fs::write(dir.join("nginx.conf"), config)?;
    let nginx = Program::named("nginx")?.flag("-p", dir).args(["-c", "nginx.conf", "-e", "stderr"]);
    let mut process = nginx.start(cores)?;
    process.wait_for(|_| TcpStream::connect(address).ok())?;
    Ok(Daemon { process, address })
}
