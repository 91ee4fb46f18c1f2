//! What can still be decided.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;

/// The k-tag of a vertex: what its descendants return in instance `k`.
///
/// Its JSON is a list of some of `0`, `1`, `"conflict"` and `"unknown"`, in that order.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Tag(u8);

impl Tag {
    /// No descendant responds, or the vertex is not k-enabled.
    pub const EMPTY: Self = Self(0);
    /// Some descendant returns 0.
    pub const ZERO: Self = Self(1);
    /// Some descendant returns 1.
    pub const ONE: Self = Self(2);
    /// Exactly {0, 1}.
    pub const BIVALENT: Self = Self(3);
    /// One descendant returns both: the paper's ⊥.
    pub const CONFLICT: Self = Self(4);
    /// A bound cut the search, so the tag may hold more.
    pub const UNKNOWN: Self = Self(8);

    /// [`ONE`](Self::ONE) for `true`, [`ZERO`](Self::ZERO) for `false`.
    pub fn of(value: bool) -> Self {
        if value { Self::ONE } else { Self::ZERO }
    }

    /// Whether every member of `other` is in this tag.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// The one value of a univalent tag.
    pub fn valence(self) -> Option<bool> {
        [false, true]
            .into_iter()
            .find(|&value| self == Self::of(value))
    }

    /// Whether the tag is exactly {0, 1}.
    pub fn is_bivalent(self) -> bool {
        self == Self::BIVALENT
    }

    fn spellings() -> [(Self, Json); 4] {
        [
            (Self::ZERO, 0.into()),
            (Self::ONE, 1.into()),
            (Self::CONFLICT, "conflict".into()),
            (Self::UNKNOWN, "unknown".into()),
        ]
    }

    fn members(self) -> impl Iterator<Item = Json> {
        Self::spellings()
            .into_iter()
            .filter(move |(member, _)| self.contains(*member))
            .map(|(_, json)| json)
    }
}

impl std::ops::BitOr for Tag {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::ops::BitOrAssign for Tag {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// `{0, 1, conflict}`.
impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let members: Vec<String> = self
            .members()
            .map(|json| json.to_string().replace('"', ""))
            .collect();
        write!(f, "{{{}}}", members.join(", "))
    }
}

impl fmt::Debug for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Tag {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.members())
    }
}

impl<'de> Deserialize<'de> for Tag {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::<Json>::deserialize(deserializer)?
            .iter()
            .try_fold(Self::EMPTY, |tag, json| {
                let known = Self::spellings()
                    .into_iter()
                    .find(|(_, spelling)| spelling == json);
                let wrong = || {
                    serde::de::Error::custom("a tag holds only 0, 1, \"conflict\" and \"unknown\"")
                };
                Ok(tag | known.ok_or_else(wrong)?.0)
            })
    }
}

impl JsonSchema for Tag {
    fn schema_name() -> Cow<'static, str> {
        "Tag".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "array", "items": {"enum": Self::spellings().map(|(_, json)| json)}})
    }
}
