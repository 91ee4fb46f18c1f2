//! Flooding consensus with P.

use std::collections::BTreeMap;

use bivalent_dag::{Detector, Process, ProcessSet};
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Needs, Outlook};
use serde::Serialize;

/// `consensus-flood`: consensus with P in every instance, however many processes crash.
///
/// In each of `n` rounds a process sends the least value that it knows to all, and waits for every other process
/// that it has never suspected in this instance. After the last round it responds with that value.
#[derive(Clone, Copy, Debug, Default)]
pub struct ConsensusFlood;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Flood {
    instance: u32,
    round: u32,
    value: Datum,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// The last instance responded to.
    responded: u32,
    /// The next one, once it is proposed.
    open: Option<Open>,
    /// The values that wait for their instance and round.
    early: BTreeMap<(u32, u32, Process), Datum>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Open {
    round: u32,
    least: Datum,
    /// The others that were never suspected. To hear a process again after missing one of its rounds would let
    /// a value hide for two rounds behind one crash.
    heeded: ProcessSet,
    /// Those of them that have not been heard in this round.
    awaited: ProcessSet,
}

impl State {
    fn is_past(&self, from: Process, message: &Flood) -> bool {
        let is_over = |open: &Open| {
            message.round < open.round
                || !open.heeded.contains(from)
                || (message.round == open.round && !open.awaited.contains(from))
        };
        message.instance <= self.responded
            || (message.instance == self.responded + 1 && self.open.as_ref().is_some_and(is_over))
    }

    /// Stops listening, for the open instance, to the processes that pass `test`.
    fn give_up_on(&mut self, test: impl Fn(Process) -> bool) {
        let Some(open) = &mut self.open else { return };
        let heeded = open.heeded;
        for process in heeded.iter().filter(|&process| test(process)) {
            open.heeded.remove(process);
            open.awaited.remove(process);
            self.early.retain(|&(instance, _, from), _| {
                (instance, from) != (self.responded + 1, process)
            });
        }
    }

    fn advance(&mut self, context: &mut Context<'_, Flood>) {
        self.give_up_on(|process| context.detector().is_suspected(process));
        let instance = self.responded + 1;
        while let Some(open) = &mut self.open {
            let awaited = open.awaited;
            for from in awaited.iter() {
                if let Some(value) = self.early.remove(&(instance, open.round, from)) {
                    open.least = value.min(open.least.clone());
                    open.awaited.remove(from);
                }
            }
            if !open.awaited.is_empty() {
                return;
            }
            if open.round as usize == context.processes() {
                context.respond(instance, open.least.clone());
                (self.responded, self.open) = (instance, None);
            } else {
                (open.round, open.awaited) = (open.round + 1, open.heeded);
                context.send_all(Flood {
                    instance,
                    round: open.round,
                    value: open.least.clone(),
                });
            }
        }
    }
}

fn is_always_suspected(process: Process, outlook: &Outlook<'_>) -> bool {
    outlook
        .values()
        .iter()
        .all(|value| value.is_suspected(process))
}

impl Algorithm for ConsensusFlood {
    type State = State;
    type Message = Flood;

    fn name(&self) -> String {
        "consensus-flood".into()
    }

    fn init(&self, _: Process, _: usize) -> State {
        State::default()
    }

    fn on_propose(
        &self,
        state: &mut State,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Flood>,
    ) {
        let others = Process::all(context.processes())
            .filter(|&process| process != context.me())
            .collect();
        state.open = Some(Open {
            round: 1,
            least: value.clone(),
            heeded: others,
            awaited: others,
        });
        context.send_all(Flood {
            instance,
            round: 1,
            value: value.clone(),
        });
        state.advance(context);
    }

    fn on_receive(
        &self,
        state: &mut State,
        from: Process,
        message: &Flood,
        context: &mut Context<'_, Flood>,
    ) {
        if from == context.me() || state.is_past(from, message) {
            return;
        }
        // Kept even from a suspect: a detector that is only eventually right may take the suspicion back.
        state.early.insert(
            (message.instance, message.round, from),
            message.value.clone(),
        );
        if !context.detector().is_suspected(from) {
            state.advance(context);
        }
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Flood>) {
        state.advance(context);
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Consensus
    }

    fn needs(&self) -> Needs {
        Needs::SUSPECTS
    }

    fn class(&self) -> Option<Detector> {
        Some(Detector::Perfect)
    }

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut State, outlook: &Outlook<'_>) {
        state.give_up_on(|process| is_always_suspected(process, outlook));
        state
            .early
            .retain(|&(_, _, from), _| !is_always_suspected(from, outlook));
    }

    fn reads(&self, from: Process, _: &Flood, outlook: &Outlook<'_>) -> bool {
        from != outlook.me() && !is_always_suspected(from, outlook)
    }

    fn is_stale(
        &self,
        state: &State,
        from: Process,
        message: &Flood,
        outlook: &Outlook<'_>,
    ) -> bool {
        state.is_past(from, message) || !self.reads(from, message, outlook)
    }
}
