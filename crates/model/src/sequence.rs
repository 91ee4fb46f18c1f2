//! Sequences that share their prefixes.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::Datum;

/// An immutable sequence of data. It serialises as a JSON list.
///
/// A sequence shares its memory with the one that it extends, so a whole history can be sent in every message.
/// Cloning, hashing and [`push`](Self::push) take constant time, [`get`](Self::get) and
/// [`prefix`](Self::prefix) logarithmic time, and a comparison stops at the part that both sides share.
///
/// ```
/// use bivalent_model::{Datum, Sequence};
///
/// let short: Sequence = [1, 2].map(Datum::int).into_iter().collect();
/// let mut long = short.clone();
/// long.push(Datum::text("three"));
/// assert!(long.starts_with(&short));
/// assert_eq!(Datum::from(long).to_string(), r#"[1,2,"three"]"#);
/// ```
#[derive(Clone, Default)]
pub struct Sequence(Option<Arc<Node>>);

struct Node {
    last: Datum,
    before: Sequence,
    /// A shorter prefix, spaced as the digits of a skew-binary number so that any prefix is few jumps away.
    jump: Sequence,
    len: usize,
    digest: u64,
}

impl Sequence {
    /// The empty sequence.
    pub const fn new() -> Self {
        Self(None)
    }

    /// The number of items.
    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |node| node.len)
    }

    /// Whether there is no item.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Appends `item`. Clones made before do not change.
    pub fn push(&mut self, item: Datum) {
        let before = std::mem::take(self);
        let (near, far) = (before.jump(), before.jump().jump());
        let jump = if before.len() - near.len() == near.len() - far.len() {
            far
        } else {
            &before
        }
        .clone();
        let digest = mix(before.digest(), item.digest());
        self.0 = Some(Arc::new(Node {
            last: item,
            len: before.len() + 1,
            before,
            jump,
            digest,
        }));
    }

    /// The last item.
    pub fn last(&self) -> Option<&Datum> {
        self.0.as_ref().map(|node| &node.last)
    }

    /// The item at `index`, counted from 0.
    pub fn get(&self, index: usize) -> Option<&Datum> {
        if index < self.len() {
            self.prefix(index + 1).last()
        } else {
            None
        }
    }

    /// The first `len` items, or all if there are fewer.
    pub fn prefix(&self, len: usize) -> &Self {
        let mut at = self;
        while let Some(node) = at.0.as_deref().filter(|node| node.len > len) {
            at = if node.jump.len() >= len {
                &node.jump
            } else {
                &node.before
            };
        }
        at
    }

    /// The items from index `start` on, in order. It takes time for those items alone.
    pub fn iter_from(
        &self,
        start: usize,
    ) -> impl DoubleEndedIterator<Item = &Datum> + ExactSizeIterator {
        let count = self.len().saturating_sub(start);
        let items: Vec<_> = self.nodes().take(count).map(|node| &node.last).collect();
        items.into_iter().rev()
    }

    /// The items, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Datum> + ExactSizeIterator {
        self.iter_from(0)
    }

    /// The length of the longest prefix that both have.
    pub fn common_len(&self, other: &Self) -> usize {
        let len = self.len().min(other.len());
        let differing = self
            .prefix(len)
            .unshared(other.prefix(len))
            .filter(|(a, b)| a.last != b.last);
        differing.last().map_or(len, |(node, _)| node.len - 1)
    }

    /// Whether `prefix` is a prefix of this sequence.
    pub fn starts_with(&self, prefix: &Self) -> bool {
        self.prefix(prefix.len()) == prefix
    }

    pub(crate) fn digest(&self) -> u64 {
        self.0.as_ref().map_or(0x5e9, |node| node.digest)
    }

    fn jump(&self) -> &Self {
        self.0.as_ref().map_or(self, |node| &node.jump)
    }

    fn nodes(&self) -> impl Iterator<Item = &Node> {
        std::iter::successors(self.0.as_deref(), |node| node.before.0.as_deref())
    }

    /// The nodes of two sequences of one length, from the end back to where they share their memory.
    fn unshared<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a Node, &'a Node)> {
        self.nodes()
            .zip(other.nodes())
            .take_while(|(a, b)| !std::ptr::eq(*a, *b))
    }
}

pub(crate) fn mix(digest: u64, word: u64) -> u64 {
    let mixed = (digest.rotate_left(23) ^ word)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mixed ^ (mixed >> 29)
}

/// The derived drop would recurse once for each item.
impl Drop for Node {
    fn drop(&mut self) {
        let mut nested = Vec::new();
        let mut next = self.unlink(&mut nested);
        while let Some(node) = next.or_else(|| nested.pop()) {
            next = Arc::into_inner(node).and_then(|mut node| node.unlink(&mut nested));
        }
    }
}

impl Node {
    fn unlink(&mut self, nested: &mut Vec<Arc<Self>>) -> Option<Arc<Self>> {
        // `before` still holds the target of the jump, so this frees nothing.
        self.jump.0 = None;
        nested.extend(
            self.last
                .as_sequence_mut()
                .and_then(|sequence| sequence.0.take()),
        );
        self.before.0.take()
    }
}

impl PartialEq for Sequence {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len()
            && self.digest() == other.digest()
            && self.unshared(other).all(|(a, b)| a.last == b.last)
    }
}

impl Eq for Sequence {}

/// As in a dictionary.
impl Ord for Sequence {
    fn cmp(&self, other: &Self) -> Ordering {
        let common = self.common_len(other);
        self.get(common).cmp(&other.get(common))
    }
}

impl PartialOrd for Sequence {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Sequence {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest());
    }
}

impl Extend<Datum> for Sequence {
    fn extend<I: IntoIterator<Item = Datum>>(&mut self, items: I) {
        items.into_iter().for_each(|item| self.push(item));
    }
}

impl FromIterator<Datum> for Sequence {
    fn from_iter<I: IntoIterator<Item = Datum>>(items: I) -> Self {
        let mut sequence = Self::new();
        sequence.extend(items);
        sequence
    }
}

impl Serialize for Sequence {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl fmt::Debug for Sequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(items: &[i64]) -> Sequence {
        items.iter().copied().map(Datum::int).collect()
    }

    #[test]
    fn behaves_as_a_slice() {
        let lists: [&[i64]; 6] = [
            &[],
            &[1],
            &[1, 2],
            &[1, 3, 2],
            &[2, 3, 2],
            &[1, 2, 3, 4, 5, 6, 7, 8, 9],
        ];
        for a in lists {
            for index in 0..=a.len() {
                assert_eq!(
                    of(a).get(index).and_then(Datum::as_int),
                    a.get(index).copied()
                );
                assert!(of(a).iter_from(index).eq(of(&a[index..]).iter()));
            }
            for b in lists {
                assert_eq!(of(a).cmp(&of(b)), a.cmp(b));
                assert_eq!(of(a) == of(b), a == b);
                assert_eq!(of(a).starts_with(&of(b)), a.starts_with(b));
                assert_eq!(
                    of(a).common_len(&of(b)),
                    a.iter().zip(b).take_while(|(x, y)| x == y).count()
                );
            }
        }
    }

    #[test]
    fn long_and_deep_sequences_drop_without_recursion() {
        let long: Sequence = (0..200_000).map(Datum::int).collect();
        let kept = long.prefix(1000).clone();
        drop(long);
        assert_eq!(kept.get(999), Some(&Datum::int(999)));
        drop((0..200_000).fold(Datum::int(0), |deep, _| Datum::list([deep, Datum::int(1)])));
    }
}
