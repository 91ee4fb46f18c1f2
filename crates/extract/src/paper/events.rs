//! The events that a process can handle at a vertex: a proposal, the receipt of a message, or a timeout.
//!
//! The proof of Lemma 9 builds a fair run by giving each process its oldest event in turn. These are its tools.

use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::{Config, Engine, Halt, Input, Move, Vertex};

/// Whether two steps of one process handle the same event. The two proposals count as one.
pub(crate) fn same_event(a: Input, b: Input) -> bool {
    a == b || matches!((a, b), (Input::Propose(_), Input::Propose(_)))
}

/// A vertex, with the step that leads to it from its parent.
pub(crate) struct Child {
    pub(crate) step: Move,
    pub(crate) vertex: Vertex,
}

/// The children by a step of `process`, at the earliest sample of each of its values.
pub(crate) fn children(
    engine: &Engine<'_>,
    parent: &Vertex,
    process: Process,
) -> Result<Vec<Child>, Halt> {
    let dag = engine.dag();
    let Some(next) = dag.next(parent.last(), process) else {
        return Ok(Vec::new());
    };
    let mut children = Vec::new();
    for sample in dag.earliest(next) {
        for vertex in engine.children(parent, sample)? {
            if let Some(step) = vertex.last_move() {
                children.push(Child { step, vertex });
            }
        }
    }
    Ok(children)
}

/// The events that one process has yet to handle.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct EventQueue {
    pub(crate) process: Process,
    /// Oldest first.
    pub(crate) events: Vec<Input>,
}

impl EventQueue {
    pub(crate) fn new(process: Process) -> Self {
        Self {
            process,
            events: Vec::new(),
        }
    }

    /// Keeps the events that some of `children` handle, and adds their other events at the end.
    pub(crate) fn update(&mut self, children: &[Child]) {
        self.events
            .retain(|&event| children.iter().any(|child| child.step.input == event));
        for child in children {
            let event = child.step.input;
            if !self.events.iter().any(|&older| same_event(older, event)) {
                self.events.push(event);
            }
        }
    }
}

/// All that the tags in the subtree of a vertex depend on.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct SubtreeKey {
    config: Config,
    /// `None` anywhere in `forever`, where the same values follow every sample.
    last: Option<Sample>,
}

pub(crate) fn subtree_key(dag: &Dag, vertex: &Vertex) -> SubtreeKey {
    SubtreeKey {
        config: vertex.config().clone(),
        last: vertex.last().filter(|&last| dag.is_recorded(last)),
    }
}
