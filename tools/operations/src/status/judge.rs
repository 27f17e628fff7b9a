//! Which findings are problems, and what to do about each.

use blindhash_engine_daemon::MountState;
use blindhash_registry::{Error, now_ms};
use blindhash_server_daemon::ServerState;

use super::daemon::Daemon;
use super::report::{Backup, Drive, EngineState, Problem, Report, Server, Volume};
use super::survey::{Books, Port, Survey};

/// As in the alert rules.
const CERTIFICATE_DAYS: i64 = 14;
const SIGNATURE_DAYS: i64 = 30;
/// An app is in trouble once one request in this many gets no answer.
const FAILING_SHARE: u64 = 100;

const ENGINE_LOG: &str = "on its host, read `journalctl -u blindhash-engine`";
const EDITED_REGISTRY: &str =
    "run `blindhash registry diff`, and follow \"An edited registry\" in the runbook";
const MEND_REGISTRY: &str = "check its name and the database. Restart no server meanwhile: each serves from what it last read";

pub(super) fn report(survey: Survey) -> Report {
    let mut report = Report { engines: survey.engines, ..Report::default() };
    match survey.contents {
        Ok(all) => {
            let volumes = all.volumes.into_iter();
            let volumes =
                volumes.map(|(name, it)| Volume { name: name.to_string(), size_mb: it.size });
            report.volumes = volumes.collect();
            report.judge_volumes();
        }
        Err(error) if matches!(error.downcast_ref(), Some(Error::Unvouched)) => {
            report.add_distrust(&Error::Unvouched);
        }
        Err(error) => report.add(format!("cannot read the registry: {error:#}"), MEND_REGISTRY),
    }
    for (port, daemon) in survey.ports {
        report.judge_port(port, daemon);
    }
    match survey.books {
        Some(Ok(books)) => report.judge_books(books),
        Some(Err(error)) => report.add(format!("cannot read the counts: {error:#}"), MEND_REGISTRY),
        None => {}
    }
    report.note_unseen();
    report
}

impl Report {
    fn add(&mut self, what: impl Into<String>, next_step: impl Into<String>) {
        self.problems.push(Problem { what: what.into(), next_step: next_step.into() });
    }

    fn add_distrust(&mut self, cause: &Error) {
        self.add(cause.to_string().lines().next().unwrap_or_default(), EDITED_REGISTRY);
    }

    fn note_unseen(&mut self) {
        let engines = self.drives.chunk_by(|a, b| a.admin == b.admin).count();
        let probed = self.engines.iter().filter(|it| it.state != EngineState::NotProbed).count();
        let servers = self.servers_running.unwrap_or(0) as usize;
        for (what, all, seen) in [
            ("engines that were not probed", self.engines.len(), probed),
            ("engines whose drives were not seen", self.engines.len(), engines),
            ("servers whose certificate was not seen", servers, self.servers.len()),
        ] {
            self.unseen.extend((all > seen).then(|| format!("{what}: {}", all - seen)));
        }
    }

    fn judge_volumes(&mut self) {
        if self.volumes.is_empty() {
            self.add("no volume is registered", "run `blindhash registry add-volume`");
        }
        for Volume { name, .. } in &self.volumes {
            if !self.engines.iter().any(|engine| engine.volume == *name) {
                let next_step = format!("run `blindhash registry add-engine {name}`");
                self.problems
                    .push(Problem { what: format!("volume {name} has no engine"), next_step });
            }
        }
        for engine in &self.engines {
            let (what, next_step) = match engine.state {
                EngineState::Serving | EngineState::NotProbed => continue,
                EngineState::Down => ("is down", "start it, and its tunnel if it has one"),
                EngineState::Silent => ("does not answer", ENGINE_LOG),
                EngineState::Partial => {
                    ("serves only a part of it", "copy any growth to its drives, and reload it")
                }
                EngineState::WrongPool => {
                    ("has another pool", "follow \"An engine has another pool\" in the runbook")
                }
            };
            let what = format!("the engine {} of volume {} {what}", engine.address, engine.volume);
            self.problems.push(Problem { what, next_step: next_step.into() });
        }
    }

    fn judge_port(&mut self, Port { address, is_named }: Port, daemon: anyhow::Result<Daemon>) {
        let admin = address.to_string();
        match daemon {
            Ok(Daemon::Engine(state)) => self.judge_engine(&admin, &state),
            Ok(Daemon::Server(state)) => self.judge_server(&admin, &state),
            Ok(Daemon::Earlier { kind, readiness }) => {
                let says = readiness
                    .map_or_else(|why| format!("is not ready: {why}"), |()| "is ready".into());
                self.add(
                    format!("the {kind} at {admin} is of an earlier release, and says only that it {says}"),
                    "install this release there and restart it, so that it can be checked",
                );
            }
            Ok(Daemon::Absent) if !is_named => {}
            Ok(Daemon::Absent) => {
                self.add(format!("nothing listens on {admin}"), "start its daemon")
            }
            Ok(Daemon::Starting) => self.add(
                format!("the daemon at {admin} does not serve yet"),
                "wait: its log says how far it is",
            ),
            Err(error) => self.add(
                format!("cannot read the admin port {admin}: {error:#}"),
                "check the address, and the daemon's log",
            ),
        }
    }

    fn judge_mount(&mut self, admin: &str, mount: &MountState) {
        let path = mount.path.escape_debug();
        if !mount.online {
            let next_step = "mount it, or follow \"A failed drive\" in the runbook";
            self.add(format!("the drive at {path} is offline"), next_step);
        }
        if let Some(problem) = mount.problem.as_ref().filter(|_| mount.online) {
            self.add(
                format!(
                    "the drive at {path} needs attention: {}",
                    problem.lines().next().unwrap_or("").escape_debug()
                ),
                "the engine may not start again; `blindhash volume status` says what to do",
            );
        }
        if mount.online && mount.pending > mount.unverified {
            self.add(
                format!("copies on {path} that wait for upkeep: {}", mount.pending),
                "if that does not fall, the engine's log says why",
            );
        }
        self.drives.push(Drive {
            admin: admin.into(),
            mount: mount.path.clone(),
            online: mount.online,
            sound: mount.sound,
            unverified: mount.unverified,
            missing: mount.suspect + mount.offline,
            scrub_started_s: mount.scrub.map(|scrub| scrub.started_s),
            scrub_percent: mount.scrub.map(|scrub| scrub.percent),
        });
    }

    fn judge_engine(&mut self, admin: &str, state: &blindhash_engine_daemon::EngineState) {
        state.mounts.iter().for_each(|mount| self.judge_mount(admin, mount));
        for (files, lack) in
            [(state.unsound_files, "no sound copy"), (state.degraded_files, "too few copies")]
        {
            if files > 0 {
                self.add(
                    format!("files with {lack}, for the engine at {admin}: {files}"),
                    "once every drive is mounted, run `blindhash volume repair --missing`",
                );
            }
        }
        let signature = state.signature_expires_s.map(days_left);
        if let Some(days @ ..SIGNATURE_DAYS) = signature {
            self.add(
                format!("the signature of the volume at {admin} {}", ending(days)),
                "sign the spec again, and reload the engine",
            );
        }
    }

    fn judge_server(&mut self, admin: &str, state: &ServerState) {
        let days = days_left(state.certificate_expires_s);
        if days < CERTIFICATE_DAYS {
            self.add(
                format!("the certificate of the server at {admin} {}", ending(days)),
                "put a new one in its place; the server takes it up by itself",
            );
        }
        if !state.registry_up {
            self.add(format!("the server at {admin} cannot read the registry"), MEND_REGISTRY);
        }
        if !state.registry_trusted {
            let what = format!("the server at {admin} does not obey all that the registry holds");
            self.add(what, EDITED_REGISTRY);
        }
        if !state.registry_key_fits {
            self.add(
                format!(
                    "the server at {admin} lacks the registry's key, and learns no new organization"
                ),
                "name the key's file as registry_key in its settings, and restart it",
            );
        }
        for engine in state.engines.iter().filter(|engine| engine.disputes > 0) {
            let (address, count) = (engine.address.escape_debug(), engine.disputes);
            self.add(
                format!("answers of the engine {address} that the server at {admin} found in dispute: {count}"),
                "follow \"Engines that disagree\" in the runbook",
            );
        }
        let (used, unused): (Vec<_>, Vec<_>) = state.engines.iter().partition(|engine| engine.up);
        for address in unused.iter().map(|engine| &*engine.address) {
            let is_reported = self.engines.iter().any(|engine| {
                engine.address == address
                    && !matches!(engine.state, EngineState::Serving | EngineState::NotProbed)
            });
            if !is_reported {
                self.add(
                    format!(
                        "the server at {admin} does not use the engine {}",
                        address.escape_debug()
                    ),
                    "its log says why",
                );
            }
        }
        self.servers.push(Server {
            admin: admin.into(),
            engines_in_use: used.len(),
            connections: state.connections,
            certificate_days_left: Some(days),
        });
    }

    fn judge_books(&mut self, Books { servers, backup, apps, distrust, lacks_mac }: Books) {
        distrust.inspect(|cause| self.add_distrust(cause));
        if lacks_mac {
            self.unseen
                .push("edits made with SQL, until you run `blindhash registry upgrade`".into());
        }
        if servers == 0 {
            self.add("no server is running", "run `systemctl start blindhash-server`");
        }
        for app in
            apps.iter().filter(|it| it.failed > 0 && it.failed * FAILING_SHARE >= it.authorized)
        {
            self.add(
                format!("requests of {} that lately got no answer: {}", app.name, app.failed),
                "follow \"Slow or failing logins\" in the runbook",
            );
        }
        let step = "run `blindhash registry backup`. A new or grown volume needs `volume copy` too";
        match backup {
            None if !apps.is_empty() => self.add("no backup of the registry is on record", step),
            Some(backup) if !backup.is_current => {
                self.add(
                    "a volume, organization, app, version, token, guard or key has changed since the last backup",
                    step,
                );
            }
            _ => {}
        }
        self.backup = backup.map(|it| Backup { time_s: it.time_s, current: it.is_current });
        (self.servers_running, self.apps) = (Some(servers), apps);
    }
}

fn days_left(end_s: u64) -> i64 {
    (end_s.cast_signed() - (now_ms() / 1000).cast_signed()).div_euclid(24 * 3600)
}

fn ending(days: i64) -> String {
    if days < 0 { "has expired".into() } else { format!("ends within {} days", days + 1) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn problems(daemon: Daemon) -> Vec<String> {
        let (mut report, address) = (Report::default(), ([127, 0, 0, 1], 7401).into());
        report.judge_port(Port { address, is_named: false }, Ok(daemon));
        report.problems.into_iter().map(|problem| problem.what).collect()
    }

    #[test]
    fn a_daemon_of_an_earlier_release_is_never_well() {
        let said = |readiness| problems(Daemon::Earlier { kind: "engine", readiness }).concat();
        assert!(said(Ok(())).ends_with("is of an earlier release, and says only that it is ready"));
        assert!(said(Err("files with no sound copy: 2".into())).ends_with("no sound copy: 2"));
    }

    #[test]
    fn copies_that_are_only_being_verified_are_no_problem() {
        let with = |unverified, pending| {
            let (mut engine, mut mount) =
                (blindhash_engine_daemon::EngineState::default(), MountState::default());
            (mount.online, mount.unverified, mount.pending) = (true, unverified, pending);
            engine.mounts.push(mount);
            problems(Daemon::Engine(engine)).len()
        };
        assert_eq!([with(0, 0), with(3, 3), with(3, 4)], [0, 0, 1]);
    }
}
