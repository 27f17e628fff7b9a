//! Getting an authorized request's answers from the engines.

use std::rc::Rc;
use std::time::Instant;

use blindhash_packet::{Query, Salt2};
use blindhash_registry::Version;

use super::gate::Authorized;
use super::response::Refusal;
use crate::dispatch::Unanswered;
use crate::engines::Engines;
use crate::meters::AppCount;

/// A Salt2, and the version that it is of.
type Answer = (Salt2, u32);

/// The answer for the version that was asked for, and that for the latest if it is another and its
/// engines give it.
pub(super) async fn ask(
    engines: &Rc<Engines>,
    core: usize,
    request: Authorized<'_>,
    now: Instant,
) -> Result<(Answer, Option<Answer>), Refusal> {
    let (entry, indexer, version) = request.into_parts();
    let (latest, newest) = entry.app.latest();
    let call = |&Version { ref volume, pool_size, read_count }: &Version, may_be_stored| {
        entry.meter.count(core, AppCount::PoolReads);
        let (org_key, indexer) = (entry.org_key.clone(), indexer.clone());
        engines.call(volume, Query { read_count, pool_size, org_key, indexer }, may_be_stored, now)
    };
    let refuse = |why| {
        let (count, refusal) = match why {
            Unanswered::Timeout => (AppCount::Timeouts, Refusal::Timeout),
            Unanswered::Overloaded => (AppCount::Overloaded, Refusal::Overloaded),
            Unanswered::Disagreement => (AppCount::Timeouts, Refusal::Disagreement),
        };
        entry.meter.count(core, count);
        refusal
    };
    // Every client enrols by naming no version.
    let (version, is_enrolment) = (version.unwrap_or(latest), version.is_none());
    // Both calls are under way before either is waited for.
    let asked = call(&entry.app.versions[version as usize - 1], is_enrolment);
    let newer = (version < latest).then(|| call(newest, true));
    let asked = (asked.await.map_err(refuse)?, version);
    let Some(newer) = newer else { return Ok((asked, None)) };
    // The login needs only the first. Its record can move to the latest version another time.
    let newer = tokio::time::timeout(engines.deadline / 4, newer).await;
    Ok((asked, newer.ok().and_then(Result::ok).map(|salt2| (salt2, latest))))
}
