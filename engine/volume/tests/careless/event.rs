//! What happens to the drives behind the program's back.

use crate::machine::{BAYS, DIRECTORY, Machine, Rack, is_part};

const SMALL: [&str; 7] = [
    "label.json",
    "placement.json",
    "spec",
    "spec.sig",
    "volume.json",
    "spec.next",
    "spec.next.sig",
];

/// Each number is a bay, unless it is named otherwise.
#[derive(Clone, Debug)]
pub(crate) enum Event {
    Unmount(usize),
    Swap(usize, usize),
    ReadOnly(usize),
    Full(usize),
    View(usize),
    /// Every drive is mounted in its own bay, takes writes and has room.
    Tidy,
    /// A blank drive is put in.
    Replace(usize),
    /// As `dd` does.
    Clone {
        from: usize,
        to: usize,
    },
    /// A small file is emptied or removed, on each of these bays.
    Small {
        bays: Vec<usize>,
        name: &'static str,
        removed: bool,
    },
    /// The sectors with these bits are damaged in a pool file or parity, or the whole of it is lost.
    Harm {
        bay: usize,
        part: usize,
        sectors: Option<u8>,
    },
    /// A spec that was left unsigned is signed.
    Sign {
        bay: usize,
        key: usize,
    },
}

impl Event {
    pub(crate) fn small_file(random: &mut fastrand::Rng) -> &'static str {
        SMALL[random.usize(..SMALL.len())]
    }

    pub(crate) fn apply(&self, machine: &dyn Machine) {
        let mut rack = machine.rack();
        let drive = |bay: usize| machine.rack().bays[bay].drive;
        match *self {
            Self::Unmount(bay) => rack.bays[bay].mounted = false,
            Self::Swap(one, other) => rack.bays.swap(one, other),
            Self::ReadOnly(bay) => rack.bays[bay].read_only = true,
            Self::Full(bay) => machine.fill(drive(bay), true),
            Self::View(bay) => rack.viewed = drive(bay),
            Self::Tidy => {
                (0..BAYS).for_each(|drive| machine.fill(drive, false));
                rack.bays = Rack::new().bays;
            }
            Self::Replace(bay) => {
                machine.wipe(drive(bay));
                machine.fill(drive(bay), false);
            }
            Self::Clone { from, to } => {
                let files = machine.files(drive(from));
                machine.wipe(drive(to));
                for (name, text) in files.iter().filter(|(name, _)| *name != DIRECTORY) {
                    machine.write(drive(to), name, Some(text.bytes()));
                }
            }
            Self::Small { ref bays, name, removed } => {
                for &bay in bays.iter().filter(|&&bay| machine.files(drive(bay)).contains_key(name))
                {
                    machine.write(drive(bay), name, (!removed).then_some(&[]));
                }
            }
            Self::Harm { bay, part, sectors } => {
                let files = machine.files(drive(bay));
                match (files.keys().filter(|name| is_part(name)).cycle().nth(part), sectors) {
                    (Some(name), Some(sectors)) => machine.spoil(drive(bay), name, sectors),
                    (Some(name), None) => machine.write(drive(bay), name, None),
                    (None, _) => {}
                }
            }
            Self::Sign { bay, key } => {
                let files = machine.files(drive(bay));
                if let Some(name) =
                    ["spec.next", "spec"].into_iter().find(|it| files.contains_key(*it))
                {
                    let signature = machine.signer(key).sign(files[name].bytes()).unwrap();
                    machine.write(drive(bay), &format!("{name}.sig"), Some(&signature));
                }
            }
        }
        machine.set_rack(rack);
    }
}
