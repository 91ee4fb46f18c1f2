//! The visited set of the search for the pivot. It prunes a vertex that an earlier one subsumes.

use bivalent_dag::{Dag, ProcessSet, Sample};
use bivalent_engine::Config;
use hashbrown::HashMap;

/// A vertex as [`Engine::reduced`](bivalent_engine::Engine::reduced) gives it.
pub(super) struct Reduced {
    /// Its configuration, without what cannot matter any more.
    pub(super) config: Config,
    /// The processes that can take a stuttering step: receive a message that changes nothing.
    pub(super) can_stutter: ProcessSet,
}

/// What tells apart the visited vertices that have one reduced configuration.
struct Visit {
    last: Option<Sample>,
    can_stutter: ProcessSet,
}

#[derive(Default)]
pub(super) struct Visited(HashMap<Config, Vec<Visit>>);

impl Visited {
    /// Whether a visited vertex has a descendant like each descendant of this one, at the same sample
    /// and no later in the order of schedules. Stuttering steps count, since one can be the pivot's last.
    pub(super) fn covers(&self, dag: &Dag, vertex: &Reduced, last: Sample) -> bool {
        let Some(visits) = self.0.get(&vertex.config) else {
            return false;
        };
        visits.iter().any(|visit| {
            vertex.can_stutter.is_subset(&visit.can_stutter)
                && visit
                    .last
                    .is_none_or(|earlier| earlier == last || dag.precedes(earlier, last))
        })
    }

    pub(super) fn insert(&mut self, vertex: Reduced, last: Option<Sample>) {
        let visit = Visit {
            last,
            can_stutter: vertex.can_stutter,
        };
        self.0.entry(vertex.config).or_default().push(visit);
    }
}
