//! Algorithm 2: EC from ETOB.

use std::collections::BTreeMap;
use std::convert::identity;

use bivalent_dag::Process;
use bivalent_model::{
    Abstraction, Algorithm, Context, Datum, Event, Outlook, Repair, Repairs, Sequence,
};

/// `etob-to-ec`, the paper's Algorithm 2: EC from ETOB.
///
/// A process broadcasts `[instance, value, its own number]`, as a message that depends on its previous one. On a
/// timeout it responds with the first value that it has delivered for its open instance.
#[derive(Clone, Copy, Debug, Default)]
pub struct EtobToEc<A> {
    inner: A,
    repairs: Repairs,
}

impl<A: Algorithm> EtobToEc<A> {
    /// Wraps `inner`, which must offer ETOB.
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
        let delivered = context
            .nest(&self.inner, &mut state.inner, event, identity)
            .delivered;
        if let Some(sequence) = delivered.as_ref().and_then(Datum::as_sequence) {
            state.index(sequence);
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State<S> {
    /// The last instance proposed: the paper's `count_i`.
    count: u32,
    /// The last instance that needs no more responses.
    closed: u32,
    /// The last message broadcast.
    previous: Option<Datum>,
    /// The paper's `First(ℓ)` for the instances after `closed`, with its place in `indexed`.
    first: BTreeMap<u32, (usize, Datum)>,
    /// The paper's `d_i`, kept only so that the next one is read from where it differs.
    indexed: Sequence,
    inner: S,
}

impl<S> State<S> {
    fn index(&mut self, delivered: &Sequence) {
        let same = delivered.common_len(&self.indexed);
        if same == 0 || same < self.indexed.len() {
            self.first.retain(|_, (place, _)| *place < same);
        }
        for (place, message) in (same..).zip(delivered.iter_from(same)) {
            if let Some((instance, value)) =
                parse(message).filter(|(instance, _)| *instance > self.closed)
            {
                self.first
                    .entry(instance)
                    .or_insert_with(|| (place, value.clone()));
            }
        }
        self.indexed = delivered.clone();
    }

    fn close(&mut self, instance: u32) {
        self.closed = instance;
        self.first.remove(&instance);
    }

    /// What the wrapped algorithm can still expect of this process.
    fn below<'a>(&self, outlook: &Outlook<'a>) -> Outlook<'a> {
        let last = outlook.instances();
        outlook
            .with_instances(u32::MAX)
            .with_application(self.count < last, self.closed < last)
    }
}

fn parse(message: &Datum) -> Option<(u32, &Datum)> {
    let parts = message.as_sequence()?;
    Some((parts.get(0)?.as_int()?.try_into().ok()?, parts.get(1)?))
}

impl<A: Algorithm> Algorithm for EtobToEc<A> {
    type State = State<A::State>;
    type Message = A::Message;

    fn name(&self) -> String {
        format!("etob-to-ec/{}", self.inner.name())
    }

    fn init(&self, process: Process, processes: usize) -> Self::State {
        let inner = self.inner.init(process, processes);
        State {
            count: 0,
            closed: 0,
            previous: None,
            first: BTreeMap::new(),
            indexed: Sequence::new(),
            inner,
        }
    }

    fn on_propose(
        &self,
        state: &mut Self::State,
        instance: u32,
        value: &Datum,
        context: &mut Context<'_, Self::Message>,
    ) {
        state.close(state.count);
        state.count = instance;
        let sender = self
            .repairs
            .has(Repair::DistinctMessages)
            .then(|| Datum::int(context.me().index() as i64 + 1));
        let message = Datum::list(
            [Datum::int(instance.into()), value.clone()]
                .into_iter()
                .chain(sender),
        );
        let previous = state.previous.replace(message.clone());
        self.call(
            state,
            Event::Broadcast(&message, previous.as_slice()),
            context,
        );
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
        if let Some((_, value)) = state.first.get(&state.count) {
            context.respond(state.count, value.clone());
            if self.repairs.has(Repair::RespondOnce) {
                state.close(state.count);
            }
        }
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Ec
    }

    bivalent_model::forward!(inner: fault, needs, class, instances, copies);

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut Self::State, outlook: &Outlook<'_>) {
        let below = state.below(outlook);
        self.inner.forget(&mut state.inner, &below);
        if !below.may_broadcast() {
            state.previous = None;
        }
        state.indexed = Sequence::new();
        state
            .first
            .retain(|&instance, _| instance <= outlook.instances());
        state.first.values_mut().for_each(|(place, _)| *place = 0);
    }

    fn reads(&self, from: Process, message: &Self::Message, outlook: &Outlook<'_>) -> bool {
        self.inner
            .reads(from, message, &outlook.with_instances(u32::MAX))
    }

    fn is_stale(
        &self,
        state: &Self::State,
        from: Process,
        message: &Self::Message,
        outlook: &Outlook<'_>,
    ) -> bool {
        self.inner
            .is_stale(&state.inner, from, message, &state.below(outlook))
    }
}
