//! The pivot: the first k-bivalent vertex, in the order of [`rank`].
//!
//! A vertex is k-bivalent if both values can be returned below it, but no single run returns both,
//! which would be a *conflict*. Trying every vertex in order is out of reach. Two facts save that:
//!
//! 1. A step depends only on the *label* of its sample, which is the process and the detector's
//!    value. So the last step of a schedule can be put off to any later sample with that label, and
//!    reaches the same configuration.
//! 2. The later that sample, the fewer runs are left, so along a process's samples a tag only shrinks.
//!
//! A breadth-first search therefore takes steps only at the earliest sample of each label. For each
//! vertex that it meets, it finds the first sample to which the last step can be put off so that no
//! conflict is left. Before that sample the vertex has a conflict, and after it the vertex can only
//! lose values. So it is the only one at which the vertex can first be bivalent.
//!
//! For example, let the last step have its label at samples 2, 5 and 9 of `p`, and let a conflict be
//! reachable after samples 1 to 6 of `p`. Then only the vertex with that step at sample 9 is tested
//! for both values.

use std::collections::VecDeque;

use bivalent_common::PivotRule;
use bivalent_dag::{Dag, Process, ProcessSet, Sample};
use bivalent_engine::{Bulk, Config, Engine, Goal, Halt, Vertex};
use bivalent_reference::Tag;
use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use rayon::prelude::*;

use super::boundary::ConflictBoundary;
use super::evidence::{Evidence, Note};
use super::visited::{Reduced, Visited};
use crate::paper::{Rank, first_settled, is_settled, rank};

/// Once this many vertices are queued, their children are listed in parallel.
const BATCH: usize = 512;

/// The first vertex that is k-bivalent, or whose tag a bound of the algorithm leaves unknown.
pub(crate) struct Pivot {
    pub(crate) vertex: Vertex,
    pub(crate) k: u32,
    /// If set, the vertex may or may not be bivalent, so no later one can be called the first.
    pub(crate) bound: Option<String>,
}

/// The pivot by `rule`, if the tree has one.
pub(crate) fn locate(
    engine: &mut Engine<'_>,
    rule: PivotRule,
    evidence: &mut Evidence,
) -> Result<Option<Pivot>, Halt> {
    PivotSearch::new(engine, rule, evidence).run()
}

/// Whether the pivot by the rule `settled` ranks before `other`. Any bivalent candidate before
/// `other` shows that, so the search need not go on to the first.
pub(crate) fn is_before(engine: &mut Engine<'_>, other: Rank) -> Result<bool, Halt> {
    let mut evidence = Evidence::default();
    let mut search = PivotSearch::new(engine, PivotRule::Settled, &mut evidence);
    search.rank_to_beat = Some(other);
    search.stops_at_any = true;
    Ok(search.run()?.is_some())
}

struct Child {
    vertex: Vertex,
    reduced: Reduced,
}

/// The children of one vertex at one sample.
struct Expansion {
    sample: Sample,
    /// A halt counts only if the sample still matters when its turn comes.
    children: Result<Vec<Child>, Halt>,
}

/// All that the k-tag of a vertex depends on.
#[derive(PartialEq, Eq, Hash)]
struct TagKey {
    config: Config,
    k: u32,
    last: Option<Sample>,
}

/// What is known of the k-tag of a vertex that has no conflict.
#[derive(Clone)]
struct Valence {
    has_both_values: bool,
    /// The bound of the algorithm that cuts off some descendant.
    bound: Option<String>,
}

struct PivotSearch<'s, 'a> {
    engine: &'s mut Engine<'a>,
    dag: Dag,
    rule: PivotRule,
    evidence: &'s mut Evidence,
    visited: Bulk<Visited>,
    /// By reduced configuration, `k`, and the process of the last step.
    boundaries: Bulk<HashMap<(Config, u32, Process), ConflictBoundary>>,
    valences: Bulk<HashMap<TagKey, Valence>>,
    best: Option<Pivot>,
    /// Only vertices of a lower rank are of interest.
    rank_to_beat: Option<Rank>,
    /// Whether any vertex that beats that rank will do, and not only the first.
    stops_at_any: bool,
}

impl<'s, 'a> PivotSearch<'s, 'a> {
    fn new(engine: &'s mut Engine<'a>, rule: PivotRule, evidence: &'s mut Evidence) -> Self {
        Self {
            dag: engine.dag().clone(),
            visited: engine.bulk(Visited::default()),
            boundaries: engine.bulk(HashMap::new()),
            valences: engine.bulk(HashMap::new()),
            engine,
            rule,
            evidence,
            best: None,
            rank_to_beat: None,
            stops_at_any: false,
        }
    }

    fn run(mut self) -> Result<Option<Pivot>, Halt> {
        let root = self.engine.root();
        if let Some(pivot) = self.try_root(&root)? {
            return Ok(Some(pivot));
        }
        self.search_below(root)?;
        Ok(self.best)
    }

    /// The root ranks before every other vertex, and has no last step to put off.
    fn try_root(&mut self, root: &Vertex) -> Result<Option<Pivot>, Halt> {
        if self.rule == PivotRule::Settled && !is_settled(&self.dag, None) {
            return Ok(None);
        }
        if self
            .engine
            .witness(root, None, &Goal::conflict(1))?
            .is_some()
        {
            self.evidence.note(Note::Tag(Tag::CONFLICT));
            return Ok(None);
        }
        self.evidence.note(Note::Tag(Tag::EMPTY));
        self.test_for_bivalence(root.clone(), 1)
    }

    /// Breadth first. Vertices thus come in the fixed order of schedules, fewer steps first, and the
    /// first of equal ranks wins.
    fn search_below(&mut self, root: Vertex) -> Result<(), Halt> {
        let reduced = self.reduce(&root);
        self.visited.insert(reduced, None);
        let mut queue = self.engine.bulk(VecDeque::from([root]));
        while !queue.is_empty() {
            let size = if queue.len() >= BATCH { BATCH } else { 1 };
            let batch: Vec<Vertex> = queue.drain(..size).collect();
            let expanded: Vec<Vec<Expansion>> =
                batch.par_iter().map(|vertex| self.expand(vertex)).collect();
            for expansions in expanded {
                if self.stops_at_any && self.best.is_some() {
                    return Ok(());
                }
                self.engine.spend(1)?;
                for Expansion { sample, children } in expansions {
                    if !self.can_improve(sample) {
                        continue;
                    }
                    self.evidence.note(Note::Sample(sample));
                    for child in children? {
                        self.visit(child, sample, &mut queue)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The children of `vertex` at the earliest sample of each label.
    fn expand(&self, vertex: &Vertex) -> Vec<Expansion> {
        let next_samples = match vertex.last() {
            None if self.rule == PivotRule::Settled => first_settled(&self.dag),
            last => self.next_samples(last).collect(),
        };
        next_samples
            .into_iter()
            .flat_map(|next| self.dag.earliest(next))
            .filter(|&sample| self.can_improve(sample))
            .map(|sample| Expansion {
                sample,
                children: self.children(vertex, sample),
            })
            .collect()
    }

    /// The first sample of each process that follows `last`.
    fn next_samples(&self, last: Option<Sample>) -> impl Iterator<Item = Sample> {
        self.dag
            .processes()
            .filter_map(move |process| self.dag.next(last, process))
    }

    /// The children at `sample`, without those whose visit is known to change nothing.
    fn children(&self, vertex: &Vertex, sample: Sample) -> Result<Vec<Child>, Halt> {
        let children = self.engine.children(vertex, sample)?;
        Ok(children
            .into_iter()
            .map(|vertex| Child {
                reduced: self.reduce(&vertex),
                vertex,
            })
            .filter(|child| self.evidence.is_kept() || self.is_worth_visiting(child, sample))
            .collect())
    }

    /// Tries a child at `sample` as the pivot, and queues it if the search must go on from it.
    fn visit(
        &mut self,
        child: Child,
        sample: Sample,
        queue: &mut VecDeque<Vertex>,
    ) -> Result<(), Halt> {
        for k in self.candidate_instances(child.vertex.config()) {
            self.try_candidate(&child, sample, k)?;
        }
        if self.must_expand(&child.reduced, sample) {
            self.visited.insert(child.reduced, Some(sample));
            queue.push_back(child.vertex);
        }
        Ok(())
    }

    /// Whether [`visit`](Self::visit) may change anything. Knowledge only grows, so a "no" stays true.
    fn is_worth_visiting(&self, child: &Child, sample: Sample) -> bool {
        let may_be_free_of_conflict = |k: u32| {
            let Some(latest) = self.latest_worth_trying(sample, k) else {
                return false;
            };
            let key = (child.reduced.config.clone(), k, sample.process());
            let boundary = self.boundaries.get(&key);
            boundary.is_none_or(|boundary| boundary.conflict_up_to < latest)
        };
        let mut instances = self.candidate_instances(child.vertex.config());
        instances.any(may_be_free_of_conflict) || self.must_expand(&child.reduced, sample)
    }

    /// Whether the search must go on from a vertex whose last step is at `sample`.
    fn must_expand(&self, reduced: &Reduced, sample: Sample) -> bool {
        self.open_instances(&reduced.config).next().is_some()
            && !self.visited.covers(&self.dag, reduced, sample)
    }

    /// Each `k` for which the configuration itself is a candidate.
    fn candidate_instances<'c>(&self, config: &'c Config) -> impl Iterator<Item = u32> + use<'c> {
        self.open_instances(config)
            .filter(|&k| config.is_enabled(k))
    }

    /// Each `k` for which the configuration, or one after it, can be a candidate.
    fn open_instances<'c>(&self, config: &'c Config) -> impl Iterator<Item = u32> + use<'c> {
        let rule = self.rule;
        (1..=self.engine.rules().instances()).filter(move |&k| match rule {
            // After a response, the other value can only come as a conflict.
            PivotRule::First => !config.has_response(k),
            _ => !config.has_proposal(k),
        })
    }

    /// The vertex without what cannot matter any more. Nothing is dropped while evidence is kept:
    /// what can matter changes both ways as a DAG grows, and evidence must be monotone.
    fn reduce(&self, vertex: &Vertex) -> Reduced {
        if self.evidence.is_kept() {
            return Reduced {
                config: vertex.config().clone(),
                can_stutter: ProcessSet::new(),
            };
        }
        let (config, can_stutter) = self.engine.reduced(vertex);
        Reduced {
            config,
            can_stutter,
        }
    }

    /// Whether `sample`, or one after it, ranks before the best so far.
    fn can_improve(&self, sample: Sample) -> bool {
        let Some(best) = self.rank_to_beat else {
            return true;
        };
        let is_better = |sample: Sample| rank(Some(sample), 1) < best;
        is_better(sample) || self.next_samples(Some(sample)).any(is_better)
    }

    /// The number of the latest sample with the label of `earliest` that is worth trying for `k`.
    fn latest_worth_trying(&self, earliest: Sample, k: u32) -> Option<u32> {
        let process = earliest.process();
        let value = self.dag.value_id(earliest);
        // The highest number at which a sample of this process ranks before the best so far.
        let limit = match self.rank_to_beat {
            Some((Some((number, best_process)), best_k)) => {
                let wins_a_tie = (process, k) < (best_process, best_k);
                if wins_a_tie { number } else { number - 1 }
            }
            _ => u32::MAX,
        };
        if earliest.number() > limit {
            return None;
        }
        // In `forever` every sample of the label has the same runs after it, so the first will do.
        let unrecorded = earliest.number().max(self.dag.recorded(process) + 1);
        let unrecorded = Sample::new(process, unrecorded);
        if self.dag.contains(unrecorded)
            && let Some(sample) = self.dag.next_with(unrecorded, value)
            && sample.number() <= limit
        {
            return Some(sample.number());
        }
        let recorded = self.dag.occurrences(process, value);
        let within_limit = recorded.partition_point(|&number| number <= limit);
        Some(recorded[within_limit - 1])
    }

    /// Tries `child`, whose last step is at `earliest`, with that step at each sample of its label.
    fn try_candidate(&mut self, child: &Child, earliest: Sample, k: u32) -> Result<(), Halt> {
        let process = earliest.process();
        let value = self.dag.value_id(earliest);
        let Some(latest) = self.latest_worth_trying(earliest, k) else {
            return Ok(());
        };

        let key = (child.reduced.config.clone(), k, process);
        let entry = self.boundaries.entry(key);
        let is_new = matches!(entry, Entry::Vacant(_));
        self.engine.spend(u64::from(is_new))?;
        let boundary = entry.or_insert(ConflictBoundary::UNKNOWN);
        let free = boundary.first_free(self.engine, &child.vertex, k, earliest, latest)?;

        let sample = free.and_then(|free| self.dag.next_with(Sample::new(process, free), value));
        let Some(sample) = sample else {
            self.evidence.note(Note::ConflictUpTo(latest));
            return Ok(());
        };
        self.evidence.note(Note::FreeFrom(sample.number()));
        if let Some(pivot) = self.test_for_bivalence(child.vertex.postponed(sample), k)? {
            self.best = Some(pivot);
            self.rank_to_beat = Some(rank(Some(sample), k));
        }
        Ok(())
    }

    /// The vertex as a pivot, if it is or may be k-bivalent. It must be known to have no conflict.
    fn test_for_bivalence(&mut self, vertex: Vertex, k: u32) -> Result<Option<Pivot>, Halt> {
        let Valence {
            has_both_values,
            bound,
        } = self.valence(&vertex, k)?;
        let mut tag = Tag::EMPTY;
        if has_both_values {
            tag |= Tag::BIVALENT;
        }
        if bound.is_some() {
            tag |= Tag::UNKNOWN;
        }
        self.evidence.note(Note::Tag(tag));
        if has_both_values || bound.is_some() {
            Ok(Some(Pivot { vertex, k, bound }))
        } else {
            Ok(None)
        }
    }

    fn valence(&mut self, vertex: &Vertex, k: u32) -> Result<Valence, Halt> {
        let key = TagKey {
            config: vertex.config().clone(),
            k,
            last: vertex.last(),
        };
        if let Some(known) = self.valences.get(&key) {
            return Ok(known.clone());
        }
        let has_both_values =
            self.can_return(vertex, k, false)? && self.can_return(vertex, k, true)?;
        self.engine.check_responses(vertex)?;
        let valence = Valence {
            has_both_values,
            bound: self.engine.bound(vertex, vertex.last())?,
        };
        self.valences.insert(key, valence.clone());
        Ok(valence)
    }

    fn can_return(&mut self, vertex: &Vertex, k: u32, value: bool) -> Result<bool, Halt> {
        let goal = Goal::returns(k, value);
        Ok(self.engine.witness(vertex, vertex.last(), &goal)?.is_some())
    }
}
