//! One seed's commands and events, each followed by the checks.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use blindhash_volume::Done;

use crate::claims::Claim;
use crate::event::Event;
use crate::machine::Machine;
use crate::meddler::{Meddler, Mishap};
use crate::operator::{Operator, Turn};
use crate::oracle::{Oracle, Verdict};
use crate::order::{Ending, Order};
use crate::picture::Drive;

const TURNS: usize = 16;

/// For each command, how often it ended with exit 0, and how often it was given.
#[derive(Debug, Default)]
pub(crate) struct Tally(BTreeMap<String, (usize, usize)>);

/// A failure is the fault, and the story that led to it.
pub(crate) fn run(
    machine: &dyn Machine,
    seed: u64,
    tally: &mut Tally,
) -> Result<(), (String, String)> {
    let (mut operator, mut oracle) = (Operator::new(seed), Oracle::new(machine));
    let mut story = Vec::new();
    for _ in 0..TURNS {
        let (mut verdict, before) = (Ok(()), oracle.now.drives.clone());
        let words = match operator.turn() {
            Turn::World(event) => {
                event.apply(machine);
                format!("{event:?}")
            }
            Turn::Released(order, version) => {
                machine.run_released(&order, version);
                format!("release {version}: {}", order.arguments())
            }
            Turn::Command(order, mishap) => {
                let ending;
                (ending, verdict) = command(machine, &mut oracle, &order, mishap.as_ref());
                let line = order.arguments();
                let counts = tally.0.entry(line.split(' ').nth(1).unwrap().into()).or_default();
                counts.1 += 1;
                let said = match ending {
                    Ok(Some(Done::Tended(report))) if !report.healthy => "not healthy".into(),
                    Err(error) => error.to_string(),
                    Ok(_) => {
                        counts.0 += 1;
                        operator.succeeded(&order);
                        "exit 0".into()
                    }
                };
                format!("{line}; mishap: {mishap:?}\n  -> {said}")
            }
        };
        oracle.accept(machine);
        story.push((words, before));
        if let Err(fault) = verdict {
            return Err((fault, tell(&story, &oracle.now.drives)));
        }
    }
    Ok(())
}

fn command(
    machine: &dyn Machine,
    oracle: &mut Oracle,
    order: &Order,
    mishap: Option<&Mishap>,
) -> (Ending, Verdict) {
    let before = &oracle.now.drives.clone();
    let watch = Mutex::new((oracle, Ok(()), true));
    let happen = |event: Option<&Event>| {
        let (oracle, verdict, is_first) = &mut *watch.lock().unwrap();
        *verdict = verdict.clone().and(oracle.judge(machine, order, *is_first));
        *is_first = false;
        event.inspect(|event| event.apply(machine));
        oracle.accept(machine);
    };
    let meddler = Meddler::new(machine, mishap, &happen);
    let Ok(ending) = catch_unwind(AssertUnwindSafe(|| order.run(machine, &meddler))) else {
        return (Ok(None), Err("it panicked".into()));
    };
    happen(None);
    let (oracle, verdict, _) = &*watch.lock().unwrap();
    let claim = Claim { machine, order, picture: &oracle.now, before };
    let verdict = verdict.clone().and_then(|()| match &ending {
        Ok(Some(done)) if !meddler.has_struck() => claim.check(done),
        _ => Ok(()),
    });
    (ending, verdict)
}

/// Each turn's words, and then the drives that it changed.
fn tell(story: &[(String, Vec<Drive>)], last: &[Drive]) -> String {
    let mut text = String::new();
    for (turn, (words, before)) in story.iter().enumerate() {
        writeln!(text, "{words}").unwrap();
        let after = story.get(turn + 1).map_or(last, |next| &next.1);
        for drive in (0..after.len()).filter(|&it| before[it].files != after[it].files) {
            writeln!(text, "     {drive}: {}", after[drive].describe()).unwrap();
        }
    }
    text
}

impl Tally {
    pub(crate) fn succeeded(&self, verb: &str) -> usize {
        self.0.get(verb).map_or(0, |counts| counts.0)
    }

    pub(crate) fn given(&self, verb: &str) -> usize {
        self.0.get(verb).map_or(0, |counts| counts.1)
    }
}
