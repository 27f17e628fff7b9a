//! What one engine makes of its volume's probes.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use blindhash_packet::{PoolSize, Query};
use blindhash_registry::{EngineAddress, Volume};
use blindhash_server::ask_engine;

use super::report::EngineState;

const TRY_TIME: Duration = Duration::from_millis(400);

/// Asks again after a silence, since a datagram may be lost, for as long as there is time.
pub(super) fn probe(engine: EngineAddress, volume: &Volume, deadline: Instant) -> EngineState {
    for probe in volume.probes.iter().filter(|probe| probe.query.pool_size == volume.size) {
        let salt2 = loop {
            match ask_engine(engine, &probe.query, TRY_TIME) {
                Ok(salt2) => break salt2,
                Err(error) if error.kind() != ErrorKind::WouldBlock => return EngineState::Down,
                Err(_) if Instant::now() + 2 * TRY_TIME < deadline => {}
                Err(_) => return silence(engine, &probe.query),
            }
        };
        if salt2 != probe.salt2 {
            return EngineState::WrongPool;
        }
    }
    EngineState::Serving
}

fn silence(engine: EngineAddress, query: &Query) -> EngineState {
    let pool_size = PoolSize::from_mb(1).expect("it is not zero");
    match ask_engine(engine, &Query { pool_size, ..query.clone() }, TRY_TIME) {
        Ok(_) => EngineState::Partial,
        Err(_) => EngineState::Silent,
    }
}
