//! A decision gadget below a bivalent vertex, by the paper's walk (Lemma 9).
//!
//! The processes take turns to handle their oldest event, for as long as that leaves the vertex bivalent. An event that
//! would end this is put off along a *detour* towards the other value. Either it then leaves the vertex bivalent again,
//! or one step of the detour turns its valence, which is a hook.
//!
//! `paper::gadget_walk` is that walk as it is printed, and needs `forever`. Here every choice is made by tags and by the
//! fixed order of steps, and none by a witness. So the gadget depends on the schedules alone. The walk asks about a few
//! vertices on one path, where the smallest gadget needs all that are near.

use std::collections::VecDeque;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::{Config, Engine, Goal, Halt, Input, Move, Vertex};
use bivalent_reference::Tag;
use hashbrown::HashSet;

use crate::paper::{Found, children, enqueue, same_event};

/// Where handling an event leads.
enum Turn {
    Bivalent(Vertex),
    Gadget(Found),
    /// The samples run out, or the event leaves nobody able to respond.
    Nowhere,
}

struct Descent<'e, 'a> {
    engine: &'e mut Engine<'a>,
    dag: Dag,
    k: u32,
}

/// The gadget at which the walk from `pivot`, which is k-bivalent, ends.
pub(crate) fn descend(
    engine: &mut Engine<'_>,
    pivot: &Vertex,
    k: u32,
) -> Result<Option<Found>, Halt> {
    let mut descent = Descent {
        dag: engine.dag().clone(),
        engine,
        k,
    };
    let (mut vertex, mut seen) = (pivot.clone(), HashSet::new());
    // For each process, its open events, oldest first.
    let mut queues: VecDeque<(Process, Vec<Input>)> =
        descent.dag.processes().map(|it| (it, Vec::new())).collect();
    while seen.insert((descent.key(&vertex), queues.clone())) {
        let Some((process, mut queue)) = queues.pop_front() else {
            break;
        };
        enqueue(&mut queue, &descent.changes(&vertex, process)?);
        if !queue.is_empty() {
            match descent.handle(&vertex, process, queue.remove(0))? {
                Turn::Bivalent(next) => vertex = next,
                Turn::Gadget(found) => return Ok(Some(found)),
                Turn::Nowhere => break,
            }
        }
        queues.push_back((process, queue));
    }
    Ok(None)
}

impl Descent<'_, '_> {
    /// All that the subtree of `vertex` depends on.
    fn key(&self, vertex: &Vertex) -> (Config, Option<Sample>) {
        (
            vertex.config().clone(),
            vertex.last().filter(|&last| self.dag.is_recorded(last)),
        )
    }

    fn returns(&mut self, vertex: &Vertex, value: bool) -> Result<bool, Halt> {
        self.engine.spend(1)?;
        Ok(self
            .engine
            .witness(vertex, vertex.last(), &Goal::returns(self.k, value))?
            .is_some())
    }

    fn tag(&mut self, vertex: &Vertex) -> Result<Tag, Halt> {
        Ok(self.engine.valences(&[vertex], self.k)?[0])
    }

    /// The [`children`] of `process` that change something.
    fn changes(&self, vertex: &Vertex, process: Process) -> Result<Vec<(Move, Vertex)>, Halt> {
        let mut changes = children(self.engine, vertex, process)?;
        changes.retain(|(_, child)| child.config() != vertex.config());
        Ok(changes)
    }

    /// Its children by `event`.
    fn arms(&self, vertex: &Vertex, process: Process, event: Input) -> Result<Vec<Vertex>, Halt> {
        let all = children(self.engine, vertex, process)?.into_iter();
        Ok(all
            .filter(|(step, _)| same_event(step.input, event))
            .map(|(_, arm)| arm)
            .collect())
    }

    fn handle(&mut self, vertex: &Vertex, process: Process, event: Input) -> Result<Turn, Halt> {
        let mut first: Option<(Vertex, bool)> = None;
        for arm in self.arms(vertex, process, event)? {
            if arm.config() == vertex.config() {
                return Ok(Turn::Bivalent(vertex.clone()));
            }
            let tag = self.tag(&arm)?;
            match (tag.valence(), &first) {
                _ if tag.is_bivalent() => return Ok(Turn::Bivalent(arm)),
                (Some(value), Some((other, own))) if value != *own => {
                    return Ok(Turn::Gadget(Found::new(vertex, value, &arm, other)));
                }
                (Some(value), None) => first = Some((arm, value)),
                _ => {}
            }
        }
        first.map_or(Ok(Turn::Nowhere), |(_, value)| {
            self.detour(vertex, process, event, !value)
        })
    }

    /// Searches depth first, without `event` and through vertices that can return `wanted`, for one that still can
    /// after it. Steps of other processes commute with the event, so only one of `process` can bring that about.
    fn detour(
        &mut self,
        start: &Vertex,
        process: Process,
        event: Input,
        wanted: bool,
    ) -> Result<Turn, Halt> {
        let (mut seen, mut stack) = (
            HashSet::<Config>::from([start.config().clone()]),
            vec![(start.clone(), None)],
        );
        while let Some((vertex, parent)) = stack.pop() {
            let mover = vertex.last().map_or(process, Sample::process);
            if let Some(parent) = parent {
                if !seen.insert(vertex.config().clone()) || !self.returns(&vertex, wanted)? {
                    continue;
                }
                for arm in if mover == process {
                    self.arms(&vertex, process, event)?
                } else {
                    Vec::new()
                } {
                    if self.returns(&arm, wanted)? {
                        return self.hook(&parent, arm, wanted);
                    }
                }
            }
            // The others take turns, so that none is starved.
            let n = self.dag.names().len();
            let others = (1..=n)
                .map(|step| Process::new((mover.index() + step) % n))
                .filter(|&it| it != process);
            for next in [process].into_iter().chain(others).rev() {
                let changes = self.changes(&vertex, next)?.into_iter();
                let detours =
                    changes.filter(|(step, _)| next != process || !same_event(step.input, event));
                stack.extend(
                    detours
                        .rev()
                        .map(|(_, child)| (child, Some(vertex.clone()))),
                );
            }
        }
        Ok(Turn::Nowhere)
    }

    /// What comes of an `arm` that can return `wanted`, two steps below `stem`, where its last step alone could not.
    fn hook(&mut self, stem: &Vertex, arm: Vertex, wanted: bool) -> Result<Turn, Halt> {
        if self.returns(&arm, !wanted)? {
            return Ok(Turn::Bivalent(arm));
        }
        let alone = arm
            .last_move()
            .map(|step| self.engine.step(stem, step))
            .transpose()?
            .flatten();
        Ok(match alone {
            Some(alone) if self.tag(&alone)? == Tag::of(!wanted) => {
                Turn::Gadget(Found::new(stem, wanted, &arm, &alone))
            }
            _ => Turn::Nowhere,
        })
    }
}
