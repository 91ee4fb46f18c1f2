//! Searches on a DAG that grows, each of which reuses the work of those before it.
//!
//! One engine serves them all, so its local steps and relaxed searches are made once. And a DAG between two that give
//! the same [`Evidence`] has their answer, and needs no search.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::rc::Rc;

use bivalent_dag::{Dag, Sample};
use bivalent_engine::Halt;
use hashbrown::HashMap;

use super::evidence::Evidence;
use super::{Located, Locator};

/// The most searches whose evidence is kept for comparing.
const MOST_REMEMBERED: usize = 256;

/// So few samples that do not share an answer are searched one by one. Halving them would take twice the searches.
const MOST_SEARCHED_SINGLY: usize = 8;

/// A finished search of one DAG.
struct Searched {
    located: Located,
    evidence: Evidence,
}

/// What tells the pasts of one DAG apart.
#[derive(PartialEq, Eq, Hash)]
struct Extent {
    /// The number of recorded samples of each process.
    recorded: Vec<u32>,
    has_forever: bool,
}

/// All DAGs that it is given must be pasts of one DAG, with at most one `forever`.
pub(crate) struct Incremental<'l, 'a> {
    locator: &'l mut Locator<'a>,
    remembered: HashMap<Extent, Rc<Searched>>,
}

impl<'l, 'a> Incremental<'l, 'a> {
    pub(crate) fn new(locator: &'l mut Locator<'a>) -> Self {
        Self {
            locator,
            remembered: HashMap::new(),
        }
    }

    fn search(&mut self, dag: &Dag) -> Result<Rc<Searched>, Halt> {
        let key = Extent {
            recorded: dag
                .processes()
                .map(|process| dag.recorded(process))
                .collect(),
            has_forever: dag.is_infinite(),
        };
        if let Some(known) = self.remembered.get(&key) {
            return Ok(known.clone());
        }
        if self.remembered.len() >= MOST_REMEMBERED {
            self.remembered.clear();
        }
        let mut evidence = Evidence::kept();
        self.locator.set_dag(dag);
        let located = self.locator.locate(&mut evidence)?;
        let searched = Rc::new(Searched { located, evidence });
        self.remembered.insert(key, searched.clone());
        Ok(searched)
    }

    /// The configurations that its engine has visited.
    pub(crate) fn configurations(&self) -> u64 {
        self.locator.engine.cost().configurations
    }

    /// The answer for `dag`.
    pub(crate) fn at(&mut self, dag: &Dag) -> Result<Located, Halt> {
        Ok(self.search(dag)?.located.clone())
    }

    /// The answer for every DAG that holds `least` and is held by `most`, if the evidence shows that they share one.
    pub(crate) fn between(&mut self, least: &Dag, most: &Dag) -> Result<Option<Located>, Halt> {
        let least = self.search(least)?;
        let most = self.search(most)?;
        Ok((least.evidence == most.evidence).then(|| least.located.clone()))
    }

    /// Tells the answer for the past of each of `samples`, which are in causal order, until `tell` has had enough.
    ///
    /// It goes from the last to the first, by runs of samples that share an answer.
    pub(crate) fn answer_each(
        &mut self,
        dag: &Dag,
        samples: &[Sample],
        tell: &mut impl FnMut(&[Sample], Located) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Halt> {
        let least = common_past(dag, samples);
        let most = dag.past(&one_per_process(samples.iter().rev()));
        if let Some(located) = self.between(&least, &most)? {
            return Ok(tell(samples, located));
        }
        let size = if samples.len() <= MOST_SEARCHED_SINGLY {
            1
        } else {
            samples.len().div_ceil(2)
        };
        for part in samples.rchunks(size) {
            if self.answer_each(dag, part, tell)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// The first sample of each process that `samples` yields, by process.
fn one_per_process<'s>(samples: impl Iterator<Item = &'s Sample>) -> Vec<Sample> {
    let mut firsts = BTreeMap::new();
    for &sample in samples {
        firsts.entry(sample.process()).or_insert(sample);
    }
    firsts.into_values().collect()
}

/// The part of `dag` that is in the past of all `samples`, which are in causal order.
fn common_past(dag: &Dag, samples: &[Sample]) -> Dag {
    let firsts = one_per_process(samples.iter());
    let mut ends = Vec::new();
    for process in dag.processes() {
        let known_to_all = firsts.iter().map(|&first| dag.clock(first, process)).min();
        if let Some(number @ 1..) = known_to_all {
            ends.push(Sample::new(process, number));
        }
    }
    dag.past(&ends)
}
