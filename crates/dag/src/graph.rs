//! The DAG as a petgraph graph.

use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Dag, Sample};

impl Dag {
    /// The transitive reduction of the recorded samples: an edge wherever no third sample lies between two.
    ///
    /// Nodes are in the order of [`samples`](Self::samples). It takes time linear in samples × processes².
    pub fn to_graph(&self) -> DiGraph<Sample, ()> {
        let mut graph = DiGraph::with_capacity(self.len(), self.len());
        let mut nodes: Vec<Vec<NodeIndex>> = vec![Vec::new(); self.names().len()];
        let mut latest: Vec<Sample> = Vec::new();
        for sample in self.samples() {
            let node = graph.add_node(sample);
            // Only the last predecessor on each chain can be an immediate one.
            latest.clear();
            latest.extend(self.processes().filter_map(|process| {
                let number = self.clock(sample, process) - u32::from(process == sample.process());
                (number > 0).then(|| Sample::new(process, number))
            }));
            for &earlier in &latest {
                if !latest
                    .iter()
                    .any(|&between| self.precedes(earlier, between))
                {
                    graph.add_edge(
                        nodes[earlier.process().index()][earlier.number() as usize - 1],
                        node,
                        (),
                    );
                }
            }
            nodes[sample.process().index()].push(node);
        }
        graph
    }
}
