//! Vertices of the simulation tree, with nothing forgotten. Pivots, gadgets and witnesses are made of
//! them.

use std::sync::Arc;

use bivalent_dag::{Process, Sample, ValueId};

use super::automaton::Input;
use super::site::Config;

/// A step without its sample: any sample of the process with that value will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Act {
    pub(crate) process: Process,
    pub(crate) value: ValueId,
    pub(crate) input: Input,
}

/// A step, as the engine that made it knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// The sample that it reads.
    pub sample: Sample,
    /// The event that it handles.
    pub input: Input,
}

/// A schedule as a persistent list, last step first, so that a child shares its parent's steps.
#[derive(Debug)]
struct Link {
    last: Move,
    before: Option<Arc<Link>>,
}

// A long schedule would overflow the stack if each link dropped the next.
impl Drop for Link {
    fn drop(&mut self) {
        let mut before = self.before.take();
        while let Some(mut link) = before.and_then(Arc::into_inner) {
            before = link.before.take();
        }
    }
}

/// A schedule, and the configuration that it reaches.
#[derive(Clone, Debug)]
pub struct Vertex {
    config: Config,
    schedule: Option<Arc<Link>>,
}

impl Vertex {
    /// The vertex with the empty schedule.
    pub(super) fn root(config: Config) -> Self {
        Self {
            config,
            schedule: None,
        }
    }

    /// The child by the step `last`, which leads to `config`.
    #[inline]
    pub(super) fn child(&self, last: Move, config: Config) -> Self {
        let before = self.schedule.clone();
        Self {
            config,
            schedule: Some(Arc::new(Link { last, before })),
        }
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The last step; `None` at the root.
    pub fn last_move(&self) -> Option<Move> {
        self.schedule.as_ref().map(|link| link.last)
    }

    /// The sample of the last step; `None` at the root.
    pub fn last(&self) -> Option<Sample> {
        self.last_move().map(|last| last.sample)
    }

    /// The schedule from the root.
    pub fn moves(&self) -> Vec<Move> {
        let links = std::iter::successors(self.schedule.as_deref(), |link| link.before.as_deref());
        let mut moves: Vec<Move> = links.map(|link| link.last).collect();
        moves.reverse();
        moves
    }

    /// The same schedule with its last step at `sample`, a later one with the same process and value.
    #[must_use]
    pub fn postponed(&self, sample: Sample) -> Self {
        let moved = |link: &Arc<Link>| {
            Arc::new(Link {
                last: Move {
                    sample,
                    ..link.last
                },
                before: link.before.clone(),
            })
        };
        Self {
            config: self.config.clone(),
            schedule: self.schedule.as_ref().map(moved),
        }
    }
}
