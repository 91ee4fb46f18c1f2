//! Whether a run from a vertex reaches a goal.
//!
//! The portfolio picks the search. Whichever says yes, its run is replayed in real steps before it is believed.

use bivalent_dag::{Dag, Process, Sample};
use bivalent_model::Step;

use super::Engine;
use crate::explicit::DagSpace;
use crate::halt::{EngineKind, Halt};
use crate::portfolio::{self, Prover};
use crate::search::{Attributed, Known, Node, Position};
use crate::system::{Act, Goal, Input, Move, Schedules, Stop, Vertex};

/// The first value that each process proposes in `moves`, in the order of those steps.
fn first_proposals(moves: &[Move]) -> Vec<(Process, u8)> {
    let mut proposals: Vec<(Process, u8)> = Vec::new();
    for step in moves {
        let process = step.sample.process();
        if let Input::Propose(value) = step.input
            && proposals.iter().all(|&(other, _)| other != process)
        {
            proposals.push((process, value));
        }
    }
    proposals
}

/// The node of the configuration of `vertex`, from which runs go on at samples that follow `after`.
fn node_after(dag: &Dag, vertex: &Vertex, after: Option<Sample>) -> Node {
    Node::new(vertex.config().clone(), Position::of(dag, after))
}

impl Engine<'_> {
    /// Asks the SAT engine, if there is one. It gets the nodes on the way from the root as well.
    fn ask_sat(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: &Goal,
    ) -> Result<Attributed, Halt> {
        let Self {
            system,
            window,
            sat: Some(sat),
            ..
        } = self
        else {
            return Ok(Known::Nothing.by(EngineKind::Sat));
        };
        let schedules = Schedules {
            system,
            dag: &window.dag,
        };
        let moves = vertex.moves();
        let mut path = Vec::new();
        let mut ancestor = schedules.root();
        for &step in &moves {
            path.push(node_after(&window.dag, &ancestor, ancestor.last()));
            ancestor = schedules.step(&ancestor, step)?.ok_or_else(Halt::unsound)?;
        }
        path.push(node_after(&window.dag, vertex, after));
        let exact = DagSpace {
            system,
            window,
            goal,
        };
        sat.ask(&exact, &path, &first_proposals(&moves))
    }

    /// Asks the SAT solver if it may, and then what `fallback` asks of the goal's prover.
    fn ask(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: &Goal,
        fallback: fn(&mut Prover, &DagSpace<'_, '_>, &Node) -> Result<Attributed, Halt>,
    ) -> Result<Known, Halt> {
        let mut answer = self.ask_sat(vertex, after, goal)?;
        if answer.is_open() {
            let exact = DagSpace {
                system: &self.system,
                window: &self.window,
                goal,
            };
            let node = exact.node(vertex.config(), Position::of(&self.window.dag, after));
            let prover = self
                .provers
                .entry_ref(goal)
                .or_insert_with(|| Prover::new(self.strategy));
            answer = fallback(prover, &exact, &node)?;
        }
        if !answer.is_open() {
            self.last_engine = answer.engine;
            self.system.note_answers(answer.engine, 1);
        }
        Ok(answer.known)
    }

    /// The acts from `vertex` to `goal`, at samples that follow `after`.
    fn decide(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: &Goal,
    ) -> Result<Option<Vec<Act>>, Halt> {
        Ok(match self.ask(vertex, after, goal, Prover::decide)? {
            Known::Reachable(acts) => Some(acts),
            Known::Unreachable => None,
            Known::Nothing => unreachable!("the explicit search never gives up"),
        })
    }

    /// A descendant of `vertex` that meets `goal` with steps that follow `after`, if there is one.
    ///
    /// `after` is the vertex's last sample or a later one.
    pub fn witness(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: &Goal,
    ) -> Result<Option<Vertex>, Halt> {
        let Some(acts) = self.decide(vertex, after, goal)? else {
            return Ok(None);
        };
        let end = self.schedules().follow(vertex, after, &acts)?;
        if goal.is_about_responses() && !goal.is_met(end.config().observed) {
            return Err(Halt::unsound());
        }
        Ok(Some(end))
    }

    /// Whether there is a [witness](Self::witness), if that can be told without the explicit search.
    pub fn quick_answer(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: &Goal,
    ) -> Result<Option<bool>, Halt> {
        let known = self.ask(vertex, after, goal, Prover::quick_answer)?;
        self.confirm(vertex, after, known)
    }

    /// Whether `known` says that the goal is reached. Its acts must replay in real steps.
    fn confirm(
        &self,
        vertex: &Vertex,
        after: Option<Sample>,
        known: Known,
    ) -> Result<Option<bool>, Halt> {
        match known {
            Known::Reachable(acts) => {
                self.schedules().follow(vertex, after, &acts)?;
                Ok(Some(true))
            }
            Known::Unreachable => Ok(Some(false)),
            Known::Nothing => Ok(None),
        }
    }

    /// Whether `vertex` has a witness, if earlier searches tell.
    pub(super) fn recall(&self, vertex: &Vertex, goal: &Goal) -> Result<Option<bool>, Halt> {
        let Some(prover) = self.provers.get(goal) else {
            return Ok(None);
        };
        if goal.is_met(vertex.config().observed) {
            return Ok(Some(true));
        }
        let exact = self.space(goal);
        let node = exact.node(vertex.config(), Position::of(self.dag(), vertex.last()));
        self.confirm(vertex, vertex.last(), prover.recall(&exact, &node)?)
    }

    /// The bound of the algorithm that cuts some descendant of `vertex` after `after`, if one does.
    ///
    /// Ask only once some goal has proved unreachable from there: that search has met every step.
    pub fn bound(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
    ) -> Result<Option<String>, Halt> {
        if !self.system.automaton.has_cut() {
            return Ok(None);
        }
        let acts = self.decide(vertex, after, &Goal::stop(Stop::Cut))?;
        let Some((last, acts)) = acts.as_deref().and_then(<[Act]>::split_last) else {
            return Ok(None);
        };
        let before = self.schedules().follow(vertex, after, acts)?;
        let local = self.system.site_in(before.config(), last.process).local;
        let outcome = self.system.step(local, last.input, last.value)?;
        Ok(Some(outcome.transition.text.to_string()))
    }

    /// Halts with an invented or a repeated response below `vertex`, if there is one.
    ///
    /// Ask only once some goal has proved unreachable from there, as for [`bound`](Self::bound). No other search
    /// reports the violations that it passes, since which it passes depends on the reductions.
    pub fn check_responses(&mut self, vertex: &Vertex) -> Result<(), Halt> {
        if !self.system.met_refutation() && self.sat.is_none() {
            return Ok(());
        }
        let refutation = self.system.refutation.clone();
        match self.decide(vertex, vertex.last(), &refutation)? {
            Some(acts) => Err(self.schedules().refute(vertex, &acts)),
            None => Ok(()),
        }
    }

    /// Looks briefly below `steps` for an invented or a repeated response. SearchResult none shows nothing.
    ///
    /// The look is the same whichever reductions are on, so that they cannot change a status.
    pub fn audit(&self, steps: &[Step]) -> Result<(), Halt> {
        let auditor = Self::over(
            self.system.sibling(self.rules()),
            self.dag(),
            self.strategy.reducing(true),
        );
        let exact = auditor.space(&auditor.system.refutation);
        let vertex = auditor.locate(steps)?;
        let node = exact.node(vertex.config(), Position::of(self.dag(), vertex.last()));
        match portfolio::audit(&exact, &node, auditor.strategy)? {
            Some(acts) => Err(auditor.schedules().refute(&vertex, &acts)),
            None => Ok(()),
        }
    }
}
