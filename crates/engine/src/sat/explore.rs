//! Enumerates the local states and steps of each process, under fixed sets of detector values.
//!
//! It goes in rounds. Each round propagates the `dataflow` summaries, and then evaluates the
//! timeouts and proposals of the new states, and the receipts that have become possible. At the
//! fixed point it has every local state of every run, and few others.

use std::sync::Arc;

use bivalent_dag::Process;
use bivalent_reference::Rules;
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use rayon::prelude::*;

use super::dataflow::{Dataflow, StateSummary};
use super::evaluate::{Branch, Branches, Evaluator, Request};
use super::graph::{Action, Effect, Fact, FactKey, NO_EFFECT};
use crate::budget::Bulk;
use crate::halt::{Abort, GiveUp, Halt};
use crate::store::Listing;
use crate::system::{Config, Input, Local, Outcome, System, ViewId, own_inputs};

/// When an exploration is given up, and how it divides its work.
#[derive(Clone, Copy)]
pub(crate) struct GraphLimits {
    /// The most local steps to evaluate.
    pub(crate) steps: usize,
    /// The most rounds. Beyond them the local states are taken to have no end.
    pub(crate) rounds: usize,
    /// The most facts. The cost of comparing them is their square.
    pub(crate) messages: usize,
    /// The most alternative sets of requests that are kept for one message.
    pub(crate) requests: usize,
    /// A batch has at most `batch` inputs, and one part in `growth` of the steps so far.
    pub(crate) batch: usize,
    pub(crate) growth: usize,
    /// The most pairs of an input and a detector value in a batch. Each takes memory before any is evaluated.
    pub(crate) batch_values: usize,
    /// The fewest inputs or states that one thread takes.
    pub(crate) task: usize,
    /// A batch of at least this size is evaluated while the one before it is recorded.
    pub(crate) overlap: usize,
}

/// The steps from one state on one input that have the same result.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) input: Input,
    pub(super) received: Option<Fact>,
    /// In [`Exploration::value_sets`].
    pub(super) values: u32,
    pub(super) next: u32,
    /// In [`Exploration::effects`].
    pub(super) effect: u32,
}

pub(super) struct State {
    pub(super) process: Process,
    pub(super) local: Local,
    /// The timeouts come first. Receipts that do nothing, or what a timeout does, are so many that
    /// they are kept apart, as bit sets.
    pub(super) steps: Vec<Step>,
    /// The messages whose receipt can do nothing.
    pub(super) ignored: Bits,
    /// For each timeout, the messages whose receipt can do the same.
    pub(super) like_timeout: Vec<Bits>,
    /// The messages that wait in flight here, since the algorithm's hint says that they are early.
    pub(super) deferred: Bits,
    /// The messages whose receipt has been considered.
    tried: Bits,
    /// `None` until a summary has been propagated here.
    pub(super) summary: Option<StateSummary>,
    /// The current summary has been propagated along this many of `steps`.
    propagated: usize,
}

impl State {
    fn new(process: Process, local: Local) -> Self {
        Self {
            process,
            local,
            steps: Vec::new(),
            ignored: Bits::new(),
            like_timeout: Vec::new(),
            deferred: Bits::new(),
            tried: Bits::new(),
            summary: None,
            propagated: 0,
        }
    }

    pub(super) fn timeouts(&self) -> impl Iterator<Item = &Step> {
        let steps = self.steps.iter();
        steps.take_while(|step| step.input == Input::Timeout)
    }

    /// The steps that have not seen the current summary, or that receive one of `changed`.
    fn stale_steps(&self, changed: &Bits) -> Vec<Step> {
        let mut stale = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let has_changed = |message: Fact| changed.contains(message as usize);
            if index >= self.propagated || step.received.is_some_and(has_changed) {
                stale.push(*step);
            }
        }
        stale
    }

    fn merge_summary(&mut self, other: &StateSummary) {
        let Some(summary) = &mut self.summary else {
            self.summary = Some(other.clone());
            return;
        };
        let has_changed = summary.merge(other);
        if has_changed {
            self.propagated = 0;
        }
    }
}

/// An input that has yet to be evaluated in a state.
#[derive(Clone, Copy)]
struct Pending {
    state: u32,
    input: Input,
    received: Option<Fact>,
}

/// An enumeration that can be paused, so that the portfolio can give other engines a turn.
pub(crate) struct Exploration<'s, 'a> {
    pub(super) system: &'s System<'a>,
    pub(super) views: Vec<ViewId>,
    pub(super) limits: GraphLimits,
    /// The rules of the system, or one case of them.
    pub(super) rules: Rules,
    /// The first of them are the processes' initial states, in order.
    pub(super) states: Bulk<Vec<State>>,
    state_numbers: HashMap<Local, u32>,
    pub(super) facts: Listing<FactKey>,
    pub(super) dataflow: Dataflow,
    /// For each process, the messages that can matter to it.
    sent_to: Vec<Bits>,
    pub(super) effects: Listing<Effect>,
    pub(super) value_sets: Listing<Bits>,
    evaluator: Arc<Evaluator>,
    /// What is left of this round, the next last.
    pending: Vec<Pending>,
    /// The timeouts and proposals of this many states have been queued.
    expanded: usize,
    /// The facts whose summaries have changed since the last propagation began.
    changed: Bits,
    rounds: usize,
}

impl<'s, 'a> Exploration<'s, 'a> {
    /// An exploration of all that can follow `start`. It evaluates nothing yet.
    pub(super) fn new(
        system: &'s System<'a>,
        rules: Rules,
        views: &[ViewId],
        start: &Config,
        limits: GraphLimits,
    ) -> Self {
        let mut effects = Listing::default();
        effects.number(Effect::default());
        let mut exploration = Self {
            system,
            views: views.to_vec(),
            limits,
            rules,
            states: Bulk::new(Vec::new(), &system.meter),
            state_numbers: HashMap::default(),
            facts: Listing::default(),
            dataflow: Dataflow::new(views.len(), limits.requests),
            sent_to: vec![Bits::new(); views.len()],
            effects,
            value_sets: Listing::default(),
            evaluator: Arc::new(Evaluator::new(system.hashing, limits.task)),
            pending: Vec::new(),
            expanded: 0,
            changed: Bits::new(),
            rounds: 0,
        };
        exploration.add_initial_states(start);
        exploration
    }

    /// Goes on until about `steps` are evaluated in all, and tells whether it is complete.
    pub(crate) fn advance(&mut self, steps: usize) -> Result<bool, Abort> {
        while self.steps() < steps {
            if self.pending.is_empty() {
                self.begin_round()?;
                if self.pending.is_empty() && self.is_propagated() {
                    return Ok(true);
                }
            }
            self.evaluate_pending(steps)?;
        }
        Ok(false)
    }

    /// The steps evaluated so far.
    pub(super) fn steps(&self) -> usize {
        self.evaluator.steps()
    }

    /// What is in flight at the start counts as sent on the way to the initial states.
    fn add_initial_states(&mut self, start: &Config) {
        let system = self.system;
        let mut sent_by: Vec<Vec<Fact>> = vec![Vec::new(); self.views.len()];
        for process in system.processes() {
            let site = system.site_in(start, process);
            self.state_number(process, site.local);
            for &(letter, copies) in &site.inbox {
                let key = FactKey::message(system, process, letter);
                let message = self.fact_number(key.from, key.action);
                // Two copies are enough to mark the message as repeated.
                for _ in 0..copies.min(2) {
                    sent_by[key.from.index()].push(message);
                }
            }
        }
        let empty = StateSummary::default();
        for (state, sent) in self.states.iter_mut().zip(sent_by) {
            let mut summary = StateSummary::default();
            self.dataflow
                .transfer(&empty, None, &sent, &mut summary, &mut Bits::new());
            state.summary = Some(summary);
        }
    }

    /// The number of a local state, which is added if it is new.
    fn state_number(&mut self, process: Process, local: Local) -> u32 {
        match self.state_numbers.entry(local) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                let number = self.states.len() as u32;
                self.states.push(State::new(process, local));
                entry.insert(number);
                number
            }
        }
    }

    /// The number of a fact, which is added if it is new.
    fn fact_number(&mut self, from: Process, action: Action) -> Fact {
        let fact = self.facts.number(FactKey { from, action });
        if (fact as usize) < self.dataflow.facts.len() {
            return fact;
        }
        if let Action::Sends(to, letter) = action {
            self.dataflow.add_fact(from, Some(to));
            if self.system.reads(letter, self.views[to.index()]) {
                self.sent_to[to.index()].grow_and_insert(fact as usize);
            }
        } else {
            self.dataflow.add_fact(from, None);
        }
        fact
    }

    fn begin_round(&mut self) -> Result<(), Abort> {
        // A round looks at every state again, which is the main cost where the rounds have no end.
        self.system.meter.spend(self.states.len() as u64 / 8)?;
        self.propagate()?;
        self.pending = self.new_timeouts_and_proposals();
        self.expanded = self.states.len();
        self.rounds += 1;
        let receipts = self.new_receipts();
        self.pending.extend(receipts);
        self.pending.reverse();
        Ok(())
    }

    fn new_timeouts_and_proposals(&self) -> Vec<Pending> {
        let mut pending = Vec::new();
        for (number, state) in self.states.iter().enumerate().skip(self.expanded) {
            for input in own_inputs(self.rules, state.process, state.local.client) {
                pending.push(Pending {
                    state: number as u32,
                    input,
                    received: None,
                });
            }
        }
        pending
    }

    /// The receipts that have become possible, but for those that the algorithm's hints settle.
    fn new_receipts(&mut self) -> Vec<Pending> {
        let system = self.system;
        let exclusions = self.dataflow.exclusions();
        let receipts_in = |(number, state): (usize, &mut State)| {
            let mut pending = Vec::new();
            let Some(summary) = &state.summary else {
                return pending;
            };
            let me = state.process.index();
            let impossible = summary.impossible_facts(&self.dataflow.facts_of[me], &exclusions);
            let outlook = system.outlook(self.views[me]);
            let admitted: Vec<usize> = self.sent_to[me]
                .difference(&state.tried)
                .filter(|&it| summary.admits(it, &self.dataflow.facts[it], &impossible))
                .collect();
            for message in admitted {
                let Action::Sends(_, letter) = self.facts[message as Fact].action else {
                    continue;
                };
                state.tried.grow_and_insert(message);
                let here = state.local.state;
                if system.forgets && system.automaton.is_stale(here, letter, &outlook) {
                    state.ignored.grow_and_insert(message);
                } else if system.forgets && system.automaton.is_early(here, letter) {
                    state.deferred.grow_and_insert(message);
                } else {
                    pending.push(Pending {
                        state: number as u32,
                        input: Input::Receive(letter),
                        received: Some(message as Fact),
                    });
                }
            }
            pending
        };
        self.states
            .par_iter_mut()
            .enumerate()
            .with_min_len(self.limits.task)
            .flat_map_iter(receipts_in)
            .collect()
    }

    /// Evaluates what is pending, until about `steps` are evaluated in all.
    ///
    /// It is a pipeline: one thread records a batch while the others evaluate the next.
    fn evaluate_pending(&mut self, steps: usize) -> Result<(), Abort> {
        let system = self.system;
        let evaluator = self.evaluator.clone();
        let mut previous_batch: Vec<Pending> = Vec::new();
        let mut previous_results: Vec<Branches<'_>> = Vec::new();
        loop {
            let batch = self.next_batch(steps);
            let requests: Vec<Request> = batch.iter().map(|&it| self.request(it)).collect();
            let states_before = self.states.len();
            let results = if batch.len() < self.limits.overlap {
                self.record_batch(previous_batch, previous_results);
                evaluator.evaluate(system, &requests)
            } else {
                let ((), results) = rayon::join(
                    || self.record_batch(previous_batch, previous_results),
                    || evaluator.evaluate(system, &requests),
                );
                results
            };
            let new_states = self.states.len() - states_before;
            system.meter.spend(new_states as u64)?;
            self.check_limits()?;
            if batch.is_empty() {
                return Ok(());
            }
            previous_batch = batch;
            previous_results = results?;
        }
    }

    /// Empty once `steps` are evaluated in all.
    fn next_batch(&mut self, steps: usize) -> Vec<Pending> {
        if self.steps() >= steps {
            return Vec::new();
        }
        let values = self.system.automaton.values().len().max(1);
        let most = (self.limits.batch_values / values).clamp(1, self.limits.batch);
        let size = most.min(self.steps() / self.limits.growth + 1);
        let first = self.pending.len().saturating_sub(size);
        self.pending.drain(first..).rev().collect()
    }

    fn request(&self, pending: Pending) -> Request {
        let state = &self.states[pending.state as usize];
        Request {
            view: self.views[state.process.index()],
            local: state.local,
            input: pending.input,
        }
    }

    fn check_limits(&self) -> Result<(), GiveUp> {
        if self.rounds > self.limits.rounds {
            self.system.note_endless_states();
            return Err(GiveUp::Endless);
        }
        if self.steps() > self.limits.steps || self.facts.len() > self.limits.messages {
            return Err(GiveUp::TooMuchWork);
        }
        Ok(())
    }

    fn record_batch(&mut self, batch: Vec<Pending>, results: Vec<Branches<'_>>) {
        for (pending, branches) in batch.into_iter().zip(results) {
            for branch in branches {
                self.record(pending, branch);
            }
        }
    }

    /// Adds one outcome of `pending` to its state.
    fn record(&mut self, pending: Pending, branch: Branch<'_>) {
        let process = self.states[pending.state as usize].process;
        // A step that fails or stops the run has no next state.
        let next = match &branch.outcome {
            Some(outcome) if outcome.observation.stop.is_none() => {
                self.state_number(process, outcome.local)
            }
            _ => pending.state,
        };
        let produced = self.produced(process, branch.outcome.as_ref());
        let effect = self.effects.number(produced);
        let state = &mut self.states[pending.state as usize];
        if let Some(message) = pending.received {
            if next == pending.state && effect == NO_EFFECT {
                state.ignored.grow_and_insert(message as usize);
                return;
            }
            let same_timeout = state.timeouts().position(|timeout| {
                timeout.next == next
                    && timeout.effect == effect
                    && branch.values.is_subset(&self.value_sets[timeout.values])
            });
            if let Some(timeout) = same_timeout {
                if state.like_timeout.len() <= timeout {
                    state.like_timeout.resize(timeout + 1, Bits::new());
                }
                state.like_timeout[timeout].grow_and_insert(message as usize);
                return;
            }
        }
        let values = self.value_sets.number_of(&branch.values);
        state.steps.push(Step {
            input: pending.input,
            received: pending.received,
            values,
            next,
            effect,
        });
    }

    /// The facts that a step produces. It has no outcome if it fails.
    fn produced(&mut self, process: Process, outcome: Option<&Outcome<'_>>) -> Effect {
        let mut effect = Effect::new();
        let mut add = |action| {
            let fact = self.fact_number(process, action);
            effect.push(fact);
        };
        let Some(outcome) = outcome else {
            add(Action::Fails);
            return effect;
        };
        if let Some(stop) = outcome.observation.stop {
            add(Action::Stops(stop));
            return effect;
        }
        for &(to, letter) in &outcome.transition.sends {
            add(Action::Sends(to, letter));
        }
        for observed in outcome.observation.gained.each() {
            add(Action::Observes(observed));
        }
        for attribute in outcome.observation.facts.each() {
            add(Action::Shows(attribute));
        }
        effect
    }

    /// One pass of the dataflow analysis over all states.
    fn propagate(&mut self) -> Result<(), Halt> {
        let changed_before = std::mem::take(&mut self.changed);
        let mut after = StateSummary::default();
        for from in 0..self.states.len() {
            let state = &mut self.states[from];
            let stale = state.stale_steps(&changed_before);
            state.propagated = state.steps.len();
            if stale.is_empty() {
                continue;
            }
            let Some(before) = state.summary.clone() else {
                continue;
            };
            self.system.meter.poll()?;
            for step in stale {
                self.dataflow.transfer(
                    &before,
                    step.received,
                    &self.effects[step.effect],
                    &mut after,
                    &mut self.changed,
                );
                self.states[step.next as usize].merge_summary(&after);
            }
        }
        Ok(())
    }

    /// Whether the dataflow analysis is at its fixed point.
    fn is_propagated(&self) -> bool {
        let is_up_to_date = |state: &State| state.propagated >= state.steps.len();
        self.changed.is_clear() && self.states.iter().all(is_up_to_date)
    }
}
