//! Whether the cap on copies can be reached, as far as each process's own graph tells.

use bivalent_reference::Rules;

use super::condense::Promises;
use super::graphs::{GraphLimits, Graphs};
use super::{Deed, Fact, Network, Start};
use crate::halt::{Abort, GiveUp};
use crate::system::{System, ViewId};

/// Whether a run from the start, under these views, may send a message beyond the cap.
pub(crate) fn may_pass_cap(
    system: &System<'_>,
    views: &[ViewId],
    limits: GraphLimits,
) -> Result<bool, Abort> {
    let mut graphs = Graphs::new(system, system.rules, views, &system.start(), limits);
    graphs.advance(usize::MAX)?;
    let network = Network::new(graphs, &Promises::default())?;
    let start = network
        .start(system, &system.start())
        .ok_or(GiveUp::Unsupported)?;
    Ok(network.may_pass_cap(&start, system.rules))
}

impl Network {
    /// Whether some path sends one message more often than the cap allows in flight.
    pub(super) fn may_pass_cap(&self, start: &Start, rules: Rules) -> bool {
        self.facts.iter().zip(0..).any(|(info, fact)| {
            info.is_repeated
                && matches!(info.deed, Deed::Sends(..))
                && self.most_often(fact, start.nodes[info.from.index()]) > rules.copies() as usize
        })
    }

    /// How often a path from `root` can give `fact`; `usize::MAX` if a cycle gives it.
    fn most_often(&self, fact: Fact, root: u32) -> usize {
        // An edge that is on no cycle leads to a lower number, so its end is done before it.
        let mut most = vec![0_usize; self.nodes.len()];
        for (node, from) in self.nodes.iter().zip(0..) {
            if !node.gives.contains(fact as usize) {
                continue;
            }
            let component = self.home(from);
            for edge in &node.edges {
                let own = self.effects[edge.effect]
                    .iter()
                    .filter(|&&given| given == fact)
                    .count();
                let count = match edge.to.map(|to| self.home(to)) {
                    Some(next) if next != component => most[next].saturating_add(own),
                    _ => own.saturating_mul(usize::MAX),
                };
                most[component] = most[component].max(count);
            }
        }
        most[self.home(root)]
    }
}
