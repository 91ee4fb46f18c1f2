//! The [`Automaton`] of an algorithm: it interns states and messages, and memoises each local step.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bivalent_dag::{Process, Value, plain};
use bivalent_model::{Algorithm, Context, Datum, Event, Failure, Outlook, Sight, Upcoming};
use bivalent_reference::literal::{receivers, to_json};
use bivalent_reference::{MAX_INSTANCES, MAX_VALUES};
use hashbrown::hash_map::Entry;
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::automaton::{
    Automaton, Input, Letter, LetterId, Local, LocalStep, Output, StateId, Transition,
};
use super::observed::{Response, Stop};
use crate::budget::{Bulk, Meter};
use crate::halt::Halt;
use crate::store::{Hashing, Interner, Padded, id};

id! {
    /// An interned [`Output`]. The default is the output that is empty.
    OutputId
}

#[derive(Clone, Copy)]
struct Successor {
    state: StateId,
    output: OutputId,
}

/// What the algorithm said of one step. The failure is boxed to keep the table small.
type Answer = Result<Successor, Box<Failure>>;

/// The steps that were asked of one state, by their [`step_key`]. It stays locked while one is asked,
/// so that none is asked twice.
type Answers = Mutex<HashMap<u64, Answer>>;

/// A number that tells apart the steps of one state.
///
/// Events are numbered in a row: the timeout, each value of each instance, and then each message.
fn step_key((local, input, value): LocalStep) -> u64 {
    const FIRST_RECEIPT: u32 = MAX_VALUES * (MAX_INSTANCES + 1);
    let event = match input {
        Input::Timeout => 0,
        Input::Propose(proposal) => {
            u64::from(MAX_VALUES * next_instance(local)) + u64::from(proposal)
        }
        Input::Receive(letter) => u64::from(FIRST_RECEIPT) + u64::from(letter),
    };
    event << 31 | value.index() as u64
}

/// The instance, counted from 1, to which a proposal from `local` goes.
fn next_instance(local: Local) -> u32 {
    let mut client = local.client;
    client.propose()
}

fn response((instance, value): &(u32, Datum)) -> Response {
    Response {
        instance: *instance,
        value: value.as_int().and_then(|value| value.try_into().ok()),
    }
}

pub(super) struct Interned<'a, A: Algorithm> {
    algorithm: &'a A,
    processes: usize,
    /// The detector's values.
    values: &'a [Value],
    /// The values that can be proposed.
    proposals: Vec<Datum>,
    meter: Arc<Meter>,
    /// The fewest steps that are worth a request of their own to an external program.
    smallest_batch: usize,
    states: Bulk<Interner<StateId, (Process, A::State), Answers>>,
    letters: Interner<LetterId, (Process, A::Message), Result<Letter, Failure>>,
    outputs: Interner<OutputId, Output, ()>,
    /// The sender and the JSON of each message, by which a schedule names it.
    letter_texts: Mutex<HashSet<(Process, String)>>,
    /// How many steps were asked. Threads count apart, so that they do not contend for one counter.
    asked: [Padded<AtomicU64>; 16],
    has_cut: AtomicBool,
}

impl<'a, A: Algorithm> Interned<'a, A> {
    pub(super) fn new(
        algorithm: &'a A,
        processes: usize,
        values: &'a [Value],
        meter: Arc<Meter>,
        hashing: Hashing,
        smallest_batch: usize,
    ) -> Self {
        let outputs = Interner::new(hashing);
        // It comes first, so it gets the default id.
        outputs.intern(Output::default(), |_| ());
        Self {
            algorithm,
            processes,
            values,
            proposals: (0..MAX_VALUES.into()).map(Datum::int).collect(),
            smallest_batch,
            states: Bulk::new(Interner::new(hashing), &meter),
            meter,
            letters: Interner::new(hashing),
            outputs,
            letter_texts: Mutex::default(),
            asked: Default::default(),
            has_cut: AtomicBool::new(false),
        }
    }

    fn state(&self, id: StateId) -> &A::State {
        let (_process, state) = self.states.key(id);
        state
    }

    fn state_id(&self, process: Process, state: A::State) -> StateId {
        self.states.intern((process, state), |_| Answers::default())
    }

    fn letter_id(&self, from: Process, message: A::Message) -> Result<LetterId, Failure> {
        let id = self.letters.intern((from, message), |(_, message)| {
            self.new_letter(from, message)
        });
        match self.letters.value(id) {
            Ok(_) => Ok(id),
            Err(failure) => Err(failure.clone()),
        }
    }

    /// Serialises a message that is met for the first time. No other may have the same JSON.
    fn new_letter(&self, from: Process, message: &A::Message) -> Result<Letter, Failure> {
        let json = to_json(message)?;
        let text = json.to_string();
        let mut texts = self
            .letter_texts
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let is_unique = texts.insert((from, text.clone()));
        if !is_unique {
            let text = plain(&text);
            return Err(Failure::new(format!(
                "two different messages have the JSON {text}, so no step can name one"
            )));
        }
        Ok(Letter { from, json, text })
    }

    fn output_id(&self, output: Output) -> OutputId {
        // Most steps have no output, and this spares them a lock.
        if output == Output::default() {
            OutputId::default()
        } else {
            self.outputs.intern(output, |_| ())
        }
    }

    fn event(&self, local: Local, input: Input) -> Event<'_, A::Message> {
        match input {
            Input::Timeout => Event::Timeout,
            Input::Propose(value) => {
                Event::Propose(next_instance(local), &self.proposals[usize::from(value)])
            }
            Input::Receive(letter) => {
                let (from, message) = self.letters.key(letter);
                Event::Receive(*from, message)
            }
        }
    }

    /// Locks the answers of the state from which `step` starts.
    fn answers(&self, step: LocalStep) -> MutexGuard<'_, HashMap<u64, Answer>> {
        let (local, _input, _value) = step;
        self.states
            .value(local.state)
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The answer for `step`, from the table or else from the algorithm.
    #[inline]
    fn answer(&self, step: LocalStep) -> Result<Answer, Halt> {
        match self.answers(step).entry(step_key(step)) {
            Entry::Occupied(known) => Ok(known.get().clone()),
            Entry::Vacant(new) => {
                self.meter.poll()?;
                let answer = new.insert(self.ask(step));
                Ok(answer.clone())
            }
        }
    }

    /// Runs the algorithm's handler for one step.
    fn ask(&self, (local, input, value): LocalStep) -> Answer {
        self.count_step();
        let (me, mut state) = self.states.key(local.state).clone();
        let mut context = Context::new(me, self.processes, &self.values[value.index()])
            .until(&self.meter.deadline);
        self.event(local, input)
            .handle(self.algorithm, &mut state, &mut context);
        let effects = context.into_effects();

        if let Some(failure) = effects.failure {
            return Err(failure.into());
        }
        if let Some(text) = effects.violation {
            return Ok(self.stopped(local.state, Stop::Violation, text));
        }
        if let Some(bound) = effects.cut {
            self.has_cut.store(true, Relaxed);
            return Ok(self.stopped(local.state, Stop::Cut, bound));
        }

        let mut sends = Vec::new();
        for (to, message) in effects.sends {
            let letter = self.letter_id(me, message)?;
            sends.extend(receivers(to, self.processes)?.map(|to| (to, letter)));
        }
        let transition = Transition {
            sends: sends.into(),
            responses: effects.responses.iter().map(response).collect(),
            ..Transition::default()
        };
        let state = if state == *self.state(local.state) {
            local.state
        } else {
            self.state_id(me, state)
        };
        let output = self.output_id(Output {
            transition,
            sight: effects.sight,
        });
        Ok(Successor { state, output })
    }

    fn count_step(&self) {
        let thread = rayon::current_thread_index().unwrap_or(0);
        let Padded(counter) = &self.asked[thread % self.asked.len()];
        counter.fetch_add(1, Relaxed);
    }

    /// A step that ends its run. It keeps `state`, and has no other effect.
    fn stopped(&self, state: StateId, stop: Stop, text: String) -> Successor {
        let transition = Transition {
            stop: Some(stop),
            text: text.into(),
            ..Transition::default()
        };
        let output = self.output_id(Output {
            transition,
            sight: None,
        });
        Successor { state, output }
    }

    /// Why a step failed. If it was interrupted because the budget ran out, the budget is the cause.
    fn cause_of(&self, failure: Failure) -> Halt {
        if failure.is_interrupted()
            && let Err(limit) = self.meter.poll()
        {
            return Halt::Spent(limit);
        }
        Halt::Failure(failure)
    }

    /// Cuts `steps` into batches that get smaller, so that the threads end together. This is guided
    /// self-scheduling.
    fn batches<'s>(&self, mut steps: &'s [LocalStep]) -> Vec<&'s [LocalStep]> {
        let largest = self.algorithm.batch_size().max(1);
        let shares = 2 * rayon::current_num_threads() - 1;
        let mut batches = Vec::new();
        while !steps.is_empty() {
            let share = steps.len().div_ceil(shares);
            let size = share.max(self.smallest_batch).min(largest).min(steps.len());
            let (batch, rest) = steps.split_at(size);
            batches.push(batch);
            steps = rest;
        }
        batches
    }

    /// Announces `batch` to the algorithm, and then takes its steps up to the first that fails.
    fn compute_batch(&self, batch: &[LocalStep]) -> Result<(), Halt> {
        let announce = |&(local, input, value): &LocalStep| {
            let (me, state) = self.states.key(local.state);
            Upcoming::new(
                *me,
                state,
                self.event(local, input),
                &self.values[value.index()],
            )
        };
        let upcoming: Vec<_> = batch.iter().map(announce).collect();
        self.algorithm.prepare(&upcoming, &self.meter.deadline);
        for &step in batch {
            self.transition(step)?;
        }
        Ok(())
    }
}

impl<A: Algorithm> Automaton for Interned<'_, A> {
    fn init(&self, process: Process) -> StateId {
        self.state_id(process, self.algorithm.init(process, self.processes))
    }

    fn transition(&self, step: LocalStep) -> Result<(StateId, &Output), Halt> {
        match self.answer(step)? {
            Ok(successor) => Ok((successor.state, self.outputs.key(successor.output))),
            Err(failure) => Err(self.cause_of(*failure)),
        }
    }

    fn sight(&self, local: Local, input: Input) -> Sight {
        let (me, state) = self.states.key(local.state);
        self.algorithm
            .looks_at(*me, self.processes, state, self.event(local, input))
    }

    fn prepare(&self, steps: &[LocalStep]) -> Result<(), Halt> {
        let is_new = |&step: &LocalStep| !self.answers(step).contains_key(&step_key(step));
        let new_steps: Vec<_> = steps.iter().copied().filter(is_new).collect();
        let batches = self.batches(&new_steps);
        let compute = |batch: &&[LocalStep]| self.compute_batch(batch);
        // A failure only ends the preparation. It is reported if a search needs that step.
        let _failure = if batches.len() > 1 {
            batches.iter().par_bridge().try_for_each(compute)
        } else {
            batches.iter().try_for_each(compute)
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
            .is_stale(self.state(state), *from, message, outlook)
    }

    fn is_early(&self, state: StateId, letter: LetterId) -> bool {
        let (from, message) = self.letters.key(letter);
        self.algorithm.is_early(self.state(state), *from, message)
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
            |state: &A::State| Hashing::ALL_BITS.of(state).is_multiple_of(stride as u64);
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
        self.asked
            .iter()
            .map(|Padded(counter)| counter.load(Relaxed))
            .sum()
    }

    fn has_cut(&self) -> bool {
        self.has_cut.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use crate::system::Input;
    use crate::system::fixture::{self, sender};

    #[test]
    fn the_algorithm_is_asked_each_step_once() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let local = system.site(sender(), system.initial(sender())).local;
        let value = fixture::first_value(&dag);
        for _ in 0..3 {
            for input in [Input::Timeout, Input::Propose(0), Input::Propose(1)] {
                system.step(local, input, value).unwrap();
            }
        }
        assert_eq!(system.automaton.steps_asked(), 3);
        assert_eq!(system.automaton.states_by_process(), [2, 0]);
    }
}
