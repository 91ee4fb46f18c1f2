//! A rotating coordinator: EC from ◇S, and consensus from S.

use std::collections::BTreeMap;

use bivalent_dag::{Detector, Process};
use bivalent_model::{Algorithm, Context, Datum, Needs, Outlook};
use serde::Serialize;

/// `ec-rotating`: EC with ◇S and consensus with S, however many processes crash.
///
/// An instance has one round for each process. In its own round a process sends its estimate to all; in another's
/// it adopts that one's estimate, or moves on once it suspects it. After the last round it responds. A process
/// takes part once it has proposed, and goes through as many rounds as it can in every step. Its own
/// estimate, or one of a past round, changes nothing when it arrives.
#[derive(Clone, Copy, Debug, Default)]
pub struct EcRotating;

/// The estimate of a coordinator. Its sender tells the round.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Estimate {
    instance: u32,
    value: Datum,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    /// The first instance without a response.
    instance: u32,
    /// The index of the coordinator that it waits for.
    round: usize,
    /// `None` until it proposes to `instance`.
    estimate: Option<Datum>,
    /// The estimates of rounds to come, by instance and coordinator.
    received: BTreeMap<(u32, Process), Datum>,
}

impl State {
    fn advance(&mut self, context: &mut Context<'_, Estimate>) {
        let Some(mut estimate) = self.estimate.take() else {
            return;
        };
        for coordinator in Process::all(context.processes()).skip(self.round) {
            if coordinator == context.me() {
                context.send_all(Estimate {
                    instance: self.instance,
                    value: estimate.clone(),
                });
            } else if let Some(value) = self.received.remove(&(self.instance, coordinator)) {
                estimate = value;
            } else if !context.detector().is_suspected(coordinator) {
                (self.round, self.estimate) = (coordinator.index(), Some(estimate));
                return;
            }
        }
        context.respond(self.instance, estimate);
        (self.instance, self.round) = (self.instance + 1, 0);
    }

    fn is_past(&self, instance: u32, coordinator: Process) -> bool {
        (instance, coordinator.index()) < (self.instance, self.round)
    }

    /// Whether the estimate held on entering `round` is sure to be replaced before it is sent or returned.
    fn is_replaced(&self, instance: u32, round: usize, outlook: &Outlook<'_>) -> bool {
        let later = Process::all(outlook.processes()).skip(round);
        later
            .take_while(|&coordinator| coordinator != outlook.me())
            .any(|coordinator| {
                is_awaited(coordinator, outlook)
                    || self.received.contains_key(&(instance, coordinator))
            })
    }
}

/// Whether only its estimate can end the round of `coordinator`.
fn is_awaited(coordinator: Process, outlook: &Outlook<'_>) -> bool {
    !outlook
        .values()
        .iter()
        .any(|value| value.is_suspected(coordinator))
}

/// Whether the round of `coordinator` never holds the process up.
fn is_skipped(coordinator: Process, outlook: &Outlook<'_>) -> bool {
    outlook
        .values()
        .iter()
        .all(|value| value.is_suspected(coordinator))
}

impl Algorithm for EcRotating {
    type State = State;
    type Message = Estimate;

    fn name(&self) -> String {
        "ec-rotating".into()
    }

    fn init(&self, _: Process, _: usize) -> State {
        State {
            instance: 1,
            round: 0,
            estimate: None,
            received: BTreeMap::new(),
        }
    }

    fn on_propose(
        &self,
        state: &mut State,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Estimate>,
    ) {
        (state.instance, state.round, state.estimate) = (instance, 0, Some(value.clone()));
        state.advance(context);
    }

    fn on_receive(
        &self,
        state: &mut State,
        from: Process,
        message: &Estimate,
        context: &mut Context<'_, Estimate>,
    ) {
        if from != context.me() && !state.is_past(message.instance, from) {
            state
                .received
                .insert((message.instance, from), message.value.clone());
            state.advance(context);
        }
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Estimate>) {
        state.advance(context);
    }

    fn needs(&self) -> Needs {
        Needs::SUSPECTS
    }

    fn class(&self) -> Option<Detector> {
        Some(Detector::EventuallyStrong)
    }

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut State, outlook: &Outlook<'_>) {
        // Stands for every value that is replaced unread, so that such states merge.
        let blank = Datum::bit(false);
        if state.estimate.is_some() && state.is_replaced(state.instance, state.round, outlook) {
            state.estimate = Some(blank.clone());
        }
        for (instance, from) in state.received.keys().copied().collect::<Vec<_>>() {
            let replaced = state.is_replaced(instance, from.index() + 1, outlook);
            if instance > outlook.instances() || (replaced && is_skipped(from, outlook)) {
                state.received.remove(&(instance, from));
            } else if replaced {
                state.received.insert((instance, from), blank.clone());
            }
        }
    }

    fn reads(&self, from: Process, _: &Estimate, outlook: &Outlook<'_>) -> bool {
        from != outlook.me()
    }

    fn is_stale(
        &self,
        state: &State,
        from: Process,
        message: &Estimate,
        outlook: &Outlook<'_>,
    ) -> bool {
        from == outlook.me() || state.is_past(message.instance, from)
    }
}
