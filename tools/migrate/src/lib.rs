//! Converts one column of password hashes in a CSV, TSV or JSON Lines export.
//!
//! Every byte outside that column is copied, so the output loads wherever the input did. Memory
//! does not grow with the table, and an interrupted run goes on from its last checkpoint.

mod convert;
mod error;
mod job;
mod limits;
mod pace;
mod pipeline;
mod report;
mod staging;
mod table;

pub use error::{Error, TableError};
pub use job::{Action, Column, Job, Service};
pub use report::{LeftRow, Progress, Report, Tally};
