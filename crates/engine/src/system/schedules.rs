//! Moving in the simulation tree: the children of a vertex, and the vertex of a schedule.

use bivalent_dag::{Dag, Sample};
use bivalent_model::{Action, Step};

use super::System;
use super::automaton::Input;
use super::observed::Stop;
use super::site::Edge;
use super::vertex::{Act, Move, Vertex};
use crate::halt::Halt;

/// The schedules of a system on a DAG.
#[derive(Clone, Copy)]
pub(crate) struct Schedules<'s, 'a> {
    pub(crate) system: &'s System<'a>,
    pub(crate) dag: &'s Dag,
}

impl Schedules<'_, '_> {
    pub(crate) fn root(&self) -> Vertex {
        Vertex::root(self.system.start())
    }

    /// The children of `vertex` at `sample`, in the fixed order of steps.
    pub(crate) fn children(&self, vertex: &Vertex, sample: Sample) -> Result<Vec<Vertex>, Halt> {
        let mut children = Vec::new();
        for edge in self.edges(vertex, sample)? {
            if let Some(child) = self.checked_child(vertex, sample, edge)? {
                children.push(child);
            }
        }
        Ok(children)
    }

    /// The child by `step`, unless its event is not enabled or the step is cut.
    pub(crate) fn step(&self, vertex: &Vertex, step: Move) -> Result<Option<Vertex>, Halt> {
        match self.edge(vertex, step)? {
            Some(edge) => self.checked_child(vertex, step.sample, edge),
            None => Ok(None),
        }
    }

    /// The vertex whose schedule is `steps`.
    pub(crate) fn locate(&self, steps: &[Step]) -> Result<Vertex, Halt> {
        let mut vertex = self.root();
        for step in steps {
            let process = self
                .dag
                .process(step.process())
                .map_err(|_| Halt::unsound())?;
            let sample = Sample::new(process, step.sample());
            let edge = self
                .edges(&vertex, sample)?
                .iter()
                .find(|edge| self.action(edge.input) == *step.action())
                .ok_or_else(Halt::unsound)?;
            vertex = self
                .checked_child(&vertex, sample, edge)?
                .ok_or_else(Halt::unsound)?;
        }
        Ok(vertex)
    }

    /// Takes acts that a search found, each at its earliest sample that follows `after` and the acts
    /// before it.
    pub(crate) fn follow(
        &self,
        vertex: &Vertex,
        mut after: Option<Sample>,
        acts: &[Act],
    ) -> Result<Vertex, Halt> {
        let mut vertex = vertex.clone();
        for act in acts {
            let first = self
                .dag
                .next(after, act.process)
                .ok_or_else(Halt::unsound)?;
            let sample = self
                .dag
                .next_with(first, act.value)
                .ok_or_else(Halt::unsound)?;
            let step = Move {
                sample,
                input: act.input,
            };
            let edge = self.edge(&vertex, step)?.ok_or_else(Halt::unsound)?;
            vertex = self
                .child(&vertex, sample, edge)
                .ok_or_else(Halt::unsound)?;
            after = Some(sample);
        }
        Ok(vertex)
    }

    /// The refutation by acts that a search for a violation found from `vertex`.
    pub(crate) fn refute(&self, vertex: &Vertex, acts: &[Act]) -> Halt {
        match self.follow(vertex, vertex.last(), acts) {
            Ok(end) => Halt::Refuted(self.steps_of(&end.moves())),
            Err(halt) => halt,
        }
    }

    /// `moves` as a user sees them, with names and JSON in place of ids.
    pub(crate) fn steps_of(&self, moves: &[Move]) -> Vec<Step> {
        let step = |&Move { sample, input }: &Move| {
            Step::new(
                self.dag.name(sample.process()),
                sample.number(),
                self.action(input),
            )
        };
        moves.iter().map(step).collect()
    }

    fn action(&self, input: Input) -> Action {
        match input {
            Input::Timeout => Action::Timeout,
            Input::Propose(value) => Action::propose_value(value),
            Input::Receive(letter) => {
                let letter = self.system.automaton.letter(letter);
                Action::receive(self.dag.name(letter.from), letter.json.clone())
            }
        }
    }

    fn edges(&self, vertex: &Vertex, sample: Sample) -> Result<&[Edge], Halt> {
        let process = sample.process();
        let site = vertex.config().sites[process.index()];
        self.system.edges(process, site, self.dag.value_id(sample))
    }

    /// The edge of `step`, if its event is enabled.
    fn edge(&self, vertex: &Vertex, step: Move) -> Result<Option<&Edge>, Halt> {
        let edges = self.edges(vertex, step.sample)?;
        Ok(edges.iter().find(|edge| edge.input == step.input))
    }

    /// The child by `edge`, unless the step is cut.
    fn child(&self, vertex: &Vertex, sample: Sample, edge: &Edge) -> Option<Vertex> {
        if edge.observation.stop == Some(Stop::Cut) {
            return None;
        }
        let step = Move {
            sample,
            input: edge.input,
        };
        let config = self.system.apply(vertex.config(), sample.process(), edge);
        Some(vertex.child(step, config))
    }

    /// Like [`child`](Self::child), but an invented or a repeated response, or a reported violation,
    /// refutes the algorithm.
    fn checked_child(
        &self,
        vertex: &Vertex,
        sample: Sample,
        edge: &Edge,
    ) -> Result<Option<Vertex>, Halt> {
        let Some(child) = self.child(vertex, sample, edge) else {
            return Ok(None);
        };
        let observed = vertex.config().observed;
        if edge.may_refute && self.system.refutation.is_hit(observed, edge.observation) {
            return Err(Halt::Refuted(self.steps_of(&child.moves())));
        }
        Ok(Some(child))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fixture::{self, receiver, sender};

    #[test]
    fn a_schedule_that_is_spelled_out_leads_back_to_its_vertex() {
        let dag = fixture::path(&[(sender(), sender()), (receiver(), sender())]);
        let system = fixture::system(&dag);
        let schedules = Schedules {
            system: &system,
            dag: &dag,
        };
        let proposals = schedules
            .children(&schedules.root(), Sample::new(sender(), 1))
            .unwrap();
        let receipts = schedules
            .children(&proposals[2], Sample::new(receiver(), 1))
            .unwrap();
        let responded = &receipts[3];
        assert!(responded.config().has_response(1));

        let steps = schedules.steps_of(&responded.moves());
        assert_eq!(*steps[0].action(), Action::propose_value(1));
        assert_eq!(*steps[1].action(), Action::receive("p", 1.into()));
        assert_eq!(
            schedules.locate(&steps).unwrap().config(),
            responded.config()
        );
        assert_eq!(schedules.locate(&steps[1..]).err(), Some(Halt::unsound()));
    }
}
