//! The tags of many vertices, within one budget.

use bivalent_common::{Cause, Error};
use bivalent_extract::Tree;
use bivalent_model::{Algorithm, Step};
use bivalent_reference::{Rules, Tag};

pub(crate) struct Tagger<'a, A: Algorithm> {
    /// Dropped once a budget has run out: each question replays its schedule first, and no budget counts that.
    tree: Option<Tree<'a, A>>,
    instances: usize,
    /// Why the first tag that is not exact is not.
    pub(crate) reason: Option<String>,
    /// Whether a search sent a message beyond the cap on copies.
    pub(crate) copies_reached: bool,
}

impl<'a, A: Algorithm> Tagger<'a, A> {
    pub(crate) fn new(tree: Tree<'a, A>, rules: Rules) -> Self {
        Self {
            tree: Some(tree),
            instances: rules.instances() as usize,
            reason: None,
            copies_reached: false,
        }
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.tree.is_none()
    }

    /// The k-tag, for each `k`, of the vertex that `schedule` reaches.
    pub(crate) fn tags(&mut self, schedule: &[Step]) -> Result<Vec<Tag>, Error> {
        let Some(tree) = &mut self.tree else {
            return Ok(vec![Tag::UNKNOWN; self.instances]);
        };
        let subtree = tree.subtree(schedule)?;
        self.reason = self
            .reason
            .take()
            .or_else(|| subtree.reason().map(str::to_owned));
        self.copies_reached |= subtree.copies_reached();
        self.tree
            .take_if(|_| subtree.cause().is_some_and(|cause| cause != Cause::Bound));
        Ok(subtree.tags().to_vec())
    }
}
