//! One run, taken step by step. It asks the algorithm only for the steps that it takes, and forgets nothing.

use bivalent_dag::Process;
use bivalent_reference::fairness::{Obligation, Standing};

use super::System;
use super::automaton::{Input, LetterId, Local};
use super::observed::{Client, Observation, Observed, StepFacts, Stop};
use super::site::{Inbox, Overflow};
use super::vertex::Act;
use crate::halt::Halt;

/// A local state, and the messages in flight to its process.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Participant {
    pub(crate) local: Local,
    inbox: Inbox,
}

#[derive(Clone)]
pub(crate) struct Execution {
    /// One for each process.
    pub(crate) participants: Vec<Participant>,
    pub(crate) observed: Observed,
    /// Those that were true of some step.
    pub(crate) step_facts: StepFacts,
    /// Each message that the cap has dropped, once, with its receiver.
    pub(crate) dropped: Vec<(Process, LetterId)>,
}

impl Execution {
    pub(crate) fn new(system: &System<'_>) -> Self {
        let initial = |process| Participant {
            local: system.site(process, system.initial(process)).local,
            inbox: Inbox::new(),
        };
        Self {
            participants: system.processes().map(initial).collect(),
            observed: Observed::NOTHING,
            step_facts: StepFacts::NONE,
            dropped: Vec::new(),
        }
    }

    pub(crate) fn local(&self, process: Process) -> Local {
        self.participants[process.index()].local
    }

    pub(crate) fn client(&self, process: Process) -> Client {
        self.local(process).client
    }

    pub(crate) fn standing(&self, system: &System<'_>, process: Process) -> Standing {
        self.client(process).standing(system.rules.instances())
    }

    /// Each copy in flight to `process`.
    pub(crate) fn inbox(&self, process: Process) -> impl Iterator<Item = LetterId> + '_ {
        let inbox = self.participants[process.index()].inbox.iter();
        inbox.flat_map(|&(letter, copies)| std::iter::repeat_n(letter, copies.into()))
    }

    /// The messages to `process` that are in flight, or were dropped.
    pub(crate) fn undelivered(&self, process: Process) -> impl Iterator<Item = LetterId> + '_ {
        let dropped = self.dropped.iter().filter(move |(to, _)| *to == process);
        self.inbox(process)
            .chain(dropped.map(|&(_, letter)| letter))
    }

    /// The turn of `process` in a fair lap: it proposes if it may, receives all that has come, and
    /// times out. `choice` picks among the values that it may propose.
    pub(crate) fn turn(&self, system: &System<'_>, process: Process, choice: usize) -> Vec<Input> {
        let proposals: Vec<Input> = system.proposals(process, self.client(process)).collect();
        let proposal = proposals.get(choice % proposals.len().max(1)).copied();
        let receipts = self.inbox(process).map(Input::Receive);
        proposal
            .into_iter()
            .chain(receipts)
            .chain([Input::Timeout])
            .collect()
    }

    /// Takes `act`, unless its event is not open. One that [stops](Stop) changes nothing.
    pub(crate) fn take(
        &mut self,
        system: &System<'_>,
        act: Act,
    ) -> Result<Option<Observation>, Halt> {
        let Participant { local, inbox } = &mut self.participants[act.process.index()];
        let place = inbox
            .iter()
            .position(|&(letter, _)| act.input == Input::Receive(letter));
        let mut own_inputs = system.own_inputs(act.process, local.client);
        if place.is_none() && !own_inputs.any(|open| open == act.input) {
            return Ok(None);
        }
        let outcome = system.step(*local, act.input, act.value)?;
        if outcome.observation.stop.is_some() {
            return Ok(Some(outcome.observation));
        }
        if let Some(place) = place {
            inbox[place].1 -= 1;
            inbox.retain(|(_, copies)| *copies > 0);
        }
        *local = outcome.local;
        self.observed = self.observed.with(outcome.observation.gained);
        self.step_facts = self.step_facts | outcome.observation.facts;
        for &(to, letter) in &outcome.transition.sends {
            let inbox = &mut self.participants[to.index()].inbox;
            let fits = system.add_to_inbox(inbox, letter, 1, Overflow::Drop);
            if !fits && !self.dropped.contains(&(to, letter)) {
                self.dropped.push((to, letter));
            }
        }
        Ok(Some(outcome.observation))
    }

    /// Takes `act`, and tells whether the run could take it and go on.
    pub(crate) fn advance(&mut self, system: &System<'_>, act: Act) -> Result<bool, Halt> {
        Ok(self
            .take(system, act)?
            .is_some_and(|step| step.stop.is_none()))
    }

    /// The bound that cuts `act`, if one does.
    pub(crate) fn bound(&self, system: &System<'_>, act: Act) -> Result<Option<String>, Halt> {
        let outcome = system.step(self.local(act.process), act.input, act.value)?;
        let is_cut = outcome.observation.stop == Some(Stop::Cut);
        Ok(is_cut.then(|| outcome.transition.text.to_string()))
    }
}

impl Act {
    /// The obligation of a fair cycle that it meets.
    pub(crate) fn meets(&self) -> Option<Obligation<LetterId>> {
        match self.input {
            Input::Timeout => Some(Obligation::Timeout(self.process)),
            Input::Receive(letter) => Some(Obligation::Receipt(self.process, letter)),
            Input::Propose(_) => None,
        }
    }
}
