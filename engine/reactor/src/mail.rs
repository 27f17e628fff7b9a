//! What the cores and the rest of the engine tell each other.

use std::net::TcpStream;
use std::sync::Arc;

use crossbeam_channel::Sender;

use crate::disk::Source;
use crate::map::Map;
use crate::net::Bell;
use crate::pipeline::Fault;

/// A map and the open copies that it names.
#[derive(Clone)]
pub(crate) struct View {
    pub(crate) map: Arc<Map>,
    pub(crate) sources: Arc<[Option<Source>]>,
}

/// What a core is told.
pub(crate) enum Command {
    View(View),
    Connection(TcpStream),
    /// Take no more requests, answer those in hand, and return.
    Stop,
}

/// What a core tells.
pub(crate) enum Notice {
    Fault(Fault),
    /// A view that it has finished with. Closing a file on a failing drive can block.
    Retired(#[allow(dead_code, reason = "it is sent to be dropped")] View),
}

/// The way to give a core a command.
#[derive(Clone)]
pub(crate) struct Mailbox {
    commands: Sender<Command>,
    bell: Arc<Bell>,
}

impl Mailbox {
    pub(crate) fn new(commands: Sender<Command>, bell: Arc<Bell>) -> Self {
        Self { commands, bell }
    }

    pub(crate) fn send(&self, command: Command) {
        if self.commands.send(command).is_ok() {
            self.bell.ring();
        }
    }
}
