//! The smallest decision gadget below a bivalent vertex.
//!
//! A step weighs 1, plus 1 for each sample of its process that it skips, and a gadget weighs what its stem and
//! arms do. Gadgets are ordered by weight, then by stem, then forks before hooks, then by their arms. Stems are
//! ordered by weight, then by the stem without its last step, then by that step. The search lists them in just
//! that order, so the first gadget that it meets is the smallest.
//!
//! The search goes by rounds, one for each weight. A round first tags the children that have just become light
//! enough: a bivalent child is a new stem, and a univalent one is a new arm of its parent. Then it looks for a
//! fork or a hook of exactly that weight.

use std::hash::BuildHasher;
use std::mem::take;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::{Bulk, Config, Engine, Halt, Move, Vertex};
use bivalent_reference::Tag;
use hashbrown::{DefaultHashBuilder, HashMap, HashSet};
use rayon::prelude::*;

use super::evidence::{Evidence, Note};
use super::shards::{SHARDS, SMALLEST_TASK, shards_per_task, update_shards};
use crate::paper::{Found, same_event};

/// The children of a batch of stems are tagged together. Large batches suit threads, but most of the last is wasted.
const SMALLEST_BATCH: usize = 1024;
const BATCHES_PER_ROUND: usize = 64;

/// The fewest stems that one thread takes.
const STEMS_PER_TASK: usize = 32;

/// A lightest hook has its first step within two laps of `forever`, and its second within one more.
const LAPS: u32 = 3;

/// A univalent child of a stem.
struct Arm {
    vertex: Vertex,
    step: Move,
    /// The weight of that one step.
    weight: u32,
    valence: bool,
}

/// A bivalent vertex, with the arms found so far.
struct Stem {
    vertex: Vertex,
    /// The weight of the steps from the pivot.
    weight: u32,
    arms: Vec<Arm>,
}

/// A hook, provided that `end` has the opposite valence of `arm`.
struct HookCandidate<'s> {
    stem: &'s Stem,
    arm: &'s Arm,
    /// Reached from the stem by some step, and then the step of the arm.
    end: Vertex,
}

/// For each of some vertices: its index in [`GadgetSearch::tags`], and its last sample.
struct Tagged {
    ids: Vec<usize>,
    lasts: Vec<Option<Sample>>,
}

/// The smallest gadget at or below `pivot`, which is k-bivalent.
pub(crate) fn smallest(
    engine: &mut Engine<'_>,
    pivot: &Vertex,
    k: u32,
    evidence: &mut Evidence,
) -> Result<Option<Found>, Halt> {
    let mut search = GadgetSearch::new(engine, k, evidence);
    let id = search.tag(&[pivot])?.ids[0];
    let last = in_first_lap(&search.dag, pivot.last());
    search.known_stems[id % SHARDS].insert((id, last));
    let mut stems = search.engine.bulk(vec![Stem::new(pivot.clone(), 0)]);

    // The lightest gadget is a fork of two steps.
    let mut weight = 2;
    let mut heaviest_child = 1;
    // No step of a gadget outweighs the heaviest child, and a hook has three.
    while weight <= 3 * heaviest_child + 1 {
        let mut new_stems = search.engine.bulk(Vec::new());
        let batch_size = SMALLEST_BATCH.max(stems.len() / BATCHES_PER_ROUND);
        for batch in stems.chunks_mut(batch_size) {
            let has_children = search.add_children(batch, weight - 1, &mut new_stems)?;
            if has_children {
                heaviest_child = weight - 1;
            }
            if let Some(found) = search.first_of_weight(batch, weight)? {
                search.free_in_parallel(take(&mut *stems), take(&mut *new_stems));
                return Ok(Some(found));
            }
        }
        stems.append(&mut new_stems);
        weight += 1;
    }
    Ok(None)
}

/// What `compute` gives for each stem, in order. Of several errors, the first.
fn map_stems<'s, T: Send>(
    stems: &'s [Stem],
    compute: impl Fn(&'s Stem) -> Result<T, Halt> + Sync,
) -> Result<Vec<T>, Halt> {
    let results: Vec<_> = stems
        .par_iter()
        .with_min_len(STEMS_PER_TASK)
        .map(&compute)
        .collect();
    results.into_iter().collect()
}

/// The sample that is like `last` in the first lap of `forever`. A recorded sample stands for itself.
fn in_first_lap(dag: &Dag, last: Option<Sample>) -> Option<Sample> {
    let last = last?;
    let process = last.process();
    let lap_start = dag.recorded(process) + 1;
    let Some(offset) = last.number().checked_sub(lap_start) else {
        return Some(last);
    };
    Some(Sample::new(
        process,
        lap_start + offset % dag.period(process),
    ))
}

/// One shard of the map from a configuration and a last sample to an index in [`GadgetSearch::tags`]. The sample is
/// `None` anywhere in `forever`, where tags do not depend on it.
type Ids = HashMap<(Config, Option<Sample>), usize>;

/// One shard of the set of stems, each as such an index and its last sample [`in_first_lap`].
type KnownStems = HashSet<(usize, Option<Sample>)>;

struct GadgetSearch<'s, 'a> {
    engine: &'s mut Engine<'a>,
    dag: Dag,
    k: u32,
    evidence: &'s mut Evidence,
    /// Vertices are numbered in the order in which they are tagged, and equal ones share the first's number. So an
    /// index depends on no hash.
    ids: Bulk<[Ids; SHARDS]>,
    /// Picks the shard of `ids`.
    hasher: DefaultHashBuilder,
    tags: Vec<Tag>,
    /// Two stems with one configuration and one last sample have the same gadgets, so only the first is kept.
    known_stems: [KnownStems; SHARDS],
}

impl<'s, 'a> GadgetSearch<'s, 'a> {
    fn new(engine: &'s mut Engine<'a>, k: u32, evidence: &'s mut Evidence) -> Self {
        Self {
            dag: engine.dag().clone(),
            ids: engine.bulk(Default::default()),
            known_stems: Default::default(),
            engine,
            k,
            evidence,
            hasher: DefaultHashBuilder::default(),
            tags: Vec::new(),
        }
    }

    /// On one thread, freeing the tables takes a tenth as long as the search.
    fn free_in_parallel(mut self, stems: Vec<Stem>, new_stems: Vec<Stem>) {
        let all_stems = stems.into_par_iter().chain(new_stems);
        all_stems.with_min_len(SMALLEST_TASK).for_each(drop);
        let shards = take(&mut *self.ids).into_par_iter();
        shards
            .with_min_len(shards_per_task(self.tags.len()))
            .for_each(drop);
    }

    /// The sample at which a step of `process` after `last` has this weight.
    fn sample_of_weight(
        &self,
        last: Option<Sample>,
        process: Process,
        weight: u32,
    ) -> Option<Sample> {
        let first = self.dag.next(last, process)?.number();
        let first_unrecorded = first.max(self.dag.recorded(process) + 1);
        let end = first_unrecorded + LAPS * self.dag.period(process);
        let sample = Sample::new(process, first + weight - 1);
        (sample.number() < end).then_some(sample)
    }

    /// Finds the tag of each vertex. The engine is asked only about those that are new.
    fn tag(&mut self, vertices: &[&Vertex]) -> Result<Tagged, Halt> {
        let first_id = self.tags.len();
        // The vertices are read in order here, since a shard would miss the cache at each one.
        let hash_and_last = |vertex: &&Vertex| {
            let hash = self.hasher.hash_one(vertex.config()) as usize;
            (hash, vertex.last())
        };
        let (hashes, lasts): (Vec<_>, Vec<_>) = vertices
            .par_iter()
            .with_min_len(SMALLEST_TASK)
            .map(hash_and_last)
            .unzip();
        let dag = &self.dag;
        let ids = update_shards(&mut self.ids, &hashes, |shard, index| {
            let last = lasts[index].filter(|&last| dag.is_recorded(last));
            let key = (vertices[index].config().clone(), last);
            *shard.entry(key).or_insert(first_id + index)
        });

        let new_indices = || (0..vertices.len()).filter(|&index| ids[index] == first_id + index);
        let new_vertices: Vec<&Vertex> = new_indices().map(|index| vertices[index]).collect();
        self.engine.spend(new_vertices.len() as u64)?;
        let new_tags = self.engine.valences(&new_vertices, self.k)?;
        self.tags.resize(first_id + vertices.len(), Tag::EMPTY);
        for (index, tag) in new_indices().zip(new_tags) {
            self.tags[first_id + index] = tag;
        }

        for (&last, &id) in lasts.iter().zip(&ids) {
            if let Some(last) = last {
                self.evidence.note(Note::Sample(last));
            }
            self.evidence.note(Note::Tag(self.tags[id]));
        }
        Ok(Tagged { ids, lasts })
    }

    /// The children of `stem` by a step of this weight.
    fn children(&self, stem: &Stem, weight: u32) -> Result<Vec<Vertex>, Halt> {
        let mut children = Vec::new();
        for process in self.dag.processes() {
            if let Some(sample) = self.sample_of_weight(stem.vertex.last(), process, weight) {
                children.extend(self.engine.children(&stem.vertex, sample)?);
            }
        }
        Ok(children)
    }

    /// Tags the children that have this weight from the pivot, and tells whether there were any. The univalent ones
    /// become arms, and the bivalent ones new stems.
    fn add_children(
        &mut self,
        stems: &mut [Stem],
        weight: u32,
        new_stems: &mut Vec<Stem>,
    ) -> Result<bool, Halt> {
        let children = map_stems(stems, |stem| self.children(stem, weight - stem.weight))?;
        let Tagged { ids, lasts } = self.tag(&children.iter().flatten().collect::<Vec<_>>())?;

        let dag = &self.dag;
        let tags = &self.tags;
        let is_new_stem = update_shards(&mut self.known_stems, &ids, |shard, index| {
            if !tags[ids[index]].is_bivalent() {
                return false;
            }
            shard.insert((ids[index], in_first_lap(dag, lasts[index])))
        });

        // Where the children of each stem start in `ids`.
        let mut offsets = Vec::with_capacity(children.len());
        let mut offset = 0;
        for siblings in &children {
            offsets.push(offset);
            offset += siblings.len();
        }
        let classify = |((stem, siblings), offset): ((&mut Stem, Vec<Vertex>), usize)| {
            let mut bivalent = Vec::new();
            for (vertex, index) in siblings.into_iter().zip(offset..) {
                if let Some(valence) = tags[ids[index]].valence()
                    && let Some(step) = vertex.last_move()
                {
                    stem.arms.push(Arm {
                        vertex,
                        step,
                        weight: weight - stem.weight,
                        valence,
                    });
                } else if is_new_stem[index] {
                    bivalent.push(Stem::new(vertex, weight));
                }
            }
            bivalent
        };
        let before = new_stems.len();
        let families = stems.par_iter_mut().zip(children).zip(offsets);
        new_stems.par_extend(
            families
                .with_min_len(STEMS_PER_TASK)
                .flat_map_iter(classify),
        );
        self.engine.spend((new_stems.len() - before) as u64)?;
        Ok(!ids.is_empty())
    }

    /// The first gadget of this weight at one of `stems`.
    fn first_of_weight(&mut self, stems: &[Stem], weight: u32) -> Result<Option<Found>, Halt> {
        let forks = map_stems(stems, |stem| Ok(stem.fork(weight - stem.weight)))?;
        // A hook comes before a fork only if its stem does.
        let before_fork = forks.iter().take_while(|fork| fork.is_none()).count();
        let fork = forks.into_iter().flatten().next();
        let hook = self.first_hook(&stems[..before_fork], weight)?;
        Ok(hook.or(fork))
    }

    fn first_hook(&mut self, stems: &[Stem], weight: u32) -> Result<Option<Found>, Halt> {
        let by_stem = map_stems(stems, |stem| {
            self.hook_candidates(stem, weight - stem.weight)
        })?;
        let candidates = || by_stem.iter().flatten();
        let ends: Vec<&Vertex> = candidates().map(|candidate| &candidate.end).collect();
        let ids = self.tag(&ends)?.ids;
        for (HookCandidate { stem, arm, end }, id) in candidates().zip(ids) {
            if self.tags[id].valence() == Some(!arm.valence) {
                return Ok(Some(Found::new(
                    &stem.vertex,
                    arm.valence,
                    &arm.vertex,
                    end,
                )));
            }
        }
        Ok(None)
    }

    /// The shapes of a hook at `stem` whose three steps together have this weight.
    fn hook_candidates<'v>(
        &self,
        stem: &'v Stem,
        weight: u32,
    ) -> Result<Vec<HookCandidate<'v>>, Halt> {
        let mut candidates = Vec::new();
        for arm in &stem.arms {
            for end in self.long_arms(stem, arm, weight - arm.weight)? {
                candidates.push(HookCandidate { stem, arm, end });
            }
        }
        Ok(candidates)
    }

    /// The vertices that some step and then the step of `arm` reach, where those two have this weight.
    fn long_arms(&self, stem: &Stem, arm: &Arm, weight: u32) -> Result<Vec<Vertex>, Halt> {
        let second = arm.step.sample;
        // The arm's step skips no more samples after another step than it does alone.
        let lightest_first = weight.saturating_sub(arm.weight).max(1);
        let mut ends = Vec::new();
        for process in self.dag.processes() {
            for first_weight in lightest_first..weight {
                let Some(first) = self.sample_of_weight(stem.vertex.last(), process, first_weight)
                else {
                    continue;
                };
                let second_weight = weight - first_weight;
                if self.sample_of_weight(Some(first), second.process(), second_weight)
                    != Some(second)
                {
                    continue;
                }
                for between in self.engine.children(&stem.vertex, first)? {
                    if let Some(end) = self.engine.step(&between, arm.step)? {
                        ends.push(end);
                    }
                }
            }
        }
        Ok(ends)
    }
}

impl Stem {
    fn new(vertex: Vertex, weight: u32) -> Self {
        Self {
            vertex,
            weight,
            arms: Vec::new(),
        }
    }

    /// The first fork whose arms together have this weight.
    fn fork(&self, weight: u32) -> Option<Found> {
        for (index, a) in self.arms.iter().enumerate() {
            for b in &self.arms[index + 1..] {
                if a.weight + b.weight == weight
                    && a.valence != b.valence
                    && a.step.sample.process() == b.step.sample.process()
                    && same_event(a.step.input, b.step.input)
                {
                    return Some(Found::new(&self.vertex, a.valence, &a.vertex, &b.vertex));
                }
            }
        }
        None
    }
}
