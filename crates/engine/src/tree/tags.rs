//! The k-tag of a vertex: the values that its descendants return in instance `k`, and whether one returns both.

use bivalent_reference::Tag;
use rayon::prelude::*;

use super::Engine;
use crate::halt::{EngineKind, Halt};
use crate::system::{Goal, Vertex};

impl Engine<'_> {
    /// Adds the k-tag of `vertex` to `tag`, member by member, so that a halt leaves those that were found.
    pub fn tag(&mut self, vertex: &Vertex, k: u32, tag: &mut Tag) -> Result<(), Halt> {
        if !vertex.config().is_enabled(k) {
            return Ok(());
        }
        for value in [false, true] {
            if self.reaches(vertex, &Goal::returns(k, value))? {
                *tag |= Tag::of(value);
            }
        }
        if tag.is_bivalent() && self.reaches(vertex, &Goal::conflict(k))? {
            *tag |= Tag::CONFLICT;
            return Ok(());
        }
        // Some goal was unreachable, so a search has met every step below the vertex.
        self.check_responses(vertex)?;
        if self.bound(vertex, vertex.last())?.is_some() {
            *tag |= Tag::UNKNOWN;
        }
        Ok(())
    }

    /// The k-tags of descendants of a k-bivalent vertex, below which there is no conflict and no cut.
    pub fn valences(&mut self, vertices: &[&Vertex], k: u32) -> Result<Vec<Tag>, Halt> {
        let mut tags = vec![Tag::EMPTY; vertices.len()];
        for value in [false, true] {
            let goal = Goal::returns(k, value);
            let recalled = self.recall_in_parallel(vertices, &goal);
            for (index, recalled) in recalled.into_iter().enumerate() {
                let is_reached = match recalled? {
                    Some(is_reached) => {
                        self.system.note_answers(EngineKind::Reused, 1);
                        is_reached
                    }
                    None => self.reaches(vertices[index], &goal)?,
                };
                if is_reached {
                    tags[index] |= Tag::of(value);
                }
            }
        }
        Ok(tags)
    }

    fn reaches(&mut self, vertex: &Vertex, goal: &Goal) -> Result<bool, Halt> {
        Ok(self.witness(vertex, vertex.last(), goal)?.is_some())
    }

    /// For each vertex, whether it reaches `goal`, if earlier searches tell. Among many vertices they do for most. A
    /// few are not worth the threads, and are all left open.
    fn recall_in_parallel(
        &self,
        vertices: &[&Vertex],
        goal: &Goal,
    ) -> Vec<Result<Option<bool>, Halt>> {
        let pace = self.strategy.pace;
        if vertices.len() <= pace.task_nodes * pace.fewest_tasks {
            return vec![Ok(None); vertices.len()];
        }
        vertices
            .par_iter()
            .with_min_len(pace.task_nodes)
            .map(|vertex| self.recall(vertex, goal))
            .collect()
    }
}
