//! Someone who mostly means well, and often slips.
//!
//! Each seed has habits of its own: a few kinds of command, slip and event, which it repeats. That
//! brings rare pairs together far more often than an even mix would (Groce and others, "Swarm
//! Testing", 2012).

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
    /// The first tasks, last first. Each is for the live volume or for the backup.
    opening: Vec<(Task, usize)>,
    /// How many of a hundred commands in the opening, and after it, are an earlier release's.
    released: [usize; 2],
    /// How many of a hundred commands have a wrong argument.
    carelessness: usize,
    tasks: Vec<Task>,
    slips: Vec<Slip>,
    events: Vec<Kind>,
    /// A command that did not finish is often given again.
    unfinished: Option<Order>,
}

#[derive(Clone, Copy, PartialEq)]
enum Task {
    Create,
    BackUp,
    Restore,
    Export,
    Grow,
    Repair,
    Rebalance,
    Relabel,
    Status,
    Verify,
}

#[derive(Clone, Copy)]
enum Slip {
    LeftOut,
    Repeated,
    Reordered,
    AliasAdded,
    Aliased,
    OtherGroup,
    AnyBay,
    WrongKey,
    WrongTrust,
}

/// A kind of [`Event`].
#[derive(Clone, Copy)]
enum Kind {
    Unmount,
    Swap,
    ReadOnly,
    Full,
    Small,
    Tidy,
    View,
    Replace,
    Clone,
    Sign,
    Harm,
}

impl Operator {
    pub(crate) fn new(seed: u64) -> Self {
        let random = &mut Rng::with_seed(seed);
        let whole = [(Task::Create, 0), (Task::BackUp, 0), (Task::Grow, 1), (Task::Grow, 0)];
        let tasks = {
            use Task::*;
            [
                Create, BackUp, Restore, Export, Grow, Grow, Repair, Repair, Rebalance, Rebalance,
                Rebalance, Relabel, Status, Verify,
            ]
        };
        let slips = {
            use Slip::*;
            [
                LeftOut, LeftOut, Repeated, Reordered, AliasAdded, Aliased, OtherGroup, AnyBay,
                WrongKey, WrongTrust,
            ]
        };
        let events = {
            use Kind::*;
            [
                Unmount, Swap, ReadOnly, Full, Small, Small, Tidy, View, Replace, Clone, Sign,
                Harm, Harm,
            ]
        };
        Self {
            groups: [(0..random.usize(1..=4)).collect(), (random.usize(4..BAYS)..BAYS).collect()],
            files: random.u32(1..=4),
            opening: whole[..random.usize(1..=4)].iter().rev().copied().collect(),
            released: [[0, 0, 100][random.usize(..3)], [0, 10, 30][random.usize(..3)]],
            carelessness: random.usize(10..60),
            tasks: habits(random, &tasks),
            slips: habits(random, &slips),
            events: habits(random, &events),
            unfinished: None,
            random: random.fork(),
        }
    }

    pub(crate) fn turn(&mut self) -> Turn {
        let opening = self.opening.pop();
        if opening.is_none() && self.chance(35) {
            let kind = pick(&mut self.random, &self.events);
            return Turn::World(self.event(kind));
        }
        let task = (pick(&mut self.random, &self.tasks), usize::from(self.chance(20)));
        let order = self.unfinished.take().filter(|_| opening.is_none() && self.chance(60));
        let mut order = order.unwrap_or_else(|| self.order(opening.unwrap_or(task)));
        if opening == Some((Task::Grow, 1)) && self.chance(50) {
            order.key = Some(1);
        }
        while opening.is_none() && self.chance(self.carelessness) {
            self.slip(&mut order);
        }
        let is_new = matches!(order.verb, Verb::Relabel);
        if !is_new && self.chance(self.released[usize::from(opening.is_none())]) {
            let is_first =
                matches!(order.verb, Verb::Grow { .. } | Verb::Repair { .. }) && self.chance(30);
            return Turn::Released(order, if is_first { "0.1.0" } else { "0.2.0" });
        }
        order.dry_run = opening.is_none() && self.chance(4);
        let mishap = self.chance(if opening.is_none() { 35 } else { 8 }).then(|| self.mishap());
        self.unfinished = mishap.as_ref().map(|_| Order { dry_run: false, ..order.clone() });
        Turn::Command(order, mishap)
    }

    /// Hears that a command ended well.
    pub(crate) fn succeeded(&mut self, order: &Order) {
        self.unfinished = None;
        let group = self.groups.iter_mut().find(|it| it.contains(&order.points[0]));
        match (&order.verb, group) {
            (Verb::Grow { files }, _) if order.points.contains(&0) => self.files = *files,
            (Verb::Rebalance { retire }, Some(group)) if !order.dry_run => {
                *group = order.points.iter().copied().filter(|it| !retire.contains(it)).collect();
                group.extend(group.is_empty().then_some(0));
            }
            _ => {}
        }
    }

    fn order(&mut self, (task, group): (Task, usize)) -> Order {
        let (mut points, other) = (self.groups[group].clone(), self.groups[1 - group].clone());
        let format = if self.chance(25) { Format::One } else { Format::Two };
        let verb = match task {
            Task::Create => Verb::Create { files: self.files, format },
            Task::BackUp => {
                let from = std::mem::replace(&mut points, other);
                Verb::Copy { from, format: self.chance(10).then_some(format) }
            }
            Task::Restore => Verb::Copy { from: other, format: None },
            Task::Export => Verb::Export { from: std::mem::replace(&mut points, other) },
            Task::Grow => Verb::Grow { files: (self.files + self.random.u32(1..=2)).min(6) },
            Task::Repair => Verb::Repair { missing: self.chance(30) },
            Task::Rebalance => {
                let new = self.random.usize(..BAYS);
                if self.chance(50) && !points.contains(&new) && !other.contains(&new) {
                    points.push(new);
                }
                let leaving = self.random.usize(..points.len());
                let retire = (self.chance(50) && points.len() > 1).then(|| points.remove(leaving));
                Verb::Rebalance { retire: Vec::from_iter(retire) }
            }
            Task::Relabel => Verb::Relabel,
            Task::Status => Verb::Status,
            Task::Verify => Verb::Verify,
        };
        let asks = match task {
            Task::Create => 80,
            Task::Rebalance => 50,
            Task::Repair | Task::Status | Task::Verify => 0,
            _ => 20,
        };
        let copies = pick(&mut self.random, &[1, 1, 2, 2, 2, 3]).min(points.len());
        let (copies, key) = (self.chance(asks).then_some(copies), self.chance(93).then_some(0));
        Order { verb, points, key, trusted: vec![0], copies, dry_run: false }
    }

    fn slip(&mut self, order: &mut Order) {
        let (any, second) = (self.random.usize(..BAYS), self.chance(35));
        let points = match &mut order.verb {
            Verb::Copy { from, .. } | Verb::Export { from } if second => from,
            Verb::Rebalance { retire } if second && !retire.is_empty() => retire,
            _ => &mut order.points,
        };
        let (place, alias) =
            (self.random.usize(..points.len()), if self.chance(80) { VIEW } else { LINK });
        match pick(&mut self.random, &self.slips) {
            Slip::LeftOut if points.len() == 1 => {}
            Slip::LeftOut => drop(points.remove(place)),
            Slip::Repeated => points.push(points[place]),
            Slip::Reordered => self.random.shuffle(points),
            Slip::AliasAdded => points.push(alias),
            Slip::Aliased => points[place] = alias,
            Slip::OtherGroup => {
                let other = usize::from(!self.groups[1].contains(&points[0]));
                points.extend(&self.groups[other]);
            }
            Slip::AnyBay => points.insert(place, any),
            Slip::WrongKey => order.key = Some(1),
            Slip::WrongTrust => order.trusted = if self.chance(50) { vec![1] } else { vec![0, 1] },
        }
    }

    fn event(&mut self, kind: Kind) -> Event {
        let (bay, any) = (self.bay(), self.random.usize(..BAYS));
        match kind {
            Kind::Unmount => Event::Unmount(bay),
            Kind::Swap => Event::Swap(bay, any),
            Kind::ReadOnly => Event::ReadOnly(bay),
            Kind::Full => Event::Full(bay),
            Kind::Small => {
                let bays = if self.chance(40) { (0..BAYS).collect() } else { vec![bay] };
                let name = Event::small_file(&mut self.random);
                Event::Small { bays, name, removed: self.chance(25) }
            }
            Kind::Tidy => Event::Tidy,
            Kind::View => Event::View(bay),
            Kind::Replace => Event::Replace(bay),
            Kind::Clone => Event::Clone { from: bay, to: any },
            Kind::Sign => Event::Sign { bay, key: usize::from(self.chance(20)) },
            Kind::Harm => {
                let (one, several) =
                    (1 << self.random.usize(..SECTORS), self.random.u8(1..1 << SECTORS));
                let sectors =
                    pick(&mut self.random, &[Some(one), Some(several), Some(several), None]);
                Event::Harm { bay, part: self.random.usize(..12), sectors }
            }
        }
    }

    /// No program can keep a copy that is harmed a moment after it was read back, so sectors are
    /// damaged only between commands, or as they are written.
    fn mishap(&mut self) -> Mishap {
        use Kind::{Full, ReadOnly, Small, Swap, Unmount};
        let most = 1 << self.random.usize(2..=6);
        let after = self.random.usize(1..=most);
        let kind = pick(&mut self.random, &[Unmount, Swap, Swap, ReadOnly, Full, Small, Small]);
        match self.random.usize(..10) {
            ..5 => Mishap::Kill { after },
            5..9 => Mishap::Event { after, event: self.event(kind) },
            _ => Mishap::LostWrite { draft: self.random.usize(1..=6) },
        }
    }

    /// A bay, most often one that is in use.
    fn bay(&mut self) -> usize {
        let group = usize::from(self.chance(25));
        pick(&mut self.random, &self.groups[group]) % BAYS
    }

    fn chance(&mut self, percent: usize) -> bool {
        self.random.usize(..100) < percent
    }
}

fn habits<T: Copy>(random: &mut Rng, all: &[T]) -> Vec<T> {
    (0..random.usize(2..=8)).map(|_| pick(random, all)).collect()
}

fn pick<T: Copy>(random: &mut Rng, all: &[T]) -> T {
    all[random.usize(..all.len())]
}
