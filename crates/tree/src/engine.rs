//! The front of the engine: the answers of the literal tree, without the tree.

use std::time::Duration;

use bivalent_dag::{Dag, Process, ProcessSet, Sample};
use bivalent_model::{Algorithm, Step};
use hashbrown::HashMap;
use rayon::prelude::*;

use crate::budget::Budget;
use crate::exact::{ExactSpace, Window};
use crate::halt::Halt;
use crate::rules::Rules;
use crate::search::{Known, Node, Position};
use crate::store::Hashing;
use crate::strategy::{self, ENOUGH_SAMPLES, Networks, Prover, SMALLEST_BATCH, Strategy};
use crate::system::{Act, Config, Goal, Input, Move, Schedules, System, Vertex};
use crate::tag::Tag;

/// What an engine and its [siblings](Engine::sibling) have done.
#[derive(Clone, Copy, Debug)]
pub struct Stats {
    /// Configurations visited, once for each search and position.
    pub configurations: u64,
    /// Distinct local states.
    pub local_states: u64,
    /// Distinct local steps that the algorithm was asked.
    pub local_steps: u64,
    /// Whether a message was sent beyond the cap on copies.
    pub capped: bool,
    /// The time since the engine was made.
    pub elapsed: Duration,
}

impl Stats {
    pub(crate) fn of(system: &System<'_>) -> Self {
        let ((local_states, local_steps), meter) = (system.automaton.size(), &system.meter);
        let capped = system.is_capped();
        Self {
            configurations: meter.states(),
            local_states,
            local_steps,
            capped,
            elapsed: meter.elapsed(),
        }
    }
}

/// One simulation tree, expanded only as far as the questions asked of it need.
pub struct Engine<'a> {
    pub(crate) system: System<'a>,
    pub(crate) window: Window,
    pub(crate) strategy: Strategy,
    provers: HashMap<Goal, Prover>,
    networks: Option<Networks>,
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
        Self::over(
            System::new(
                algorithm,
                dag.names().len(),
                dag.values(),
                rules,
                hashing,
                SMALLEST_BATCH,
                budget,
            ),
            dag,
            strategy,
        )
    }

    fn over(mut system: System<'a>, dag: &Dag, strategy: Strategy) -> Self {
        system.forgets = strategy.forget;
        Self {
            system,
            window: Window::new(dag.clone(), ENOUGH_SAMPLES),
            strategy,
            provers: HashMap::new(),
            networks: None,
        }
    }

    /// The engine for questions about settled samples, where every label lasts. It asks the SAT solver first.
    #[must_use]
    pub fn with_networks(self) -> Self {
        Self {
            networks: self.strategy.solve.then(|| Networks::new(self.strategy)),
            ..self
        }
    }

    /// The tree with other rules. It shares the local steps and the budget.
    pub fn sibling(&self, rules: Rules) -> Self {
        Self::over(self.system.sibling(rules), self.dag(), self.strategy)
    }

    /// The same tree without reductions, in which [`fair_run`](crate::analysis::fair_run) finds no run that drops a
    /// message for good. Otherwise that ignores the cap, which only adds runs.
    #[must_use]
    pub fn strict(&self) -> Self {
        let mut system = self.system.sibling(self.rules());
        system.notes_drops = self.dag().correct().collect();
        Self::over(system, self.dag(), self.strategy.reducing(false))
    }

    /// Moves to `dag`, which must have the processes and the [values](Dag::values) of the engine's first.
    ///
    /// All that does not depend on how far the chains go is kept.
    pub fn set_dag(&mut self, dag: Dag) {
        self.window = Window::new(dag, ENOUGH_SAMPLES);
        self.provers.values_mut().for_each(Prover::leave_window);
    }

    /// The DAG that drives the tree.
    pub fn dag(&self) -> &Dag {
        &self.window.dag
    }

    /// The rules of the tree.
    pub fn rules(&self) -> Rules {
        self.system.rules
    }

    /// Charges `configurations` that a caller visits to the budget.
    pub fn spend(&self, configurations: u64) -> Result<(), Halt> {
        Ok(self.system.meter.spend(configurations)?)
    }

    /// What has been done so far.
    pub fn stats(&self) -> Stats {
        Stats::of(&self.system)
    }

    pub(crate) fn schedules(&self) -> Schedules<'_, 'a> {
        Schedules {
            system: &self.system,
            dag: self.dag(),
        }
    }

    pub(crate) fn space(&self, goal: Goal) -> ExactSpace<'_, 'a> {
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
        goal: Goal,
    ) -> Result<Known, Halt> {
        let Self {
            system,
            window,
            networks: Some(networks),
            ..
        } = self
        else {
            return Ok(Known::Nothing);
        };
        let (schedules, mut line) = (
            Schedules {
                system,
                dag: &window.dag,
            },
            Vec::new(),
        );
        let node = |vertex: &Vertex, last| {
            Node::new(vertex.config().clone(), Position::of(&window.dag, last))
        };
        let (mut before, mut made) = (schedules.root(), Vec::<(Process, bool)>::new());
        for step in vertex.moves() {
            if let (Input::Propose(value), process) = (step.input, step.sample.process())
                && made.iter().all(|&(other, _)| other != process)
            {
                made.push((process, value));
            }
            line.push(node(&before, before.last()));
            before = schedules.step(&before, step)?.ok_or_else(Halt::unsound)?;
        }
        line.push(node(vertex, after));
        networks.ask(
            &ExactSpace {
                system,
                window,
                goal,
            },
            &line,
            &made,
        )
    }

    /// The acts from `vertex` to `goal`, at samples that follow `after`.
    fn decide(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: Goal,
    ) -> Result<Option<Vec<Act>>, Halt> {
        match self.ask_networks(vertex, after, goal)? {
            Known::Alive(acts) => return Ok(Some(acts)),
            Known::Dead => return Ok(None),
            Known::Nothing => {}
        }
        let exact = ExactSpace {
            system: &self.system,
            window: &self.window,
            goal,
        };
        let prover = self
            .provers
            .entry(goal)
            .or_insert_with(|| Prover::new(self.strategy));
        prover.decide(
            &exact,
            &exact.node(vertex.config(), Position::of(&self.window.dag, after)),
        )
    }

    /// A descendant of `vertex` that meets `goal` with steps that follow `after`, if there is one.
    ///
    /// `after` is the vertex's last sample or a later one.
    pub fn witness(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: Goal,
    ) -> Result<Option<Vertex>, Halt> {
        let Some(acts) = self.decide(vertex, after, goal)? else {
            return Ok(None);
        };
        let end = self.schedules().follow(vertex, after, &acts)?;
        if goal.is_met(end.config().observed) || [Goal::INVENTION, Goal::REPETITION].contains(&goal)
        {
            Ok(Some(end))
        } else {
            Err(Halt::unsound())
        }
    }

    /// Whether there is a [witness](Self::witness), if that can be told without the exact search.
    pub fn quick_answer(
        &mut self,
        vertex: &Vertex,
        after: Option<Sample>,
        goal: Goal,
    ) -> Result<Option<bool>, Halt> {
        let mut known = self.ask_networks(vertex, after, goal)?;
        if matches!(known, Known::Nothing) {
            let exact = ExactSpace {
                system: &self.system,
                window: &self.window,
                goal,
            };
            let prover = self
                .provers
                .entry(goal)
                .or_insert_with(|| Prover::new(self.strategy));
            known = prover.quick_answer(
                &exact,
                &exact.node(vertex.config(), Position::of(&self.window.dag, after)),
            )?;
        }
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
    fn recall(&self, vertex: &Vertex, goal: Goal) -> Result<Option<bool>, Halt> {
        let (Some(prover), exact) = (self.provers.get(&goal), self.space(goal)) else {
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
        let acts = self.decide(vertex, after, Goal::CUT)?;
        let Some((last, acts)) = acts.as_deref().and_then(<[Act]>::split_last) else {
            return Ok(None);
        };
        let before = self.schedules().follow(vertex, after, acts)?;
        let local = self.system.site_in(before.config(), last.process).local;
        let cut = &self
            .system
            .automaton
            .step(local, last.input, last.value)?
            .transition
            .cut;
        Ok(cut.as_deref().map(str::to_owned))
    }

    /// Halts with an invented or a repeated response below `vertex`, if there is one.
    ///
    /// Ask only once some goal has proved unreachable from there, as for [`bound`](Self::bound). No other search
    /// reports the violations that it passes, since which it passes depends on the reductions.
    pub fn check_responses(&mut self, vertex: &Vertex) -> Result<(), Halt> {
        if !self.system.met_violation() && self.networks.is_none() {
            return Ok(());
        }
        let acts = self.decide(vertex, vertex.last(), Goal::VIOLATION)?;
        acts.map_or(Ok(()), |acts| Err(self.schedules().refute(vertex, &acts)))
    }

    /// Adds the k-tag of `vertex` to `tag`, member by member, so that a halt leaves those that were found.
    pub fn tag(&mut self, vertex: &Vertex, k: u32, tag: &mut Tag) -> Result<(), Halt> {
        if !vertex.config().is_enabled(k) {
            return Ok(());
        }
        for value in [false, true] {
            if self
                .witness(vertex, vertex.last(), Goal::returns(k, value))?
                .is_some()
            {
                *tag |= Tag::of(value);
            }
        }
        if tag.is_bivalent()
            && self
                .witness(vertex, vertex.last(), Goal::conflict(k))?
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
            let recall = |vertex: &&Vertex| self.recall(vertex, goal);
            let recalled: Vec<_> = match vertices.len() > task * fewest {
                true => vertices.par_iter().with_min_len(task).map(recall).collect(),
                false => vec![Ok(None); vertices.len()],
            };
            for ((vertex, tag), recalled) in vertices.iter().zip(&mut tags).zip(recalled) {
                let is_reached = match recalled? {
                    Some(is_reached) => is_reached,
                    None => self.witness(vertex, vertex.last(), goal)?.is_some(),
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
        let (exact, vertex) = (auditor.space(Goal::VIOLATION), auditor.locate(steps)?);
        let node = exact.node(vertex.config(), Position::of(self.dag(), vertex.last()));
        let acts = strategy::audit(&exact, &node, auditor.strategy)?;
        acts.map_or(Ok(()), |acts| {
            Err(auditor.schedules().refute(&vertex, &acts))
        })
    }
}
