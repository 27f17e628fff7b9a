//! The second step of every command: from a survey and a request to a list of steps, or a refusal.
//!
//! Nothing here reads a file, the clock or a random number. No command keeps a journal either: a
//! plan follows from what the mounts hold, so a run that was killed is finished by the next.

mod copy;
mod lineup;
mod making;
mod metadata;
mod new_files;
mod rebalance;
mod repair;
mod sites;
mod step;

pub(crate) use metadata::refresh_alone;
pub(crate) use repair::{mends_alone, require_mendable};
pub use step::Plan;
pub(crate) use step::{Access, Content, Goal, Move, NewFile, NewFiles, Source, Step};

use blindhash_packet::Name;

use crate::error::Result;
use crate::survey::Survey;
use crate::{Request, Verifier};

/// `trust` judges signatures that the survey found, which is a matter of arithmetic.
pub(crate) fn plan<'a>(
    name: &Name,
    request: Request<'a>,
    survey: Survey,
    trust: &dyn Verifier,
) -> Result<Plan<'a>> {
    match request {
        Request::Create { making, file_size, format } => {
            making::create(name, survey, making, file_size, format)
        }
        Request::Grow(making) => making::grow(survey, making, trust),
        Request::Export { making, original, org_key } => {
            copy::export(name, survey, making, (original, org_key), trust)
        }
        Request::Copy { making, original, format, signing } => {
            copy::copy(survey, making, original, (format, signing), trust)
        }
        Request::Repair { selection, .. } => repair::repair(survey, selection),
        Request::Rebalance { copies, .. } => rebalance::rebalance(survey, copies),
        Request::Relabel { copies } => repair::relabel(survey, copies),
    }
}
