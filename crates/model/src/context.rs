//! What a handler can see and do.

use std::borrow::Cow;

use bivalent_dag::{Process, Value};

use crate::{Algorithm, Datum, Deadline, Event, Failure, Sight};

/// The view of one step: who takes it, what the detector says, and where its effects go.
#[derive(Debug)]
pub struct Context<'a, M> {
    me: Process,
    processes: usize,
    detector: &'a Value,
    bounded: bool,
    rounds: Option<u32>,
    /// How many algorithms wrap the one that steps.
    depth: u32,
    treats_failure_as_violation: bool,
    deadline: Cow<'a, Deadline>,
    effects: Effects<M>,
}

impl<'a, M> Context<'a, M> {
    /// A step of `me`, one of `processes`, that reads `detector`.
    pub fn new(me: Process, processes: usize, detector: &'a Value) -> Self {
        Self {
            me,
            processes,
            detector,
            bounded: true,
            rounds: None,
            depth: 0,
            treats_failure_as_violation: false,
            deadline: Cow::default(),
            effects: Effects::none(),
        }
    }

    /// The same step in a single run, which needs no finite state space.
    #[must_use]
    pub fn unbounded(self) -> Self {
        Self {
            bounded: false,
            ..self
        }
    }

    /// Whether the step is part of a search. Only then does an algorithm need to [`cut`](Self::cut) it.
    pub fn is_bounded(&self) -> bool {
        self.bounded
    }

    /// When the caller stops waiting for this step. It must not change what a step does that is computed.
    pub fn deadline(&self) -> &Deadline {
        &self.deadline
    }

    /// Sets the [`deadline`](Self::deadline). There is none at first.
    pub fn set_deadline(&mut self, deadline: Deadline) {
        self.deadline = Cow::Owned(deadline);
    }

    /// The same step with a deadline that is borrowed, since threads that clone one slow each other.
    #[doc(hidden)]
    #[must_use]
    pub fn until(self, deadline: &'a Deadline) -> Self {
        Self {
            deadline: Cow::Borrowed(deadline),
            ..self
        }
    }

    /// The same step with a last round, or with none.
    #[must_use]
    pub fn with_rounds(self, rounds: Option<u32>) -> Self {
        Self { rounds, ..self }
    }

    pub(crate) fn treat_failure_as_violation(&mut self) {
        self.treats_failure_as_violation = true;
    }

    pub(crate) fn set_rounds(&mut self, rounds: u32) {
        self.rounds = Some(rounds);
    }

    /// The last round that the user wants followed, if there is one. It is the same in every step of a run.
    ///
    /// An algorithm whose rounds have no end should [`cut`](Self::cut) a step that would enter a later one.
    pub fn rounds(&self) -> Option<u32> {
        self.rounds
    }

    /// The process that takes the step.
    pub fn me(&self) -> Process {
        self.me
    }

    /// The number of processes.
    pub fn processes(&self) -> usize {
        self.processes
    }

    /// What the failure detector outputs in this step.
    pub fn detector(&self) -> &'a Value {
        self.detector
    }

    /// Sends `message` to one process.
    pub fn send(&mut self, to: Process, message: M) {
        self.effects.sends.push((Some(to), message));
    }

    /// Sends `message` to all, the sender included.
    pub fn send_all(&mut self, message: M) {
        self.effects.sends.push((None, message));
    }

    /// Responds `value` to `instance`.
    pub fn respond(&mut self, instance: u32, value: Datum) {
        self.effects.responses.push((instance, value));
    }

    /// Sets the sequence that an ETOB algorithm has delivered: the paper's `d_i`.
    pub fn deliver(&mut self, sequence: Datum) {
        self.effects.delivered = Some(sequence);
    }

    /// Says that the first `len` messages of the delivered sequence will never change.
    pub fn commit(&mut self, len: usize) {
        self.effects.committed = Some(len);
    }

    /// Says that the step would pass a bound of the algorithm's own, such as a last round.
    ///
    /// The step then has no other effect, and what lies beyond it is unknown. `bound` names it to the user.
    pub fn cut(&mut self, bound: impl Into<String>) {
        self.effects.cut = Some(bound.into());
    }

    /// Says that the algorithm has broken a claim of its own, which `text` names to the user.
    ///
    /// The step then has no other effect, and its run ends. That run breaks the property `assertion`.
    pub fn violate(&mut self, text: impl Into<String>) {
        self.effects.violation.get_or_insert(text.into());
    }

    /// Says that all that this step has asked of the detector's value is within `sight`.
    ///
    /// It serves an algorithm that cannot tell that [beforehand](Algorithm::looks_at).
    pub fn saw(&mut self, sight: Sight) {
        self.effects.sight = Some(sight);
    }

    /// Says that the step could not be computed. The search or the run ends with this error.
    pub fn fail(&mut self, failure: Failure) {
        self.effects.failure = Some(failure);
    }

    /// Lets a wrapped algorithm handle `event` within this step.
    ///
    /// What it sends goes out through `wrap`, and a cut, a violation or a failure becomes this step's. What it responds and
    /// delivers is returned, for the wrapper alone to see.
    pub fn nest<A: Algorithm + ?Sized>(
        &mut self,
        algorithm: &A,
        state: &mut A::State,
        event: Event<'_, A::Message>,
        wrap: impl Fn(A::Message) -> M,
    ) -> Effects<M> {
        if let (false, Event::Propose(instance, _)) = (self.bounded, &event) {
            self.effects
                .nested_proposals
                .push((self.depth + 1, *instance));
        }
        self.run(self.depth + 1, algorithm, state, event, wrap)
    }

    /// Lets `algorithm` take this step in every respect, but for the type of its messages.
    pub(crate) fn delegate<A: Algorithm>(
        &mut self,
        algorithm: &A,
        state: &mut A::State,
        event: Event<'_, A::Message>,
        wrap: impl Fn(A::Message) -> M,
    ) {
        let inner = self.run(self.depth, algorithm, state, event, wrap);
        self.effects.responses.extend(inner.responses);
        self.effects.delivered = inner.delivered.or(self.effects.delivered.take());
    }

    fn run<A: Algorithm + ?Sized>(
        &mut self,
        depth: u32,
        algorithm: &A,
        state: &mut A::State,
        event: Event<'_, A::Message>,
        wrap: impl Fn(A::Message) -> M,
    ) -> Effects<M> {
        let fresh = Context::new(self.me, self.processes, self.detector).until(&self.deadline);
        let mut inner = Context {
            bounded: self.bounded,
            rounds: self.rounds,
            depth,
            ..fresh
        };
        event.handle(algorithm, state, &mut inner);
        let inner = inner.into_effects();
        let outer = &mut self.effects;
        outer.sends.extend(
            inner
                .sends
                .into_iter()
                .map(|(to, message)| (to, wrap(message))),
        );
        outer.nested_proposals.extend(inner.nested_proposals);
        outer.committed = inner
            .committed
            .filter(|_| depth == self.depth)
            .or(outer.committed);
        outer.nested_commit |= inner.nested_commit || inner.committed.is_some();
        outer.sight = inner.sight.filter(|_| depth == self.depth);
        outer.cut = outer.cut.take().or(inner.cut);
        outer.violation = outer.violation.take().or(inner.violation);
        outer.failure = outer.failure.take().or(inner.failure);
        Effects {
            responses: inner.responses,
            delivered: inner.delivered,
            ..Effects::none()
        }
    }

    /// What the step did.
    pub fn into_effects(self) -> Effects<M> {
        let mut effects = self.effects;
        if self.treats_failure_as_violation
            && let Some(failure) = effects.failure.take_if(|failure| !failure.is_interrupted())
        {
            effects.violation = Some(failure.to_string());
        }
        effects
    }
}

/// What one step did, besides changing the state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effects<M> {
    /// Each message with its receiver; `None` is all processes.
    pub sends: Vec<(Option<Process>, M)>,
    /// Each response, as its instance and value.
    pub responses: Vec<(u32, Datum)>,
    /// The delivered sequence, if the step set it.
    pub delivered: Option<Datum>,
    /// How many messages of the delivered sequence are committed, if the step said.
    pub committed: Option<usize>,
    /// The bound that cut the step.
    pub cut: Option<String>,
    /// The [violation](Context::violate) that the step reported. It counts before a cut.
    pub violation: Option<String>,
    /// Why the step could not be computed.
    pub failure: Option<Failure>,
    /// In an [unbounded](Context::unbounded) step, each proposal to a [nested](Context::nest) algorithm: its
    /// depth, from 1, and the instance. A simulator tells from these when the lower layers have settled.
    pub nested_proposals: Vec<(u32, u32)>,
    /// Whether a nested algorithm committed. Such a layer takes longer to settle.
    pub nested_commit: bool,
    /// What the step [saw](Context::saw) of the detector's value, if it said.
    pub sight: Option<Sight>,
}

impl<M> Effects<M> {
    fn none() -> Self {
        Self {
            sends: Vec::new(),
            responses: Vec::new(),
            delivered: None,
            committed: None,
            cut: None,
            violation: None,
            failure: None,
            nested_proposals: Vec::new(),
            nested_commit: false,
            sight: None,
        }
    }
}
