//! The exact number of vertices in a subtree, by dynamic programming.
//!
//! Samples are taken in causal order. For each, a tally says how many vertices end there with each
//! configuration; it follows from the tallies of the samples before it, which are kept summed along each chain.

use bivalent_dag::{Dag, Process, Sample, ValueId};
use hashbrown::HashMap;
use num_bigint::BigUint;

use crate::halt::Halt;
use crate::system::{Config, Vertex};
use crate::tree::Engine;

/// A number of vertices for each configuration, by its index in [`ConfigGraph::vertices`].
type Tally = Vec<BigUint>;

fn add(tally: &mut Tally, index: usize, count: &BigUint) {
    if tally.len() <= index {
        tally.resize(index + 1, BigUint::ZERO);
    }
    tally[index] += count;
}

/// The configurations met so far, and the steps between them.
struct ConfigGraph<'e, 'a> {
    engine: &'e Engine<'a>,
    /// One vertex with each configuration. The first is the root of the subtree.
    vertices: Vec<Vertex>,
    indices: HashMap<Config, usize>,
    /// By parent, and the process and value of the sample.
    children: HashMap<(usize, Process, ValueId), Box<[usize]>>,
}

impl<'e, 'a> ConfigGraph<'e, 'a> {
    fn new(engine: &'e Engine<'a>, root: &Vertex) -> Self {
        let mut graph = Self {
            engine,
            vertices: Vec::new(),
            indices: HashMap::new(),
            children: HashMap::new(),
        };
        graph.intern(root.clone());
        graph
    }

    /// The index of the configuration of `vertex`.
    fn intern(&mut self, vertex: Vertex) -> usize {
        let next = self.vertices.len();
        let index = *self.indices.entry(vertex.config().clone()).or_insert(next);
        if index == next {
            self.vertices.push(vertex);
        }
        index
    }

    /// The configuration of each child at `sample`. Two steps to one configuration are two children.
    fn children(&mut self, parent: usize, sample: Sample) -> Result<&[usize], Halt> {
        let key = (parent, sample.process(), self.engine.dag().value_id(sample));
        if !self.children.contains_key(&key) {
            let children = self.engine.children(&self.vertices[parent], sample)?;
            let mut indices = Vec::with_capacity(children.len());
            for child in children {
                indices.push(self.intern(child));
            }
            self.children.insert(key, indices.into());
        }
        Ok(&self.children[&key])
    }
}

/// The latest sample of each process that precedes `sample`.
fn predecessors(dag: &Dag, sample: Sample) -> impl Iterator<Item = Sample> {
    let latest = move |process| {
        // A sample's clock counts the sample itself.
        let number = dag.clock(sample, process) - u32::from(process == sample.process());
        Sample::new(process, number)
    };
    dag.processes()
        .map(latest)
        .filter(|latest| latest.number() > 0)
}

/// The number of vertices in the subtree of `vertex` whose samples were recorded, as a decimal.
pub fn count(engine: &Engine<'_>, vertex: &Vertex) -> Result<String, Halt> {
    let dag = engine.dag();
    let is_below = |sample: &Sample| vertex.last().is_none_or(|last| dag.precedes(last, *sample));
    let samples: Vec<Sample> = dag.samples().into_iter().filter(is_below).collect();

    // A sum is dropped once the last sample that needs it has read it.
    let mut readers: HashMap<Sample, usize> = HashMap::new();
    for &sample in &samples {
        for earlier in predecessors(dag, sample).filter(is_below) {
            *readers.entry(earlier).or_default() += 1;
        }
    }

    let mut graph = ConfigGraph::new(engine, vertex);
    // For each sample, the vertices that end at it or at an earlier sample of its process.
    let mut sums: HashMap<Sample, Tally> = HashMap::new();
    let mut total = BigUint::from(1_u8);
    for &sample in &samples {
        // The vertices that can take a step at this sample: `vertex` itself, and all that end before it.
        let mut parents: Tally = vec![BigUint::from(1_u8)];
        let mut sum = Tally::new();
        for earlier in predecessors(dag, sample).filter(is_below) {
            for (index, count) in sums[&earlier].iter().enumerate() {
                add(&mut parents, index, count);
            }
            if earlier.process() == sample.process() {
                sum = sums[&earlier].clone();
            }
            if let Some(left) = readers.get_mut(&earlier) {
                *left -= 1;
                if *left == 0 {
                    sums.remove(&earlier);
                }
            }
        }
        for (parent, count) in parents.iter().enumerate() {
            if *count == BigUint::ZERO {
                continue;
            }
            engine.spend(1)?;
            for &child in graph.children(parent, sample)? {
                add(&mut sum, child, count);
                total += count;
            }
        }
        sums.insert(sample, sum);
    }
    Ok(total.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::toy::{Toy, chain};

    fn size_of_tree(samplers: &[usize]) -> String {
        let dag = chain(samplers);
        let engine = Toy::NeverResponds.engine(&dag);
        count(&engine, &engine.root()).unwrap()
    }

    /// A schedule picks j of m samples, and times out at all of them or proposes 0 or 1 at one. The sum of
    /// (1 + 2j) over all choices of samples is (m + 1) · 2ᵐ.
    #[test]
    fn one_process_has_a_closed_form_even_beyond_64_bits() {
        assert_eq!(size_of_tree(&[0]), "4");
        assert_eq!(size_of_tree(&[0; 3]), "32");
        assert_eq!(size_of_tree(&[0; 70]), (71_u128 << 70).to_string());
    }

    #[test]
    fn processes_that_send_nothing_multiply() {
        assert_eq!(size_of_tree(&[0, 1, 0, 1, 0]), (32 * 12).to_string());
    }

    #[test]
    fn a_subtree_has_only_the_later_samples() {
        let dag = chain(&[0; 3]);
        let engine = Toy::NeverResponds.engine(&dag);
        let children = engine
            .children(&engine.root(), Sample::new(Process::new(0), 1))
            .unwrap();
        let mut sizes: Vec<String> = children
            .iter()
            .map(|child| count(&engine, child).unwrap())
            .collect();
        sizes.sort();
        // After a timeout, the tree of two samples. After either proposal, only timeouts are left.
        assert_eq!(sizes, ["12", "4", "4"]);
    }
}
