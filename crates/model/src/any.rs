//! An algorithm whose type is chosen at run time.

use std::any::Any;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use bivalent_dag::Process;
use serde::{Serialize, Serializer};

use crate::{Algorithm, Context, Datum, Deadline, Event, Outlook, Sight, Upcoming, forward};

/// Any algorithm, behind one type. It behaves in every way as the one that it wraps, and is cheap to clone.
///
/// # Panics
/// Its methods panic on a state or a message that an algorithm of another type made.
#[derive(Clone)]
pub struct AnyAlgorithm(Arc<dyn Algorithm<State = AnyState, Message = AnyMessage>>);

impl AnyAlgorithm {
    /// Hides the type of `algorithm`.
    pub fn new(algorithm: impl Algorithm + 'static) -> Self {
        match (&algorithm as &dyn Any).downcast_ref::<Self>() {
            Some(erased) => erased.clone(),
            None => Self(Arc::new(Erased(algorithm))),
        }
    }
}

impl Debug for AnyAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AnyAlgorithm").field(&self.name()).finish()
    }
}

/// The state of an [`AnyAlgorithm`].
pub struct AnyState(Box<dyn ErasedState>);

/// A message of an [`AnyAlgorithm`]. It serialises as the message that it wraps.
#[derive(Clone)]
pub struct AnyMessage(Arc<dyn ErasedMessage>);

trait Key: Any + Send + Sync {
    fn equals(&self, other: &dyn Any) -> bool;
    fn feed(&self, hasher: &mut dyn Hasher);
}

impl<T: Any + Eq + Hash + Send + Sync> Key for T {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn feed(&self, mut hasher: &mut dyn Hasher) {
        self.hash(&mut hasher);
    }
}

trait ErasedState: Key + Debug {
    fn duplicate(&self) -> AnyState;
}

impl<T: Key + Clone + Debug> ErasedState for T {
    fn duplicate(&self) -> AnyState {
        AnyState(Box::new(self.clone()))
    }
}

trait ErasedMessage: Key {
    fn json(&self) -> serde_json::Result<serde_json::Value>;
}

impl<T: Key + Serialize> ErasedMessage for T {
    fn json(&self) -> serde_json::Result<serde_json::Value> {
        serde_json::to_value(self)
    }
}

const FOREIGN: &str = "a state or a message was given to an algorithm that did not make it";

impl AnyState {
    fn get<T: Any>(&self) -> &T {
        (&*self.0 as &dyn Any).downcast_ref().expect(FOREIGN)
    }

    fn get_mut<T: Any>(&mut self) -> &mut T {
        (&mut *self.0 as &mut dyn Any)
            .downcast_mut()
            .expect(FOREIGN)
    }
}

impl Clone for AnyState {
    fn clone(&self) -> Self {
        (*self.0).duplicate()
    }
}

impl PartialEq for AnyState {
    fn eq(&self, other: &Self) -> bool {
        (*self.0).equals(&*other.0)
    }
}

impl Eq for AnyState {}

impl Hash for AnyState {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (*self.0).feed(state);
    }
}

impl Debug for AnyState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl AnyMessage {
    fn get<T: Any>(&self) -> &T {
        (&*self.0 as &dyn Any).downcast_ref().expect(FOREIGN)
    }
}

impl PartialEq for AnyMessage {
    fn eq(&self, other: &Self) -> bool {
        (*self.0).equals(&*other.0)
    }
}

impl Eq for AnyMessage {}

impl Hash for AnyMessage {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (*self.0).feed(state);
    }
}

impl Serialize for AnyMessage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (*self.0)
            .json()
            .map_err(serde::ser::Error::custom)?
            .serialize(serializer)
    }
}

impl Debug for AnyMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (*self.0).json() {
            Ok(json) => write!(f, "{json}"),
            Err(error) => write!(f, "<{error}>"),
        }
    }
}

/// `A` with its states and messages boxed, so that it can stand behind `dyn`.
struct Erased<A>(A);

impl<A: Algorithm> Erased<A> {
    fn step(
        &self,
        state: &mut AnyState,
        event: Event<'_, A::Message>,
        context: &mut Context<'_, AnyMessage>,
    ) {
        context.delegate(&self.0, state.get_mut(), event, |message| {
            AnyMessage(Arc::new(message))
        });
    }
}

impl<A: Algorithm> Algorithm for Erased<A> {
    type State = AnyState;
    type Message = AnyMessage;

    forward!(0: name, offers, needs, class, is_multivalued, is_causal, commits, instances, copies);
    forward!(0: is_one_shot, problem, fault, takes_more_values);
    forward!(0: rounds, batch_size);

    fn init(&self, process: Process, processes: usize) -> AnyState {
        AnyState(Box::new(self.0.init(process, processes)))
    }

    fn on_propose(
        &self,
        state: &mut AnyState,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, AnyMessage>,
    ) {
        self.step(state, Event::Propose(instance, value), context);
    }

    fn on_receive(
        &self,
        state: &mut AnyState,
        from: Process,
        message: &AnyMessage,
        context: &mut Context<'_, AnyMessage>,
    ) {
        self.step(state, Event::Receive(from, message.get()), context);
    }

    fn on_timeout(&self, state: &mut AnyState, context: &mut Context<'_, AnyMessage>) {
        self.step(state, Event::Timeout, context);
    }

    fn on_broadcast(
        &self,
        state: &mut AnyState,
        message: &Datum,
        after: &[Datum],
        context: &mut Context<'_, AnyMessage>,
    ) {
        self.step(state, Event::Broadcast(message, after), context);
    }

    fn forget(&self, state: &mut AnyState, outlook: &Outlook<'_>) {
        self.0.forget(state.get_mut(), outlook);
    }

    fn reads(&self, from: Process, message: &AnyMessage, outlook: &Outlook<'_>) -> bool {
        self.0.reads(from, message.get(), outlook)
    }

    fn is_stale(
        &self,
        state: &AnyState,
        from: Process,
        message: &AnyMessage,
        outlook: &Outlook<'_>,
    ) -> bool {
        self.0.is_stale(state.get(), from, message.get(), outlook)
    }

    forward!(0: pivots_settled);

    fn is_early(&self, state: &AnyState, from: Process, message: &AnyMessage) -> bool {
        self.0.is_early(state.get(), from, message.get())
    }

    fn looks_at(
        &self,
        me: Process,
        processes: usize,
        state: &AnyState,
        event: Event<'_, AnyMessage>,
    ) -> Sight {
        self.0
            .looks_at(me, processes, state.get(), event.map(AnyMessage::get))
    }

    fn prepare(&self, steps: &[Upcoming<'_, AnyState, AnyMessage>], deadline: &Deadline) {
        let steps = steps.iter().map(|it| {
            Upcoming::new(
                it.me,
                it.state.get(),
                it.event.map(AnyMessage::get),
                it.detector,
            )
        });
        self.0.prepare(&steps.collect::<Vec<_>>(), deadline);
    }
}

impl Algorithm for AnyAlgorithm {
    type State = AnyState;
    type Message = AnyMessage;

    forward!(0: name, offers, needs, class, is_multivalued, is_causal, commits, instances, copies, rounds);
    forward!(0: is_one_shot, pivots_settled, problem, fault, takes_more_values);
    forward!(0: init, forget, reads, is_stale, is_early, looks_at, batch_size, prepare);

    fn on_propose(
        &self,
        state: &mut AnyState,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, AnyMessage>,
    ) {
        self.0.on_propose(state, instance, value, context);
    }

    fn on_receive(
        &self,
        state: &mut AnyState,
        from: Process,
        message: &AnyMessage,
        context: &mut Context<'_, AnyMessage>,
    ) {
        self.0.on_receive(state, from, message, context);
    }

    fn on_timeout(&self, state: &mut AnyState, context: &mut Context<'_, AnyMessage>) {
        self.0.on_timeout(state, context);
    }

    fn on_broadcast(
        &self,
        state: &mut AnyState,
        message: &Datum,
        after: &[Datum],
        context: &mut Context<'_, AnyMessage>,
    ) {
        self.0.on_broadcast(state, message, after, context);
    }
}
