//! QEMU's machine protocol (QMP), through which a test reaches the emulated hardware.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use serde_json::{Value, json};

use crate::daemon::PATIENCE;

pub(super) struct Monitor(BufReader<UnixStream>);

impl Monitor {
    pub(super) fn connect(socket: &Path) -> Self {
        let stream = UnixStream::connect(socket).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut monitor = Self(BufReader::new(stream));
        monitor.execute("qmp_capabilities", json!({}));
        monitor
    }

    /// Runs a command, and returns its result.
    #[track_caller]
    pub(super) fn execute(&mut self, command: &str, arguments: Value) -> Value {
        let request = json!({"execute": command, "arguments": arguments});
        self.0.get_mut().write_all(format!("{request}\n").as_bytes()).unwrap();
        let mut reply = self.next(|it| it.get("return").or(it.get("error")).is_some());
        assert!(reply["error"].is_null(), "{command}: {reply}");
        reply["return"].take()
    }

    /// Waits for the first message that is `wanted`.
    pub(super) fn next(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        let lines = (&mut self.0).lines().map(Result::unwrap);
        lines.map(|line| serde_json::from_str(&line).unwrap()).find(wanted).expect("QEMU has ended")
    }
}
