//! Algorithm 1: ETOB from EC.

use std::collections::BTreeSet;

use bivalent_dag::Process;
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Event, Outlook, Sequence};
use serde::Serialize;

use crate::error::decided_sequence;

/// `ec-to-etob`, the paper's Algorithm 1: ETOB from EC.
///
/// A process pushes what it broadcasts to all. It runs one instance of EC after another, for ever: it proposes
/// what it has delivered followed by what else it has received, and delivers the response.
#[derive(Clone, Copy, Debug, Default)]
pub struct EcToEtob<A> {
    inner: A,
}

impl<A: Algorithm> EcToEtob<A> {
    /// Wraps `inner`, which must offer EC on values of any type.
    pub fn new(inner: A) -> Self {
        Self { inner }
    }

    /// Lets EC handle `event`, and delivers its response. Returns whether there was one.
    fn call(
        &self,
        state: &mut State<A::State>,
        event: Event<'_, A::Message>,
        context: &mut Context<'_, Message<A::Message>>,
    ) -> bool {
        let responses = context
            .nest(&self.inner, &mut state.inner, event, Message::Ec)
            .responses;
        let Some((_, response)) = responses.last() else {
            return false;
        };
        let Some(sequence) = decided_sequence(&self.inner, response, context) else {
            return false;
        };
        if sequence != state.delivered {
            state.deliver(sequence);
            context.deliver(response.clone());
        }
        true
    }

    fn propose_next(
        &self,
        state: &mut State<A::State>,
        context: &mut Context<'_, Message<A::Message>>,
    ) {
        for _ in 0..MAX_BURST {
            state.count += 1;
            let mut proposal = state.delivered.clone();
            proposal.extend(state.batch.iter().cloned());
            state.idle = self.call(
                state,
                Event::Propose(state.count, &proposal.clone().into()),
                context,
            );
            // EC may hand a proposal straight back, every time. The next instance then waits for a timeout, so that
            // the step ends. Any other response at once means that the process lags, and has to catch up.
            if !state.idle || state.delivered == proposal {
                return;
            }
        }
    }
}

/// The most instances in one step, whatever the wrapped algorithm does.
const MAX_BURST: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Message<M> {
    Push(Datum),
    Ec(M),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State<S> {
    /// The paper's `d_i`, and the same as a set.
    delivered: Sequence,
    members: BTreeSet<Datum>,
    /// The paper's `toDeliver_i`.
    to_deliver: BTreeSet<Datum>,
    /// The paper's `NewBatch(d_i, toDeliver_i)`, kept up to date.
    batch: BTreeSet<Datum>,
    /// The paper's `count_i`.
    count: u32,
    /// Whether no instance is open.
    idle: bool,
    inner: S,
}

impl<S> State<S> {
    fn deliver(&mut self, sequence: Sequence) {
        let same = sequence.common_len(&self.delivered);
        for withdrawn in self.delivered.iter_from(same) {
            self.members.remove(withdrawn);
            self.batch.extend(self.to_deliver.get(withdrawn).cloned());
        }
        for added in sequence.iter_from(same) {
            self.members.insert(added.clone());
            self.batch.remove(added);
        }
        self.delivered = sequence;
    }
}

/// EC goes on for ever, whatever the application does.
fn below<'a>(outlook: &Outlook<'a>) -> Outlook<'a> {
    Outlook::new(outlook.me(), outlook.processes(), outlook.values())
}

impl<A: Algorithm> Algorithm for EcToEtob<A> {
    type State = State<A::State>;
    type Message = Message<A::Message>;

    fn name(&self) -> String {
        format!("ec-to-etob/{}", self.inner.name())
    }

    fn init(&self, process: Process, processes: usize) -> Self::State {
        State {
            delivered: Sequence::new(),
            members: BTreeSet::new(),
            to_deliver: BTreeSet::new(),
            batch: BTreeSet::new(),
            count: 0,
            idle: true,
            inner: self.inner.init(process, processes),
        }
    }

    fn on_propose(
        &self,
        _: &mut Self::State,
        _: u32,
        _: &Datum,
        _: &mut Context<'_, Self::Message>,
    ) {
    }

    fn on_broadcast(
        &self,
        _: &mut Self::State,
        message: &Datum,
        _: &[Datum],
        context: &mut Context<'_, Self::Message>,
    ) {
        context.send_all(Message::Push(message.clone()));
    }

    fn on_receive(
        &self,
        state: &mut Self::State,
        from: Process,
        message: &Self::Message,
        context: &mut Context<'_, Self::Message>,
    ) {
        match message {
            Message::Push(message) => {
                state.to_deliver.insert(message.clone());
                if !state.members.contains(message) {
                    state.batch.insert(message.clone());
                }
            }
            Message::Ec(message) => {
                if self.call(state, Event::Receive(from, message), context) {
                    self.propose_next(state, context);
                }
            }
        }
    }

    fn on_timeout(&self, state: &mut Self::State, context: &mut Context<'_, Self::Message>) {
        if self.call(state, Event::Timeout, context) || state.idle {
            self.propose_next(state, context);
        }
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Etob
    }

    bivalent_model::forward!(inner: fault, needs, class, instances, copies);

    fn forget(&self, state: &mut Self::State, outlook: &Outlook<'_>) {
        self.inner.forget(&mut state.inner, &below(outlook));
    }

    fn reads(&self, from: Process, message: &Self::Message, outlook: &Outlook<'_>) -> bool {
        match message {
            Message::Push(_) => true,
            Message::Ec(message) => self.inner.reads(from, message, &below(outlook)),
        }
    }

    fn is_stale(
        &self,
        state: &Self::State,
        from: Process,
        message: &Self::Message,
        outlook: &Outlook<'_>,
    ) -> bool {
        match message {
            Message::Push(message) => state.to_deliver.contains(message),
            Message::Ec(message) => {
                self.inner
                    .is_stale(&state.inner, from, message, &below(outlook))
            }
        }
    }
}
