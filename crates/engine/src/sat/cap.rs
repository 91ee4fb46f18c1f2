//! Whether the cap on copies of a message can be passed, as far as the sender's own graph tells.

use bivalent_reference::Rules;

use super::explore::{Exploration, GraphLimits};
use super::graph::{Action, LocalGraphs, Start};
use super::minimize::ClassInfo;
use crate::halt::{Abort, GiveUp};
use crate::system::{System, ViewId};

/// Whether a run from the start, under these views, may send a message beyond the cap.
pub(crate) fn may_pass_cap(
    system: &System<'_>,
    views: &[ViewId],
    limits: GraphLimits,
) -> Result<bool, Abort> {
    let mut exploration = Exploration::new(system, system.rules, views, &system.start(), limits);
    exploration.advance(usize::MAX)?;
    let graphs = LocalGraphs::new(exploration, &ClassInfo::default())?;
    let start = graphs
        .start(system, &system.start())
        .ok_or(GiveUp::Unsupported)?;
    Ok(graphs.may_pass_cap(&start, system.rules))
}

impl LocalGraphs {
    /// Whether some path sends one message more often than the cap allows in flight.
    pub(super) fn may_pass_cap(&self, start: &Start, rules: Rules) -> bool {
        self.facts.iter().enumerate().any(|(fact, info)| {
            info.is_repeated
                && matches!(info.action, Action::Sends(..))
                && self.max_count(fact, start.nodes[info.from.index()]) > rules.copies() as usize
        })
    }

    /// How often a path from `root` can produce `fact`; `usize::MAX` if a cycle produces it.
    fn max_count(&self, fact: usize, root: u32) -> usize {
        // An edge between components leads to a lower number, so its target is done before it.
        let mut max_from = vec![0_usize; self.nodes.len()];
        for (node, number) in self.nodes.iter().zip(0..) {
            if !node.producible.contains(fact) {
                continue;
            }
            let component = self.component(number);
            for edge in &node.edges {
                let on_edge = self.produced_by(edge).filter(|&it| it == fact).count();
                let count = match edge.to.map(|to| self.component(to)) {
                    Some(next) if next != component => max_from[next].saturating_add(on_edge),
                    _ if on_edge > 0 => usize::MAX,
                    _ => 0,
                };
                max_from[component] = max_from[component].max(count);
            }
        }
        max_from[self.component(root)]
    }
}

#[cfg(test)]
mod tests {
    use crate::sat::example::{A, B, Builder, P, R0};

    #[test]
    fn sends_add_up_along_a_path_and_have_no_bound_on_a_cycle() {
        let mut builder = Builder::new();
        let last = builder.node(P);
        builder.edge(last, None, B, last);
        let middle = builder.node(P);
        builder.edge(middle, None, A, last);
        let first = builder.node(P);
        builder.edge(first, None, A, middle);
        builder.edge(first, None, A, last);

        let count = |fact| builder.graphs.max_count(fact as usize, first);
        assert_eq!(count(A), 2);
        assert_eq!(count(B), usize::MAX);
        assert_eq!(count(R0), 0);
    }
}
