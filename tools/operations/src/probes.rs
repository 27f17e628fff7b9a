//! Asking engines the questions by which servers will know a volume.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use blindhash_packet::{Indexer, OrgKey, PoolSize, Query, ReadCount, Salt2};
use blindhash_registry::{EngineAddress, Probe, Volume};
use blindhash_server::{Error, ask_engine};

/// The first is cheap enough for servers to send often.
const READ_COUNTS: [u32; 3] = [4, 16, 64];
/// Every probe reads from this last part of the pool, where two histories of growth would differ.
const TAIL_DIVISOR: u64 = 20_000;
const TRY_TIME: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(3);

/// How engines may be reached.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Network {
    /// Allow an engine's address other than loopback. The packets hold keys in the clear
    #[arg(long)]
    private_network: bool,
}

impl Network {
    /// New probes at `size`. Every engine that answers must first reproduce the `known` ones, and
    /// all must agree.
    pub fn make_probes(
        self,
        engines: &[EngineAddress],
        known: &[Probe],
        size: PoolSize,
        org_key: &OrgKey,
    ) -> anyhow::Result<Vec<Probe>> {
        let query = |count| tail_query(ReadCount::try_from(count)?, size, org_key);
        let queries = READ_COUNTS.map(query).into_iter().collect::<anyhow::Result<Vec<_>>>()?;
        let (mut agreed, mut silences) = (None::<(EngineAddress, Vec<Probe>)>, Vec::new());
        for &engine in engines {
            let probe =
                |query: &Query| Ok(Probe { query: query.clone(), salt2: ask(engine, query)? });
            match self.check(engine, known)?.and_then(|()| queries.iter().map(probe).collect()) {
                Err(silence) => silences.push(silence),
                Ok(probes) => {
                    let (first, theirs) = agreed.get_or_insert((engine, Vec::clone(&probes)));
                    ensure!(
                        *theirs == probes,
                        "the engines {first} and {engine} have different pools"
                    );
                }
            }
        }
        let Some((_, probes)) = agreed else {
            let lines: String = silences.iter().map(|Silence(why)| format!("\n  {why}")).collect();
            bail!(
                "an engine must be running, with {size} of the volume, so that its answers can be stored{lines}"
            );
        };
        silences.iter().for_each(Silence::warn);
        Ok(probes)
    }

    /// Fails if the engine has another pool than `probes` came from, and says whether it answered.
    pub fn check(
        self,
        engine: EngineAddress,
        probes: &[Probe],
    ) -> anyhow::Result<Result<(), Silence>> {
        ensure!(engine.is_loopback() || self.private_network, Error::NotLoopback(engine));
        for Probe { query, salt2 } in probes {
            match ask(engine, query) {
                Ok(answer) if answer == *salt2 => {}
                Ok(_) => {
                    bail!("the engine {engine} has another pool: it gave a wrong answer to a probe")
                }
                Err(silence) => return Ok(Err(silence)),
            }
        }
        Ok(Ok(()))
    }

    /// Fails unless `volume`, as its engines serve it, is the pool that `probes` came from.
    pub fn ensure_same_pool(self, volume: &Volume, probes: &[Probe]) -> anyhow::Result<()> {
        let both = [&volume.probes, probes].concat();
        for &engine in &volume.engines {
            if self.check(engine, &both)?.is_ok() {
                return Ok(());
            }
        }
        Err(anyhow!("none of its engines answers the probes"))
    }
}

/// Why an engine gave no answer.
pub struct Silence(pub String);

impl Silence {
    /// Says so on standard error.
    pub fn warn(&self) {
        eprintln!("warning: {}\n  servers will use it once it has reproduced the probes", self.0);
    }
}

fn tail_query(
    read_count: ReadCount,
    pool_size: PoolSize,
    org_key: &OrgKey,
) -> anyhow::Result<Query> {
    let tail = pool_size.bytes() - pool_size.bytes() / TAIL_DIVISOR;
    loop {
        let indexer = Indexer::random().context("cannot get random bytes")?;
        let query = Query { read_count, pool_size, org_key: org_key.clone(), indexer };
        if blindhash_reference::offsets(&query).iter().any(|&offset| offset >= tail) {
            return Ok(query);
        }
    }
}

fn ask(engine: EngineAddress, query: &Query) -> Result<Salt2, Silence> {
    let began = Instant::now();
    let error = loop {
        match ask_engine(engine, query, TRY_TIME) {
            Ok(salt2) => return Ok(salt2),
            Err(error) if began.elapsed() >= PATIENCE => break error,
            Err(_) => std::thread::sleep(Duration::from_millis(100)),
        }
    };
    let smallest =
        Query { pool_size: PoolSize::from_mb(1).expect("it is not zero"), ..query.clone() };
    Err(Silence(match error.kind() {
        ErrorKind::WouldBlock if ask_engine(engine, &smallest, TRY_TIME).is_ok() => format!(
            "{engine} serves less than {}; after `volume grow`, send it SIGHUP",
            query.pool_size
        ),
        ErrorKind::WouldBlock => {
            format!(
                "{engine} does not answer; it may be verifying, or serve an export, which needs --org"
            )
        }
        _ => format!("{engine} cannot be reached: {error}"),
    }))
}
