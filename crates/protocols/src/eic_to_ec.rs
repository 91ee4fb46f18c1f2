//! Algorithm 7: EC from EIC.

use std::convert::identity;

use bivalent_dag::Process;
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Event, Outlook, Repair, Repairs};

/// `eic-to-ec`, the paper's Algorithm 7: EC from EIC. It passes on the first response to each instance.
#[derive(Clone, Copy, Debug, Default)]
pub struct EicToEc<A> {
    inner: A,
    repairs: Repairs,
}

impl<A: Algorithm> EicToEc<A> {
    /// Wraps `inner`, which must offer EIC.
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
        for (instance, value) in context
            .nest(&self.inner, &mut state.inner, event, identity)
            .responses
        {
            if state.open == Some(instance) {
                context.respond(instance, value);
                if self.repairs.has(Repair::RespondOnce) {
                    state.open = None;
                }
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State<S> {
    /// The paper's `count_i`, until that instance has its response.
    open: Option<u32>,
    inner: S,
}

impl<A: Algorithm> Algorithm for EicToEc<A> {
    type State = State<A::State>;
    type Message = A::Message;

    fn name(&self) -> String {
        format!("eic-to-ec/{}", self.inner.name())
    }

    fn init(&self, process: Process, processes: usize) -> Self::State {
        State {
            open: None,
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
        state.open = Some(instance);
        self.call(state, Event::Propose(instance, value), context);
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
        Abstraction::Ec
    }

    bivalent_model::forward!(inner: fault, needs, class, is_multivalued, instances, copies, reads);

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
