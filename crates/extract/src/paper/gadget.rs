//! Decision gadgets (Figure 3): a bivalent vertex with a 0-valent and a 1-valent arm, in one of two shapes.
//!
//! Only the deciding process can tell the two arms apart, so it is correct (Lemma 8).

use bivalent_common::display_as_json;
use bivalent_engine::{Engine, Vertex};
use bivalent_model::{Action, Step};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A fork (Figure 3a): two different steps of one process, on the same event. The two proposals count as one
/// event. That process is the deciding one.
pub fn is_fork(a: &Step, b: &Step) -> bool {
    let proposals = matches!(
        (a.action(), b.action()),
        (Action::Propose { .. }, Action::Propose { .. })
    );
    a != b && a.process() == b.process() && (a.action() == b.action() || proposals)
}

/// A hook (Figure 3b): one step `alone`, and the same step after one other. The process of that other step is the
/// deciding one.
pub fn is_hook(alone: &Step, detour: &[Step]) -> bool {
    matches!(detour, [_, same] if same == alone)
}

/// The shape of a decision gadget.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GadgetKind {
    /// Each arm is one step of the deciding process, on the same event.
    Fork,
    /// One arm is a step; the other is a step of the deciding process, then that same step.
    Hook,
}

display_as_json!(GadgetKind);

/// A bivalent vertex with two arms of opposite valence.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Gadget {
    pub(crate) kind: GadgetKind,
    /// The steps from the pivot to the bivalent vertex.
    pub(crate) stem: Vec<Step>,
    /// The steps from there to the 0-valent vertex.
    pub(crate) zero: Vec<Step>,
    /// The steps from there to the 1-valent vertex.
    pub(crate) one: Vec<Step>,
}

impl Gadget {
    /// Fork or hook.
    pub fn kind(&self) -> GadgetKind {
        self.kind
    }

    /// The steps from the pivot to the bivalent vertex.
    pub fn stem(&self) -> &[Step] {
        &self.stem
    }

    /// The steps from the stem's end to the 0-valent vertex.
    pub fn zero(&self) -> &[Step] {
        &self.zero
    }

    /// The steps from the stem's end to the 1-valent vertex.
    pub fn one(&self) -> &[Step] {
        &self.one
    }

    /// The name of the deciding process, or `None` if the arms do not have the shape that the kind says.
    pub fn deciding(&self) -> Option<&str> {
        match (self.kind, &self.zero[..], &self.one[..]) {
            (GadgetKind::Fork, [a], [b]) => is_fork(a, b).then(|| a.process()),
            (GadgetKind::Hook, [alone], detour) | (GadgetKind::Hook, detour, [alone]) => {
                is_hook(alone, detour).then(|| detour[0].process())
            }
            _ => None,
        }
    }
}

/// A gadget, as its three vertices.
pub struct Found {
    pub(crate) stem: Vertex,
    /// The 0-valent and the 1-valent vertex.
    pub(crate) arms: [Vertex; 2],
}

impl Found {
    /// The gadget of two arms, the first of which has this valence.
    pub(crate) fn new(stem: &Vertex, valence: bool, arm: &Vertex, other: &Vertex) -> Self {
        let arms = if valence { [other, arm] } else { [arm, other] };
        Self {
            stem: stem.clone(),
            arms: arms.map(Vertex::clone),
        }
    }

    /// The gadget as results write it, with its stem from `pivot`.
    pub fn to_gadget(&self, engine: &Engine<'_>, pivot: &Vertex) -> Gadget {
        let between =
            |from: &Vertex, to: &Vertex| engine.steps_of(&to.moves()[from.moves().len()..]);
        let zero = between(&self.stem, &self.arms[0]);
        let one = between(&self.stem, &self.arms[1]);
        let kind = if zero.len() == one.len() {
            GadgetKind::Fork
        } else {
            GadgetKind::Hook
        };
        Gadget {
            kind,
            stem: between(pivot, &self.stem),
            zero,
            one,
        }
    }
}
