//! Algorithm 5: ETOB from Ω.

use bivalent_dag::{Process, Value};
use bivalent_model::{Abstraction, Algorithm, Context, Datum, Needs, Outlook, Repair, Repairs, Sequence};
use serde::Serialize;

use crate::causal_graph::{CausalGraph, Promotion};

/// `etob-omega`, the paper's Algorithm 5: ETOB with causal order, from Ω.
///
/// A process sends its causality graph to all when it broadcasts. One that trusts itself sends, on every timeout,
/// a sequence that extends its last one and respects the graph. A process delivers what its leader sends.
///
/// A message is promoted only after all that it depends on, so each of those must have been broadcast.
#[derive(Clone, Copy, Debug, Default)]
pub struct EtobOmega {
    repairs: Repairs,
}

impl EtobOmega {
    /// The algorithm with all its repairs.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same with only these repairs.
    #[must_use]
    pub fn with_repairs(self, repairs: Repairs) -> Self {
        Self { repairs }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Message {
    Update(CausalGraph),
    Promote(Sequence),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    /// The paper's `d_i`.
    delivered: Sequence,
    promotion: Promotion,
    graph: CausalGraph,
    /// The length of the last promotion adopted from each process. Promotions only grow, so it tells their age.
    adopted: Vec<usize>,
}

fn may_trust(process: Process, outlook: &Outlook<'_>) -> bool {
    outlook.values().iter().any(|value| value.leader() == Some(process))
}

fn may_adopt(from: Process, outlook: &Outlook<'_>) -> bool {
    outlook.sees_deliveries() && may_trust(from, outlook)
}

impl Algorithm for EtobOmega {
    type State = State;
    type Message = Message;

    fn name(&self) -> String {
        "etob-omega".into()
    }

    fn init(&self, _: Process, processes: usize) -> State {
        State {
            delivered: Sequence::new(),
            promotion: Promotion::new(processes),
            graph: CausalGraph::new(processes),
            adopted: vec![0; processes],
        }
    }

    fn on_propose(&self, _: &mut State, _: u32, _: &Datum, _: &mut Context<'_, Message>) {}

    fn on_broadcast(
        &self,
        state: &mut State,
        message: &Datum,
        after: &[Datum],
        context: &mut Context<'_, Message>,
    ) {
        state.graph.add(context.me(), message, after);
        context.send_all(Message::Update(state.graph.clone()));
    }

    fn on_receive(
        &self,
        state: &mut State,
        from: Process,
        message: &Message,
        context: &mut Context<'_, Message>,
    ) {
        match message {
            Message::Update(graph) => {
                state.graph.union(graph);
                if self.repairs.has(Repair::WaitForDependencies) {
                    state.promotion.update(&state.graph);
                } else {
                    state.promotion.update_without_waiting(&state.graph);
                }
            }
            Message::Promote(sequence) => {
                let adopted = &mut state.adopted[from.index()];
                if context.detector().leader() != Some(from) || sequence.len() < *adopted {
                    return;
                }
                if self.repairs.has(Repair::IgnoreOldPromotions) {
                    *adopted = sequence.len();
                }
                if state.delivered != *sequence {
                    state.delivered = sequence.clone();
                    context.deliver(sequence.clone().into());
                }
            }
        }
    }

    fn on_timeout(&self, state: &mut State, context: &mut Context<'_, Message>) {
        if context.detector().leader() == Some(context.me()) {
            context.send_all(Message::Promote(state.promotion.sequence.clone()));
        }
    }

    fn offers(&self) -> Abstraction {
        Abstraction::Etob
    }

    fn needs(&self) -> Needs {
        Needs::LEADER
    }

    fn is_causal(&self) -> bool {
        true
    }

    fn copies(&self) -> u32 {
        1
    }

    fn forget(&self, state: &mut State, outlook: &Outlook<'_>) {
        let processes = outlook.processes();
        if !may_trust(outlook.me(), outlook) {
            state.promotion = Promotion::new(processes);
            if !outlook.may_broadcast() {
                state.graph = CausalGraph::new(processes);
            }
        }
        for from in Process::all(processes).filter(|&from| !may_adopt(from, outlook)) {
            state.adopted[from.index()] = 0;
        }
        if !Process::all(processes).any(|from| may_adopt(from, outlook)) {
            state.delivered = Sequence::new();
        }
    }

    fn reads(&self, from: Process, message: &Message, outlook: &Outlook<'_>) -> bool {
        match message {
            Message::Update(_) => outlook.may_broadcast() || may_trust(outlook.me(), outlook),
            Message::Promote(_) => may_adopt(from, outlook),
        }
    }

    fn is_stale(&self, state: &State, from: Process, message: &Message, outlook: &Outlook<'_>) -> bool {
        if !self.reads(from, message, outlook) {
            return true;
        }
        match message {
            // Even an old update calls `UpdatePromote`, which may find a broadcast of the process's own.
            Message::Update(graph) => {
                let promoted_all = !outlook.may_broadcast() && state.promotion.covers(&state.graph);
                state.graph.includes(graph) && (promoted_all || !may_trust(outlook.me(), outlook))
            }
            // The same promotion matters again once another leader's has replaced it.
            Message::Promote(sequence) => {
                let adopted = state.adopted[from.index()];
                let sole_leader =
                    outlook.values().iter().filter_map(Value::leader).all(|leader| leader == from);
                let repeats = sole_leader && sequence.len() == adopted && *sequence == state.delivered;
                sequence.len() < adopted || (repeats && self.repairs.has(Repair::IgnoreOldPromotions))
            }
        }
    }
}
