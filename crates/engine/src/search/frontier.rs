//! The nodes that are discovered and not yet expanded.

use std::collections::VecDeque;

use super::commute::Arrival;
use super::space::{Node, Space};
use super::visited::Visited;

/// A node of the frontier. It only points to its record in the visited set.
#[derive(Clone, Copy)]
pub(super) struct Queued {
    /// Its place in the order of discovery.
    pub(super) index: u32,
    pub(super) shard: u8,
    pub(super) offset: u32,
    pub(super) arrival: Arrival,
}

impl Queued {
    /// Reads its configuration and position into `node`.
    #[inline]
    pub(super) fn load(&self, visited: &Visited, space: &impl Space, node: &mut Node) {
        visited.load(self.shard.into(), self.offset, space, node);
    }
}

/// A bucket queue: the highest progress first, and first in, first out among equals.
#[derive(Default)]
pub(super) struct Frontier {
    /// Queue `i` holds the nodes whose progress is `i`.
    queues: Vec<VecDeque<Queued>>,
}

impl Frontier {
    #[inline]
    pub(super) fn push(&mut self, progress: usize, node: Queued) {
        if self.queues.len() <= progress {
            self.queues.resize_with(progress + 1, VecDeque::new);
        }
        self.queues[progress].push_back(node);
    }

    /// The nodes with the highest progress, unless the frontier is empty.
    pub(super) fn best_queue(&mut self) -> Option<&mut VecDeque<Queued>> {
        self.queues.iter_mut().rfind(|queue| !queue.is_empty())
    }
}
