//! Algorithm 5: ETOB from Ω.

use bivalent_dag::{Detector, Process, Value};
use bivalent_model::{
    Abstraction, Algorithm, Context, Datum, Needs, Outlook, Repair, Repairs, Sequence,
};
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

    fn is_old(&self, state: &State, from: Process, promotion: &Sequence) -> bool {
        self.repairs.has(Repair::IgnoreOldPromotions)
            && promotion.len() < state.adopted[from.index()]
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
    /// Whose promotion the paper's `d_i` is, unless it is empty. The application holds `d_i` itself.
    source: Option<Process>,
    promotion: Promotion,
    graph: CausalGraph,
    /// The length of the last promotion adopted from each process. Promotions only grow, so it tells their age.
    adopted: Vec<usize>,
}

impl State {
    /// Whether `d_i` is this promotion already.
    fn holds(&self, from: Process, promotion: &Sequence) -> bool {
        self.source.map_or(promotion.is_empty(), |source| {
            source == from && promotion.len() == self.adopted[from.index()]
        })
    }
}

fn may_adopt(from: Process, outlook: &Outlook<'_>) -> bool {
    outlook.sees_deliveries() && outlook.may_trust(from)
}

impl Algorithm for EtobOmega {
    type State = State;
    type Message = Message;

    fn name(&self) -> String {
        "etob-omega".into()
    }

    fn init(&self, _: Process, processes: usize) -> State {
        State {
            source: None,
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
                state.graph.union(graph, context.me());
                if self.repairs.has(Repair::WaitForDependencies) {
                    state.promotion.update(&state.graph);
                } else {
                    state.promotion.update_without_waiting(&state.graph);
                }
            }
            Message::Promote(sequence) => {
                let is_trusted = context.detector().leader() == Some(from);
                if is_trusted && !self.is_old(state, from, sequence) && !state.holds(from, sequence)
                {
                    state.adopted[from.index()] = sequence.len();
                    state.source = (!sequence.is_empty()).then_some(from);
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

    fn class(&self) -> Option<Detector> {
        Some(Detector::Omega)
    }

    fn is_causal(&self) -> bool {
        true
    }

    fn copies(&self) -> u32 {
        1
    }

    fn forget(&self, state: &mut State, outlook: &Outlook<'_>) {
        let processes = outlook.processes();
        if !outlook.may_trust(outlook.me()) {
            state.promotion = Promotion::new(processes);
            if !outlook.may_broadcast() {
                state.graph = CausalGraph::new(processes);
            }
        }
        let mut ignored = Process::all(processes).filter(|&from| !may_adopt(from, outlook));
        ignored
            .clone()
            .for_each(|from| state.adopted[from.index()] = 0);
        if ignored.clone().count() == processes {
            state.source = None;
        } else if state
            .source
            .is_some_and(|source| !may_adopt(source, outlook))
        {
            // Any promotion to come replaces it, whichever of the ignored processes it came from.
            state.source = ignored.next();
        }
    }

    fn reads(&self, from: Process, message: &Message, outlook: &Outlook<'_>) -> bool {
        match message {
            Message::Update(_) => outlook.may_broadcast() || outlook.may_trust(outlook.me()),
            Message::Promote(_) => may_adopt(from, outlook),
        }
    }

    fn is_stale(
        &self,
        state: &State,
        from: Process,
        message: &Message,
        outlook: &Outlook<'_>,
    ) -> bool {
        if !self.reads(from, message, outlook) {
            return true;
        }
        match message {
            // Even an old update calls `UpdatePromote`, which may find a broadcast of the process's own.
            Message::Update(graph) => {
                let promoted_all = !outlook.may_broadcast() && state.promotion.covers(&state.graph);
                state.graph.includes(graph, outlook.me())
                    && (promoted_all || !outlook.may_trust(outlook.me()))
            }
            // The same promotion matters again once another leader's has replaced it.
            Message::Promote(sequence) => {
                let mut leaders = outlook.values().iter().filter_map(Value::leader);
                let repeats = leaders.all(|leader| leader == from) && state.holds(from, sequence);
                self.is_old(state, from, sequence)
                    || (repeats && self.repairs.has(Repair::IgnoreOldPromotions))
            }
        }
    }
}
