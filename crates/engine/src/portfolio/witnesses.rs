//! Runs to one goal that were found before. Neighbouring vertices tend to share one.

use super::tuning;
use crate::explicit::ExactSpace;
use crate::halt::Halt;
use crate::search::Node;
use crate::system::Act;

#[derive(Default)]
pub(super) struct Witnesses {
    /// The last one to fit comes first.
    runs: Vec<Vec<Act>>,
    /// The most nodes that one of them took to find.
    dearest: usize,
}

impl Witnesses {
    pub(super) fn add(&mut self, acts: Vec<Act>, nodes: usize) {
        self.dearest = self.dearest.max(nodes);
        self.runs.insert(0, acts);
        self.runs.truncate(tuning::witnesses(self.dearest));
    }

    /// The first of them that leads from `node` to the goal, with the acts taken. Those that `node` has behind it are
    /// left out.
    pub(super) fn find(
        &self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
    ) -> Result<Option<(usize, Vec<Act>)>, Halt> {
        let replay = |(index, acts): (usize, &Vec<Act>)| {
            Ok(exact
                .replay(node, acts, true, |_, it| Some(it))?
                .map(|it| (index, it)))
        };
        self.runs
            .iter()
            .enumerate()
            .map(replay)
            .find_map(Result::transpose)
            .transpose()
    }

    /// The same acts. That one is tried first from now on.
    pub(super) fn replay(
        &mut self,
        exact: &ExactSpace<'_, '_>,
        node: &Node,
    ) -> Result<Option<Vec<Act>>, Halt> {
        Ok(self.find(exact, node)?.map(|(index, taken)| {
            self.runs[..=index].rotate_right(1);
            taken
        }))
    }
}
