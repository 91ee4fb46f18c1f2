//! Vertices of the real tree, with nothing forgotten: what pivots, gadgets and witnesses are made of.

use std::sync::Arc;

use bivalent_dag::{Dag, Process, Sample, ValueId};
use bivalent_model::{Action, Step};

use super::System;
use super::automaton::Input;
use super::observed::Stop;
use super::site::{Config, Edge};
use crate::halt::Halt;

/// A step without its sample: any sample of the process with that value will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Act {
    pub(crate) process: Process,
    pub(crate) value: ValueId,
    pub(crate) input: Input,
}

/// A step, as the engine that made it knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// The sample that it reads.
    pub sample: Sample,
    /// The event that it handles.
    pub input: Input,
}

#[derive(Debug)]
struct Link {
    last: Move,
    before: Option<Arc<Link>>,
}

// A long schedule would overflow the stack if each link dropped the next.
impl Drop for Link {
    fn drop(&mut self) {
        let mut before = self.before.take();
        while let Some(mut link) = before.and_then(Arc::into_inner) {
            before = link.before.take();
        }
    }
}

/// A schedule, and the configuration that it reaches.
#[derive(Clone, Debug)]
pub struct Vertex {
    config: Config,
    schedule: Option<Arc<Link>>,
}

impl Vertex {
    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The last step; `None` at the root.
    pub fn last_move(&self) -> Option<Move> {
        self.schedule.as_ref().map(|link| link.last)
    }

    /// The sample of the last step; `None` at the root.
    pub fn last(&self) -> Option<Sample> {
        self.last_move().map(|last| last.sample)
    }

    /// The schedule from the root.
    pub fn moves(&self) -> Vec<Move> {
        let links = std::iter::successors(self.schedule.as_deref(), |link| link.before.as_deref());
        let mut moves: Vec<Move> = links.map(|link| link.last).collect();
        moves.reverse();
        moves
    }

    /// The same schedule with its last step at `sample`, a later one with the same process and value.
    #[must_use]
    pub fn postponed(&self, sample: Sample) -> Self {
        let moved = |link: &Arc<Link>| {
            Arc::new(Link {
                last: Move {
                    sample,
                    ..link.last
                },
                before: link.before.clone(),
            })
        };
        Self {
            config: self.config.clone(),
            schedule: self.schedule.as_ref().map(moved),
        }
    }
}

/// The schedules of a system on a DAG.
#[derive(Clone, Copy)]
pub(crate) struct Schedules<'s, 'a> {
    pub(crate) system: &'s System<'a>,
    pub(crate) dag: &'s Dag,
}

impl Schedules<'_, '_> {
    pub(crate) fn root(&self) -> Vertex {
        Vertex {
            config: self.system.start(),
            schedule: None,
        }
    }

    pub(crate) fn children(&self, vertex: &Vertex, sample: Sample) -> Result<Vec<Vertex>, Halt> {
        let edges = self.edges(vertex, sample)?.iter();
        edges
            .filter_map(|edge| self.proper_child(vertex, sample, edge).transpose())
            .collect()
    }

    pub(crate) fn step(&self, vertex: &Vertex, step: Move) -> Result<Option<Vertex>, Halt> {
        self.edge(vertex, step)?.map_or(Ok(None), |edge| {
            self.proper_child(vertex, step.sample, edge)
        })
    }

    pub(crate) fn locate(&self, steps: &[Step]) -> Result<Vertex, Halt> {
        steps.iter().try_fold(self.root(), |vertex, step| {
            let process = self
                .dag
                .process(step.process())
                .map_err(|_| Halt::unsound())?;
            let sample = Sample::new(process, step.sample());
            let mut moves = self.edges(&vertex, sample)?.iter().map(|edge| Move {
                sample,
                input: edge.input,
            });
            let found = moves.find(|&found| self.spell(&[found])[0].action() == step.action());
            self.step(&vertex, found.ok_or_else(Halt::unsound)?)?
                .ok_or_else(Halt::unsound)
        })
    }

    fn edges(&self, vertex: &Vertex, sample: Sample) -> Result<&[Edge], Halt> {
        let process = sample.process();
        self.system.edges(
            process,
            vertex.config.sites[process.index()],
            self.dag.value_id(sample),
        )
    }

    /// The child by `edge`, unless the step is cut.
    fn child(&self, vertex: &Vertex, sample: Sample, edge: &Edge) -> Option<Vertex> {
        (edge.observation.stop != Some(Stop::Cut)).then(|| {
            let link = Link {
                last: Move {
                    sample,
                    input: edge.input,
                },
                before: vertex.schedule.clone(),
            };
            Vertex {
                config: self.system.apply(&vertex.config, sample.process(), edge),
                schedule: Some(Arc::new(link)),
            }
        })
    }

    /// Likewise, but an invented or a repeated response, or a reported violation, refutes the algorithm.
    fn proper_child(
        &self,
        vertex: &Vertex,
        sample: Sample,
        edge: &Edge,
    ) -> Result<Option<Vertex>, Halt> {
        match self.child(vertex, sample, edge) {
            Some(child)
                if edge.may_refute
                    && self
                        .system
                        .refutation
                        .is_hit(vertex.config.observed, edge.observation) =>
            {
                Err(Halt::Refuted(self.spell(&child.moves())))
            }
            child => Ok(child),
        }
    }

    fn edge(&self, vertex: &Vertex, Move { sample, input }: Move) -> Result<Option<&Edge>, Halt> {
        Ok(self
            .edges(vertex, sample)?
            .iter()
            .find(|edge| edge.input == input))
    }

    /// The refutation by acts that a search for a violation found.
    pub(crate) fn refute(&self, vertex: &Vertex, acts: &[Act]) -> Halt {
        self.follow(vertex, vertex.last(), acts)
            .map_or_else(|halt| halt, |end| Halt::Refuted(self.spell(&end.moves())))
    }

    /// Takes acts that a search found, each at its earliest sample from `after` on.
    pub(crate) fn follow(
        &self,
        vertex: &Vertex,
        mut after: Option<Sample>,
        acts: &[Act],
    ) -> Result<Vertex, Halt> {
        let (dag, mut vertex) = (self.dag, vertex.clone());
        for act in acts {
            after = dag
                .next(after, act.process)
                .and_then(|first| dag.next_with(first, act.value));
            let sample = after.ok_or_else(Halt::unsound)?;
            let edge = self.edge(
                &vertex,
                Move {
                    sample,
                    input: act.input,
                },
            )?;
            vertex = edge
                .and_then(|edge| self.child(&vertex, sample, edge))
                .ok_or_else(Halt::unsound)?;
        }
        Ok(vertex)
    }

    pub(crate) fn spell(&self, moves: &[Move]) -> Vec<Step> {
        let dag = self.dag;
        let step = |&Move { sample, input }: &Move| {
            let action = match input {
                Input::Timeout => Action::Timeout,
                Input::Propose(value) => Action::propose_value(value),
                Input::Receive(letter) => {
                    let letter = self.system.automaton.letter(letter);
                    Action::receive(dag.name(letter.from), letter.json.clone())
                }
            };
            Step::new(dag.name(sample.process()), sample.number(), action)
        };
        moves.iter().map(step).collect()
    }
}
