//! The first k-bivalent vertex.
//!
//! A breadth-first walk from the root lists each way to reach a configuration by a last step with some label.
//! That step may be put off to any later sample of the label, and along a chain tags only shrink. So one
//! boundary on the chain, where `conflict` goes, gives the only sample at which the vertex can first be bivalent.

use std::collections::VecDeque;

use bivalent_dag::{Dag, Process, ProcessSet, Sample};
use bivalent_engine::{Config, Engine, Goal, Halt, Vertex};
use bivalent_reference::Tag;
use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use rayon::prelude::*;

use super::arrivals::{Arrivals, Reduced};
use super::evidence::{Evidence, Note};
use crate::paper::{Rank, first_settled, is_settled, rank};
use bivalent_common::PivotRule;

/// With this many vertices waiting, threads look at their children beforehand.
const BATCH: usize = 512;

type Child = (Reduced, Vertex);

/// Whether both values can be returned, and the bound that cuts some descendant.
type Verdict = (bool, Option<String>);

/// The first vertex that is k-bivalent, or that a bound keeps from being told.
pub(crate) struct Pivot {
    pub(crate) vertex: Vertex,
    pub(crate) k: u32,
    /// If set, the vertex may or may not be bivalent, so no later one can be called the first.
    pub(crate) bound: Option<String>,
}

/// What is known of one configuration's k-tag along one chain, by sample number.
#[derive(Clone, Copy)]
struct Boundary {
    conflict_up_to: u32,
    free_from: u32,
}

pub(crate) fn locate(
    engine: &mut Engine<'_>,
    rule: PivotRule,
    evidence: &mut Evidence,
) -> Result<Option<Pivot>, Halt> {
    Search::new(engine, rule, evidence).run()
}

/// Whether the pivot by the rule `settled` ranks before `other`. To tell that takes one candidate, and not the first.
pub(crate) fn is_before(engine: &mut Engine<'_>, other: Rank) -> Result<bool, Halt> {
    let evidence = &mut Evidence::default();
    let search = Search {
        to_beat: Some(other),
        takes_any: true,
        ..Search::new(engine, PivotRule::Settled, evidence)
    };
    Ok(search.run()?.is_some())
}

struct Search<'s, 'a> {
    engine: &'s mut Engine<'a>,
    dag: Dag,
    rule: PivotRule,
    evidence: &'s mut Evidence,
    arrivals: Arrivals,
    boundaries: HashMap<(Config, u32, Process), Boundary>,
    verdicts: HashMap<(Config, u32, Option<Sample>), Verdict>,
    best: Option<Pivot>,
    /// The rank of the best so far.
    to_beat: Option<Rank>,
    takes_any: bool,
}

impl<'s, 'a> Search<'s, 'a> {
    fn new(engine: &'s mut Engine<'a>, rule: PivotRule, evidence: &'s mut Evidence) -> Self {
        let (dag, (arrivals, boundaries, verdicts, best, to_beat, takes_any)) =
            (engine.dag().clone(), Default::default());
        Self {
            engine,
            dag,
            rule,
            evidence,
            arrivals,
            boundaries,
            verdicts,
            best,
            to_beat,
            takes_any,
        }
    }

    fn run(mut self) -> Result<Option<Pivot>, Halt> {
        let root = self.engine.root();
        if self.rule != PivotRule::Settled || is_settled(&self.dag, None) {
            let conflict = self
                .engine
                .witness(&root, None, &Goal::conflict(1))?
                .is_some();
            self.evidence
                .note(Note::Tag(if conflict { Tag::CONFLICT } else { Tag::EMPTY }));
            if !conflict && let Some(pivot) = self.judge(root.clone(), 1)? {
                return Ok(Some(pivot));
            }
        }
        self.walk(root)?;
        Ok(self.best)
    }

    /// Vertices come in the fixed order of schedules, fewer steps first, so the first of equal ranks wins.
    fn walk(&mut self, root: Vertex) -> Result<(), Halt> {
        self.arrivals.add(self.reduced(&root), None);
        let mut queue = VecDeque::from([root]);
        while !queue.is_empty() {
            let size = if queue.len() >= BATCH { BATCH } else { 1 };
            let batch: Vec<Vertex> = queue.drain(..size).collect();
            for children in batch
                .par_iter()
                .map(|vertex| self.children(vertex))
                .collect::<Vec<_>>()
            {
                if self.takes_any && self.best.is_some() {
                    return Ok(());
                }
                self.engine.spend(1)?;
                for (sample, children) in children {
                    if self.can_improve(sample) {
                        self.evidence.note(Note::Sample(sample));
                        children?
                            .into_iter()
                            .try_for_each(|child| self.visit(child, sample, &mut queue))?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Those at the earliest sample of each label, unless they are known to change nothing.
    fn children(&self, vertex: &Vertex) -> Vec<(Sample, Result<Vec<Child>, Halt>)> {
        let firsts = match vertex.last() {
            None if self.rule == PivotRule::Settled => first_settled(&self.dag),
            last => self
                .dag
                .processes()
                .filter_map(|process| self.dag.next(last, process))
                .collect(),
        };
        let at = |sample: Sample| {
            let children = self
                .engine
                .children(vertex, sample)?
                .into_iter()
                .map(|it| (self.reduced(&it), it));
            Ok(children
                .filter(|child| self.evidence.is_kept() || self.is_news(child, sample))
                .collect())
        };
        let samples = firsts
            .into_iter()
            .flat_map(|first| self.dag.earliest(first));
        samples
            .filter(|&sample| self.can_improve(sample))
            .map(|sample| (sample, at(sample)))
            .collect()
    }

    /// Tries a child at `sample`, and queues it if the walk is to go on from it.
    fn visit(
        &mut self,
        (reduced, child): Child,
        sample: Sample,
        queue: &mut VecDeque<Vertex>,
    ) -> Result<(), Halt> {
        for k in self.enabled(child.config()) {
            self.consider((&child, &reduced.0), sample, k)?;
        }
        if self.goes_on(&reduced, sample) {
            self.arrivals.add(reduced, Some(sample));
            queue.push_back(child);
        }
        Ok(())
    }

    /// Whether that visit may change anything. What is known only grows, so a "no" stays true.
    fn is_news(&self, (reduced, child): &Child, sample: Sample) -> bool {
        let may_be_free = |k: u32| {
            let known = || {
                self.boundaries
                    .get(&(reduced.0.clone(), k, sample.process()))
            };
            self.top(sample, k)
                .is_some_and(|top| known().is_none_or(|it| it.conflict_up_to < top))
        };
        self.enabled(child.config()).any(may_be_free) || self.goes_on(reduced, sample)
    }

    /// Whether the walk must go on from a vertex whose last step is at `sample`.
    fn goes_on(&self, reduced: &Reduced, sample: Sample) -> bool {
        self.open(&reduced.0).next().is_some() && !self.arrivals.cover(&self.dag, reduced, sample)
    }

    /// Each `k` for which the configuration itself is a candidate.
    fn enabled<'c>(&self, config: &'c Config) -> impl Iterator<Item = u32> + use<'c> {
        self.open(config).filter(|&k| config.is_enabled(k))
    }

    /// What can be forgotten changes both ways as a DAG grows, and evidence must not.
    fn reduced(&self, vertex: &Vertex) -> Reduced {
        match self.evidence.is_kept() {
            true => (vertex.config().clone(), ProcessSet::new()),
            false => self.engine.reduced(vertex),
        }
    }

    /// Each `k` for which the configuration, or one after it, can be a candidate.
    fn open<'c>(&self, config: &'c Config) -> impl Iterator<Item = u32> + use<'c> {
        let rule = self.rule;
        (1..=self.engine.rules().instances()).filter(move |&k| match rule {
            // After a response, the other value can only come as a conflict.
            PivotRule::First => !config.has_response(k),
            _ => !config.has_proposal(k),
        })
    }

    /// Whether `sample`, or one after it, ranks before the best so far.
    fn can_improve(&self, sample: Sample) -> bool {
        self.to_beat.is_none_or(|best| {
            let later = self
                .dag
                .processes()
                .filter_map(|process| self.dag.next(Some(sample), process));
            [sample]
                .into_iter()
                .chain(later)
                .any(|sample| rank(Some(sample), 1) < best)
        })
    }

    /// The last number at which the label of `earliest` is worth trying for `k`.
    fn top(&self, earliest: Sample, k: u32) -> Option<u32> {
        let (process, value) = (earliest.process(), self.dag.value_id(earliest));
        let last_better = match self.to_beat {
            Some((Some((m, p)), best_k)) => m - u32::from((process, k) >= (p, best_k)),
            _ => u32::MAX,
        };
        if earliest.number() > last_better {
            return None;
        }
        // In `forever` every sample of the label is as good as the first.
        let endless = Some(Sample::new(
            process,
            earliest.number().max(self.dag.recorded(process) + 1),
        ))
        .filter(|&first| self.dag.contains(first))
        .and_then(|first| self.dag.next_with(first, value));
        let recorded = self.dag.occurrences(process, value);
        Some(
            match endless.map(Sample::number).filter(|&m| m <= last_better) {
                Some(m) => m,
                None => recorded[recorded.partition_point(|&m| m <= last_better) - 1],
            },
        )
    }

    /// Tries `vertex`, whose last step is at `earliest`, at each sample of that label.
    fn consider(
        &mut self,
        (vertex, reduced): (&Vertex, &Config),
        earliest: Sample,
        k: u32,
    ) -> Result<(), Halt> {
        let (process, value) = (earliest.process(), self.dag.value_id(earliest));
        let Some(top) = self.top(earliest, k) else {
            return Ok(());
        };
        let free = self.first_free((vertex, reduced), k, earliest, top)?;
        let Some(sample) =
            free.and_then(|free| self.dag.next_with(Sample::new(process, free), value))
        else {
            self.evidence.note(Note::ConflictUpTo(top));
            return Ok(());
        };
        self.evidence.note(Note::FreeFrom(sample.number()));
        if let Some(pivot) = self.judge(vertex.postponed(sample), k)? {
            (self.best, self.to_beat) = (Some(pivot), Some(rank(Some(sample), k)));
        }
        Ok(())
    }

    /// The vertex as a pivot, if it can be one. It must have no conflict.
    fn judge(&mut self, vertex: Vertex, k: u32) -> Result<Option<Pivot>, Halt> {
        let key = (vertex.config().clone(), k, vertex.last());
        if !self.verdicts.contains_key(&key) {
            let mut reaches = |value| {
                Ok::<_, Halt>(
                    self.engine
                        .witness(&vertex, vertex.last(), &Goal::returns(k, value))?
                        .is_some(),
                )
            };
            let both = reaches(false)? && reaches(true)?;
            self.engine.check_responses(&vertex)?;
            self.verdicts.insert(
                key.clone(),
                (both, self.engine.bound(&vertex, vertex.last())?),
            );
        }
        let (both, bound) = self.verdicts[&key].clone();
        let tag = if both { Tag::BIVALENT } else { Tag::EMPTY };
        self.evidence.note(Note::Tag(if bound.is_some() {
            tag | Tag::UNKNOWN
        } else {
            tag
        }));
        Ok((both || bound.is_some()).then_some(Pivot { vertex, k, bound }))
    }

    /// The first number from `earliest` to `top` on that chain after which the vertex cannot conflict.
    fn first_free(
        &mut self,
        (vertex, reduced): (&Vertex, &Config),
        k: u32,
        earliest: Sample,
        top: u32,
    ) -> Result<Option<u32>, Halt> {
        let (process, goal) = (earliest.process(), &Goal::conflict(k));
        let unknown = Boundary {
            conflict_up_to: 0,
            free_from: u32::MAX,
        };
        let entry = self.boundaries.entry((reduced.clone(), k, process));
        self.engine
            .spend(matches!(entry, Entry::Vacant(_)).into())?;
        let known = entry.or_insert(unknown);
        let range = |known: &Boundary| {
            (
                known.conflict_up_to.max(earliest.number() - 1),
                known.free_from.clamp(earliest.number(), top + 1),
            )
        };
        let learn = |known: &mut Boundary, m: u32, conflict: bool| {
            if conflict {
                known.conflict_up_to = m
            } else {
                known.free_from = m
            }
        };

        // Quick answers are cheap anywhere, so they bisect: first the two ends, where most boundaries are.
        let mut unclear = 0;
        for round in 0.. {
            let (low, high) = range(known);
            let low = low.max(unclear);
            if low + 1 >= high {
                break;
            }
            let m = [high - 1, low + 1]
                .get(round)
                .copied()
                .unwrap_or(low.midpoint(high));
            match self
                .engine
                .quick_answer(vertex, Some(Sample::new(process, m)), goal)?
            {
                Some(conflict) => learn(known, m, conflict),
                None => unclear = m,
            }
        }
        // An exact search grows with the misleading samples ahead of it, so those creep back from the end.
        let start = range(known).1;
        loop {
            let (low, high) = range(known);
            if low + 1 >= high {
                return Ok(Some(high).filter(|&high| high <= top));
            }
            let m = high - ((start - high) / 2).min((high - low) / 2).max(1);
            learn(
                known,
                m,
                self.engine
                    .witness(vertex, Some(Sample::new(process, m)), goal)?
                    .is_some(),
            );
        }
    }
}
