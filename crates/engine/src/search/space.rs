//! What a search needs to know of the graph that it explores.

use super::commute::Arrival;
use crate::halt::{EngineKind, Halt};
use crate::system::{Act, Config, System, ViewId};

/// Where the detector's history stands. Each space gives the number its own meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Position(pub(crate) u64);

/// All that the future of a run depends on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub(crate) config: Config,
    pub(crate) at: Position,
    /// The step that led here. The visited set neither stores nor compares it.
    pub(crate) arrival: Arrival,
}

impl Node {
    pub(crate) fn new(config: Config, at: Position) -> Self {
        Self {
            config,
            at,
            arrival: Arrival::default(),
        }
    }
}

/// A state space: a graph that is given by its successor function, and some of whose edges reach
/// a goal.
pub(crate) trait Space: Sync {
    type Error: From<Halt> + Send;

    /// The system whose configurations the nodes hold.
    fn system(&self) -> &System<'_>;

    /// Calls `emit` for each edge from `node`, in a fixed order, with the acts of the edge and the
    /// child. The child is `None` if the acts reach the goal.
    fn expand(
        &self,
        node: &Node,
        emit: impl FnMut(&[Act], Option<&Node>),
    ) -> Result<(), Self::Error>;

    /// For each process, the values that it can read next.
    fn views(&self, at: Position) -> &[ViewId];

    /// The priority of `node`, a small number. Nodes with a higher one are expanded first.
    fn progress(&self, node: &Node) -> usize;

    /// The dominance relation: whether a configuration at `own` has every run that it has at
    /// `other`.
    #[inline]
    fn covers(&self, own: Position, other: Position) -> bool {
        own == other
    }
}

/// What is already known of a node that is about to be expanded.
pub(crate) enum Known {
    Nothing,
    /// No run from it reaches the goal.
    Unreachable,
    /// These acts lead from it to the goal.
    Reachable(Vec<Act>),
}

impl Known {
    pub(crate) fn by(self, engine: EngineKind) -> Attributed {
        Attributed {
            known: self,
            engine,
        }
    }
}

/// What is known of a node, and which engine says so.
pub(crate) struct Attributed {
    pub(crate) known: Known,
    pub(crate) engine: EngineKind,
}

impl Attributed {
    pub(crate) fn is_open(&self) -> bool {
        matches!(self.known, Known::Nothing)
    }
}

/// Knowledge from outside a search, such as another engine's, that prunes it or ends it early.
pub(crate) trait Oracle: Sync {
    /// Whether `node` is already known not to reach the goal. This cheap test filters a large batch
    /// in parallel, before [`inspect`](Self::inspect).
    fn is_dead(&self, _node: &Node) -> bool {
        false
    }

    /// Finds out what it can of `node`. One thread calls it, in the order of the queue.
    fn inspect(&mut self, node: &Node) -> Result<Known, Halt>;
}

impl<F: FnMut(&Node) -> Known + Sync> Oracle for F {
    fn inspect(&mut self, node: &Node) -> Result<Known, Halt> {
        Ok(self(node))
    }
}

/// A path to the goal: each node on it, with the acts that leave it.
pub(crate) type GoalPath = Vec<(Node, Vec<Act>)>;

/// The acts of a path, in order.
pub(crate) fn acts(way: &[(Node, Vec<Act>)]) -> Vec<Act> {
    way.iter().flat_map(|(_, acts)| acts).copied().collect()
}
