//! The vertices that the walk to the pivot goes on from, and those that they stand for.

use bivalent_dag::{Dag, ProcessSet, Sample};
use bivalent_engine::Config;
use hashbrown::HashMap;

/// A vertex as [`Engine::reduced`](bivalent_engine::Engine::reduced) gives it.
pub(super) type Reduced = (Config, ProcessSet);

/// For each configuration, the last sample of each vertex, and its processes that have a receipt that does nothing.
#[derive(Default)]
pub(super) struct Arrivals(HashMap<Config, Vec<(Option<Sample>, ProcessSet)>>);

impl Arrivals {
    /// Whether one of them has a descendant like each of this vertex's, at the same sample and no later in the order of
    /// schedules. A receipt that does nothing counts, since it can be the last step.
    pub(super) fn cover(&self, dag: &Dag, (config, can_idle): &Reduced, last: Sample) -> bool {
        self.0.get(config).into_iter().flatten().any(|(own, idle)| {
            can_idle.is_subset(idle) && own.is_none_or(|own| own == last || dag.precedes(own, last))
        })
    }

    pub(super) fn add(&mut self, (config, can_idle): Reduced, last: Option<Sample>) {
        self.0.entry(config).or_default().push((last, can_idle));
    }
}
