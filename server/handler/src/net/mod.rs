//! The clients' side: sockets, TLS and the limits on connections.

pub(crate) mod acceptor;
pub(crate) mod connection;
pub(crate) mod proxy;
pub(crate) mod table;
pub(crate) mod turns;
