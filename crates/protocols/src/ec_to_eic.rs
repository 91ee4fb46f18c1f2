//! Algorithm 6: EIC from EC.

use std::convert::identity;

use bivalent_dag::Process;
use bivalent_model::{
    Abstraction, Algorithm, Context, Datum, Event, Outlook, Repair, Repairs, Sequence,
};

use crate::error::decided_sequence;

/// `ec-to-eic`, the paper's Algorithm 6: EIC from EC.
///
/// A process proposes all its decisions so far, followed by the new value. It responds again to every instance on
/// which the sequence that comes back differs from its own.
#[derive(Clone, Copy, Debug, Default)]
pub struct EcToEic<A> {
    inner: A,
    repairs: Repairs,
}

impl<A: Algorithm> EcToEic<A> {
    /// Wraps `inner`, which must offer EC on values of any type.
    pub fn new(inner: A) -> Self {
        Self {
            inner,
            repairs: Repairs::default(),
        }
    }

    /// The same with only these repairs. Those of the wrapped algorithm stay as they are.
    #[must_use]
    pub fn with_repairs(self, repairs: Repairs) -> Self {
        Self { repairs, ..self }
    }

    fn call(
        &self,
        state: &mut State<A::State>,
        event: Event<'_, A::Message>,
        context: &mut Context<'_, A::Message>,
    ) {
        let first = u32::from(self.repairs.has(Repair::CountFromOne));
        for (_, response) in context
            .nest(&self.inner, &mut state.inner, event, identity)
            .responses
        {
            let Some(decision) = decided_sequence(&self.inner, &response, context) else {
                return;
            };
            let same = decision.common_len(&state.decision);
            let mut before = state.decision.iter_from(same);
            for (instance, value) in (first + same as u32..).zip(decision.iter_from(same)) {
                if before.next() != Some(value) {
                    context.respond(instance, value.clone());
                }
            }
            drop(before);
            state.decision = decision;
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State<S> {
    /// The paper's `decision_i`.
    decision: Sequence,
    inner: S,
}

impl<A: Algorithm> Algorithm for EcToEic<A> {
    type State = State<A::State>;
    type Message = A::Message;

    fn name(&self) -> String {
        format!("ec-to-eic/{}", self.inner.name())
    }

    fn init(&self, process: Process, processes: usize) -> Self::State {
        State {
            decision: Sequence::new(),
            inner: self.inner.init(process, processes),
        }
    }

    fn on_propose(
        &self,
        state: &mut Self::State,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Self::Message>,
    ) {
        let mut proposal = state.decision.clone();
        proposal.push(value.clone());
        self.call(state, Event::Propose(instance, &proposal.into()), context);
    }

    fn on_receive(
        &self,
        state: &mut Self::State,
        from: Process,
        message: &Self::Message,
        context: &mut Context<'_, Self::Message>,
    ) {
        self.call(state, Event::Receive(from, message), context);
    }

    fn on_timeout(&self, state: &mut Self::State, context: &mut Context<'_, Self::Message>) {
        self.call(state, Event::Timeout, context);
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Eic
    }

    bivalent_model::forward!(inner: fault, needs, class, instances, copies, reads);

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut Self::State, outlook: &Outlook<'_>) {
        self.inner.forget(&mut state.inner, outlook);
    }

    fn is_stale(
        &self,
        state: &Self::State,
        from: Process,
        message: &Self::Message,
        outlook: &Outlook<'_>,
    ) -> bool {
        self.inner.is_stale(&state.inner, from, message, outlook)
    }
}
