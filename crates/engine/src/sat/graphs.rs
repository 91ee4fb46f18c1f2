//! Every local state that can occur under fixed views, with the steps among them, and few that cannot.

use std::sync::Arc;

use bivalent_dag::Process;
use fixedbitset::FixedBitSet as Bits;
use hashbrown::HashMap;
use rayon::prelude::*;
use smallvec::smallvec;

use super::asking::{Asking, Results};
use super::history::{History, Origin, exclusions};
use super::{Deed, Effect, Fact};
use crate::budget::Bulk;
use crate::halt::{Abort, GiveUp, Halt};
use crate::store::Listing;
use crate::system::{Config, Input, Local, Observation, Outcome, System, ViewId, own_inputs};
use bivalent_reference::Rules;

/// When a listing is given up.
#[derive(Clone, Copy)]
pub(crate) struct GraphLimits {
    /// The local steps that are asked.
    pub(crate) steps: usize,
    /// The rounds of asking, each of which goes one step further.
    pub(crate) rounds: usize,
    /// The messages, whose square is the cost of comparing them.
    pub(crate) messages: usize,
    /// The sets of [questions](Origin::questions) of one message, beyond which only what they have in common is kept.
    pub(crate) questions: usize,
    /// The events that are asked together: at most `batch`, and one part in `growth` of the steps so far.
    pub(crate) batch: usize,
    pub(crate) growth: usize,
    /// The fewest events or states that one thread takes.
    pub(crate) task: usize,
    /// From this many events on, a batch is asked while the one before it is entered.
    pub(crate) overlap: usize,
}

/// The steps from one state on one event that have the same result.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) input: Input,
    pub(super) received: Option<Fact>,
    pub(super) values: u32,
    pub(super) next: u32,
    pub(super) effect: u32,
}

pub(super) struct State {
    pub(super) process: Process,
    pub(super) local: Local,
    /// The timeouts come first. A receipt that does nothing, or what a timeout does, is not among them.
    pub(super) steps: Vec<Step>,
    /// The messages whose receipt can do nothing; and for each timeout, those whose receipt can do the same.
    pub(super) ignores: Bits,
    pub(super) echoes: Vec<Bits>,
    /// The messages that can wait in flight, by the algorithm's word, and so are not received here.
    pub(super) defers: Bits,
    /// The messages that were asked.
    tried: Bits,
    pub(super) history: Option<History>,
    /// How many of `steps` have passed on `history` as it is.
    passed: usize,
}

/// A state, and an event in it.
type Event = (u32, Input, Option<Fact>);

pub(crate) struct Graphs<'s, 'a> {
    pub(super) system: &'s System<'a>,
    pub(super) views: Vec<ViewId>,
    pub(super) limits: GraphLimits,
    /// The rules of the system, or one case of them.
    pub(super) rules: Rules,
    /// The first of them are the processes' starts, in order.
    pub(super) states: Bulk<Vec<State>>,
    numbers: HashMap<Local, u32>,
    pub(super) facts: Listing<(Process, Deed)>,
    pub(super) origins: Vec<Origin>,
    /// For each process, its facts, and the messages that can matter to it.
    pub(super) sent_by: Vec<Bits>,
    sent_to: Vec<Bits>,
    pub(super) effects: Listing<Effect>,
    pub(super) sets: Listing<Bits>,
    asking: Arc<Asking>,
    /// The events that are still to be asked in this round, the last first.
    due: Vec<Event>,
    /// How many states have had their own events asked, and the messages whose origins have changed.
    opened: usize,
    changed: Bits,
    rounds: usize,
}

impl<'s, 'a> Graphs<'s, 'a> {
    /// A listing of all that can follow `start`, which has not begun.
    pub(super) fn new(
        system: &'s System<'a>,
        rules: Rules,
        views: &[ViewId],
        start: &Config,
        limits: GraphLimits,
    ) -> Self {
        let states = Bulk::new(Vec::new(), &system.meter);
        let (numbers, facts, origins, effects, sets) = Default::default();
        let asking = Arc::new(Asking::new(system.hashing, limits.task));
        let (due, opened, changed, rounds) = Default::default();
        let ([sent_by, sent_to], views) = (
            [(); 2].map(|()| vec![Bits::new(); views.len()]),
            views.to_vec(),
        );
        let mut graphs = Self {
            system,
            views,
            limits,
            rules,
            states,
            numbers,
            facts,
            origins,
            sent_by,
            sent_to,
            effects,
            sets,
            asking,
            due,
            opened,
            changed,
            rounds,
        };
        graphs.effects.number(Effect::default());
        graphs.begin(start);
        graphs
    }

    /// Goes on until about `steps` are asked in all, and tells whether the listing is whole.
    pub(crate) fn advance(&mut self, steps: usize) -> Result<bool, Abort> {
        while self.asking.steps() < steps {
            if self.due.is_empty() {
                // A round looks at every state again, which is the main cost where the rounds have no end.
                self.system.meter.spend(self.states.len() as u64 / 8)?;
                let is_moving = self.pass_on()?;
                self.due = self.own_events(self.opened);
                (self.opened, self.rounds) = (self.states.len(), self.rounds + 1);
                let receipts = self.receipts();
                self.due.extend(receipts);
                self.due.reverse();
                if !is_moving && self.due.is_empty() {
                    return Ok(true);
                }
            }
            self.ask(steps)?;
        }
        Ok(false)
    }

    /// The steps asked so far.
    pub(super) fn steps(&self) -> usize {
        self.asking.steps()
    }

    /// What is in flight at the start counts as sent before it.
    fn begin(&mut self, start: &Config) {
        let (system, mut held) = (self.system, vec![Vec::new(); self.views.len()]);
        for process in system.processes() {
            let site = system.site_in(start, process);
            self.state(process, site.local);
            for &(letter, copies) in &site.inbox {
                let message = self.fact(
                    system.automaton.letter(letter).from,
                    Deed::Sends(process, letter),
                );
                held[self.origins[message as usize].from.index()]
                    .extend(vec![message; copies.min(2).into()]);
            }
        }
        for (state, held) in self.states.iter_mut().zip(held) {
            let history = state.history.insert(History::default());
            history.step(
                &History::default(),
                None,
                &held,
                (&mut self.origins, &self.sent_by),
                |_| (),
            );
        }
    }

    fn state(&mut self, process: Process, local: Local) -> u32 {
        *self.numbers.entry(local).or_insert_with(|| {
            let (steps, ignores, echoes, defers, tried, history, passed) = Default::default();
            self.states.push(State {
                process,
                local,
                steps,
                ignores,
                echoes,
                defers,
                tried,
                history,
                passed,
            });
            self.states.len() as u32 - 1
        })
    }

    fn fact(&mut self, from: Process, deed: Deed) -> Fact {
        let fact = self.facts.number((from, deed));
        if fact as usize == self.origins.len() {
            let to = if let Deed::Sends(to, _) = deed {
                Some(to)
            } else {
                None
            };
            let (prompts, (needs, beside, questions)) = (Some(Bits::new()), Default::default());
            self.origins.push(Origin {
                from,
                needs,
                beside,
                prompts,
                to,
                questions,
                most_questions: self.limits.questions,
            });
            self.sent_by[from.index()].grow_and_insert(fact as usize);
            if let Deed::Sends(to, letter) = deed
                && self.system.reads(letter, self.views[to.index()])
            {
                self.sent_to[to.index()].grow_and_insert(fact as usize);
            }
        }
        fact
    }

    /// The timeouts and proposals of the states from number `first` on.
    fn own_events(&self, first: usize) -> Vec<Event> {
        let states = self.states.iter().zip(0..).skip(first);
        let events = |(state, number): (&State, u32)| {
            own_inputs(self.rules, state.process, state.local.client)
                .map(move |input| (number, input, None))
        };
        states.flat_map(events).collect()
    }

    /// The receipts that have become possible.
    fn receipts(&mut self) -> Vec<Event> {
        let Self {
            system,
            views,
            limits,
            states,
            facts,
            origins,
            sent_by,
            sent_to,
            ..
        } = self;
        let exclusions = exclusions(origins, sent_by);
        let receipts = |(number, state): (usize, &mut State)| {
            let (me, mut events) = (state.process.index(), Vec::new());
            let Some(history) = &state.history else {
                return events;
            };
            let (unsent, outlook) = (
                history.unsent(&sent_by[me], &exclusions),
                system.outlook(views[me]),
            );
            let untried = sent_to[me].difference(&state.tried);
            let admitted =
                untried.filter(|&message| history.admits(message, &origins[message], &unsent));
            for message in admitted.map(|message| message as Fact).collect::<Vec<_>>() {
                let Deed::Sends(_, letter) = facts[message].1 else {
                    continue;
                };
                state.tried.grow_and_insert(message as usize);
                if system.forgets
                    && system
                        .automaton
                        .is_stale(state.local.state, letter, &outlook)
                {
                    state.ignores.grow_and_insert(message as usize);
                } else if system.forgets && system.automaton.is_early(state.local.state, letter) {
                    state.defers.grow_and_insert(message as usize);
                } else {
                    events.push((number as u32, Input::Receive(letter), Some(message)));
                }
            }
            events
        };
        states
            .par_iter_mut()
            .enumerate()
            .with_min_len(limits.task)
            .flat_map_iter(receipts)
            .collect()
    }

    /// Asks what is due, until about `steps` are asked in all. One thread enters a batch while the others ask the next.
    fn ask(&mut self, steps: usize) -> Result<(), Abort> {
        let (system, limits, asking) = (self.system, self.limits, self.asking.clone());
        let mut answered: Vec<(Event, Results<'_>)> = Vec::new();
        loop {
            let size = if asking.steps() < steps {
                limits.batch.min(asking.steps() / limits.growth + 1)
            } else {
                0
            };
            let events: Vec<Event> = self
                .due
                .drain(self.due.len().saturating_sub(size)..)
                .rev()
                .collect();
            let spell = |&(state, input, _): &Event| {
                let State { process, local, .. } = self.states[state as usize];
                (self.views[process.index()], local, input)
            };
            let (spelt, before): (Vec<_>, _) =
                (events.iter().map(spell).collect(), self.states.len());
            let ask = || asking.ask(system, &spelt);
            let enter = || {
                for (event, results) in answered {
                    results
                        .into_iter()
                        .for_each(|(outcome, values)| self.enter(event, outcome, &values));
                }
            };
            let ((), results) = if events.len() < limits.overlap {
                (enter(), ask())
            } else {
                rayon::join(enter, ask)
            };
            system.meter.spend((self.states.len() - before) as u64)?;
            if self.rounds > limits.rounds {
                system.note_endless_states();
                return Err(GiveUp::Endless.into());
            } else if asking.steps() > limits.steps || self.origins.len() > limits.messages {
                return Err(GiveUp::TooMuchWork.into());
            } else if events.is_empty() {
                return Ok(());
            }
            answered = events.into_iter().zip(results?).collect();
        }
    }

    /// Enters what an event comes to with these values. There is no outcome if the step fails.
    fn enter(
        &mut self,
        (from, input, received): Event,
        outcome: Option<Outcome<'_>>,
        values: &Bits,
    ) {
        let process = self.states[from as usize].process;
        let (next, effect) = match outcome {
            None => (from, smallvec![self.fact(process, Deed::Fails)]),
            Some(Outcome {
                observation:
                    Observation {
                        stop: Some(stop), ..
                    },
                ..
            }) => (from, smallvec![self.fact(process, Deed::Stops(stop))]),
            Some(Outcome {
                local,
                observation,
                transition,
                ..
            }) => {
                let sends = transition
                    .sends
                    .iter()
                    .map(|&(to, letter)| Deed::Sends(to, letter));
                let observed = observation.gained.each().map(Deed::Observes);
                let deeds = sends
                    .chain(observed)
                    .chain(observation.facts.each().map(Deed::Shows));
                (
                    self.state(process, local),
                    deeds.map(|deed| self.fact(process, deed)).collect(),
                )
            }
        };
        let (effect, state) = (self.effects.number(effect), &mut self.states[from as usize]);
        let mut timeouts = state
            .steps
            .iter()
            .take_while(|step| step.input == Input::Timeout);
        let is_same = |step: &Step| {
            (step.next, step.effect) == (next, effect) && values.is_subset(&self.sets[step.values])
        };
        match (received, timeouts.position(is_same)) {
            (Some(message), _) if (next, effect) == (from, 0) => {
                state.ignores.grow_and_insert(message as usize)
            }
            (Some(message), Some(timeout)) => {
                state
                    .echoes
                    .resize(state.echoes.len().max(timeout + 1), Bits::new());
                state.echoes[timeout].grow_and_insert(message as usize);
            }
            _ => state.steps.push(Step {
                input,
                received,
                values: self.sets.number_of(values),
                next,
                effect,
            }),
        }
    }

    /// Passes each history on along the steps that have not seen it, or whose message is among those whose origins
    /// have changed. Tells whether anything is left to pass on.
    fn pass_on(&mut self) -> Result<bool, Halt> {
        let (stale, mut after) = (std::mem::take(&mut self.changed), History::default());
        for from in 0..self.states.len() {
            let state = &mut self.states[from];
            let passed = std::mem::replace(&mut state.passed, state.steps.len());
            let is_due = |(index, step): &(usize, &Step)| {
                *index >= passed
                    || step
                        .received
                        .is_some_and(|message| stale.contains(message as usize))
            };
            let due: Vec<Step> = state
                .steps
                .iter()
                .enumerate()
                .filter(is_due)
                .map(|(_, step)| *step)
                .collect();
            let Some(before) = state.history.as_ref().filter(|_| !due.is_empty()).cloned() else {
                continue;
            };
            self.system.meter.poll()?;
            for Step {
                received,
                next,
                effect,
                ..
            } in due
            {
                let note = |message: Fact| self.changed.grow_and_insert(message as usize);
                after.step(
                    &before,
                    received,
                    &self.effects[effect],
                    (&mut self.origins, &self.sent_by),
                    note,
                );
                let State {
                    history, passed, ..
                } = &mut self.states[next as usize];
                if history.get_or_insert_with(|| after.clone()).meet(&after) {
                    *passed = 0;
                }
            }
        }
        Ok(!self.changed.is_clear()
            || self
                .states
                .iter()
                .any(|state| state.passed < state.steps.len()))
    }
}
