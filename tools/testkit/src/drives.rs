//! The volume `main` on a few directories that stand for drives, and the commands that act on it.

use std::collections::BTreeMap;
use std::fs;
use std::ops::{Deref, DerefMut};
use std::path::Path;

use blindhash_volume::SignKey;
use rustix::thread::{CpuSet, sched_getaffinity};
use serde_json::Value;

use crate::{Daemon, Pool, Run, Site, wait_until, write_known_volume};

/// A [`Site`] with some mounts, and the key pair `k.key` and `k.pub`.
pub struct Drives {
    site: Site,
    /// The mounts that commands are given.
    pub mounts: Vec<&'static str>,
}

/// The contents of every file on the mounts, by paths such as `a/main/spec`.
#[derive(Clone)]
pub struct Snapshot(pub BTreeMap<String, Vec<u8>>);

impl Drives {
    /// Makes the mounts, which are empty, and the keys.
    pub fn new(binary: &str, mounts: &[&'static str]) -> Self {
        let site = Site::new(binary);
        mounts.iter().for_each(|mount| fs::create_dir(site.path(mount)).unwrap());
        site.ok("volume keygen --out k");
        Self { site, mounts: mounts.to_vec() }
    }

    /// The volume's name and its `--mount` flags.
    pub fn place(&self) -> String {
        self.mounts.iter().fold("main".into(), |line, mount| format!("{line} --mount {mount}"))
    }

    /// The arguments of a `volume` command, with the key that it needs unless `options` names one.
    pub fn arguments(&self, verb: &str, options: &str) -> String {
        let unless = |flags: &[&str], default| {
            if flags.iter().any(|flag| options.contains(flag)) { "" } else { default }
        };
        let sign = unless(&["--sign-key", "--unsigned"], "--sign-key k.key");
        let trust = unless(&["--trust"], "--trust k.pub");
        let needed = match verb {
            "create" => format!("{sign} {}", unless(&["--file-size"], "--file-size 1MB")),
            "grow" | "export" => format!("{sign} {trust}"),
            _ => trust.into(),
        };
        format!("volume {verb} {} {needed} {options}", self.place())
    }

    /// Runs a `volume` command.
    pub fn volume(&self, verb: &str, options: &str) -> Run {
        self.run(&self.arguments(verb, options))
    }

    /// Creates the volume, in files of 1 MB unless `options` says otherwise.
    #[track_caller]
    pub fn create(&self, options: &str) -> Snapshot {
        self.volume("create", options).expect(0, "");
        self.snapshot()
    }

    /// Runs a command on one mount, as a release that knows no labels would let an operator do.
    #[track_caller]
    pub fn on_one_alone(&self, mount: &str, arguments: &str) -> Run {
        let kept =
            ["label.json", "placement.json"].map(|name| self.path(mount).join("main").join(name));
        let kept = kept.map(|path| (fs::read(&path).ok(), path));
        kept.iter().for_each(|(_, path)| drop(fs::remove_file(path)));
        let run = self.run(&format!("volume {arguments} --mount {mount}"));
        for (bytes, path) in kept {
            bytes.map_or_else(|| drop(fs::remove_file(&path)), |it| fs::write(&path, it).unwrap());
        }
        run
    }

    /// Puts the signed pool of the known answers on a mount.
    pub fn write_known(&self, mount: &str, files: u32) {
        let key = SignKey::parse(self.read("k.key").as_bytes()).unwrap();
        write_known_volume(&self.path(mount).join("main"), files, Some(&key));
    }

    /// What `status`, `verify` or `repair` prints with `--json`.
    #[track_caller]
    pub fn report(&self, verb: &str) -> Value {
        let run = self.volume(verb, "--json");
        let report: Value = serde_json::from_str(&run.stdout).expect(&run.stderr);
        assert_eq!(run.status, i32::from(report["healthy"] != true));
        report
    }

    /// The arguments of an engine on free ports and two cores, unless `options` says otherwise.
    pub fn engine_arguments(&self, options: &str) -> String {
        let cores: Vec<_> = test_cores().iter().map(usize::to_string).collect();
        let (cores, any_port) = (cores.join(","), "127.0.0.1:0");
        [("--trust", "k.pub"), ("--listen", any_port), ("--admin", any_port), ("--cores", &cores)]
            .into_iter()
            .filter(|(flag, _)| !options.contains(flag))
            .fold(format!("engine {} {options}", self.place()), |line, (flag, value)| {
                format!("{line} {flag} {value}")
            })
    }

    /// Starts an engine, and waits until it serves.
    #[track_caller]
    pub fn engine(&self, options: &str) -> Daemon {
        self.start(&self.engine_arguments(options))
    }

    /// Starts an engine that must refuse to serve, with these words.
    #[track_caller]
    pub fn engine_refuses(&self, options: &str, words: &str) {
        let mut process = crate::Process::spawn(self.command(&self.engine_arguments(options)));
        process.wait_for(words);
        assert_eq!((process.wait(), process.output()), (2, String::new()));
    }

    /// The pool as the files now hold it.
    pub fn pool(&self) -> Pool {
        Pool::read(&Vec::from_iter(self.mounts.iter().map(|mount| self.path(mount).join("main"))))
    }

    /// Reads every file on the mounts.
    pub fn snapshot(&self) -> Snapshot {
        let mut files = BTreeMap::new();
        let mut pending: Vec<_> = self.mounts.iter().map(|&mount| mount.to_owned()).collect();
        while let Some(name) = pending.pop() {
            match fs::read_dir(self.path(&name)) {
                Ok(entries) => pending.extend(
                    entries.flatten().map(|e| format!("{name}/{}", e.file_name().display())),
                ),
                Err(_) => files.extend(fs::read(self.path(&name)).map(|bytes| (name, bytes))),
            }
        }
        Snapshot(files)
    }

    /// Makes the mounts hold what they held, and nothing else.
    pub fn restore(&self, snapshot: &Snapshot) {
        for mount in &self.mounts {
            let _ = fs::remove_dir_all(self.path(mount).join("main"));
        }
        for (name, bytes) in &snapshot.0 {
            fs::create_dir_all(self.path(Path::new(name).parent().unwrap())).unwrap();
            self.write(name, bytes);
        }
    }

    /// The files of a snapshot that are now missing or different.
    pub fn changed_since(&self, snapshot: &Snapshot) -> Vec<String> {
        let differs = |(name, bytes): &(&String, &Vec<u8>)| {
            fs::read(self.path(name)).ok().as_ref() != Some(bytes)
        };
        snapshot.0.iter().filter(differs).map(|(name, _)| name.clone()).collect()
    }

    /// Asserts that every file of a snapshot is still there, byte for byte.
    #[track_caller]
    pub fn assert_holds(&self, snapshot: &Snapshot) {
        assert_eq!(self.changed_since(snapshot), [""; 0]);
    }

    /// Waits until the files are as they were, and the engine has them all in service again.
    #[track_caller]
    pub fn wait_until_healed(&self, engine: &Daemon, snapshot: &Snapshot) {
        wait_until("the files are restored", || self.changed_since(snapshot).is_empty());
        wait_until("every copy is in service", || {
            engine.metric("blindhash_engine_pending_copies") == 0.0 && engine.is_ready()
        });
    }
}

impl DerefMut for Drives {
    fn deref_mut(&mut self) -> &mut Site {
        &mut self.site
    }
}

impl Deref for Drives {
    type Target = Site;

    fn deref(&self) -> &Site {
        &self.site
    }
}

impl Snapshot {
    /// The files whose paths end with one of `endings`.
    pub fn only(&self, endings: &[&str]) -> Self {
        let mut files = self.0.clone();
        files.retain(|name, _| endings.iter().any(|ending| name.ends_with(ending)));
        Self(files)
    }

    /// The paths, in order.
    pub fn names(&self) -> Vec<&str> {
        self.0.keys().map(String::as_str).collect()
    }
}

/// The first two cores that this process may use, or its only one.
pub fn test_cores() -> Vec<usize> {
    let allowed = sched_getaffinity(None).unwrap();
    (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)).take(2).collect()
}
