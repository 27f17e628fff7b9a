//! The report on one screen.

use std::cmp::Reverse;

use blindhash_daemon::time;
use blindhash_operations::status::{App, Drive, EngineState, Problem, Report, Server};

use crate::output::{say, table};

/// The rest are in the JSON.
const MAX_APPS: usize = 10;

pub(super) fn print(report: &Report) -> anyhow::Result<()> {
    let engines = report.engines.iter().map(|engine| {
        let volume = report.volumes.iter().find(|volume| volume.name == engine.volume);
        let size = volume.map(|volume| volume.size_mb.to_string()).unwrap_or_default();
        [engine.volume.clone(), size, engine.address.clone(), state(engine.state).into()]
    });
    section(["VOLUME", "SIZE", "ENGINE", "STATE"], engines)?;
    for drives in report.drives.chunk_by(|a, b| a.admin == b.admin) {
        let title = format!("DRIVES AT {}", drives[0].admin);
        section([&title, "STATE", "SOUND", "MISSING", "SCRUB"], drives.iter().map(drive))?;
    }
    let header = ["SERVER", "ENGINES IN USE", "CONNECTIONS", "CERTIFICATE"];
    section(header, report.servers.iter().map(server))?;
    let mut apps: Vec<_> = report.apps.iter().collect();
    apps.sort_by_key(|app| Reverse((app.failed, app.refused, app.authorized)));
    let minutes = apps.first().map_or(0, |app| app.seconds / 60);
    let title = format!("APP, LAST {minutes} MIN");
    let rows = apps.iter().take(MAX_APPS).map(|it| app(it));
    section([&title, "RATE", "LIMIT", "REFUSED", "FAILED"], rows)?;
    if apps.len() > MAX_APPS {
        say!("quieter apps, which --json lists: {}", apps.len() - MAX_APPS)?;
    }
    if let Some(count) = report.servers_running {
        say!("servers running: {count}")?;
    }
    if let Some(backup) = &report.backup {
        let since = if backup.current { "it lacks nothing" } else { "it is out of date" };
        say!("last backup: {}; {since}", time(backup.time_s))?;
    }
    for Problem { what, next_step } in &report.problems {
        say!("\nproblem: {what}\n  {next_step}")?;
    }
    match (report.problems.is_empty(), report.unseen.join("; ")) {
        (false, _) => Ok(()),
        (true, unseen) if unseen.is_empty() => say!("\nall is well"),
        (true, unseen) => {
            say!("\nno problem was found, but there are {unseen}\n  run this on their hosts too")
        }
    }
}

fn section<const N: usize>(
    header: [&str; N],
    rows: impl ExactSizeIterator<Item = [String; N]>,
) -> anyhow::Result<()> {
    if rows.len() == 0 { Ok(()) } else { table(header, rows).and_then(|()| say!("")) }
}

fn state(state: EngineState) -> &'static str {
    match state {
        EngineState::Serving => "serving",
        EngineState::Partial => "serving a part",
        EngineState::WrongPool => "another pool",
        EngineState::Silent => "silent",
        EngineState::Down => "down",
        EngineState::NotProbed => "not probed without --private-network",
    }
}

fn drive(drive: &Drive) -> [String; 5] {
    let state = match (drive.online, drive.unverified) {
        (false, _) => "offline".into(),
        (true, 0) => "online".into(),
        (true, files) => format!("{files} to verify"),
    };
    let scrub = match drive.scrub_started_s.map(time).zip(drive.scrub_percent) {
        Some((began, 100)) => format!("done, began {began}"),
        Some((began, percent)) => format!("{percent}%, began {began}"),
        None => "-".into(),
    };
    let mount = drive.mount.escape_debug().to_string();
    [mount, state, drive.sound.to_string(), drive.missing.to_string(), scrub]
}

fn server(server: &Server) -> [String; 4] {
    let certificate = match server.certificate_days_left {
        Some(..0) => "expired".into(),
        Some(days) => format!("{days} days left"),
        None => "-".into(),
    };
    let Server { admin, engines_in_use, connections, .. } = server;
    [admin.clone(), engines_in_use.to_string(), connections.to_string(), certificate]
}

fn app(app: &App) -> [String; 5] {
    let limit = match app.limit {
        _ if !app.enabled => "disabled".into(),
        Some(limit) => format!("{limit}/s"),
        None => "none".into(),
    };
    let rate = format!("{:.1}/s", app.authorized as f64 / app.seconds as f64);
    [app.name.clone(), rate, limit, app.refused.to_string(), app.failed.to_string()]
}
