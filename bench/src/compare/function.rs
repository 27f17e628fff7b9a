//! The whole function on one core, with the pool in memory and every block checked.

use std::fs::File;
use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use blindhash_kernels::{Blocks, Job, Kernel, Record, Tags};
use blindhash_packet::{Indexer, OrgKey, PoolSize, Query, ReadCount, Salt2};
use blindhash_sys::{Pages, prefetch};

use super::intel::Intel;
use super::{Bench, udp_target};
use crate::comparison::{Comparison, Goal};
use crate::host::{on_cores, thread_cpu_time};
use crate::scratch::ScratchVolume;
use crate::stop;

/// As many as an engine's core admits at once.
const BATCH: usize = 16;
/// The SHA-512 compressions in a request of 64 reads.
const COMPRESSIONS: f64 = 364.0;
const READS: usize = ReadCount::DEFAULT.get();
/// As many reads as an engine brings into the cache in one go.
const FETCHED_TOGETHER: usize = 32;
const UNIT: &str = "req/s";

struct Function<'a> {
    records: &'a [Record],
    tags: Tags,
    size: PoolSize,
    core: &'a [usize],
    duration: Duration,
}

pub(super) fn compare(bench: &Bench, volume: &ScratchVolume) -> Result<Vec<Comparison>> {
    let mut file = File::open(&volume.pool_files()?[0])?;
    let mut pool = Pages::huge(file.metadata()?.len() as usize)?;
    file.read_exact(&mut pool)?;
    let (core, duration) = (&bench.cores.measured[..1], bench.duration / 2);
    let (records, tags) = (pool.as_chunks().0, volume.open()?.manifest.header().tags());
    let function = Function { records, tags, size: volume.size, core, duration };
    let (turns, reference) = (bench.turns, || function.reference_rate());

    let mut comparisons = Vec::new();
    for kernel in Kernel::available() {
        let goal = match kernel.name() {
            "avx512" => Some(Goal::AtLeast(6.0)),
            "avx2" => Some(Goal::AtLeast(2.0)),
            _ => None,
        };
        let comparison = Comparison::new(format!("The function, {kernel}"), UNIT, goal);
        let ours = || function.kernel_rate(kernel);
        comparisons.push(turns.alternate(comparison.against("the reference"), ours, reference)?);
    }

    let best = Kernel::best();
    let least = if best.name() == "avx2" { 1.0 } else { 0.95 };
    let comparison =
        Comparison::new(format!("The function, {best}"), UNIT, Some(Goal::AtLeast(least)))
            .against("364 compressions by Intel's library");
    comparisons.push(match Intel::build(volume.home(), core)? {
        Ok(intel) => {
            let theirs = || Ok(intel.compressions_per_second(duration, core)? / COMPRESSIONS);
            turns.alternate(comparison, || function.kernel_rate(best), theirs)?
        }
        Err(reason) => comparison.note(reason),
    });

    let engine = volume.start_engine("memory", &bench.tuning, core)?;
    let target = udp_target(&engine, volume)?;
    let ours = || Ok(bench.saturating(1).run(&target)?.answers_per_second);
    let comparison =
        Comparison::new("A memory engine over UDP, one core", UNIT, Some(Goal::AtLeast(0.8)));
    let alone = || function.kernel_rate(bench.tuning.kernel);
    comparisons.push(turns.alternate(comparison.against("the function"), ours, alone)?);
    Ok(comparisons)
}

impl Function<'_> {
    fn reference_rate(&self) -> Result<f64> {
        self.rate(|queries| queries.iter().map(|query| self.reference(query)).collect())
    }

    fn kernel_rate(&self, kernel: Kernel) -> Result<f64> {
        let mut jobs: Vec<_> = (0..BATCH).map(|_| Job::default()).collect();
        let all: [usize; BATCH] = std::array::from_fn(|index| index);
        self.rate(move |queries| {
            jobs.iter_mut().zip(queries).for_each(|(job, q)| job.start(q.clone(), Blocks::Raw));
            kernel.locate(&mut jobs, &all);
            for job in &mut jobs {
                for start in (0..READS).step_by(FETCHED_TOGETHER) {
                    let places = (start..start + FETCHED_TOGETHER).map(|read| 2 * read);
                    for first in places.clone().map(|place| job.block_number(place) as usize) {
                        prefetch(
                            self.records[first..self.records.len().min(first + 2)].as_flattened(),
                        );
                    }
                    for place in places {
                        self.supply(job, place)?;
                    }
                    kernel.transform(job);
                }
            }
            kernel.finish(&mut jobs, &all);
            jobs.iter_mut().map(Job::take_salt2).collect()
        })
    }

    /// The two blocks of a read are checked together, unless the pool ends between them.
    #[inline]
    fn supply(&self, job: &mut Job, place: usize) -> Option<()> {
        let first = job.block_number(place);
        let pair = self.records.get(first as usize..first as usize + 2);
        let pair = pair.and_then(|pair| self.tags.check_run(first, pair));
        for place in [place, place + 1] {
            let number = job.block_number(place);
            let alone = || self.tags.check(number, &self.records[number as usize]);
            job.supply(place, pair.map(|pair| pair.block(number)).or_else(alone)?);
        }
        Some(())
    }

    /// Answers for each second of CPU time. The last batch is checked against the reference.
    fn rate(&self, mut answer: impl FnMut(&[Query]) -> Option<Vec<Salt2>> + Send) -> Result<f64> {
        on_cores(self.core, || {
            let mut rng = fastrand::Rng::with_seed(getrandom::u64()?);
            let org_key = OrgKey::random()?;
            let mut query = |_| {
                let mut indexer = [0; 64];
                rng.fill(&mut indexer);
                let (org_key, indexer) = (org_key.clone(), Indexer::new(indexer));
                Query { read_count: ReadCount::DEFAULT, pool_size: self.size, org_key, indexer }
            };
            let (start, mut count) = (thread_cpu_time()?, 0);
            loop {
                stop::check()?;
                let queries: [Query; BATCH] = std::array::from_fn(&mut query);
                let answers = answer(&queries).context("a block failed its check")?;
                count += answers.len();
                let spent = thread_cpu_time()? - start;
                if spent >= self.duration {
                    let expected = queries.iter().map(|query| self.reference(query));
                    let right = expected.eq(answers.into_iter().map(Some));
                    ensure!(right, "a kernel's answer differs from the reference");
                    return Ok(count as f64 / spent.as_secs_f64());
                }
            }
        })
    }

    fn reference(&self, query: &Query) -> Option<Salt2> {
        let mut sound = true;
        let salt2 = blindhash_reference::salt2(query, |number| {
            let block = self.tags.check(number, &self.records[number as usize]);
            sound &= block.is_some();
            block.map_or([0; 64], |block| *block.bytes())
        });
        sound.then_some(salt2)
    }
}
