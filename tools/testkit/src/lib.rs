//! Known answers and fixtures for the blindhash tests.
#![allow(clippy::unwrap_used, reason = "a fixture that fails should fail its test")]

mod daemon;
mod damage;
mod drives;
mod guest;
mod https;
mod load;
mod mariadb;
mod mounted;
mod pool;
mod postgres;
mod service;
mod site;
mod udp;
mod vectors;

pub use daemon::{Daemon, Process, assert_no_secret, free_port, http_get, metric, wait_until};
pub use damage::Damage;
pub use drives::{Drives, Snapshot, test_cores};
pub use guest::{Guest, Job, Nvme};
pub use https::{Answer, Https};
pub use load::Load;
pub use mariadb::Mariadb;
pub use mounted::{Hang, Mounted};
pub use pool::{Pool, write_known_volume};
pub use postgres::Postgres;
pub use rustix::process::Signal;
pub use service::{Service, known_account_salt2, known_salt2, request_path};
pub use site::{Run, Site, current, released};
pub use udp::UdpClient;
pub use vectors::{Case, block, cases, random_query, stored_block_0};
