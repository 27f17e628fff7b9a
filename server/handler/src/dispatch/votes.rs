//! Whether the answers to one call agree.
//!
//! A faulty CPU is often wrong only on some data, which no fixed probe finds.

use std::net::SocketAddr;

use blindhash_packet::Salt2;

/// How sure an answer has to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Care {
    /// The first answer is given. If it is wrong, a login has to be tried again.
    Once,
    /// The first answer is given, and then checked, so that a faulty engine comes to light.
    Afterwards,
    /// It may be stored, so it is given only when two computations agree.
    Twice,
}

/// The answers so far, each with its engine. One socket address is one engine, by either transport.
#[derive(Default)]
pub(super) struct Votes(Vec<(SocketAddr, Salt2)>);

impl Votes {
    /// Returns whether an earlier answer was the same.
    pub(super) fn add(&mut self, engine: SocketAddr, salt2: &Salt2) -> bool {
        let agrees = self.0.iter().any(|(_, earlier)| earlier == salt2);
        // Growing would leave a copy of the answers behind.
        self.0.reserve_exact(3 - self.0.len());
        self.0.push((engine, salt2.clone()));
        agrees
    }

    pub(super) fn count(&self) -> usize {
        self.0.len()
    }

    pub(super) fn has(&self, engine: SocketAddr) -> bool {
        self.0.iter().any(|(voter, _)| *voter == engine)
    }

    /// Whether the engine gave an answer that was checked, and that no other answer bore out.
    pub(super) fn doubts(&self, engine: SocketAddr) -> bool {
        let alone = |salt2| self.0.iter().filter(|(_, other)| other == salt2).count() == 1;
        self.count() > 1 && self.0.iter().any(|(voter, salt2)| *voter == engine && alone(salt2))
    }
}
