//! One run, taken step by step. It asks the algorithm only for the steps that it takes, and forgets nothing.

use bivalent_dag::Process;

use super::System;
use super::automaton::{Input, LetterId, Local};
use super::observed::{Breaches, Client, Fault, Observed};
use super::site::{Inbox, Overflow};
use super::vertex::Act;
use crate::halt::Halt;
use crate::literal::fairness::Debt;

/// What became of an act.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Taken {
    Done,
    /// Its event is not open.
    Closed,
    /// It passes a bound, and changes nothing.
    Cut,
}

#[derive(Clone)]
pub(crate) struct Trial {
    /// For each process, its local state and the messages in flight to it.
    pub(crate) state: Vec<(Local, Inbox)>,
    pub(crate) observed: Observed,
    pub(crate) breaches: Breaches,
    /// Each message that the cap has dropped, once, with its receiver.
    pub(crate) dropped: Vec<(Process, LetterId)>,
    /// The bound that cut an act.
    pub(crate) cut: Option<Box<str>>,
}

impl Trial {
    pub(crate) fn new(system: &System<'_>) -> Self {
        let state = system
            .processes()
            .map(|p| (system.site(p, system.initial(p)).local, Inbox::new()))
            .collect();
        Self {
            state,
            observed: Observed::default(),
            breaches: Breaches::default(),
            dropped: Vec::new(),
            cut: None,
        }
    }

    pub(crate) fn client(&self, process: Process) -> Client {
        self.state[process.index()].0.client
    }

    /// Each copy in flight to `process`.
    pub(crate) fn inbox(&self, process: Process) -> impl Iterator<Item = LetterId> + '_ {
        let inbox = self.state[process.index()].1.iter();
        inbox.flat_map(|&(letter, copies)| std::iter::repeat_n(letter, copies.into()))
    }

    /// The messages to `process` that are in flight, or were dropped.
    pub(crate) fn undelivered(&self, process: Process) -> impl Iterator<Item = LetterId> + '_ {
        self.inbox(process).chain(
            self.dropped
                .iter()
                .filter(move |(to, _)| *to == process)
                .map(|&(_, letter)| letter),
        )
    }

    pub(crate) fn take(
        &mut self,
        system: &System<'_>,
        Act {
            process,
            value,
            input,
        }: Act,
    ) -> Result<Taken, Halt> {
        let (local, inbox) = &mut self.state[process.index()];
        let place = inbox
            .iter()
            .position(|&(letter, _)| input == Input::Receive(letter));
        if place.is_none()
            && !system
                .rules
                .own_inputs(process, local.client)
                .any(|open| open == input)
        {
            return Ok(Taken::Closed);
        }
        let outcome = system.automaton.step(*local, input, value)?;
        if outcome.fault == Some(Fault::Cut) {
            self.cut.clone_from(&outcome.transition.cut);
            return Ok(Taken::Cut);
        }
        if let Some(place) = place {
            inbox[place].1 -= 1;
            inbox.retain(|(_, copies)| *copies > 0);
        }
        *local = outcome.local;
        self.observed = self.observed.with(outcome.gained);
        self.breaches.validity |= outcome.breaches.validity || self.observed.is_invented();
        self.breaches.integrity |= outcome.breaches.integrity;
        for &(to, letter) in &outcome.transition.sends {
            let fits = system.post(&mut self.state[to.index()].1, letter, 1, Overflow::Drop);
            if !fits && !self.dropped.contains(&(to, letter)) {
                self.dropped.push((to, letter));
            }
        }
        Ok(Taken::Done)
    }
}

/// The debt of a fair cycle that `act` pays.
pub(crate) fn paid_by(act: &Act) -> Option<Debt<LetterId>> {
    match act.input {
        Input::Timeout => Some(Debt::Timeout(act.process)),
        Input::Receive(letter) => Some(Debt::Receipt(act.process, letter)),
        Input::Propose(_) => None,
    }
}
