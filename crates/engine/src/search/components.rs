//! Strongly connected components.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, EdgeReference};
use petgraph::visit::EdgeRef;

/// For each node of `graph`, the number of its strongly connected component.
pub(crate) fn components<N, E>(graph: &DiGraph<N, E>) -> Vec<usize> {
    let mut numbers = vec![0; graph.node_count()];
    for (number, component) in kosaraju_scc(graph).into_iter().enumerate() {
        for node in component {
            numbers[node.index()] = number;
        }
    }
    numbers
}

/// The edges of `graph` that lie on a cycle, given its [`components`].
pub(super) fn edges_on_cycles<'g, N, E>(
    graph: &'g DiGraph<N, E>,
    component_of: &'g [usize],
) -> impl Iterator<Item = EdgeReference<'g, E>> {
    graph
        .edge_references()
        .filter(|edge| component_of[edge.source().index()] == component_of[edge.target().index()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bridge_between_components_is_on_no_cycle() {
        let edges = [(0, 1, 'a'), (1, 0, 'b'), (1, 2, 'c'), (2, 2, 'd')];
        let graph = DiGraph::<(), char>::from_edges(edges);
        let component_of = components(&graph);
        let cyclic: String = edges_on_cycles(&graph, &component_of)
            .map(|edge| edge.weight())
            .collect();
        assert_eq!(cyclic, "abd");
    }
}
