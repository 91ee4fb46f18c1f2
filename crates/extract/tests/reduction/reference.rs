//! The definitions, applied by brute force to the literal tree.
//!
//! Its one shortcut is that vertices with the same configuration and last sample share a subtree.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use bivalent_common::PivotRule;
use bivalent_dag::{Dag, Sample};
use bivalent_extract::paper::{is_candidate, is_fork, is_hook, is_k_bivalent, rank};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::literal::{StepError, Vertex};
use bivalent_reference::{Rules, Tag};

pub struct Node<'a, A: Algorithm> {
    pub vertex: Vertex<'a, A>,
    /// The shortest schedule that reaches it, and of those the first.
    pub schedule: Vec<Step>,
    children: Vec<(Step, usize)>,
    below: Vec<Tag>,
    pub count: u128,
}

pub struct Reference<'a, A: Algorithm> {
    dag: &'a Dag,
    pub nodes: Vec<Node<'a, A>>,
}

/// Its stem, and its 0-valent and 1-valent arms.
pub type Shape = [Vec<Step>; 3];

impl<'a, A: Algorithm> Reference<'a, A> {
    pub fn new(dag: &'a Dag, algorithm: &'a A, rules: Rules) -> Self {
        let node = |vertex: Vertex<'a, A>, schedule| {
            let below = (1..=rules.instances())
                .map(|k| vertex.configuration().returned(k))
                .collect();
            Node {
                vertex,
                schedule,
                children: Vec::new(),
                below,
                count: 1,
            }
        };
        let (mut nodes, mut numbers) = (
            vec![node(Vertex::root(dag, algorithm, rules), Vec::new())],
            HashMap::new(),
        );
        let mut next = 0;
        while next < nodes.len() {
            for step in nodes[next].vertex.steps() {
                match nodes[next].vertex.step(&step) {
                    Ok(child) => {
                        assert_eq!(child.violation(), None);
                        let number = *numbers
                            .entry((child.configuration().clone(), child.last()))
                            .or_insert(nodes.len());
                        if number == nodes.len() {
                            nodes.push(node(
                                child,
                                [&nodes[next].schedule[..], std::slice::from_ref(&step)].concat(),
                            ));
                        }
                        nodes[next].children.push((step, number));
                    }
                    Err(StepError::Cut(_)) => nodes[next]
                        .below
                        .iter_mut()
                        .for_each(|tag| *tag |= Tag::UNKNOWN),
                    Err(error) => panic!("{error}"),
                }
            }
            next += 1;
        }
        let mut order: Vec<usize> = (0..nodes.len()).collect();
        order.sort_by_cached_key(|&i| Reverse(nodes[i].vertex.last().map(|last| dag.depth(last))));
        for parent in order {
            for index in 0..nodes[parent].children.len() {
                let child = &nodes[nodes[parent].children[index].1];
                let (count, below) = (child.count, child.below.clone());
                nodes[parent].count += count;
                nodes[parent]
                    .below
                    .iter_mut()
                    .zip(below)
                    .for_each(|(own, other)| *own |= other);
            }
        }
        Self { dag, nodes }
    }

    pub fn tag(&self, node: usize, k: u32) -> Tag {
        match self.nodes[node].below[k as usize - 1] {
            _ if !self.nodes[node].vertex.configuration().is_enabled(k) => Tag::EMPTY,
            tag if tag.contains(Tag::CONFLICT) => Tag::BIVALENT | Tag::CONFLICT,
            tag => tag,
        }
    }

    /// The first candidate that is bivalent, or might be beyond a cut.
    pub fn pivot(&self, rule: PivotRule) -> Option<(usize, u32)> {
        let pairs = (0..self.nodes.len())
            .flat_map(|node| (1..=self.nodes[0].below.len() as u32).map(move |k| (node, k)));
        let candidates = pairs.filter(|&(node, k)| {
            let (configuration, tag) = (self.nodes[node].vertex.configuration(), self.tag(node, k));
            is_candidate(rule, configuration, k)
                && (is_k_bivalent(tag)
                    || (tag.contains(Tag::UNKNOWN) && configuration.returned(k) == Tag::EMPTY))
        });
        candidates.min_by_key(|&(node, k)| (rank(self.nodes[node].vertex.last(), k), node))
    }

    fn weight(&self, from: usize, to: usize) -> usize {
        let (last, sample) = (
            self.nodes[from].vertex.last(),
            self.nodes[to].vertex.last().unwrap(),
        );
        let samples = (1..=sample.number()).map(|m| Sample::new(sample.process(), m));
        samples
            .filter(|&other| last.is_none_or(|last| self.dag.precedes(last, other)))
            .count()
    }

    /// Every gadget at or below `pivot` with its first stem, smallest first.
    pub fn gadgets(&self, pivot: usize, k: u32) -> Vec<Shape> {
        // A stem's key is its weight, the key of its parent, and its last step's place among the children.
        let (mut heap, mut done) = (
            BinaryHeap::from([Reverse((vec![0], pivot, Vec::<usize>::new()))]),
            vec![false; self.nodes.len()],
        );
        let mut found = Vec::new();
        while let Some(Reverse((key, node, path))) = heap.pop() {
            if std::mem::replace(&mut done[node], true) || !self.tag(node, k).is_bivalent() {
                continue;
            }
            let (mut stem, mut at) = (Vec::new(), pivot);
            for &index in &path {
                stem.push(self.nodes[at].children[index].0.clone());
                at = self.nodes[at].children[index].1;
            }
            let children = &self.nodes[node].children;
            for (i, (s, end)) in children.iter().enumerate() {
                let own = self.weight(node, *end);
                heap.push(Reverse((
                    [&[key[0] + own], &key[..], &[i]].concat(),
                    *end,
                    [&path[..], &[i]].concat(),
                )));
                let Some(value) = self.tag(*end, k).valence() else {
                    continue;
                };
                let mut add = |weight: usize, kind: u8, tie: (usize, usize), other: Vec<Step>| {
                    let [zero, one] = if value {
                        [other, vec![s.clone()]]
                    } else {
                        [vec![s.clone()], other]
                    };
                    found.push((
                        (key[0] + own + weight, key.clone(), kind, (own, i), tie),
                        [stem.clone(), zero, one],
                    ));
                };
                for (j, (t, between)) in children.iter().enumerate() {
                    let is_opposite = |node: usize| self.tag(node, k).valence() == Some(!value);
                    let weight = self.weight(node, *between);
                    if is_fork(s, t) && is_opposite(*between) {
                        add(weight, 0, (weight, j), vec![t.clone()]);
                    }
                    for (_, last) in self.nodes[*between].children.iter().filter(|(step, last)| {
                        is_opposite(*last) && is_hook(s, &[t.clone(), step.clone()])
                    }) {
                        add(
                            weight + self.weight(*between, *last),
                            1,
                            (0, j),
                            vec![t.clone(), s.clone()],
                        );
                    }
                }
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        found.into_iter().map(|(_, shape)| shape).collect()
    }
}
