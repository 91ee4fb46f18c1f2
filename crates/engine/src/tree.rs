//! The front of the engine: the answers of the literal tree, without the tree.

use std::time::Duration;

use bivalent_dag::{Dag, Process, ProcessSet, Sample};
use bivalent_model::{Algorithm, Step};
use hashbrown::HashMap;
use rayon::prelude::*;

use crate::budget::{Budget, Bulk};
use crate::explicit::{ExactSpace, Window};
use crate::halt::{EngineKind, Halt};
use crate::portfolio::{self, ENOUGH_SAMPLES, Prover, SMALLEST_BATCH, SatProver, Strategy};
use crate::search::{Attributed, Known, Node, Position};
use crate::store::Hashing;
use crate::system::LargestGraph;
use crate::system::{Act, Config, Goal, Input, Move, Schedules, Stop, System, Vertex};
use bivalent_reference::{Rules, Tag};

/// What an engine and its [siblings](Engine::sibling) have done.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// Configurations visited, once for each search and position.
    pub configurations: u64,
    /// Distinct local states.
    pub local_states: u64,
    /// Distinct local steps that the algorithm was asked.
    pub local_steps: u64,
    /// How many questions about vertices each of [`EngineKind::ALL`] has answered.
    pub answered: [u64; EngineKind::ALL.len()],
    /// Whether a message was sent beyond the cap on copies.
    pub capped: bool,
    /// The time since the engine was made.
    pub elapsed: Duration,
}

impl Cost {
    pub(crate) fn of(system: &System<'_>) -> Self {
        Self {
            configurations: system.meter.states(),
            local_states: system.automaton.states_met(),
            local_steps: system.automaton.steps_asked(),
            answered: system.answered(),
            capped: system.is_capped(),
            elapsed: system.meter.elapsed(),
        }
    }
}

/// One simulation tree, expanded only as far as the questions asked of it need.
pub struct Engine<'a> {
    pub(crate) system: System<'a>,
    pub(crate) window: Window,
    pub(crate) strategy: Strategy,
    provers: Bulk<HashMap<Goal, Prover>>,
    networks: Option<SatProver>,
    last_engine: EngineKind,
}

impl<'a> Engine<'a> {
    /// The tree of `algorithm` on `dag`. The budget starts now.
    pub fn new<A: Algorithm>(
        dag: &'a Dag,
        algorithm: &'a A,
        rules: Rules,
        strategy: Strategy,
        budget: Budget,
    ) -> Self {
        let hashing = Hashing(strategy.hash_mask);
        let system = System::new(algorithm, dag, rules, hashing, SMALLEST_BATCH, budget);
        Self::over(system, dag, strategy)
    }

    fn over(mut system: System<'a>, dag: &Dag, strategy: Strategy) -> Self {
        system.forgets = strategy.forget;
        Self {
            provers: Bulk::new(HashMap::new(), &system.meter),
            system,
            window: Window::new(dag.clone(), ENOUGH_SAMPLES),
            strategy,
            networks: None,
            last_engine: EngineKind::Reused,
        }
    }

    /// The engine for questions about settled samples, where every label lasts. It asks the SAT solver first.
    #[must_use]
    pub fn with_networks(mut self) -> Self {
        self.networks = self.strategy.solve.then(|| SatProver::new(self.strategy));
        self
    }

    /// The tree with other rules. It shares the local steps and the budget.
    pub fn sibling(&self, rules: Rules) -> Self {
        Self::over(self.system.sibling(rules), self.dag(), self.strategy)
    }

    /// The same tree without reductions, in which the search for a fair run finds none that drops a
    /// message for good. Otherwise that ignores the cap, which only adds runs.
    pub(crate) fn strict(&self) -> Self {
        let system = self.system.strict(self.dag().correct().collect());
        Self::over(system, self.dag(), self.strategy.reducing(false))
    }

    /// Moves to `dag`, which must have the processes and the [values](Dag::values) of the engine's first.
    ///
    /// All that does not depend on how far the chains go is kept.
    pub fn set_dag(&mut self, dag: Dag) {
        self.window = Window::new(dag, ENOUGH_SAMPLES);
        for prover in self.provers.values_mut() {
            prover.leave_window();
        }
    }

    /// The DAG that drives the tree.
    pub fn dag(&self) -> &Dag {
        &self.window.dag
    }

    /// The rules of the tree.
    pub fn rules(&self) -> Rules {
        self.system.rules
    }

    /// A large table of a caller's, which is freed within the time as the engine's own are.
    pub fn bulk<T: Default + Send + 'static>(&self, table: T) -> Bulk<T> {
        Bulk::new(table, &self.system.meter)
    }

    /// The local states that have filled the budget, if they are many.
    pub fn largest_graph(&self) -> Option<LargestGraph> {
        LargestGraph::of(&self.system)
    }

    /// What answered the last question about a vertex.
    pub(crate) fn last_engine(&self) -> EngineKind {
        self.last_engine
    }

    /// Charges `configurations` that a caller visits to the budget.
    pub fn spend(&self, configurations: u64) -> Result<(), Halt> {
        Ok(self.system.meter.spend(configurations)?)
    }

    /// What has been done so far.
    pub fn cost(&self) -> Cost {
        Cost::of(&self.system)
    }

    pub(crate) fn schedules(&self) -> Schedules<'_, 'a> {
        Schedules {
            system: &self.system,
            dag: self.dag(),
        }
    }

    pub(crate) fn space<'s>(&'s self, goal: &'s Goal) -> ExactSpace<'s, 'a> {
        ExactSpace {
            system: &self.system,
            window: &self.window,
            goal,
        }
    }

    /// The empty schedule.
    pub fn root(&self) -> Vertex {
        self.schedules().root()
    }

    /// The children of `vertex` at `sample`, which must follow its last, in the fixed order of steps.
    pub fn children(&self, vertex: &Vertex, sample: Sample) -> Result<Vec<Vertex>, Halt> {
        self.schedules().children(vertex, sample)
    }

    /// The child by one step, whose sample must follow the last. `None` if the event is not open, or is cut.
    pub fn step(&self, vertex: &Vertex, step: Move) -> Result<Option<Vertex>, Halt> {
        self.schedules().step(vertex, step)
    }

    /// The vertex of a schedule that the literal tree has accepted.
    pub fn locate(&self, steps: &[Step]) -> Result<Vertex, Halt> {
        self.schedules().locate(steps)
    }

    /// Moves as results write them.
    pub fn spell(&self, moves: &[Move]) -> Vec<Step> {
        self.schedules().spell(moves)
    }

    /// The last instance up to which `process` has responded to every one.
    pub fn responded(&self, vertex: &Vertex, process: Process) -> u32 {
        self.system
            .site_in(vertex.config(), process)
            .local
            .client
            .responded()
    }

    /// All that the tags of `vertex` and its descendants depend on, besides its last sample: the configuration without
    /// what cannot matter any more. With it, the processes that have a message in flight whose receipt does nothing.
    pub fn reduced(&self, vertex: &Vertex) -> (Config, ProcessSet) {
        let (system, mut config) = (&self.system, vertex.config().clone());
        let place = self
            .window
            .place(system, Position::of(self.dag(), vertex.last()));
        system.forget_all(&mut config, &place.views);
        let letters = |config: &Config, process| system.site_in(config, process).inbox.len();
        let can_idle = system
            .processes()
            .filter(|&it| letters(&config, it) < letters(vertex.config(), it))
            .collect();
        (config, can_idle)
    }

    fn ask_networks(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: &Goal,
    ) -> Result<Attributed, Halt> {
        let Self {
            system,
            window,
            networks: Some(networks),
            ..
        } = self
        else {
            return Ok(Known::Nothing.by(EngineKind::Sat));
        };
        let schedules = Schedules {
            system,
            dag: &window.dag,
        };
        let node = |vertex: &Vertex, last| {
            Node::new(vertex.config().clone(), Position::of(&window.dag, last))
        };
        let mut ancestors = Vec::new();
        let mut first_proposals: Vec<(Process, u8)> = Vec::new();
        let mut before = schedules.root();
        for step in vertex.moves() {
            let process = step.sample.process();
            if let Input::Propose(value) = step.input
                && first_proposals.iter().all(|&(other, _)| other != process)
            {
                first_proposals.push((process, value));
            }
            ancestors.push(node(&before, before.last()));
            before = schedules.step(&before, step)?.ok_or_else(Halt::unsound)?;
        }
        ancestors.push(node(vertex, after));
        networks.ask(
            &ExactSpace {
                system,
                window,
                goal,
            },
            &ancestors,
            &first_proposals,
        )
    }

    /// Asks the SAT solver if it may, and then what `fallback` asks of the goal's prover.
    fn ask(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: &Goal,
        fallback: fn(&mut Prover, &ExactSpace<'_, '_>, &Node) -> Result<Attributed, Halt>,
    ) -> Result<Known, Halt> {
        let mut answer = self.ask_networks(vertex, after, goal)?;
        if answer.is_open() {
            let exact = ExactSpace {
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
            Known::Alive(acts) => Some(acts),
            Known::Dead => None,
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
        Ok(match known {
            Known::Alive(acts) => self
                .schedules()
                .follow(vertex, after, &acts)
                .map(|_| Some(true))?,
            Known::Dead => Some(false),
            Known::Nothing => None,
        })
    }

    /// Whether `vertex` has a witness, if earlier searches tell.
    fn recall(&self, vertex: &Vertex, goal: &Goal) -> Result<Option<bool>, Halt> {
        let (Some(prover), exact) = (self.provers.get(goal), self.space(goal)) else {
            return Ok(None);
        };
        if goal.is_met(vertex.config().observed) {
            return Ok(Some(true));
        }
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
        if !self.system.met_refutation() && self.networks.is_none() {
            return Ok(());
        }
        let refutation = self.system.refutation.clone();
        let acts = self.decide(vertex, vertex.last(), &refutation)?;
        acts.map_or(Ok(()), |acts| Err(self.schedules().refute(vertex, &acts)))
    }

    /// Adds the k-tag of `vertex` to `tag`, member by member, so that a halt leaves those that were found.
    pub fn tag(&mut self, vertex: &Vertex, k: u32, tag: &mut Tag) -> Result<(), Halt> {
        if !vertex.config().is_enabled(k) {
            return Ok(());
        }
        for value in [false, true] {
            if self
                .witness(vertex, vertex.last(), &Goal::returns(k, value))?
                .is_some()
            {
                *tag |= Tag::of(value);
            }
        }
        if tag.is_bivalent()
            && self
                .witness(vertex, vertex.last(), &Goal::conflict(k))?
                .is_some()
        {
            *tag |= Tag::CONFLICT;
            return Ok(());
        }
        self.check_responses(vertex)?;
        if self.bound(vertex, vertex.last())?.is_some() {
            *tag |= Tag::UNKNOWN;
        }
        Ok(())
    }

    /// The k-tags of descendants of a k-bivalent vertex, below which there is no conflict and no cut.
    pub fn valences(&mut self, vertices: &[&Vertex], k: u32) -> Result<Vec<Tag>, Halt> {
        let mut tags = vec![Tag::EMPTY; vertices.len()];
        for (value, goal) in [false, true].map(|value| (value, Goal::returns(k, value))) {
            // Among many vertices, most are like some that was searched before.
            let (task, fewest) = (
                self.strategy.pace.task_nodes,
                self.strategy.pace.fewest_tasks,
            );
            let recall = |vertex: &&Vertex| self.recall(vertex, &goal);
            let recalled: Vec<_> = match vertices.len() > task * fewest {
                true => vertices.par_iter().with_min_len(task).map(recall).collect(),
                false => vec![Ok(None); vertices.len()],
            };
            for ((vertex, tag), recalled) in vertices.iter().zip(&mut tags).zip(recalled) {
                let is_reached = match recalled? {
                    Some(is_reached) => {
                        self.system.note_answers(EngineKind::Reused, 1);
                        is_reached
                    }
                    None => self.witness(vertex, vertex.last(), &goal)?.is_some(),
                };
                if is_reached {
                    *tag |= Tag::of(value);
                }
            }
        }
        Ok(tags)
    }

    /// Looks briefly below `steps` for an invented or a repeated response. Finding none shows nothing.
    ///
    /// The look is the same whichever reductions are on, so that they cannot change a status.
    pub fn audit(&self, steps: &[Step]) -> Result<(), Halt> {
        let auditor = Self::over(
            self.system.sibling(self.rules()),
            self.dag(),
            self.strategy.reducing(true),
        );
        let (exact, vertex) = (
            auditor.space(&auditor.system.refutation),
            auditor.locate(steps)?,
        );
        let node = exact.node(vertex.config(), Position::of(self.dag(), vertex.last()));
        let acts = portfolio::audit(&exact, &node, auditor.strategy)?;
        acts.map_or(Ok(()), |acts| {
            Err(auditor.schedules().refute(&vertex, &acts))
        })
    }
}
