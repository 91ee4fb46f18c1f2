//! Consensus in every instance, from an algorithm that is published for one.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;
use std::marker::PhantomData;

use bivalent_dag::{Detector, Process, Value};
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Event, Needs, Outlook, Sight};
use serde::Serialize;

use crate::error::round_bound;

/// The variables of one process in one instance of consensus, and the code that changes them.
///
/// Messages may arrive before the proposal, but a process decides only after it. A process never gets its own
/// messages, or those that are [past](Self::is_past).
pub trait OneShot: Clone + Debug + Default + Eq + Hash + Send + Sync + 'static {
    type Message: Clone + Eq + Hash + Serialize + Send + Sync + 'static;

    const NAME: &'static str;
    const CLASS: Detector;
    const NEEDS: Needs;

    fn on_propose(&mut self, value: &Datum, step: &mut Step<'_, '_, Self>);

    fn on_receive(&mut self, from: Process, message: &Self::Message, step: &mut Step<'_, '_, Self>);

    fn on_timeout(&mut self, step: &mut Step<'_, '_, Self>);

    /// Whether `message` can never again be of use. Once true, it stays true.
    fn is_past(&self, from: Process, message: &Self::Message) -> bool;

    /// As [`Algorithm::is_early`].
    fn is_early(&self, message: &Self::Message) -> bool;

    /// As [`Algorithm::looks_at`], for a timeout. No other step reads the detector.
    fn looks_at(&self, me: Process, processes: usize) -> Sight;

    /// As [`Algorithm::forget`].
    fn forget(&mut self, _outlook: &Outlook<'_>) {}

    /// As [`Algorithm::reads`].
    fn reads(_from: Process, _message: &Self::Message, _outlook: &Outlook<'_>) -> bool {
        true
    }
}

/// Stands for every value that will never be read, so that states which differ only in it merge.
pub(crate) fn blank() -> Datum {
    Datum::bit(false)
}

/// A step, as one instance sees it.
pub struct Step<'s, 'c, S: OneShot> {
    instance: u32,
    decision: Option<Datum>,
    context: &'s mut Context<'c, Tagged<S::Message>>,
}

impl<S: OneShot> Step<'_, '_, S> {
    pub(crate) fn me(&self) -> Process {
        self.context.me()
    }

    pub(crate) fn processes(&self) -> usize {
        self.context.processes()
    }

    pub(crate) fn detector(&self) -> &Value {
        self.context.detector()
    }

    pub(crate) fn send(&mut self, to: Process, body: S::Message) {
        self.context.send(
            to,
            Tagged {
                instance: self.instance,
                body,
            },
        );
    }

    pub(crate) fn send_all(&mut self, body: S::Message) {
        self.context.send_all(Tagged {
            instance: self.instance,
            body,
        });
    }

    /// Ends the instance at this process. Its variables are dropped after the step.
    pub(crate) fn decide(&mut self, value: Datum) {
        self.decision = Some(value);
    }

    /// Whether `round` may begin. If not, the step is cut.
    pub(crate) fn enter(&mut self, round: u32) -> bool {
        let passed = self.context.rounds().filter(|&rounds| round > rounds);
        passed
            .inspect(|&rounds| self.context.cut(round_bound(rounds, S::NAME)))
            .is_none()
    }

    /// Whether no round may follow `round`, so that what is kept for the next one is never read.
    pub(crate) fn is_last(&self, round: u32) -> bool {
        self.context.rounds() == Some(round)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Tagged<M> {
    instance: u32,
    #[serde(flatten)]
    body: M,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct State<S> {
    /// The last instance responded to.
    responded: u32,
    /// The later ones, but for those that are still as they began.
    instances: BTreeMap<u32, S>,
}

impl<S: OneShot> State<S> {
    fn is_past(&self, from: Process, message: &Tagged<S::Message>) -> bool {
        message.instance <= self.responded
            || self
                .instances
                .get(&message.instance)
                .is_some_and(|it| it.is_past(from, &message.body))
    }

    fn step(
        &mut self,
        instance: u32,
        context: &mut Context<'_, Tagged<S::Message>>,
        handler: impl FnOnce(&mut S, &mut Step<'_, '_, S>),
    ) {
        let variables = self.instances.entry(instance).or_default();
        let mut step = Step {
            instance,
            decision: None,
            context,
        };
        handler(variables, &mut step);
        if step.decision.is_some() || *variables == S::default() {
            self.instances.remove(&instance);
        }
        if let Some(decision) = step.decision {
            context.respond(instance, decision);
            self.responded = instance;
        }
    }
}

/// A published consensus algorithm, run afresh in every instance.
///
/// Use it as [`ConsensusRotating`](crate::ConsensusRotating), [`ConsensusVector`](crate::ConsensusVector) or
/// [`ConsensusLeader`](crate::ConsensusLeader).
#[derive(Clone, Debug, Default)]
pub struct Repeated<S>(PhantomData<S>);

impl<S> Repeated<S> {
    /// The algorithm.
    pub fn new() -> Self {
        Self(PhantomData)
    }
}

impl<S: OneShot> Algorithm for Repeated<S> {
    type State = State<S>;
    type Message = Tagged<S::Message>;

    fn name(&self) -> String {
        S::NAME.into()
    }

    fn init(&self, _: Process, _: usize) -> State<S> {
        State::default()
    }

    fn on_propose(
        &self,
        state: &mut State<S>,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Self::Message>,
    ) {
        state.step(instance, context, |it, step| it.on_propose(value, step));
    }

    fn on_receive(
        &self,
        state: &mut State<S>,
        from: Process,
        message: &Self::Message,
        context: &mut Context<'_, Self::Message>,
    ) {
        if from != context.me() && !state.is_past(from, message) {
            state.step(message.instance, context, |it, step| {
                it.on_receive(from, &message.body, step)
            });
        }
    }

    fn on_timeout(&self, state: &mut State<S>, context: &mut Context<'_, Self::Message>) {
        state.step(state.responded + 1, context, S::on_timeout);
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Consensus
    }

    fn needs(&self) -> Needs {
        S::NEEDS
    }

    fn class(&self) -> Option<Detector> {
        Some(S::CLASS)
    }

    fn is_multivalued(&self) -> bool {
        true
    }

    fn pivots_settled(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut State<S>, outlook: &Outlook<'_>) {
        state.instances.retain(|&instance, it| {
            it.forget(outlook);
            instance <= outlook.instances() && *it != S::default()
        });
    }

    fn reads(&self, from: Process, message: &Self::Message, outlook: &Outlook<'_>) -> bool {
        from != outlook.me() && S::reads(from, &message.body, outlook)
    }

    fn is_stale(
        &self,
        state: &State<S>,
        from: Process,
        message: &Self::Message,
        outlook: &Outlook<'_>,
    ) -> bool {
        state.is_past(from, message) || !self.reads(from, message, outlook)
    }

    fn is_early(&self, state: &State<S>, _: Process, message: &Self::Message) -> bool {
        state
            .instances
            .get(&message.instance)
            .unwrap_or(&S::default())
            .is_early(&message.body)
    }

    fn looks_at(
        &self,
        me: Process,
        processes: usize,
        state: &State<S>,
        event: Event<'_, Self::Message>,
    ) -> Sight {
        let open = state
            .instances
            .get(&(state.responded + 1))
            .filter(|_| matches!(event, Event::Timeout));
        open.map_or(Sight::NOTHING, |it| it.looks_at(me, processes))
    }
}
