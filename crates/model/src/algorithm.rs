//! The trait that every algorithm implements.

use std::fmt::{self, Debug};
use std::hash::Hash;

use bivalent_dag::{Detector, Process, Value};
use serde::Serialize;

use crate::{Context, Datum, Deadline, Failure, Outlook, Problem, Sight};

/// A distributed algorithm: one deterministic automaton for each process.
///
/// A handler is a pure function of its arguments. It changes `state`, and sends and responds through the
/// [`Context`]. The handlers of an EC algorithm are [`on_propose`](Self::on_propose),
/// [`on_receive`](Self::on_receive) and [`on_timeout`](Self::on_timeout); the other methods have defaults.
///
/// [`forget`](Self::forget), [`reads`](Self::reads), [`is_stale`](Self::is_stale), [`is_early`](Self::is_early) and
/// [`looks_at`](Self::looks_at) only make a search faster. The engine derives the same facts from the handlers
/// when the local states are few enough to list.
pub trait Algorithm: Send + Sync {
    /// What one process remembers. Equal states are merged, so the less it holds, the smaller the search.
    type State: Clone + Eq + Hash + Debug + Send + Sync + 'static;

    /// What processes send. A witness names a message by its JSON, so different messages need different JSON.
    type Message: Clone + Eq + Hash + Serialize + Send + Sync + 'static;

    /// The name that results carry.
    fn name(&self) -> String;

    /// The state in which `process`, one of `processes`, starts.
    fn init(&self, process: Process, processes: usize) -> Self::State;

    /// The application proposes `value` to `instance`, counted from 1.
    fn on_propose(
        &self,
        state: &mut Self::State,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Self::Message>,
    );

    /// `message` arrives from `from`.
    fn on_receive(
        &self,
        state: &mut Self::State,
        from: Process,
        message: &Self::Message,
        context: &mut Context<'_, Self::Message>,
    );

    /// The local timeout: the paper's λ step.
    fn on_timeout(&self, state: &mut Self::State, context: &mut Context<'_, Self::Message>);

    /// The application broadcasts `message`, which depends causally on `after`. Only ETOB is asked to.
    fn on_broadcast(
        &self,
        _state: &mut Self::State,
        _message: &Datum,
        _after: &[Datum],
        _context: &mut Context<'_, Self::Message>,
    ) {
    }

    /// What the algorithm offers to its application.
    fn offers(&self) -> Abstraction {
        Abstraction::Ec
    }

    /// The problem that it solves, if that is not the one that it [offers](Self::offers).
    /// [`Problem::named`] finds one.
    fn problem(&self) -> Option<&'static Problem> {
        None
    }

    /// Why none of its steps so far can be trusted, as when a program has proved not to be
    /// deterministic. Every call of the library asks this before it gives a result.
    fn fault(&self) -> Option<Failure> {
        None
    }

    /// The parts of a detector value that it cannot do without.
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    /// The class of detectors that it is made for. Without one, a result judges by the shape of the values.
    fn class(&self) -> Option<Detector> {
        None
    }

    /// Whether it takes any [`Datum`] as a proposal. Otherwise it is given only 0 and 1.
    fn is_multivalued(&self) -> bool {
        false
    }

    /// Whether a user may have it given the proposals 2, 3 and so on, as set agreement needs.
    fn takes_more_values(&self) -> bool {
        self.is_multivalued() || self.problem().is_some()
    }

    /// Whether an ETOB algorithm also promises TOB-Causal-Order.
    fn is_causal(&self) -> bool {
        false
    }

    /// Whether an ETOB algorithm also [commits](Context::commit) a prefix of what it delivers.
    fn commits(&self) -> bool {
        false
    }

    /// How many instances the tree expands, unless the user says.
    fn instances(&self) -> u32 {
        1
    }

    /// How many equal messages the tree keeps in flight, unless the user says.
    fn copies(&self) -> u32 {
        2
    }

    /// Whether it solves a single instance, as most published algorithms do. A simulation proposes to no other.
    fn is_one_shot(&self) -> bool {
        false
    }

    /// The last round that the user wants followed, which a result records. See [`WithRounds`](crate::WithRounds).
    fn rounds(&self) -> Option<u32> {
        None
    }

    /// Clears what cannot matter any more.
    ///
    /// While the process reads only values of `outlook`, the new state must send, respond and be cut exactly
    /// as the old one would, whatever happens to it.
    fn forget(&self, _state: &mut Self::State, _outlook: &Outlook<'_>) {}

    /// Whether `message` can matter to a process that reads only values of `outlook`.
    ///
    /// Answer `false` only if receiving it, in any state, never changes what the process sends or responds
    /// or where it is cut, at that step or later.
    fn reads(&self, _from: Process, _message: &Self::Message, _outlook: &Outlook<'_>) -> bool {
        true
    }

    /// Whether `message` has ceased to matter: as [`reads`](Self::reads) being `false`, but only for `state`
    /// and the states that can follow it.
    fn is_stale(
        &self,
        _state: &Self::State,
        _from: Process,
        _message: &Self::Message,
        _outlook: &Outlook<'_>,
    ) -> bool {
        false
    }

    /// Whether `state` would only keep the message for later, as it does one of a round to come.
    ///
    /// The message may then as well wait in flight: if it is received just after the step that makes this false, the
    /// process must be able to send and respond the same, and reach the same state, with the same detector values.
    fn is_early(&self, _state: &Self::State, _from: Process, _message: &Self::Message) -> bool {
        false
    }

    /// What a step of `me` from `state` on `event` can tell of the detector's value.
    ///
    /// Two values with the same [view](Sight::view) must give the same state and the same effects, whatever
    /// the bound on rounds.
    fn looks_at(
        &self,
        _me: Process,
        _processes: usize,
        _state: &Self::State,
        _event: Event<'_, Self::Message>,
    ) -> Sight {
        Sight::ALL
    }

    /// Whether an extraction that names no pivot rule starts where the detector has settled. That suits an algorithm
    /// whose rounds have no end for as long as the detector misleads. By default, one that solves one instance does.
    fn pivots_settled(&self) -> bool {
        self.is_one_shot()
    }

    /// The most steps that are worth announcing in one call of [`prepare`](Self::prepare). With 0, none are.
    fn batch_size(&self) -> usize {
        0
    }

    /// Announces steps that are about to be taken, to an algorithm that computes many at once faster.
    ///
    /// It never changes what a step does. A step that cannot be computed fails when it is taken. Several threads may
    /// call it at once.
    fn prepare(&self, _steps: &[Upcoming<'_, Self::State, Self::Message>], _deadline: &Deadline) {}
}

/// A step that is announced to [`Algorithm::prepare`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Upcoming<'a, S, M> {
    /// The process that takes it.
    pub me: Process,
    /// Its state before.
    pub state: &'a S,
    /// What it handles.
    pub event: Event<'a, M>,
    /// What the detector outputs.
    pub detector: &'a Value,
}

impl<'a, S, M> Upcoming<'a, S, M> {
    /// The step in which `me`, in `state`, handles `event` and reads `detector`.
    pub fn new(me: Process, state: &'a S, event: Event<'a, M>, detector: &'a Value) -> Self {
        Self {
            me,
            state,
            event,
            detector,
        }
    }
}

/// What makes a process take a step.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a, M> {
    /// See [`Algorithm::on_timeout`].
    Timeout,
    /// The sender and the message. See [`Algorithm::on_receive`].
    Receive(Process, &'a M),
    /// The instance and the value. See [`Algorithm::on_propose`].
    Propose(u32, &'a Datum),
    /// The message and those that it depends on. See [`Algorithm::on_broadcast`].
    Broadcast(&'a Datum, &'a [Datum]),
}

impl<M> Clone for Event<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Event<'_, M> {}

impl<'a, M> Event<'a, M> {
    /// The same event, with what `inner` finds in its message.
    pub(crate) fn map<N>(self, inner: impl FnOnce(&'a M) -> &'a N) -> Event<'a, N> {
        match self {
            Self::Timeout => Event::Timeout,
            Self::Receive(from, message) => Event::Receive(from, inner(message)),
            Self::Propose(instance, value) => Event::Propose(instance, value),
            Self::Broadcast(message, after) => Event::Broadcast(message, after),
        }
    }

    /// Runs the handler of `algorithm` for this event.
    #[inline]
    pub fn handle<A>(self, algorithm: &A, state: &mut A::State, context: &mut Context<'_, M>)
    where
        A: Algorithm<Message = M> + ?Sized,
    {
        match self {
            Self::Timeout => algorithm.on_timeout(state, context),
            Self::Receive(from, message) => algorithm.on_receive(state, from, message, context),
            Self::Propose(instance, value) => algorithm.on_propose(state, instance, value, context),
            Self::Broadcast(message, after) => {
                algorithm.on_broadcast(state, message, after, context)
            }
        }
    }
}

/// A problem of the paper that an algorithm can solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Abstraction {
    /// Eventual consensus.
    Ec,
    /// Consensus in every instance, which is also eventual consensus.
    Consensus,
    /// Eventual irrevocable consensus.
    Eic,
    /// Eventual total order broadcast.
    Etob,
}

impl fmt::Display for Abstraction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ec => "EC",
            Self::Consensus => "consensus",
            Self::Eic => "EIC",
            Self::Etob => "ETOB",
        })
    }
}

impl Abstraction {
    /// Whether this is eventual consensus, or stronger. Only then can a leader be extracted.
    pub fn is_ec(self) -> bool {
        matches!(self, Self::Ec | Self::Consensus)
    }
}

/// The parts of a detector value that an algorithm reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Needs(u8);

impl Needs {
    /// Any value will do.
    pub const NOTHING: Self = Self(0);
    /// A leader, as Ω gives.
    pub const LEADER: Self = Self(1);
    /// A list of suspects, as P, ◇P, S and ◇S give.
    pub const SUSPECTS: Self = Self(2);
    /// A quorum, as Σ gives.
    pub const QUORUM: Self = Self(4);
    /// The part [`other`](Value::other), as a detector of your own gives.
    pub const OTHER: Self = Self(8);
    /// Every part.
    pub const ALL: Self = Self::LEADER
        .and(Self::SUSPECTS)
        .and(Self::QUORUM)
        .and(Self::OTHER);

    /// The parts that every value of `class` has.
    pub fn given_by(class: Detector) -> Self {
        let parts = [
            (class.gives_leader(), Self::LEADER),
            (class.gives_suspects(), Self::SUSPECTS),
            (class.gives_quorum(), Self::QUORUM),
        ];
        parts
            .into_iter()
            .filter(|(given, _)| *given)
            .fold(Self::NOTHING, |all, (_, part)| all.and(part))
    }

    /// Whether majorities stand in for the quorums that these parts include and `class` lacks.
    #[doc(hidden)]
    pub fn lacks_quorums_in(self, class: Detector) -> bool {
        self.includes(Self::QUORUM) && !class.gives_quorum()
    }

    /// The parts that `value` has.
    pub fn met_by(value: &Value) -> Self {
        let part = |present: bool, part: Self| if present { part } else { Self::NOTHING };
        part(value.leader().is_some(), Self::LEADER)
            .and(part(value.suspects().is_some(), Self::SUSPECTS))
            .and(part(value.quorum().is_some(), Self::QUORUM))
            .and(part(value.other().is_some(), Self::OTHER))
    }

    /// `value` with these parts alone. It keeps its form if it loses nothing, and is empty if nothing is left.
    pub fn keep(self, value: &Value) -> Value {
        let has = Self::met_by(value);
        if self == Self::ALL || (self.includes(has) && !value.is_none()) {
            return value.clone();
        }
        if self.0 & has.0 == 0 {
            return Value::none();
        }
        let kept = Value::of(
            value.leader().filter(|_| self.includes(Self::LEADER)),
            value
                .suspects()
                .copied()
                .filter(|_| self.includes(Self::SUSPECTS)),
            value
                .quorum()
                .copied()
                .filter(|_| self.includes(Self::QUORUM)),
        );
        let other = value
            .other()
            .filter(|_| self.includes(Self::OTHER))
            .cloned();
        other
            .into_iter()
            .try_fold(kept, Value::with_other)
            .expect("a value held it before")
    }

    /// The parts of both.
    #[must_use]
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether every part of `other` is among these.
    pub const fn includes(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

/// In words: `a leader and a quorum`.
impl fmt::Display for Needs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            (Self::LEADER, "a leader"),
            (Self::SUSPECTS, "a list of suspects"),
            (Self::QUORUM, "a quorum"),
            (Self::OTHER, "an \"other\" value"),
        ];
        let words: Vec<_> = parts
            .iter()
            .filter(|(part, _)| self.includes(*part))
            .map(|part| part.1)
            .collect();
        if words.is_empty() {
            f.pad("nothing")
        } else {
            f.pad(&words.join(" and "))
        }
    }
}
