//! The algorithm with its states and messages interned, so that the rest of the engine is not generic.

use std::cmp::Ordering;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bivalent_dag::{Process, Value, ValueId, plain};
use bivalent_model::{Algorithm, Context, Datum, Event, Failure, Outlook, Sight, Upcoming};
use bivalent_reference::{MAX_INSTANCES, MAX_VALUES};
use hashbrown::hash_map::Entry;
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;
use serde_json::Value as Json;

use super::observed::{Client, Response, Stop};
use crate::budget::{Bulk, Meter};
use crate::halt::Halt;
use crate::store::{Hashing, Interner, Padded, id};
use bivalent_reference::literal::{receivers, to_json};

id! {
    /// A local state of one process.
    pub(crate) StateId
}

id! {
    /// A message together with its sender.
    pub LetterId
}

id! {
    /// A [`Transition`], with what its step saw of the detector's value.
    TransitionId
}

/// The event of a step, as the engine that made it knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// The λ step.
    Timeout,
    /// A proposal to the process's next instance.
    Propose(u8),
    /// The receipt of a message.
    Receive(LetterId),
}

pub(crate) struct Letter {
    pub(crate) from: Process,
    pub(crate) json: Json,
    text: String,
}

impl Letter {
    /// The fixed order of messages, which depends on no id.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        (self.from, &self.text).cmp(&(other.from, &other.text))
    }
}

/// All of a process but its inbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Local {
    pub(crate) state: StateId,
    pub(crate) client: Client,
}

/// What a handler did besides changing the state. Few differ, so each is kept once.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct Transition {
    pub(crate) sends: Box<[(Process, LetterId)]>,
    pub(super) responses: Box<[Response]>,
    pub(super) stop: Option<Stop>,
    /// The algorithm's words for the stop.
    pub(crate) text: Box<str>,
}

/// With what the step saw of the detector's value, if it said.
type Seen = (Transition, Option<Sight>);

/// A step from a local state, with the value that it reads.
pub(crate) type LocalStep = (Local, Input, ValueId);

pub(crate) trait Automaton: Send + Sync {
    fn init(&self, process: Process) -> StateId;
    fn transition(&self, step: LocalStep) -> Result<(StateId, &Seen), Halt>;
    /// What the step can tell of the detector's value.
    fn sight(&self, local: Local, input: Input) -> Sight;
    /// Announces steps to an algorithm that computes many at once faster.
    fn prepare(&self, steps: &[LocalStep]) -> Result<(), Halt>;
    /// Whether the algorithm gains from [`prepare`](Self::prepare).
    fn prepares(&self) -> bool;
    fn values(&self) -> &[Value];
    fn forget(&self, state: StateId, outlook: &Outlook<'_>) -> StateId;
    fn reads(&self, letter: LetterId, outlook: &Outlook<'_>) -> bool;
    fn is_stale(&self, state: StateId, letter: LetterId, outlook: &Outlook<'_>) -> bool;
    fn is_early(&self, state: StateId, letter: LetterId) -> bool;
    fn letter(&self, letter: LetterId) -> &Letter;
    /// One in `stride` of the local states of `process` met so far, as `Debug` prints it.
    fn describe(&self, process: Process, stride: usize) -> Vec<String>;
    /// How many local states each process has reached.
    fn states_by_process(&self) -> Vec<usize>;
    fn states_met(&self) -> u64;
    fn steps_asked(&self) -> u64;
    /// Whether any step computed so far was cut.
    fn has_cut(&self) -> bool;
}

type Answer = Result<(StateId, TransitionId), Box<Failure>>;

/// The steps that were asked of one state, by their [`key`]. It stays locked while one is asked, so none is asked twice.
type Answers = Mutex<HashMap<u64, Answer>>;

/// Tells apart the steps of one state.
fn key((Local { mut client, .. }, input, value): LocalStep) -> u64 {
    let event = match input {
        Input::Timeout => 0,
        Input::Propose(value) => u64::from(MAX_VALUES * client.propose()) + u64::from(value),
        Input::Receive(letter) => u64::from(MAX_VALUES * (MAX_INSTANCES + 1)) + u64::from(letter),
    };
    event << 31 | value.index() as u64
}

pub(crate) struct Interned<'a, A: Algorithm> {
    algorithm: &'a A,
    processes: usize,
    values: &'a [Value],
    /// The values that can be proposed.
    proposals: Vec<Datum>,
    meter: Arc<Meter>,
    smallest_batch: usize,
    states: Bulk<Interner<StateId, (Process, A::State), Answers>>,
    letters: Interner<LetterId, (Process, A::Message), Result<Letter, Failure>>,
    /// The first does nothing.
    transitions: Interner<TransitionId, Seen, ()>,
    spellings: Mutex<HashSet<(Process, String)>>,
    /// The steps asked, by thread.
    asked: [Padded<AtomicU64>; 16],
    has_cut: AtomicBool,
}

impl<'a, A: Algorithm> Interned<'a, A> {
    pub(crate) fn new(
        algorithm: &'a A,
        processes: usize,
        values: &'a [Value],
        meter: Arc<Meter>,
        hashing: Hashing,
        smallest_batch: usize,
    ) -> Self {
        let transitions = Interner::new(hashing);
        transitions.intern(Seen::default(), |_| ());
        Self {
            algorithm,
            processes,
            values,
            proposals: (0..MAX_VALUES.into()).map(Datum::int).collect(),
            smallest_batch,
            states: Bulk::new(Interner::new(hashing), &meter),
            meter,
            letters: Interner::new(hashing),
            transitions,
            spellings: Mutex::default(),
            asked: Default::default(),
            has_cut: AtomicBool::new(false),
        }
    }

    fn state_id(&self, process: Process, state: A::State) -> StateId {
        self.states.intern((process, state), |_| Answers::default())
    }

    fn letter_id(&self, from: Process, message: A::Message) -> Result<LetterId, Failure> {
        let id = self.letters.intern((from, message), |(_, message)| {
            let json = to_json(message)?;
            let text = json.to_string();
            if !self
                .spellings
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .insert((from, text.clone()))
            {
                let text = plain(&text);
                return Err(Failure::new(format!(
                    "two different messages have the JSON {text}, so no step can name one"
                )));
            }
            Ok(Letter { from, json, text })
        });
        self.letters
            .value(id)
            .as_ref()
            .map(|_| id)
            .map_err(Failure::clone)
    }

    fn event(&self, Local { mut client, .. }: Local, input: Input) -> Event<'_, A::Message> {
        match input {
            Input::Timeout => Event::Timeout,
            Input::Propose(value) => {
                Event::Propose(client.propose(), &self.proposals[usize::from(value)])
            }
            Input::Receive(letter) => {
                let (from, message) = self.letters.key(letter);
                Event::Receive(*from, message)
            }
        }
    }

    fn answers(&self, local: Local) -> MutexGuard<'_, HashMap<u64, Answer>> {
        self.states
            .value(local.state)
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn transition_id(&self, seen: Seen) -> TransitionId {
        if seen == Seen::default() {
            TransitionId::default()
        } else {
            self.transitions.intern(seen, |_| ())
        }
    }

    fn ask(&self, (local, input, value): LocalStep) -> Answer {
        self.asked[rayon::current_thread_index().unwrap_or(0) % self.asked.len()]
            .0
            .fetch_add(1, Relaxed);
        let (before, (me, mut state)) = (local.state, self.states.key(local.state).clone());
        let mut context = Context::new(me, self.processes, &self.values[value.index()])
            .until(&self.meter.deadline);
        self.event(local, input)
            .handle(self.algorithm, &mut state, &mut context);
        let effects = context.into_effects();
        if let Some(failure) = effects.failure {
            return Err(failure.into());
        }
        let stopped = |stop, text: String| {
            let transition = Transition {
                stop: Some(stop),
                text: text.into(),
                ..Transition::default()
            };
            Ok((before, self.transition_id((transition, None))))
        };
        if let Some(text) = effects.violation {
            return stopped(Stop::Violation, text);
        }
        if let Some(bound) = effects.cut {
            self.has_cut.store(true, Relaxed);
            return stopped(Stop::Cut, bound);
        }
        let mut sends = Vec::new();
        for (to, message) in effects.sends {
            let letter = self.letter_id(me, message)?;
            sends.extend(receivers(to, self.processes)?.map(|to| (to, letter)));
        }
        let response = |(instance, value): &(u32, Datum)| Response {
            instance: *instance,
            value: value.as_int().and_then(|value| value.try_into().ok()),
        };
        let responses = effects.responses.iter().map(response).collect();
        let state = if state == self.states.key(before).1 {
            before
        } else {
            self.state_id(me, state)
        };
        Ok((
            state,
            self.transition_id((
                Transition {
                    sends: sends.into(),
                    responses,
                    ..Transition::default()
                },
                effects.sight,
            )),
        ))
    }
}

impl<A: Algorithm> Automaton for Interned<'_, A> {
    fn init(&self, process: Process) -> StateId {
        self.state_id(process, self.algorithm.init(process, self.processes))
    }

    fn transition(&self, step: LocalStep) -> Result<(StateId, &Seen), Halt> {
        let answer = match self.answers(step.0).entry(key(step)) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => self
                .meter
                .poll()
                .map(|()| new.insert(self.ask(step)).clone())?,
        };
        let (state, transition) = answer.map_err(|failure| {
            match failure.is_interrupted().then(|| self.meter.poll()) {
                Some(Err(limit)) => Halt::Spent(limit),
                _ => Halt::Failure(*failure),
            }
        })?;
        Ok((state, self.transitions.key(transition)))
    }

    fn sight(&self, local: Local, input: Input) -> Sight {
        let (me, state) = self.states.key(local.state);
        self.algorithm
            .looks_at(*me, self.processes, state, self.event(local, input))
    }

    fn prepare(&self, steps: &[LocalStep]) -> Result<(), Halt> {
        let is_new = |step: &LocalStep| !self.answers(step.0).contains_key(&key(*step));
        let steps: Vec<_> = steps.iter().copied().filter(is_new).collect();
        // The batches get smaller, so that the threads end together.
        let (mut rest, most, shares) = (
            &steps[..],
            self.algorithm.batch_size().max(1),
            2 * rayon::current_num_threads() - 1,
        );
        let batches: Vec<_> = std::iter::from_fn(|| {
            let size = rest
                .len()
                .div_ceil(shares)
                .max(self.smallest_batch)
                .min(most)
                .min(rest.len());
            rest.split_off(..size).filter(|batch| !batch.is_empty())
        })
        .collect();
        let take = |batch: &&[LocalStep]| {
            let upcoming = batch.iter().map(|&(local, input, value)| {
                let (me, before) = self.states.key(local.state);
                Upcoming::new(
                    *me,
                    before,
                    self.event(local, input),
                    &self.values[value.index()],
                )
            });
            self.algorithm
                .prepare(&upcoming.collect::<Vec<_>>(), &self.meter.deadline);
            // A step that fails is left to whoever needs it.
            batch.iter().all(|&step| self.transition(step).is_ok())
        };
        _ = if batches.len() > 1 {
            batches.iter().par_bridge().all(take)
        } else {
            batches.iter().all(take)
        };
        Ok(self.meter.poll()?)
    }

    fn prepares(&self) -> bool {
        self.algorithm.batch_size() > 0
    }

    fn values(&self) -> &[Value] {
        self.values
    }

    fn forget(&self, id: StateId, outlook: &Outlook<'_>) -> StateId {
        let (process, before) = self.states.key(id);
        let mut state = before.clone();
        self.algorithm.forget(&mut state, outlook);
        if state == *before {
            id
        } else {
            self.state_id(*process, state)
        }
    }

    fn reads(&self, letter: LetterId, outlook: &Outlook<'_>) -> bool {
        let (from, message) = self.letters.key(letter);
        self.algorithm.reads(*from, message, outlook)
    }

    fn is_stale(&self, state: StateId, letter: LetterId, outlook: &Outlook<'_>) -> bool {
        let (from, message) = self.letters.key(letter);
        self.algorithm
            .is_stale(&self.states.key(state).1, *from, message, outlook)
    }

    fn is_early(&self, state: StateId, letter: LetterId) -> bool {
        let (from, message) = self.letters.key(letter);
        self.algorithm
            .is_early(&self.states.key(state).1, *from, message)
    }

    fn letter(&self, letter: LetterId) -> &Letter {
        self.letters
            .value(letter)
            .as_ref()
            .expect("the id of a letter without JSON is never handed out")
    }

    fn describe(&self, process: Process, stride: usize) -> Vec<String> {
        // Picked by their hashes, since the order of the table depends on the threads.
        let is_picked =
            |state: &A::State| Hashing(u64::MAX).of(state).is_multiple_of(stride as u64);
        let own = self
            .states
            .keys()
            .filter(|(owner, state)| *owner == process && is_picked(state));
        own.map(|(_, state)| format!("{state:?}")).collect()
    }

    fn states_by_process(&self) -> Vec<usize> {
        let mut counts = vec![0; self.processes];
        for (owner, _) in self.states.keys() {
            counts[owner.index()] += 1;
        }
        counts
    }

    fn states_met(&self) -> u64 {
        self.states.len() as u64
    }

    fn steps_asked(&self) -> u64 {
        self.asked.iter().map(|own| own.0.load(Relaxed)).sum()
    }

    fn has_cut(&self) -> bool {
        self.has_cut.load(Relaxed)
    }
}
