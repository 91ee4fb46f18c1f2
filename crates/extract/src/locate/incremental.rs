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
const FEW: usize = 8;

type Search = Rc<(Located, Evidence)>;

/// All DAGs that it is given must be pasts of one DAG, with at most one `forever`.
pub(crate) struct Incremental<'l, 'a> {
    locator: &'l mut Locator<'a>,
    /// By the length of each chain, and whether `forever` follows.
    remembered: HashMap<(Vec<u32>, bool), Search>,
}

impl<'l, 'a> Incremental<'l, 'a> {
    pub(crate) fn new(locator: &'l mut Locator<'a>) -> Self {
        Self {
            locator,
            remembered: HashMap::new(),
        }
    }

    fn search(&mut self, dag: &Dag) -> Result<Search, Halt> {
        let key = (
            dag.processes()
                .map(|process| dag.recorded(process))
                .collect(),
            dag.is_infinite(),
        );
        if let Some(known) = self.remembered.get(&key) {
            return Ok(known.clone());
        }
        if self.remembered.len() >= MOST_REMEMBERED {
            self.remembered.clear();
        }
        let mut evidence = Evidence::kept();
        self.locator.set_dag(dag);
        let located = self.locator.locate(&mut evidence)?;
        Ok(self
            .remembered
            .entry(key)
            .or_insert(Rc::new((located, evidence)))
            .clone())
    }

    /// The configurations that its engine has visited.
    pub(crate) fn configurations(&self) -> u64 {
        self.locator.engine.cost().configurations
    }

    /// The answer for `dag`.
    pub(crate) fn at(&mut self, dag: &Dag) -> Result<Located, Halt> {
        Ok(self.search(dag)?.0.clone())
    }

    /// The answer for every DAG that holds `least` and is held by `most`, if the evidence shows that they share one.
    pub(crate) fn between(&mut self, least: &Dag, most: &Dag) -> Result<Option<Located>, Halt> {
        let (least, most) = (self.search(least)?, self.search(most)?);
        Ok((least.1 == most.1).then(|| least.0.clone()))
    }

    /// Tells the answer for the past of each of `samples`, which are in causal order, until `tell` has had enough.
    ///
    /// It goes from the last to the first, by runs of samples that share an answer.
    pub(crate) fn cover(
        &mut self,
        dag: &Dag,
        samples: &[Sample],
        tell: &mut impl FnMut(&[Sample], Located) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Halt> {
        let mut spans = BTreeMap::new();
        for &sample in samples {
            spans.entry(sample.process()).or_insert((sample, sample)).1 = sample;
        }
        let (firsts, lasts): (Vec<Sample>, Vec<Sample>) = spans.into_values().unzip();
        let known_to_all = |p| {
            Some(Sample::new(
                p,
                firsts.iter().map(|&first| dag.clock(first, p)).min()?,
            ))
        };
        let common: Vec<_> = dag
            .processes()
            .filter_map(known_to_all)
            .filter(|it| it.number() > 0)
            .collect();
        if let Some(located) = self.between(&dag.past(&common), &dag.past(&lasts))? {
            return Ok(tell(samples, located));
        }
        let size = if samples.len() <= FEW {
            1
        } else {
            samples.len().div_ceil(2)
        };
        for part in samples.rchunks(size) {
            if self.cover(dag, part, tell)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
