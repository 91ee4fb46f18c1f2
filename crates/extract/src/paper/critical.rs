//! The critical index of the forest of one-shot consensus (Lemma 6).

use bivalent_reference::Tag;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The smallest critical index, given the tag of each root from tree 0 on. Index `i` is critical if root `i` is
/// bivalent, or if root `i - 1` is 0-valent and root `i` is 1-valent.
pub fn critical_index(roots: &[Tag]) -> Option<Critical> {
    (1..roots.len()).find_map(|index| match (roots[index - 1], roots[index]) {
        (_, Tag::BIVALENT) => Some(Critical {
            index,
            kind: CriticalKind::Bivalent,
        }),
        (Tag::ZERO, Tag::ONE) => Some(Critical {
            index,
            kind: CriticalKind::Univalent,
        }),
        _ => None,
    })
}

/// Why an index of the forest is critical.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CriticalKind {
    /// Its root is 1-valent, and the one before is 0-valent.
    Univalent,
    /// Its root is bivalent.
    Bivalent,
}

/// The smallest critical index of the forest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Critical {
    pub(crate) index: usize,
    pub(crate) kind: CriticalKind,
}

impl Critical {
    /// The tree in which the first `index` processes propose 1.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Why it is critical.
    pub fn kind(&self) -> CriticalKind {
        self.kind
    }
}
