//! Runs to one goal that were found before. Neighbouring vertices tend to share one, and a replay costs next to nothing.

use std::collections::VecDeque;

use super::tuning::WITNESSES;
use crate::exact::ExactSpace;
use crate::halt::Halt;
use crate::search::Node;
use crate::system::Act;

/// The last one to fit comes first.
#[derive(Default)]
pub(super) struct Witnesses(VecDeque<Vec<Act>>);

impl Witnesses {
    pub(super) fn add(&mut self, acts: Vec<Act>) {
        self.0.push_front(acts);
        self.0.truncate(WITNESSES);
    }

    /// The acts by which one of them leads from `node` to the goal. Those that `node` has behind it are left out.
    pub(super) fn replay(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
    ) -> Result<Option<Vec<Act>>, Halt> {
        for index in 0..self.0.len() {
            if let Some(taken) = exact.replay(node, &self.0[index], true, |_, letter| Some(letter))? {
                self.0.make_contiguous()[..=index].rotate_right(1);
                return Ok(Some(taken));
            }
        }
        Ok(None)
    }
}
