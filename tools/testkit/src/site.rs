//! A scratch directory in which a test runs commands as an operator would.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use tempfile::TempDir;

use crate::Daemon;

/// A directory, with `BLINDHASH_REGISTRY` set to a file in it. It is removed when dropped.
pub struct Site {
    dir: TempDir,
    binary: PathBuf,
    variables: Vec<(String, String)>,
}

/// A command that has ended.
#[derive(Debug)]
pub struct Run {
    /// The exit status, or -1 after a signal.
    pub status: i32,
    /// What it printed.
    pub stdout: String,
    /// What it reported.
    pub stderr: String,
}

impl Site {
    /// `binary` is [`current`], or a release's.
    pub fn new(binary: &str) -> Self {
        let variables = vec![("BLINDHASH_REGISTRY".into(), "registry.db".into())];
        Self { dir: TempDir::new().unwrap(), binary: binary.into(), variables }
    }

    /// Sets a variable for later commands.
    pub fn set(&mut self, name: &str, value: &str) {
        self.variables.push((name.into(), value.into()));
    }

    /// The full path of a file in the directory.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(name)
    }

    /// The binary under test.
    pub fn binary(&self) -> &Path {
        &self.binary
    }

    /// Writes a file.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Reads a text file.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// A command line, split at spaces. The word `blindhash` stands for the binary under test.
    /// `blindhash engine` and `blindhash server` stand for their own programs, if it has them.
    pub fn program(&self, line: &str) -> Command {
        let mut given = line.split_whitespace().peekable();
        let mut words = std::iter::from_fn(|| match given.next()? {
            "blindhash" => {
                let own = |verb: &&str| self.binary.with_file_name(format!("blindhash-{verb}"));
                let daemon = given.next_if(|verb| own(verb).is_file());
                Some(daemon.map_or(self.binary.clone(), |verb| own(&verb)))
            }
            word => Some(word.into()),
        });
        let mut command = Command::new(words.next().unwrap());
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"BLINDHASH_") {
                command.env_remove(name);
            }
        }
        command.args(words).current_dir(&self.dir).env("BLINDHASH_LOG", "trace");
        command.envs(self.variables.iter().cloned());
        command
    }

    /// `blindhash` with these arguments.
    pub fn command(&self, arguments: &str) -> Command {
        self.program(&format!("blindhash {arguments}"))
    }

    /// Runs `blindhash` to its end.
    pub fn run(&self, arguments: &str) -> Run {
        Run::of(self.command(arguments), b"")
    }

    /// Runs `blindhash`, which must succeed, and returns what it printed.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        self.run(arguments).expect(0, "").stdout
    }

    /// Starts `blindhash engine` or `blindhash server`, on free ports unless the arguments say
    /// otherwise, and waits until it serves.
    #[track_caller]
    pub fn start(&self, arguments: &str) -> Daemon {
        let mut command = self.command(arguments);
        for flag in ["--listen", "--admin"].into_iter().filter(|flag| !arguments.contains(flag)) {
            command.args([flag, "127.0.0.1:0"]);
        }
        Daemon::start(command)
    }
}

impl Run {
    /// Runs a command to its end, with `input` on its standard input.
    pub fn of(mut command: Command, input: &[u8]) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        // A command that is refused does not read its input.
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let status = output.status.code().unwrap_or(-1);
        Self { status, stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// Asserts the exit status, and that either output holds `words`.
    #[track_caller]
    pub fn expect(self, status: i32, words: &str) -> Self {
        let said = self.stdout.contains(words) || self.stderr.contains(words);
        let Self { status: found, stdout, stderr } = &self;
        assert!(
            *found == status && said,
            "expected {status} and {words:?}, got {found}\n{stdout}{stderr}"
        );
        self
    }
}

/// The `blindhash` of this build, which has the daemons' programs beside it.
pub fn current() -> &'static str {
    static PATH: LazyLock<String> =
        LazyLock::new(|| built("../blindhash", "give cargo test --workspace"));
    &PATH
}

/// The `blindhash` of a release, such as `0.1.0`, as `tools/build-released` leaves it.
pub fn released(version: &str) -> String {
    built(&format!("../../released/{version}/blindhash"), "run tools/build-released")
}

/// A program, by its path from the directory of the tests.
fn built(path: &str, advice: &str) -> String {
    let path = std::env::current_exe().unwrap().with_file_name(path).canonicalize();
    path.expect(advice).to_str().unwrap().into()
}
