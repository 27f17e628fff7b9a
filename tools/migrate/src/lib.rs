//! Converts one column of password hashes: in a database ([`InPlace`]), or in a CSV, TSV or JSON
//! export ([`Job`]).
//!
//! Nothing outside that column changes. Memory does not grow with the table, and an interrupted
//! run goes on where it stopped.

mod convert;
mod database;
mod doubts;
mod error;
mod framework;
mod in_place;
mod job;
mod limits;
mod outcome;
mod pace;
mod pipeline;
mod report;
mod staging;
mod table;
mod value;

pub use error::{Error, TableError};
pub use framework::Framework;
pub use in_place::{InPlace, InPlaceReport, LeftKey, Plan, Trial};
pub use job::{Action, Column, Job, Options, SaltColumn, SaltEncoding, Service};
pub use report::{LeftRow, Progress, Report, Tally};
#[doc(hidden)]
pub use table::split;
