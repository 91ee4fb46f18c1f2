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
use bivalent_engine::{Config, Engine, Goal, Halt, Input, Vertex};
use bivalent_reference::Tag;
use hashbrown::HashSet;

use crate::paper::{Child, EventQueue, Found, children, same_event, subtree_key};

/// Where handling an event leads.
enum Turn {
    /// To this vertex, which is still bivalent.
    Bivalent(Vertex),
    Gadget(Found),
    /// The samples run out, or the event leaves nobody able to respond.
    Nowhere,
}

/// A univalent child.
struct Arm {
    vertex: Vertex,
    valence: bool,
}

/// A vertex on the stack of the search for a detour.
struct Frame {
    vertex: Vertex,
    /// `None` where the detour starts.
    parent: Option<Vertex>,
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
    let mut vertex = pivot.clone();
    let mut queues: VecDeque<EventQueue> = descent.dag.processes().map(EventQueue::new).collect();
    let mut seen = HashSet::new();
    loop {
        // A walk that comes back to where it was stays bivalent for ever.
        let is_new = seen.insert((subtree_key(&descent.dag, &vertex), queues.clone()));
        if !is_new {
            return Ok(None);
        }
        let Some(mut queue) = queues.pop_front() else {
            return Ok(None);
        };
        queue.update(&descent.changed_children(&vertex, queue.process)?);
        if !queue.events.is_empty() {
            let oldest = queue.events.remove(0);
            match descent.handle(&vertex, queue.process, oldest)? {
                Turn::Bivalent(next) => vertex = next,
                Turn::Gadget(found) => return Ok(Some(found)),
                Turn::Nowhere => return Ok(None),
            }
        }
        queues.push_back(queue);
    }
}

impl Descent<'_, '_> {
    fn can_return(&mut self, vertex: &Vertex, value: bool) -> Result<bool, Halt> {
        self.engine.spend(1)?;
        let goal = Goal::returns(self.k, value);
        Ok(self.engine.witness(vertex, vertex.last(), &goal)?.is_some())
    }

    fn tag(&mut self, vertex: &Vertex) -> Result<Tag, Halt> {
        Ok(self.engine.valences(&[vertex], self.k)?[0])
    }

    /// The [`children`] by a step of `process` that changes the configuration.
    fn changed_children(&self, vertex: &Vertex, process: Process) -> Result<Vec<Child>, Halt> {
        let mut children = children(self.engine, vertex, process)?;
        children.retain(|child| child.vertex.config() != vertex.config());
        Ok(children)
    }

    /// The [`children`] in which `process` has handled `event`.
    fn children_by(
        &self,
        vertex: &Vertex,
        process: Process,
        event: Input,
    ) -> Result<Vec<Vertex>, Halt> {
        Ok(children(self.engine, vertex, process)?
            .into_iter()
            .filter(|child| same_event(child.step.input, event))
            .map(|child| child.vertex)
            .collect())
    }

    /// Lets `process` handle `event` at `vertex`, which is bivalent, or else after a detour.
    fn handle(&mut self, vertex: &Vertex, process: Process, event: Input) -> Result<Turn, Halt> {
        let mut first_arm: Option<Arm> = None;
        for child in self.children_by(vertex, process, event)? {
            if child.config() == vertex.config() {
                return Ok(Turn::Bivalent(vertex.clone()));
            }
            let tag = self.tag(&child)?;
            if tag.is_bivalent() {
                return Ok(Turn::Bivalent(child));
            }
            let Some(valence) = tag.valence() else {
                continue;
            };
            match &first_arm {
                None => {
                    first_arm = Some(Arm {
                        vertex: child,
                        valence,
                    })
                }
                Some(arm) if arm.valence != valence => {
                    let fork = Found::new(vertex, valence, &child, &arm.vertex);
                    return Ok(Turn::Gadget(fork));
                }
                Some(_) => {}
            }
        }
        match first_arm {
            Some(arm) => self.detour(vertex, process, event, !arm.valence),
            None => Ok(Turn::Nowhere),
        }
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
        let mut seen = self
            .engine
            .bulk(HashSet::<Config>::from([start.config().clone()]));
        let mut stack = self.engine.bulk(vec![Frame {
            vertex: start.clone(),
            parent: None,
        }]);
        while let Some(Frame { vertex, parent }) = stack.pop() {
            let last_to_step = vertex.last().map_or(process, Sample::process);
            if let Some(parent) = parent {
                let is_new = seen.insert(vertex.config().clone());
                if !is_new || !self.can_return(&vertex, wanted)? {
                    continue;
                }
                if last_to_step == process {
                    for arm in self.children_by(&vertex, process, event)? {
                        if self.can_return(&arm, wanted)? {
                            return self.hook(&parent, arm, wanted);
                        }
                    }
                }
            }
            // `process` goes first. The others take turns, so that none is starved.
            let n = self.dag.names().len();
            let others = (1..=n)
                .map(|offset| Process::new((last_to_step.index() + offset) % n))
                .filter(|&other| other != process);
            // In reverse, since the stack gives back last what it gets first.
            for next in [process].into_iter().chain(others).rev() {
                for child in self.changed_children(&vertex, next)?.into_iter().rev() {
                    let handles_event = next == process && same_event(child.step.input, event);
                    if !handles_event {
                        stack.push(Frame {
                            vertex: child.vertex,
                            parent: Some(vertex.clone()),
                        });
                    }
                }
            }
        }
        Ok(Turn::Nowhere)
    }

    /// What comes of an `arm` that can return `wanted`, two steps below `stem`, where its last step alone could not.
    fn hook(&mut self, stem: &Vertex, arm: Vertex, wanted: bool) -> Result<Turn, Halt> {
        if self.can_return(&arm, !wanted)? {
            return Ok(Turn::Bivalent(arm));
        }
        if let Some(step) = arm.last_move()
            && let Some(alone) = self.engine.step(stem, step)?
            && self.tag(&alone)? == Tag::of(!wanted)
        {
            return Ok(Turn::Gadget(Found::new(stem, wanted, &arm, &alone)));
        }
        Ok(Turn::Nowhere)
    }
}
