//! EC on values of any type, from binary EC.

use std::collections::BTreeMap;

use bivalent_dag::Process;
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Event, Outlook};
use serde::Serialize;

use crate::promotions::drop_instances;

/// `multivalued`: EC on values of any type, from EC on 0 and 1.
///
/// `⌈log₂ n⌉` binary instances choose the bits of a proposer's index. Before each, a process announces its
/// candidate; after each, it adopts a candidate announced for that binary instance that has the decided bit. The
/// bit was proposed, so such a candidate is on its way even when processes disagree: nobody blocks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Multivalued<A> {
    inner: A,
}

impl<A: Algorithm> Multivalued<A> {
    /// Wraps `inner`, which must offer EC.
    pub fn new(inner: A) -> Self {
        Self { inner }
    }

    fn call(
        &self,
        state: &mut State<A::State>,
        event: Event<'_, A::Message>,
        context: &mut Context<'_, Message<A::Message>>,
    ) {
        for (binary, bit) in context
            .nest(&self.inner, &mut state.inner, event, Message::Binary)
            .responses
        {
            if binary == state.finished + 1 && state.candidate.is_some() {
                state.decided = state.decided.or(bit.as_bit());
            }
        }
    }

    /// Announces `candidate` and proposes its next bit.
    fn begin(
        &self,
        state: &mut State<A::State>,
        candidate: Candidate,
        context: &mut Context<'_, Message<A::Message>>,
    ) {
        let binary = state.finished + 1;
        let bit = Datum::bit(candidate.bit(binary, context.processes()));
        context.send_all(Message::Announce {
            binary,
            candidate: candidate.clone(),
        });
        state.candidate = Some(candidate);
        self.call(state, Event::Propose(binary, &bit), context);
    }

    fn advance(&self, state: &mut State<A::State>, context: &mut Context<'_, Message<A::Message>>) {
        let processes = context.processes();
        while let Some(candidate) = state.adopt(processes) {
            if state.finished % width(processes) == 0 {
                context.respond(state.finished / width(processes), candidate.value);
            } else {
                self.begin(state, candidate, context);
            }
        }
    }
}

/// The number of binary instances for each instance.
fn width(processes: usize) -> u32 {
    processes.next_power_of_two().ilog2()
}

fn below<'a>(outlook: &Outlook<'a>) -> Outlook<'a> {
    outlook.with_instances(
        outlook
            .instances()
            .saturating_mul(width(outlook.processes())),
    )
}

/// A proposal, and the index of its proposer.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Candidate {
    index: Process,
    value: Datum,
}

impl Candidate {
    /// The bit of the index that the binary instance `binary` is about.
    fn bit(&self, binary: u32, processes: usize) -> bool {
        self.index.index() >> ((binary - 1) % width(processes)) & 1 == 1
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Message<M> {
    Announce { binary: u32, candidate: Candidate },
    Binary(M),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State<S> {
    /// The number of binary instances that are over.
    finished: u32,
    /// The candidate for the next one, if an instance is open.
    candidate: Option<Candidate>,
    /// Its response, while no candidate with that bit is known.
    decided: Option<bool>,
    /// The first candidate announced for each binary instance to come and each bit.
    announced: BTreeMap<(u32, bool), Candidate>,
    inner: S,
}

impl<S> State<S> {
    /// Ends the open binary instance, if it has a response and a candidate with that bit is known.
    fn adopt(&mut self, processes: usize) -> Option<Candidate> {
        let (binary, bit) = (self.finished + 1, self.decided?);
        let own = self
            .candidate
            .take_if(|own| own.bit(binary, processes) == bit);
        let candidate = own.or_else(|| self.announced.remove(&(binary, bit)))?;
        (self.finished, self.candidate, self.decided) = (binary, None, None);
        drop_instances(&mut self.announced, binary);
        Some(candidate)
    }

    /// Whether an announcement with this bit would never be adopted.
    fn spurns(&self, binary: u32, bit: bool, processes: usize) -> bool {
        let is_own = || {
            self.candidate
                .as_ref()
                .is_some_and(|own| own.bit(binary, processes) == bit)
        };
        binary <= self.finished || (binary == self.finished + 1 && is_own())
    }
}

impl<A: Algorithm> Algorithm for Multivalued<A> {
    type State = State<A::State>;
    type Message = Message<A::Message>;

    fn name(&self) -> String {
        format!("multivalued/{}", self.inner.name())
    }

    fn init(&self, process: Process, processes: usize) -> Self::State {
        State {
            finished: 0,
            candidate: None,
            decided: None,
            announced: BTreeMap::new(),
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
        if context.processes() == 1 {
            return context.respond(instance, value.clone());
        }
        self.begin(
            state,
            Candidate {
                index: context.me(),
                value: value.clone(),
            },
            context,
        );
        self.advance(state, context);
    }

    fn on_receive(
        &self,
        state: &mut Self::State,
        from: Process,
        message: &Self::Message,
        context: &mut Context<'_, Self::Message>,
    ) {
        match message {
            Message::Announce { binary, candidate } => {
                let bit = candidate.bit(*binary, context.processes());
                if !state.spurns(*binary, bit, context.processes()) {
                    state
                        .announced
                        .entry((*binary, bit))
                        .or_insert_with(|| candidate.clone());
                }
            }
            Message::Binary(message) => self.call(state, Event::Receive(from, message), context),
        }
        self.advance(state, context);
    }

    fn on_timeout(&self, state: &mut Self::State, context: &mut Context<'_, Self::Message>) {
        self.call(state, Event::Timeout, context);
        self.advance(state, context);
    }

    fn offers(&self) -> Abstraction {
        if self.inner.offers() == Abstraction::Consensus {
            Abstraction::Consensus
        } else {
            Abstraction::Ec
        }
    }

    bivalent_model::forward!(inner: fault, needs, class, instances, copies);

    fn is_multivalued(&self) -> bool {
        true
    }

    fn forget(&self, state: &mut Self::State, outlook: &Outlook<'_>) {
        self.inner.forget(&mut state.inner, &below(outlook));
        if let Some(own) = &state.candidate {
            let binary = state.finished + 1;
            state
                .announced
                .remove(&(binary, own.bit(binary, outlook.processes())));
        }
    }

    fn reads(&self, from: Process, message: &Self::Message, outlook: &Outlook<'_>) -> bool {
        match message {
            Message::Announce { .. } => from != outlook.me(),
            Message::Binary(message) => self.inner.reads(from, message, &below(outlook)),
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
            Message::Announce { binary, candidate } => {
                let bit = candidate.bit(*binary, outlook.processes());
                state.spurns(*binary, bit, outlook.processes())
                    || state.announced.contains_key(&(*binary, bit))
            }
            Message::Binary(message) => {
                self.inner
                    .is_stale(&state.inner, from, message, &below(outlook))
            }
        }
    }
}
