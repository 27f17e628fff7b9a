//! Starting an engine or a server, and learning its address.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use anyhow::Result;

use super::ScratchVolume;
use crate::fact::Fact;
use crate::host::{Process, Program};
use crate::options::{Tuning, core_list, core_words};

pub(crate) struct Daemon {
    pub(crate) process: Process,
    pub(crate) address: SocketAddr,
}

impl Daemon {
    /// Returns once the program has printed `listening on ADDR`.
    pub(crate) fn start(program: Program, cores: &[usize]) -> Result<Self> {
        let mut process = program.start(cores)?;
        let address = process.wait_for(|output| {
            output.split_once("listening on ")?.1.split_once('\n')?.0.parse().ok()
        })?;
        Ok(Self { process, address })
    }

    /// Why an engine does not read every mount as it was asked to, if it does not.
    pub(crate) fn falls_short_of(&self, io: &str, poll: bool) -> Option<String> {
        let log = self.process.log();
        let causes = ["is read through its files: ", "is read through the file system: "];
        let causes = causes.into_iter().chain(poll.then_some("cannot be polled: "));
        let cause =
            causes.filter_map(|words| log.split_once(words)?.1.split([';', '\n']).next()).next();
        let other = self.ways().into_iter().find(|way| !way.starts_with(io));
        cause.map(String::from).or_else(|| Some(format!("the engine fell back to {}", other?)))
    }

    /// How an engine really reads, and why if that is not as it was asked to.
    pub(crate) fn reading(&self, io: &str, poll: bool) -> Fact {
        let why = self.falls_short_of(io, poll).map(|why| format!(" ({why})"));
        let ways = Vec::from_iter(self.ways()).join("; ");
        Fact::new("Read with", ways + &why.unwrap_or_default())
    }

    /// The last way that the log gives for each mount, such as `block, polled`.
    fn ways(&self) -> BTreeSet<String> {
        let log = self.process.log();
        let lines = log
            .lines()
            .filter_map(|line| line.split_once(" INFO ")?.1.split_once(" is read with --io "));
        lines.collect::<BTreeMap<_, _>>().into_values().map(String::from).collect()
    }

    /// Starts a `blindhash` daemon on a free loopback port.
    pub(super) fn on_loopback(program: Program, cores: &[usize]) -> Result<Self> {
        let program = program.args(["--listen", "127.0.0.1:0", "--admin", "off", "--log", "info"]);
        Self::start(program.flag("--cores", core_list(cores)), cores)
    }
}

impl ScratchVolume {
    pub(crate) fn start_engine(
        &self,
        io: &str,
        tuning: &Tuning,
        cores: &[usize],
    ) -> Result<Daemon> {
        let program = (self.command_of(&tuning.build, &["engine"])?.flag("--io", io))
            .flag("--kernel", tuning.kernel.name())
            .each("--queue-depth", tuning.queue_depth.map(|depth| depth.to_string()))
            .args(tuning.poll.then_some("--poll"));
        Daemon::on_loopback(program, cores)
    }
}

impl Tuning {
    pub(crate) fn describe(&self, io: &str, cores: &[usize]) -> Vec<Fact> {
        let parts = [
            Some(format!("--io {io} --kernel {}", self.kernel)),
            self.queue_depth.map(|depth| format!("--queue-depth {depth}")),
            self.poll.then(|| "--poll".into()),
            self.sqpoll.then(|| "(--sqpoll does nothing)".into()),
        ];
        let flags = parts.into_iter().flatten().collect::<Vec<_>>().join(" ");
        vec![Fact::new("Engine", flags), Fact::new("Measured on", core_words(cores))]
    }
}
