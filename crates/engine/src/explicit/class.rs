//! The space of a class: every step with every value, from every configuration.

use bivalent_dag::{Process, ValueId};
use bivalent_reference::fairness::{Stall, Standing};
use bivalent_spec::Termination;

use crate::class::{Run, Runs, Stage, Target};
use crate::halt::Halt;
use crate::search::{
    GoalPath, Known, Node, Oracle, Pace, Position, Search, SearchResult, Space, Tail, Visited,
};
use crate::store::{Id, Interner, Memo, id};
use crate::system::{Act, Config, Edge, Instance, System, ViewId};

id! {
    /// A position of this space.
    StageId
}

/// A value that a process can read, and the position after that.
#[derive(Clone, Copy)]
struct Read {
    value: ValueId,
    next: Position,
}

/// What follows one stage.
#[derive(Default)]
struct Future {
    /// By process.
    reads: Memo<Vec<Read>>,
    views: Memo<Vec<ViewId>>,
}

/// How a search with an allowance ended.
pub(crate) enum Searched {
    Run(Run),
    NoRun,
    /// The allowance ran out.
    Open,
}

pub(crate) struct ClassSpace<'s, 'a> {
    runs: Runs<'s, 'a>,
    target: &'s Target,
    stages: Interner<StageId, Stage, Future>,
    pace: Pace,
}

impl<'s, 'a> ClassSpace<'s, 'a> {
    /// Unless the target has a goal, the system must forget nothing, and note what the cap drops.
    pub(crate) fn new(runs: Runs<'s, 'a>, target: &'s Target, pace: Pace) -> Self {
        Self {
            runs,
            target,
            stages: Interner::new(runs.system.hashing),
            pace,
        }
    }

    /// Looks for a run to the target, and expands at most `allowance` nodes.
    pub(crate) fn search(&self, allowance: usize) -> Result<Searched, Halt> {
        Ok(match (self.explore(allowance, None)?, self.target) {
            (SearchResult::Reached(way), _) => Searched::Run(self.run(&way)),
            (SearchResult::OutOfAllowance, _) => Searched::Open,
            (SearchResult::Unreachable(visited), &Target::Stall { stall, termination }) => self
                .fair_run(&visited, stall, termination)?
                .map_or(Searched::NoRun, Searched::Run),
            (SearchResult::Unreachable(_), _) => Searched::NoRun,
        })
    }

    /// A run into a fair cycle with this stall, given every node.
    ///
    /// Settled values can be read at any time, so every configuration of a cycle is met before the
    /// history settles.
    fn fair_run(
        &self,
        visited: &Visited,
        stall: Stall,
        termination: Termination,
    ) -> Result<Option<Run>, Halt> {
        // Ids depend on the threads.
        let mut stages: Vec<&Stage> = self.stages.keys().collect();
        stages.sort_by_key(|stage| (stage.crashed, &stage.values, &stage.outcomes));
        for outcome in 0..self.runs.histories.outcomes.len() {
            for &stage in stages
                .iter()
                .filter(|stage| stage.outcomes.contains(outcome))
            {
                // A stage only narrows, so a cycle stays in one.
                let at = self.position(stage.clone());
                let Some(views) = self.settled_views(at, outcome) else {
                    continue;
                };
                let tail = Tail {
                    system: self.runs.system,
                    views: &views,
                };
                let mut fair = tail.on_fair_cycles(visited, self, |other| other == at)?;
                fair.retain(|config, _| tail.stall(config, termination) == Some(stall));
                if fair.is_empty() {
                    continue;
                }
                let mut arrive =
                    |node: &Node| match node.at == at && fair.contains_key(&node.config) {
                        true => Known::Reachable(Vec::new()),
                        false => Known::Nothing,
                    };
                let SearchResult::Reached(way) = self.explore(usize::MAX, Some(&mut arrive))?
                else {
                    return Err(Halt::unsound());
                };
                let cycle = tail.fair_cycle(&way[way.len() - 1].0.config, &fair)?;
                return Ok(Some(Run {
                    outcome,
                    cycle,
                    ..self.run(&way)
                }));
            }
        }
        Ok(None)
    }

    /// The settled values that each process can read while the history stays at `at`. `None` if some
    /// correct process has none.
    fn settled_views(&self, at: Position, outcome: usize) -> Option<Vec<ViewId>> {
        let Runs { system, histories } = self.runs;
        let mut views = Vec::new();
        for process in system.processes() {
            let mut values = Vec::new();
            if histories.outcomes[outcome].correct.contains(process) {
                let staying = self
                    .reads(at, process)
                    .iter()
                    .filter(|read| read.next == at);
                values.extend(
                    staying
                        .map(|it| it.value)
                        .filter(|&it| histories.settles(outcome, it)),
                );
                values.first()?;
            }
            views.push(system.view(process, values));
        }
        Some(views)
    }

    fn explore(
        &self,
        mut allowance: usize,
        oracle: Option<&mut dyn Oracle>,
    ) -> Result<SearchResult, Halt> {
        let start = self.position(Stage::start(self.runs.histories));
        let root = Node::new(self.runs.system.start(), start);
        let search = Search {
            space: self,
            pace: self.pace,
            dead: &Visited::default(),
        };
        search.run(&root, &mut allowance, oracle)
    }

    fn run(&self, way: &GoalPath) -> Run {
        let histories = self.runs.histories;
        let mut run = Run::default();
        let mut stage = Stage::start(histories);
        for (node, acts) in way {
            stage = self.stage(node.at).clone();
            run.acts.extend(acts);
            if !stage.is_settled {
                run.early += acts.len();
            }
            let after = acts
                .iter()
                .find_map(|act| stage.after(histories, act.process, act.value));
            stage = after.unwrap_or(stage);
        }
        Run {
            outcome: stage.outcomes.minimum().unwrap_or(0),
            ..run
        }
    }

    fn position(&self, stage: Stage) -> Position {
        Position(self.stages.intern(stage, |_| Future::default()).into())
    }

    fn stage(&self, at: Position) -> &Stage {
        self.stages.key(StageId::new(at.0 as u32))
    }

    fn future(&self, at: Position) -> &Future {
        self.stages.value(StageId::new(at.0 as u32))
    }

    fn reads(&self, at: Position, process: Process) -> &[Read] {
        let histories = self.runs.histories;
        let read = |&value| {
            let next = self.stage(at).after(histories, process, value)?;
            Some(Read {
                value,
                next: self.position(next),
            })
        };
        let list = || histories.ids.iter().filter_map(read).collect();
        self.future(at)
            .reads
            .get(process.index() as u64, list)
            .as_slice()
    }

    /// The node for `config` at `at`, without what cannot matter there.
    fn node(&self, mut config: Config, at: Position) -> Node {
        if self.runs.system.forgets {
            self.runs.system.forget_all(&mut config, self.views(at));
        }
        Node::new(config, at)
    }

    /// Gives `emit` what comes of one step, if anything does.
    fn follow(
        &self,
        parent: &Config,
        act: Act,
        edge: &Edge,
        next: Position,
        emit: &mut impl FnMut(&[Act], Option<&Node>),
    ) {
        let system = self.runs.system;
        if self
            .target
            .goal()
            .is_some_and(|goal| goal.is_hit(parent.observed, edge.observation))
        {
            return emit(&[act], None);
        } else if edge.observation.stop.is_some() {
            return;
        }
        let child = system.apply(parent, act.process, edge);
        let drops = || {
            edge.sends
                .iter()
                .any(|&(to, _)| !system.site_in(&child, to).dropped.is_empty())
        };
        let is_done = |process| {
            let client = system.site_in(&child, process).local.client;
            client.standing(system.rules.instances()) == Standing::Done
        };
        match self.target {
            Target::Cap if drops() => emit(&[act], None),
            Target::Finish if drops() => {}
            Target::Finish if system.processes().all(is_done) => emit(&[act], None),
            _ => emit(&[act], Some(&self.node(child, next))),
        }
    }
}

impl Space for ClassSpace<'_, '_> {
    type Error = Halt;

    fn system(&self) -> &System<'_> {
        self.runs.system
    }

    fn views(&self, at: Position) -> &[ViewId] {
        let system = self.runs.system;
        let view = |process| {
            system.view(
                process,
                self.reads(at, process)
                    .iter()
                    .map(|read| read.value)
                    .collect(),
            )
        };
        self.future(at)
            .views
            .get(0, || system.processes().map(view).collect())
            .as_slice()
    }

    /// A run that finishes is deep, so it is looked for where most have responded.
    fn progress(&self, node: &Node) -> usize {
        let system = self.runs.system;
        let responded = |it| system.site_in(&node.config, it).local.client.responded() as usize;
        match self.target {
            Target::Finish => system.processes().map(responded).sum(),
            _ => 0,
        }
    }

    fn expand(&self, node: &Node, mut emit: impl FnMut(&[Act], Option<&Node>)) -> Result<(), Halt> {
        let Runs { system, histories } = self.runs;
        let stage = self.stage(node.at);
        let must_settle = self.target.settles_first() && !stage.is_settled;
        let last_proposals = Instance::last(system.rules).proposals();
        for process in system.processes() {
            let mut taken: Vec<(&Edge, Position)> = Vec::new();
            for (place, &Read { value, next }) in self.reads(node.at, process).iter().enumerate() {
                // With thousands of values, one node's children take seconds and hundreds of MiB.
                if place % 64 == 63 {
                    system.meter.poll()?;
                }
                for edge in system.edges(process, node.config.sites[process.index()], value)? {
                    let is_early = must_settle && edge.observation.gained.has_any(last_proposals);
                    if is_early || (edge.idle && next == node.at) || taken.contains(&(edge, next)) {
                        continue;
                    }
                    taken.push((edge, next));
                    let act = Act {
                        process,
                        value,
                        input: edge.input,
                    };
                    self.follow(&node.config, act, edge, next, &mut emit);
                }
            }
        }
        if must_settle {
            for outcome in stage.outcomes.ones() {
                system.meter.poll()?;
                if let Some(settled) = stage.settle(histories, outcome) {
                    emit(
                        &[],
                        Some(&self.node(node.config.clone(), self.position(settled))),
                    );
                }
            }
        }
        Ok(())
    }
}
