//! Someone who mostly means well, and often slips.

use blindhash_volume::Format;
use fastrand::Rng;

use crate::event::Event;
use crate::machine::{BAYS, LINK, SECTORS, VIEW};
use crate::meddler::Mishap;
use crate::order::{Order, Verb};

pub(crate) enum Turn {
    Command(Order, Option<Mishap>),
    Released(Order, &'static str),
    World(Event),
}

pub(crate) struct Operator {
    random: Rng,
    /// The bays that are believed to hold the live volume, and those of the backup.
    groups: [Vec<usize>; 2],
    files: u32,
    /// How many of a hundred commands have a wrong argument.
    slips: usize,
    /// A command that did not finish is often given again.
    unfinished: Option<Order>,
    turns: usize,
}

impl Operator {
    pub(crate) fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let groups = [(0..random.usize(1..=4)).collect(), (random.usize(4..BAYS)..BAYS).collect()];
        let (files, slips) = (random.u32(1..=4), random.usize(10..60));
        Self { random, groups, files, slips, unfinished: None, turns: 0 }
    }

    pub(crate) fn turn(&mut self) -> Turn {
        self.turns += 1;
        if self.turns > 1 && self.chance(35) {
            return Turn::World(self.event());
        }
        let order = self.unfinished.take().filter(|_| self.chance(60));
        let mut order = order.unwrap_or_else(|| self.order());
        while self.turns > 1 && self.chance(self.slips) {
            self.slip(&mut order);
        }
        if self.chance(12) && !matches!(order.verb, Verb::Relabel) {
            let is_old = !matches!(order.verb, Verb::Rebalance { .. }) && self.chance(30);
            return Turn::Released(
                Order { dry_run: false, ..order },
                if is_old { "0.1.0" } else { "0.2.0" },
            );
        }
        let mishap = self.chance(30).then(|| self.mishap());
        self.unfinished = mishap.as_ref().map(|_| order.clone());
        Turn::Command(order, mishap)
    }

    /// Hears that a command ended well.
    pub(crate) fn succeeded(&mut self, order: &Order) {
        self.unfinished = None;
        let Some(group) = self.groups.iter_mut().find(|it| it.contains(&order.points[0])) else {
            return;
        };
        match &order.verb {
            Verb::Grow { files } => self.files = *files,
            Verb::Rebalance { retire } => {
                *group = order.points.iter().copied().filter(|it| !retire.contains(it)).collect();
            }
            _ => {}
        }
        if group.is_empty() {
            group.push(0);
        }
    }

    fn order(&mut self) -> Order {
        let which = usize::from(self.turns > 1 && self.chance(20));
        let (mut points, other) = (self.groups[which].clone(), self.groups[1 - which].clone());
        let format = if self.chance(25) { Format::One } else { Format::Two };
        let verb = match self.random.usize(..100) {
            roll if self.turns == 1 || roll < 3 => Verb::Create { files: self.files, format },
            roll if self.turns == 2 && roll < 60 || roll < 20 => {
                let from = std::mem::replace(&mut points, other);
                Verb::Copy { from, format: self.chance(10).then_some(format) }
            }
            ..28 => Verb::Copy { from: other, format: None },
            28..30 => Verb::Export { from: std::mem::replace(&mut points, other) },
            30..48 => Verb::Grow { files: (self.files + self.random.u32(1..=2)).min(6) },
            48..65 => Verb::Repair { missing: self.chance(30) },
            65..86 => {
                let new = self.random.usize(..BAYS);
                if self.chance(40) && !points.contains(&new) && !other.contains(&new) {
                    points.push(new);
                }
                let leaving = self.random.usize(..points.len());
                let retire = (self.chance(40) && points.len() > 1).then(|| points.remove(leaving));
                Verb::Rebalance { retire: Vec::from_iter(retire) }
            }
            86..90 => Verb::Relabel,
            90..95 => Verb::Status,
            _ => Verb::Verify,
        };
        let asks = match verb {
            Verb::Create { .. } => 80,
            Verb::Repair { .. } | Verb::Status | Verb::Verify => 0,
            _ => 20,
        };
        let copies =
            self.chance(asks).then(|| [1, 2, 2, 2, 3][self.random.usize(..5)].min(points.len()));
        let key = (!self.chance(10)).then_some(0);
        Order {
            verb,
            points,
            key,
            trusted: vec![0],
            copies,
            dry_run: self.turns > 1 && self.chance(4),
        }
    }

    fn slip(&mut self, order: &mut Order) {
        let (any, second) = (self.random.usize(..BAYS), self.chance(40));
        let points = match &mut order.verb {
            Verb::Copy { from, .. } | Verb::Export { from } if second => from,
            Verb::Rebalance { retire } if second => retire,
            _ => &mut order.points,
        };
        let place = self.random.usize(..points.len().max(1));
        match self.random.usize(..12) {
            0..3 if points.len() > 1 => drop(points.remove(place)),
            3 if !points.is_empty() => points.push(points[place]),
            4 => self.random.shuffle(points),
            5 => points.push(if self.chance(70) { VIEW } else { LINK }),
            6 if !points.is_empty() => points[place] = if self.chance(70) { VIEW } else { any },
            7 => points.extend(&self.groups[self.random.usize(..2)]),
            8 => order.key = Some(1),
            9 => order.trusted = if self.chance(50) { vec![1] } else { vec![0, 1] },
            _ => points.insert(place, any),
        }
    }

    fn event(&mut self) -> Event {
        let (bay, any) = (self.bay(), self.random.usize(..BAYS));
        match self.random.usize(..100) {
            ..40 => self.sudden_event(),
            40..50 => Event::Tidy,
            50..55 => Event::View(bay),
            55..63 => Event::Replace(bay),
            63..70 => Event::Clone { from: bay, to: any },
            70..75 => Event::Sign { bay, key: usize::from(self.chance(20)) },
            _ => {
                let sector = self.chance(75).then(|| self.random.usize(..SECTORS));
                Event::Harm { bay, part: self.random.usize(..12), sector }
            }
        }
    }

    /// One that may also come in the middle of a command. No program can keep a copy that is harmed
    /// a moment after it was read back, so that is not among them.
    fn sudden_event(&mut self) -> Event {
        let bay = self.bay();
        match self.random.usize(..8) {
            0 => Event::Unmount(bay),
            1 | 2 => Event::Swap(bay, self.random.usize(..BAYS)),
            3 => Event::ReadOnly(bay),
            4 => Event::Full(bay),
            _ => {
                let mut bays = if self.chance(40) { self.groups[0].clone() } else { vec![bay] };
                bays.retain(|&bay| bay < BAYS);
                Event::Small {
                    bays,
                    name: Event::small_file(&mut self.random),
                    removed: self.chance(25),
                }
            }
        }
    }

    fn mishap(&mut self) -> Mishap {
        let most = 1 << self.random.usize(2..=7);
        let after = self.random.usize(1..=most);
        match self.random.usize(..10) {
            ..5 => Mishap::Kill { after },
            5..9 => Mishap::Event { after, event: self.sudden_event() },
            _ => Mishap::LostWrite { draft: self.random.usize(1..=6) },
        }
    }

    /// A bay, most often one that is in use.
    fn bay(&mut self) -> usize {
        let group = usize::from(self.chance(25));
        self.groups[group][self.random.usize(..self.groups[group].len())] % BAYS
    }

    fn chance(&mut self, percent: usize) -> bool {
        self.random.usize(..100) < percent
    }
}
