//! The smallest decision gadget below a bivalent vertex.
//!
//! A step weighs 1, plus 1 for each sample of its process that it skips, and a gadget weighs what its stem and
//! arms do. Gadgets are ordered by weight, then by stem, then forks before hooks, then by their arms. Stems are
//! ordered by weight, then by the stem without its last step, then by that step. The search lists them in just
//! that order, so the first gadget that it meets is the smallest.

use std::hash::BuildHasher;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::{Config, Engine, Halt, Move, Vertex};
use bivalent_reference::Tag;
use hashbrown::{DefaultHashBuilder, HashMap, HashSet};
use rayon::prelude::*;

use super::evidence::{Evidence, Note};
use crate::paper::{Found, same_event};

/// The stems whose children are tagged together: so many, or one part in `PARTS` of all. The last batch is mostly waste.
const BATCH: usize = 1024;
const PARTS: usize = 64;

/// The fewest stems that one thread takes.
const STEMS: usize = 32;

/// Threads look up vertices in so many tables, once there are enough for a task.
const SHARDS: usize = 8;
const TASK: usize = 1024;

/// A lightest hook has its first step within two laps of `forever`, and its second within one more.
const LAPS: u32 = 3;

/// A univalent child.
struct Arm {
    vertex: Vertex,
    step: Move,
    weight: u32,
    value: bool,
}

/// A bivalent vertex, with the arms found so far.
struct Stem {
    vertex: Vertex,
    weight: u32,
    arms: Vec<Arm>,
}

/// The smallest gadget at or below `pivot`, which is k-bivalent.
pub(crate) fn smallest(
    engine: &mut Engine<'_>,
    pivot: &Vertex,
    k: u32,
    evidence: &mut Evidence,
) -> Result<Option<Found>, Halt> {
    let mut search = Search {
        dag: engine.dag().clone(),
        engine,
        k,
        evidence,
        numbers: Default::default(),
        hasher: DefaultHashBuilder::default(),
        tags: Vec::new(),
        seen: Default::default(),
    };
    let number = search.tag([pivot].into_iter())?.0[0];
    search.seen[number % SHARDS].insert((number, in_first_lap(&search.dag, pivot.last())));
    let mut stems = vec![Stem {
        vertex: pivot.clone(),
        weight: 0,
        arms: Vec::new(),
    }];
    let (mut weight, mut heaviest_child) = (2, 1);
    // No step of a gadget outweighs the heaviest child, and a hook has three.
    while weight <= 3 * heaviest_child + 1 {
        let mut new_stems = Vec::new();
        let size = BATCH.max(stems.len() / PARTS);
        for batch in stems.chunks_mut(size) {
            if search.grow(batch, weight - 1, &mut new_stems)? {
                heaviest_child = weight - 1;
            }
            if let Some(found) = search.first_of_weight(batch, weight)? {
                // Freeing them takes a tenth as long as the search.
                stems
                    .into_par_iter()
                    .chain(new_stems)
                    .with_min_len(TASK)
                    .for_each(drop);
                search
                    .numbers
                    .into_par_iter()
                    .with_min_len(together(search.tags.len()))
                    .for_each(drop);
                return Ok(Some(found));
            }
        }
        stems.append(&mut new_stems);
        weight += 1;
    }
    Ok(None)
}

/// What `list` gives for each stem, in order. Of several errors, the first.
fn in_parallel<'s, T: Send>(
    stems: &'s [Stem],
    list: impl Fn(usize, &'s Stem) -> Result<T, Halt> + Sync,
) -> Result<Vec<T>, Halt> {
    let lists: Vec<_> = stems
        .par_iter()
        .enumerate()
        .with_min_len(STEMS)
        .map(|(index, stem)| list(index, stem))
        .collect();
    lists.into_iter().collect()
}

/// How many shards one thread takes, with so many vertices.
fn together(vertices: usize) -> usize {
    if vertices < TASK { SHARDS } else { 1 }
}

/// What `enter` gives for each index of `keys`. It gets the table that the key picks, and each table its indices in order.
fn by_shard<S: Send, T: Send>(
    tables: &mut [S; SHARDS],
    keys: &[usize],
    enter: impl Fn(&mut S, usize) -> T + Sync,
) -> Vec<T> {
    let own = |(shard, table): (usize, &mut S)| {
        let indices = (0..keys.len()).filter(|&index| keys[index] % SHARDS == shard);
        indices
            .map(|index| enter(table, index))
            .collect::<Vec<_>>()
            .into_iter()
    };
    let mut found: Vec<_> = tables
        .par_iter_mut()
        .enumerate()
        .with_min_len(together(keys.len()))
        .map(own)
        .collect();
    keys.iter()
        .filter_map(|key| found[key % SHARDS].next())
        .collect()
}

fn in_first_lap(dag: &Dag, last: Option<Sample>) -> Option<Sample> {
    last.map(|last| {
        let (process, recorded) = (last.process(), dag.recorded(last.process()));
        let beyond = last.number().checked_sub(recorded + 1);
        beyond.map_or(last, |beyond| {
            Sample::new(process, recorded + 1 + beyond % dag.period(process))
        })
    })
}

struct Search<'s, 'a> {
    engine: &'s mut Engine<'a>,
    dag: Dag,
    k: u32,
    evidence: &'s mut Evidence,
    /// The place in `tags` for each configuration and last sample, which is `None` anywhere in `forever`. It is that of
    /// the first such vertex, whichever shard has it.
    numbers: [HashMap<(Config, Option<Sample>), usize>; SHARDS],
    hasher: DefaultHashBuilder,
    tags: Vec<Tag>,
    /// Two stems with one configuration and one last sample have the same gadgets, so only the first is kept.
    seen: [HashSet<(usize, Option<Sample>)>; SHARDS],
}

impl Search<'_, '_> {
    /// The sample at which a step of `process` after `last` has this weight.
    fn sample(&self, last: Option<Sample>, process: Process, weight: u32) -> Option<Sample> {
        let first = self.dag.next(last, process)?.number();
        let end = first.max(self.dag.recorded(process) + 1) + LAPS * self.dag.period(process);
        Some(Sample::new(process, first + weight - 1)).filter(|sample| sample.number() < end)
    }

    /// Tags the vertices, and returns the place of each in `tags`, and its last sample.
    fn tag<'v>(
        &mut self,
        vertices: impl Iterator<Item = &'v Vertex>,
    ) -> Result<(Vec<usize>, Vec<Option<Sample>>), Halt> {
        let (vertices, first, dag): (Vec<&Vertex>, _, _) =
            (vertices.collect(), self.tags.len(), &self.dag);
        // Read in order here, since a shard would wait for memory at each vertex.
        let read = |vertex: &&Vertex| {
            (
                self.hasher.hash_one(vertex.config()) as usize,
                vertex.last(),
            )
        };
        let (hashes, lasts): (Vec<_>, Vec<_>) =
            vertices.par_iter().with_min_len(TASK).map(read).unzip();
        let numbers = by_shard(&mut self.numbers, &hashes, |numbers, index| {
            let last = lasts[index].filter(|&last| dag.is_recorded(last));
            *numbers
                .entry((vertices[index].config().clone(), last))
                .or_insert(first + index)
        });

        let new = || (0..vertices.len()).filter(|&index| numbers[index] == first + index);
        self.engine.spend(new().count() as u64)?;
        let tags = self.engine.valences(
            &new().map(|index| vertices[index]).collect::<Vec<_>>(),
            self.k,
        )?;
        self.tags.resize(first + vertices.len(), Tag::EMPTY);
        new()
            .zip(tags)
            .for_each(|(index, tag)| self.tags[first + index] = tag);
        for (&last, &number) in lasts.iter().zip(&numbers) {
            last.into_iter()
                .for_each(|last| self.evidence.note(Note::Sample(last)));
            self.evidence.note(Note::Tag(self.tags[number]));
        }
        Ok((numbers, lasts))
    }

    /// Tags the children of this weight from the pivot, and tells whether there were any.
    fn grow(
        &mut self,
        stems: &mut [Stem],
        weight: u32,
        new_stems: &mut Vec<Stem>,
    ) -> Result<bool, Halt> {
        let children = in_parallel(stems, |_, stem| {
            let mut children = Vec::new();
            for sample in self
                .dag
                .processes()
                .filter_map(|p| self.sample(stem.vertex.last(), p, weight - stem.weight))
            {
                children.extend(self.engine.children(&stem.vertex, sample)?);
            }
            Ok(children)
        })?;
        let ((numbers, lasts), before) = (self.tag(children.iter().flatten())?, new_stems.len());
        let Self {
            dag, tags, seen, ..
        } = self;
        let is_stem = by_shard(seen, &numbers, |seen, index| {
            tags[numbers[index]].is_bivalent()
                && seen.insert((numbers[index], in_first_lap(dag, lasts[index])))
        });
        let firsts = children.iter().scan(0, |next, own| {
            Some(std::mem::replace(next, *next + own.len()))
        });
        let firsts: Vec<usize> = firsts.collect();
        let adopt = |((stem, children), first): ((&mut Stem, Vec<Vertex>), usize)| {
            let mut own = Vec::new();
            for (vertex, index) in children.into_iter().zip(first..) {
                if let Some((value, step)) = tags[numbers[index]].valence().zip(vertex.last_move())
                {
                    stem.arms.push(Arm {
                        vertex,
                        step,
                        weight: weight - stem.weight,
                        value,
                    });
                } else if is_stem[index] {
                    own.push(Stem {
                        vertex,
                        weight,
                        arms: Vec::new(),
                    });
                }
            }
            own
        };
        new_stems.par_extend(
            stems
                .par_iter_mut()
                .zip(children)
                .zip(firsts)
                .with_min_len(STEMS)
                .flat_map_iter(adopt),
        );
        self.engine.spend((new_stems.len() - before) as u64)?;
        Ok(!numbers.is_empty())
    }

    fn first_of_weight(&mut self, stems: &[Stem], weight: u32) -> Result<Option<Found>, Halt> {
        let forks = in_parallel(stems, |index, stem| {
            Ok(stem.fork(weight - stem.weight).map(|it| (index, it)))
        })?;
        let fork = forks.into_iter().flatten().next();
        let hooks = in_parallel(
            &stems[..fork.as_ref().map_or(stems.len(), |(index, _)| *index)],
            |_, stem| {
                let mut hooks = Vec::new();
                for arm in &stem.arms {
                    let ends = self.detours(stem, arm, weight - stem.weight - arm.weight)?;
                    hooks.extend(ends.into_iter().map(|end| (stem, arm, end)));
                }
                Ok(hooks)
            },
        )?;
        let (numbers, _) = self.tag(hooks.iter().flatten().map(|(_, _, end)| end))?;
        let hook = hooks
            .iter()
            .flatten()
            .zip(numbers)
            .find(|((_, arm, _), number)| self.tags[*number].valence() == Some(!arm.value));
        Ok(hook
            .map(|((stem, arm, end), _)| Found::new(&stem.vertex, arm.value, &arm.vertex, end))
            .or(fork.map(|(_, fork)| fork)))
    }

    /// The vertices that some step and then the arm's step reach, where those two have this weight.
    fn detours(&self, stem: &Stem, arm: &Arm, weight: u32) -> Result<Vec<Vertex>, Halt> {
        let (goal, mut ends) = (arm.step.sample, Vec::new());
        for process in self.dag.processes() {
            // The arm's step skips no more after another step than it does alone.
            for first in weight.saturating_sub(arm.weight).max(1)..weight {
                let sample = self.sample(stem.vertex.last(), process, first);
                let Some(sample) = sample.filter(|&sample| {
                    self.sample(Some(sample), goal.process(), weight - first) == Some(goal)
                }) else {
                    continue;
                };
                for between in self.engine.children(&stem.vertex, sample)? {
                    ends.extend(self.engine.step(&between, arm.step)?);
                }
            }
        }
        Ok(ends)
    }
}

impl Stem {
    /// The first fork whose arms together have this weight.
    fn fork(&self, weight: u32) -> Option<Found> {
        let pairs = self
            .arms
            .iter()
            .enumerate()
            .flat_map(|(i, a)| self.arms[i + 1..].iter().map(move |b| (a, b)));
        let mut forks = pairs.filter(|(a, b)| {
            a.weight + b.weight == weight
                && a.value != b.value
                && a.step.sample.process() == b.step.sample.process()
                && same_event(a.step.input, b.step.input)
        });
        forks
            .next()
            .map(|(a, b)| Found::new(&self.vertex, a.value, &a.vertex, &b.vertex))
    }
}
