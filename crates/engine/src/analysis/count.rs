//! The exact number of vertices in a subtree.
//!
//! Samples are taken in causal order. For each, a tally says how many vertices end there with each
//! configuration; it follows from the tallies of the samples before it, which are kept summed along each chain.

use bivalent_dag::{Sample, ValueId};
use hashbrown::HashMap;
use num_bigint::BigUint;

use crate::halt::Halt;
use crate::system::{Config, Vertex};
use crate::tree::Engine;

/// A number of vertices for each configuration, by its place in [`Census::vertices`].
type Tally = Vec<BigUint>;

fn add(tally: &mut Tally, index: usize, count: &BigUint) {
    if tally.len() <= index {
        tally.resize(index + 1, BigUint::ZERO);
    }
    tally[index] += count;
}

/// The configurations met so far, each with one vertex that has it.
struct Census<'e, 'a> {
    engine: &'e Engine<'a>,
    vertices: Vec<Vertex>,
    numbers: HashMap<Config, usize>,
    children: HashMap<(usize, usize, ValueId), Box<[usize]>>,
}

impl Census<'_, '_> {
    /// The configuration of each child at `sample`. Two steps to one configuration are two children.
    fn children(&mut self, parent: usize, sample: Sample) -> Result<&[usize], Halt> {
        let key = (
            parent,
            sample.process().index(),
            self.engine.dag().value_id(sample),
        );
        if !self.children.contains_key(&key) {
            let children = self
                .engine
                .children(&self.vertices[parent], sample)?
                .into_iter()
                .map(|child| {
                    *self
                        .numbers
                        .entry(child.config().clone())
                        .or_insert_with(|| {
                            self.vertices.push(child);
                            self.vertices.len() - 1
                        })
                });
            self.children.insert(key, children.collect());
        }
        Ok(&self.children[&key])
    }
}

/// The number of vertices in the subtree of `vertex` whose samples were recorded, as a decimal.
pub fn count(engine: &Engine<'_>, vertex: &Vertex) -> Result<String, Halt> {
    let dag = engine.dag();
    let follows = |sample: &Sample| vertex.last().is_none_or(|last| dag.precedes(last, *sample));
    let samples: Vec<Sample> = dag.samples().into_iter().filter(follows).collect();
    let latest_before = |sample: Sample| {
        let latest =
            move |p| Sample::new(p, dag.clock(sample, p) - u32::from(p == sample.process()));
        dag.processes()
            .map(latest)
            .filter(|latest| latest.number() > 0 && follows(latest))
    };
    // A chain's sum is dropped once the last sample that needs it has read it.
    let mut readers: HashMap<Sample, usize> = HashMap::new();
    samples
        .iter()
        .flat_map(|&sample| latest_before(sample))
        .for_each(|s| *readers.entry(s).or_default() += 1);

    let numbers = HashMap::<_, _>::from([(vertex.config().clone(), 0)]);
    let mut census = Census {
        engine,
        vertices: vec![vertex.clone()],
        numbers,
        children: HashMap::new(),
    };
    let (mut sums, mut total) = (HashMap::<Sample, Tally>::new(), BigUint::from(1_u8));
    for &sample in &samples {
        let (mut parents, mut sum) = (vec![BigUint::from(1_u8)], Tally::new());
        for earlier in latest_before(sample) {
            sums[&earlier]
                .iter()
                .enumerate()
                .for_each(|(index, count)| add(&mut parents, index, count));
            if earlier.process() == sample.process() {
                sum = sums[&earlier].clone();
            }
            if readers
                .get_mut(&earlier)
                .is_some_and(|left| std::mem::replace(left, *left - 1) == 1)
            {
                sums.remove(&earlier);
            }
        }
        for (parent, count) in parents
            .iter()
            .enumerate()
            .filter(|(_, count)| **count != BigUint::ZERO)
        {
            engine.spend(1)?;
            for &child in census.children(parent, sample)? {
                add(&mut sum, child, count);
                total += count;
            }
        }
        sums.insert(sample, sum);
    }
    Ok(total.to_string())
}
