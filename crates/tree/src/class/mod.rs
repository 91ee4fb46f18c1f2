//! The space of a class: configurations under every history of a class of detectors.
//!
//! `histories` says what the class promises, and `stage` what a history so far leaves open. `run` has the questions
//! and judges the runs that answer them. [`ClassSpace`] takes every step with every value, so it is exact, and small
//! cases compare each shortcut with it. `swarm` takes random runs, which find most faults long before a search does,
//! and `novelty` tells it where to go on from.

mod histories;
mod novelty;
mod run;
mod stage;
mod swarm;

use bivalent_dag::{Process, ValueId};

pub use self::histories::Histories;
pub(crate) use self::histories::{Mask, bit};
pub(crate) use self::novelty::Novelty;
pub use self::run::Question;
pub(crate) use self::run::{Run, Runs};
use self::stage::Stage;
pub(crate) use self::swarm::{Swarm, SwarmLimits};
use crate::halt::Halt;
use crate::search::{
    Finding, Known, Node, Oracle, Pace, Position, Search, Space, Tail, Visited, Way,
};
use crate::store::{Id, Interner, Memo, id};
use crate::system::{Act, Config, Edge, Fault, Goal, System, ViewId};

id! {
    /// A position of this space.
    StageId
}

/// What follows one stage.
#[derive(Default)]
struct Future {
    /// For each process, each value that it can read, with the stage after that.
    reads: Memo<Vec<(ValueId, Position)>>,
    views: Memo<Vec<ViewId>>,
}

pub(crate) struct ClassSpace<'s, 'a> {
    runs: Runs<'s, 'a>,
    /// Questions about finite runs, any of which is the goal.
    wanted: &'s [Question],
    stages: Interner<StageId, Stage, Future>,
    pace: Pace,
}

impl<'s, 'a> ClassSpace<'s, 'a> {
    /// [`Question::SettledDisagreement`] must be wanted alone. For the cap, the system must note drops.
    pub(crate) fn new(runs: Runs<'s, 'a>, wanted: &'s [Question], pace: Pace) -> Self {
        Self {
            runs,
            wanted,
            stages: Interner::new(runs.system.hashing),
            pace,
        }
    }

    /// A run that answers some wanted question, if there is one.
    pub(crate) fn finite_run(&self) -> Result<Option<Run>, Halt> {
        Ok(match self.explore(None)? {
            Finding::Reached(way) => Some(self.run(&way)),
            _ => None,
        })
    }

    /// A run for a question of liveness, if there is one. The system must note drops, and no question be wanted.
    ///
    /// Settled values can be read at any time, so every configuration of a cycle is met before the history settles.
    pub(crate) fn fair_run(&self, question: Question) -> Result<Option<Run>, Halt> {
        let Finding::Unreachable(visited) = self.explore(None)? else {
            unreachable!("nothing is wanted")
        };
        let (Runs { system, histories }, (stall, one_shot)) = (self.runs, question.stall());
        // Ids depend on the threads.
        let mut stages: Vec<&Stage> = self.stages.keys().collect();
        stages.sort_by_key(|stage| (stage.crashed, &stage.values, &stage.outcomes));
        for outcome in 0..histories.outcomes.len() {
            for &stage in stages
                .iter()
                .filter(|stage| stage.outcomes.contains(outcome))
            {
                // A stage only narrows, so a cycle stays in one.
                let at = self.position(stage.clone());
                let view = |process: Process| {
                    let stays = self.reads(at, process).iter().filter(|&&(value, next)| {
                        next == at && histories.settles(histories.outcomes[outcome], value)
                    });
                    let is_correct = self.runs.correct(outcome).any(|other| other == process);
                    system.view(
                        process,
                        stays
                            .filter(|_| is_correct)
                            .map(|&(value, _)| value)
                            .collect(),
                    )
                };
                let views: Vec<ViewId> = system.processes().map(view).collect();
                if self
                    .runs
                    .correct(outcome)
                    .any(|process| system.values(views[process.index()]).is_empty())
                {
                    continue;
                }
                let tail = Tail {
                    system,
                    views: &views,
                };
                let mut fair = tail.on_fair_cycles(&visited, self, |other| other == at)?;
                fair.retain(|config, _| tail.stall(config, one_shot) == Some(stall));
                if !fair.is_empty() {
                    let is_there = |node: &Node| node.at == at && fair.contains_key(&node.config);
                    let mut arrive = |node: &Node| {
                        if is_there(node) {
                            Known::Alive(Vec::new())
                        } else {
                            Known::Nothing
                        }
                    };
                    let Finding::Reached(way) = self.explore(Some(&mut arrive))? else {
                        return Err(Halt::unsound());
                    };
                    let cycle = tail.tour(&way[way.len() - 1].0.config, &fair)?;
                    return Ok(Some(Run {
                        outcome,
                        cycle,
                        ..self.run(&way)
                    }));
                }
            }
        }
        Ok(None)
    }

    fn explore(&self, oracle: Option<&mut dyn Oracle>) -> Result<Finding, Halt> {
        let root = Node::new(
            self.runs.system.start(),
            self.position(Stage::start(self.runs.histories)),
        );
        Search {
            space: self,
            pace: self.pace,
            dead: &Visited::default(),
        }
        .run(&root, &mut { usize::MAX }, oracle)
    }

    fn run(&self, way: &Way) -> Run {
        let (mut run, mut stage) = (Run::default(), Stage::start(self.runs.histories));
        for (node, acts) in way {
            stage = self.stage(node.at).clone();
            run.acts.extend(acts);
            run.early += if stage.is_settled { 0 } else { acts.len() };
            let after = acts
                .iter()
                .find_map(|act| stage.after(self.runs.histories, act.process, act.value));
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

    fn reads(&self, at: Position, process: Process) -> &[(ValueId, Position)] {
        self.future(at).reads.get(process.index() as u64, || {
            let histories = self.runs.histories;
            let read = |&value| {
                Some((
                    value,
                    self.position(self.stage(at).after(histories, process, value)?),
                ))
            };
            histories.ids.iter().filter_map(read).collect()
        })
    }

    /// The node for `config` at `at`, without what cannot matter there.
    fn node(&self, mut config: Config, at: Position) -> Node {
        self.runs.system.forget_all(&mut config, self.views(at));
        Node::new(config, at)
    }

    fn is_hit(&self, edge: &Edge, child: &Config) -> bool {
        let system = self.runs.system;
        self.wanted.iter().any(|question| match question {
            Question::Invention => edge.breaches.validity || child.observed.is_invented(),
            Question::Repetition => edge.breaches.integrity,
            Question::Disagreement => Goal::conflict(1).is_met(child.observed),
            Question::SettledDisagreement => {
                Goal::conflict(system.rules.instances()).is_met(child.observed)
            }
            Question::Cut => edge.fault == Some(Fault::Cut),
            Question::Cap => edge
                .sends
                .iter()
                .any(|&(to, _)| !system.site_in(child, to).dropped.is_empty()),
            _ => false,
        })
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
                    .map(|&(value, _)| value)
                    .collect(),
            )
        };
        self.future(at)
            .views
            .get(0, || system.processes().map(view).collect())
            .as_slice()
    }

    fn progress(&self, _: &Node) -> usize {
        0
    }

    fn expand(&self, node: &Node, mut emit: impl FnMut(&[Act], Option<&Node>)) -> Result<(), Halt> {
        let (Runs { system, histories }, stage) = (self.runs, self.stage(node.at));
        let awaits_settling = self.wanted == [Question::SettledDisagreement] && !stage.is_settled;
        for process in system.processes() {
            let mut taken: Vec<(&Edge, Position)> = Vec::new();
            for &(value, at) in self.reads(node.at, process) {
                for edge in system.edges(process, node.config.sites[process.index()], value)? {
                    let is_early =
                        awaits_settling && edge.gained.has_proposal(system.rules.instances());
                    if is_early || (edge.idle && at == node.at) || taken.contains(&(edge, at)) {
                        continue;
                    }
                    taken.push((edge, at));
                    let (acts, child) = (
                        [Act {
                            process,
                            value,
                            input: edge.input,
                        }],
                        system.apply(&node.config, process, edge),
                    );
                    match edge.fault {
                        Some(Fault::Cut) if !self.wanted.contains(&Question::Cut) => {}
                        _ if self.is_hit(edge, &child) => emit(&acts, None),
                        _ => emit(&acts, Some(&self.node(child, at))),
                    }
                }
            }
        }
        for outcome in stage.outcomes.ones().filter(|_| awaits_settling) {
            let settled = stage
                .settle(histories, outcome)
                .map(|stage| self.position(stage));
            settled
                .into_iter()
                .for_each(|at| emit(&[], Some(&self.node(node.config.clone(), at))));
        }
        Ok(())
    }
}
