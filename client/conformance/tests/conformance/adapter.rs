//! One language's adapter, running.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::service::Service;

pub(crate) struct Adapter {
    pub(crate) language: String,
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Adapter {
    pub(crate) fn start(language: &str, service: &Service) -> Self {
        Self::start_with(language, service, [])
    }

    pub(crate) fn start_with(
        language: &str,
        service: &Service,
        overrides: impl IntoIterator<Item = (String, String)>,
    ) -> Self {
        let mut command = command(language);
        command
            .envs(service.variables())
            .envs(overrides)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run the {language} adapter: {error}"));
        let answers = BufReader::new(child.stdout.take().unwrap());
        Self { language: language.into(), child, answers }
    }

    pub(crate) fn ask(&mut self, request: &Value) -> Value {
        self.child.stdin.as_mut().unwrap().write_all(format!("{request}\n").as_bytes()).unwrap();
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        serde_json::from_str(&line)
            .unwrap_or_else(|_| panic!("{} answered {request} with {line:?}", self.language))
    }

    pub(crate) fn configure(&mut self, options: &Value) -> Value {
        self.ask(&json!({"op": "configure", "options": options}))
    }

    pub(crate) fn verify(&mut self, password: &[u8], stored: &str) -> Value {
        self.ask(&json!({"op": "verify", "password": hex(password), "stored": stored}))
    }

    /// Asserts that `stored` accepts `password` and not another, or that `function` is excused.
    /// Returns the replacement.
    #[track_caller]
    pub(crate) fn assert_verifies(
        &mut self,
        password: &[u8],
        stored: &str,
        function: &str,
    ) -> Option<String> {
        let right = self.verify(password, stored);
        if self.is_excused(&right, function) {
            return None;
        }
        assert_eq!(right["ok"]["match"], true, "{} gave {right} for {stored}", self.language);
        let wrong = self.verify(&[b"x", password].concat(), stored);
        assert_eq!(
            wrong,
            json!({"ok": {"match": false, "replacement": null}}),
            "{}: {stored}",
            self.language
        );
        right["ok"]["replacement"].as_str().map(String::from)
    }

    /// Whether `answer` refuses, by name, a function that this language may refuse.
    pub(crate) fn is_excused(&self, answer: &Value, function: &str) -> bool {
        self.language == "php"
            && include_str!("../../php-unsupported.txt").lines().any(|line| line == function)
            && answer["error"] == "unsupported"
            && answer["message"].as_str().unwrap().contains(function)
    }
}

impl Drop for Adapter {
    fn drop(&mut self) {
        let status = self.child.wait().unwrap();
        assert!(status.success() || std::thread::panicking(), "{}: {status}", self.language);
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    base16ct::lower::encode_string(bytes)
}

fn command(language: &str) -> Command {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let (program, script) = match language {
        "rust" => return Command::new(env!("CARGO_BIN_EXE_conformance-adapter")),
        "python" => (target.join("python/bin/python"), "../python/tests/adapter.py"),
        "node" => ("node".into(), "../node/tests/adapter.mjs"),
        "php" => ("php".into(), "../php/tests/adapter.php"),
        _ => panic!("there is no adapter for {language}"),
    };
    let mut command = Command::new(program);
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join(script));
    command
}
