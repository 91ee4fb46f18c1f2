//! A run as a list of moves, which can be played again with some left out.

use bivalent_dag::{Crash, Process, Value};
use bivalent_model::{Algorithm, Effects, Repair, Repairs};
use hashbrown::HashMap;

use crate::machine::{Input, Machine, receivers};
use crate::{Checker, History, SimError};

#[derive(Clone, Debug)]
pub(crate) struct Trace {
    pub(crate) processes: usize,
    /// The move from which the detector has settled and the partitions have healed.
    pub(crate) settled: u64,
    pub(crate) crashes: Vec<Crash>,
    pub(crate) moves: Vec<Move>,
}

#[derive(Clone, Debug)]
pub(crate) struct Move {
    /// Its step in the run that it comes from. Receipts, crashes and `settled` refer to these.
    pub(crate) id: u64,
    pub(crate) process: Process,
    pub(crate) detector: Value,
    pub(crate) act: Act,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Act {
    Timeout,
    Propose(i64),
    Broadcast,
    /// A message is known by the move that sent it, not by what it says, which changes when moves are left out.
    Receive {
        sent: u64,
        nth: u32,
    },
}

/// The step from which eventual properties are given their time to set in.
pub(crate) fn calm_from(settled: u64, crashes: &[Crash], repairs: Repairs) -> u64 {
    let awaited = crashes
        .iter()
        .filter(|_| repairs.has(Repair::WaitForCrashes));
    awaited.map(|crash| crash.step()).fold(settled, u64::max)
}

/// A move that could be made.
pub(crate) struct Played<'a, M> {
    pub(crate) made: &'a Move,
    pub(crate) received: Option<(Process, &'a M)>,
    pub(crate) effects: &'a Effects<M>,
    pub(crate) history: &'a History,
}

impl Trace {
    /// Makes those of `moves` that can be made, and shows each to `watch`.
    pub(crate) fn play<'m, A: Algorithm>(
        &self,
        algorithm: &A,
        checker: &Checker,
        moves: impl IntoIterator<Item = &'m Move>,
        mut watch: impl FnMut(Played<'_, A::Message>),
    ) -> Result<History, SimError> {
        let calm = calm_from(self.settled, &self.crashes, checker.repairs);
        let mut machine = Machine::new(
            algorithm,
            checker,
            self.processes,
            self.crashes.iter().map(|crash| crash.process()),
        );
        let mut in_flight = HashMap::new();
        for made in moves {
            let process = made.process;
            let step = machine.history.step;
            let mut letter = None;
            let input = match made.act {
                Act::Timeout => Input::Timeout,
                Act::Propose(value) if machine.may_propose(process) => Input::Propose(value),
                Act::Broadcast if machine.may_broadcast() => Input::Broadcast,
                Act::Propose(_) | Act::Broadcast => continue,
                Act::Receive { sent, nth } => {
                    let Some(found) = in_flight.remove(&(sent, nth, process)) else {
                        continue;
                    };
                    let (from, message, sent) = &*letter.insert(found);
                    Input::Receive {
                        from: *from,
                        message,
                        sent: *sent,
                    }
                }
            };
            if made.id >= calm {
                machine.calm();
            }
            let effects = machine.step(process, &made.detector, input)?;
            if effects.cut.is_some() {
                break;
            }
            let received = letter.as_ref().map(|(from, message, _)| (*from, message));
            watch(Played {
                made,
                received,
                effects: &effects,
                history: &machine.history,
            });
            if effects.violation.is_some() {
                break;
            }
            for (nth, (to, message)) in (0..).zip(effects.sends) {
                for to in receivers(to, self.processes) {
                    in_flight.insert((made.id, nth, to), (process, message.clone(), step));
                }
            }
        }
        Ok(machine.history)
    }
}
