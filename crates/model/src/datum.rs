//! The values that applications propose and broadcast.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::sequence::{Sequence, mix};

/// A value that is proposed, returned or broadcast. The simulation tree proposes only 0 and 1.
///
/// It is cheap to clone, and it serialises as plain JSON.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Datum(Kind);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kind {
    Int(i64),
    /// A thin pointer keeps a datum to two words.
    Text(Arc<String>),
    Sequence(Sequence),
}

impl Datum {
    /// A whole number.
    pub fn int(value: i64) -> Self {
        Self(Kind::Int(value))
    }

    /// 1 for `true`, 0 for `false`.
    pub fn bit(value: bool) -> Self {
        Self::int(value.into())
    }

    /// A piece of text.
    pub fn text(value: &str) -> Self {
        Self(Kind::Text(Arc::new(value.into())))
    }

    /// A tuple or a list of these items.
    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        Self(Kind::Sequence(items.into_iter().collect()))
    }

    /// The items, if this is a list.
    pub fn as_sequence(&self) -> Option<&Sequence> {
        if let Kind::Sequence(items) = &self.0 {
            Some(items)
        } else {
            None
        }
    }

    pub(crate) fn as_sequence_mut(&mut self) -> Option<&mut Sequence> {
        if let Kind::Sequence(items) = &mut self.0 {
            Some(items)
        } else {
            None
        }
    }

    /// The text, if this is one.
    pub fn as_text(&self) -> Option<&str> {
        if let Kind::Text(text) = &self.0 {
            Some(text)
        } else {
            None
        }
    }

    pub(crate) fn digest(&self) -> u64 {
        match &self.0 {
            Kind::Int(value) => *value as u64,
            Kind::Text(text) => text
                .bytes()
                .fold(0x7e47, |digest, byte| mix(digest, byte.into())),
            Kind::Sequence(items) => items.digest(),
        }
    }

    /// The number, if this is one.
    #[inline]
    pub fn as_int(&self) -> Option<i64> {
        if let Kind::Int(value) = self.0 {
            Some(value)
        } else {
            None
        }
    }

    /// `true` for 1 and `false` for 0.
    pub fn as_bit(&self) -> Option<bool> {
        self.as_int()
            .filter(|value| matches!(value, 0 | 1))
            .map(|value| value == 1)
    }
}

impl From<Sequence> for Datum {
    fn from(items: Sequence) -> Self {
        Self(Kind::Sequence(items))
    }
}

impl Serialize for Datum {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Kind::Int(value) => value.serialize(serializer),
            Kind::Text(value) => value.serialize(serializer),
            Kind::Sequence(items) => items.serialize(serializer),
        }
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
