//! The front of the engine: the answers of the simulation tree, without building the tree.
//!
//! This file makes an [`Engine`] and walks from vertex to vertex. `reachability` answers the one question that needs a
//! search, whether a run from a vertex reaches a goal. `tags` builds the paper's k-tags from those answers.

mod reachability;
mod tags;

use std::time::Duration;

use bivalent_dag::{Dag, Process, ProcessSet, Sample};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::Rules;
use hashbrown::HashMap;

use crate::budget::{Budget, Bulk};
use crate::explicit::{DagSpace, Window};
use crate::halt::{EngineKind, Halt};
use crate::portfolio::{ENOUGH_SAMPLES, Prover, SMALLEST_BATCH, SatProver, Strategy};
use crate::search::Position;
use crate::store::Hashing;
use crate::system::{Config, Goal, LargestGraph, Move, Schedules, System, Vertex};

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
    /// For each goal, what earlier questions about it have shown.
    provers: Bulk<HashMap<Goal, Prover>>,
    /// The SAT engine, if it is to be asked first.
    sat: Option<SatProver>,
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
            sat: None,
            last_engine: EngineKind::Reused,
        }
    }

    /// The engine for questions about settled samples, where every label lasts. It asks the SAT solver first.
    #[must_use]
    pub fn with_sat(mut self) -> Self {
        self.sat = self.strategy.solve.then(|| SatProver::new(self.strategy));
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

    pub(crate) fn space<'s>(&'s self, goal: &'s Goal) -> DagSpace<'s, 'a> {
        DagSpace {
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
    pub fn steps_of(&self, moves: &[Move]) -> Vec<Step> {
        self.schedules().steps_of(moves)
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
        let system = &self.system;
        let place = self
            .window
            .place(system, Position::of(self.dag(), vertex.last()));
        let mut config = vertex.config().clone();
        system.forget_all(&mut config, &place.views);
        let in_flight = |config: &Config, process| system.site_in(config, process).inbox.len();
        let can_stutter = system
            .processes()
            .filter(|&process| in_flight(&config, process) < in_flight(vertex.config(), process))
            .collect();
        (config, can_stutter)
    }
}
