//! An algorithm on one DAG. The questions go to the engine of its tree.

use std::collections::VecDeque;

use bivalent_dag::{Dag, Process, Sample, ValueId};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::fairness::{Stall, Standing};
use bivalent_reference::plain::OfDag;
use bivalent_reference::{Judgement, Lasso, Question, Rules, judge, literal, shrink};
use bivalent_spec::Termination;
use hashbrown::HashMap;

use super::{Answer, Answers, Checker, Effort, GoodRun, Shown};
use crate::analysis::Stalls;
use crate::class::{Target, Witness};
use crate::explicit::{DagSpace, Window};
use crate::halt::{Abort, EngineKind, Halt};
use crate::portfolio::{Agenda, Reply, tuning};
use crate::random::{self, Finishing};
use crate::sat;
use crate::search::{Known, Node, Position, Search, SearchResult, Visited};
use crate::system::LargestGraph;
use crate::system::{Config, Goal, Instance, Stop, System};
use crate::tree::{Cost, Engine};

/// The [`Checker`] for the runs of one DAG.
pub struct DagChecker<'a, A> {
    dag: &'a Dag,
    algorithm: &'a A,
    engine: Engine<'a>,
}

impl<'a, A: Algorithm> DagChecker<'a, A> {
    /// `engine` is that of the same DAG and algorithm.
    pub fn new(dag: &'a Dag, algorithm: &'a A, engine: Engine<'a>) -> Self {
        Self {
            dag,
            algorithm,
            engine,
        }
    }

    fn tree(&self, rules: Rules) -> Tree<'a, A> {
        Tree {
            engine: self.engine.sibling(rules),
            root: literal::Vertex::root(self.dag, self.algorithm, rules),
            stalls: Stalls::default(),
            has_met_every_step: false,
        }
    }
}

impl<A: Algorithm> Checker for DagChecker<'_, A> {
    fn ask(&self, rules: Rules, questions: &[Question]) -> Answers {
        let mut tree = self.tree(rules);
        let mut agenda = Agenda::new(questions, rules);
        let halt = tree.answer_all(&mut agenda).err();
        let answers = agenda.items.into_iter().map(|item| Answer {
            reply: item.reply,
            gave_up: None,
        });
        Answers {
            answers: answers.collect(),
            endless: None,
            halt,
        }
    }

    /// No verdict on one DAG depends on it, so the look is always brief.
    fn good_run(&self, rules: Rules, _: Effort) -> Result<GoodRun, Halt> {
        let engine = self.engine.sibling(rules);
        let finishers = OfDag::finishers(self.dag);
        let mut best = Finishing::Waiting(finishers.iter().collect());
        for start in starts(self.dag) {
            if best != Finishing::Finished {
                let history = || reader(&engine.window, start);
                best = best.or(random::finish(
                    &engine.system,
                    &finishers,
                    tuning::MOST_LAPS,
                    history,
                )?);
            }
        }
        let Finishing::Waiting(waiting) = best else {
            return Ok(GoodRun {
                exists: Some(true),
                engine: EngineKind::Random,
                waiting: Vec::new(),
            });
        };
        let finishes = |system: &System<'_>, config: &Config| {
            let standing = |it| {
                system
                    .site_in(config, it)
                    .local
                    .client
                    .standing(rules.instances())
            };
            !has_dropped(system, config)
                && finishers.iter().all(|it| standing(it) == Standing::Done)
        };
        let allowance = tuning::brief_search(self.dag.values().len());
        let exists = search_unreduced(&engine, allowance, finishes)?;
        Ok(GoodRun {
            exists,
            engine: EngineKind::Explicit,
            waiting,
        })
    }

    fn names(&self) -> &Dag {
        self.dag
    }

    fn cost(&self) -> Cost {
        self.engine.cost()
    }

    fn largest_graph(&self) -> Option<LargestGraph> {
        self.engine.largest_graph()
    }
}

/// One tree, with what its questions share.
struct Tree<'a, A: Algorithm> {
    engine: Engine<'a>,
    root: literal::Vertex<'a, A>,
    stalls: Stalls,
    has_met_every_step: bool,
}

impl<A: Algorithm> Tree<'_, A> {
    fn answer_all(&mut self, agenda: &mut Agenda<Shown>) -> Result<(), Halt> {
        // One search rules out all that an algorithm for EC never does, and meets every step.
        let refutation = self.engine.system.refutation.clone();
        let is_refuted = self.reach(&refutation)?.is_some();
        let refuter = self.engine.last_engine();
        self.has_met_every_step = !is_refuted;
        for index in 0..agenda.items.len() {
            if !agenda.is_needed(index) {
                continue;
            }
            let item = &mut agenda.items[index];
            item.reply = match &item.target {
                Target::Reach(goal) if !is_refuted && refutation.includes(goal) => {
                    Reply::NoRun(refuter)
                }
                target => self.answer(&item.question, target)?,
            };
        }
        Ok(())
    }

    fn answer(&mut self, question: &Question, target: &Target) -> Result<Reply<Shown>, Halt> {
        let is_infinite = self.engine.dag().is_infinite();
        let run = match target {
            Target::Reach(goal) if goal.stop == Some(Stop::Cut) => return self.cut(),
            Target::Reach(goal) => self.reach(goal)?,
            Target::ReachSettled(goal) if is_infinite => self.reach_settled(goal)?,
            Target::Stall {
                stall: Stall::Refutes,
                termination,
            } if is_infinite => {
                return self.stall(*termination);
            }
            Target::Stall {
                stall: Stall::HeldBack,
                ..
            } if self.stalls.is_held_back() => {
                return Ok(Reply::Run(EngineKind::Explicit, Shown::Bound(None)));
            }
            Target::Cap => return self.cap(),
            _ => return Ok(Reply::NoRun(EngineKind::Explicit)),
        };
        let engine = self.engine.last_engine();
        let (Some(stem), Question::Breaks(meaning)) = (run, question) else {
            return Ok(Reply::NoRun(engine));
        };
        let finite = |stem: &[Step]| Lasso {
            stem: stem.to_vec(),
            cycle: Vec::new(),
        };
        let stem = shrink(stem, |stem| {
            judge(&self.root, meaning, &finite(stem)) == Judgement::Breaks
        });
        Ok(Reply::Run(engine, self.fault(finite(&stem))))
    }

    fn fault(&self, lasso: Lasso) -> Shown {
        Shown::Fault(Box::new(Witness {
            dag: self.engine.dag().clone(),
            lasso,
        }))
    }

    fn reach(&mut self, goal: &Goal) -> Result<Option<Vec<Step>>, Halt> {
        let end = self.engine.witness(&self.engine.root(), None, goal)?;
        Ok(end.map(|end| self.engine.steps_of(&end.moves())))
    }

    /// A run to `goal` in which nobody proposes to the last instance before `forever`.
    fn reach_settled(&mut self, goal: &Goal) -> Result<Option<Vec<Step>>, Halt> {
        let dag = self.root.dag();
        let last_proposals = Instance::last(self.engine.rules()).proposals();
        let first_settled = dag
            .forever()
            .next()
            .map(|(it, _)| Sample::new(it, dag.recorded(it) + 1));
        let mut queue = VecDeque::from([self.engine.root()]);
        let mut arrivals: HashMap<Config, Vec<Sample>> = HashMap::new();
        while let Some(vertex) = queue.pop_front() {
            self.engine.spend(1)?;
            if let Some(end) = self.engine.witness(&vertex, first_settled, goal)? {
                return Ok(Some(self.engine.steps_of(&end.moves())));
            }
            let firsts = dag
                .processes()
                .filter_map(|process| dag.next(vertex.last(), process));
            let samples = firsts.flat_map(|first| dag.earliest(first));
            for sample in samples.filter(|&sample| dag.is_recorded(sample)) {
                for child in self.engine.children(&vertex, sample)? {
                    let earlier = arrivals.entry_ref(child.config()).or_default();
                    let is_covered = earlier
                        .iter()
                        .any(|&it| it == sample || dag.precedes(it, sample));
                    if !is_covered && !child.config().observed.has_any(last_proposals) {
                        earlier.push(sample);
                        queue.push_back(child);
                    }
                }
            }
        }
        Ok(None)
    }

    fn stall(&mut self, termination: Termination) -> Result<Reply<Shown>, Halt> {
        let mut engine = EngineKind::Random;
        self.stalls = Stalls::of_round_robins(&self.engine, &self.root, termination)?;
        if self.stalls.refuting.is_none() {
            engine = EngineKind::Explicit;
            self.stalls
                .search(&mut self.engine, &self.root, termination)?;
        }
        Ok(match self.stalls.refuting.take() {
            Some(lasso) => Reply::Run(engine, self.fault(lasso)),
            None => Reply::NoRun(engine),
        })
    }

    fn cut(&mut self) -> Result<Reply<Shown>, Halt> {
        if !self.has_met_every_step {
            self.reach(&Goal::any([]))?;
        }
        let bound = self.engine.bound(&self.engine.root(), None)?;
        let engine = self.engine.last_engine();
        Ok(
            match bound.or_else(|| self.stalls.bound().map(str::to_owned)) {
                Some(bound) => Reply::Run(engine, Shown::Bound(Some(bound))),
                None => Reply::NoRun(engine),
            },
        )
    }

    /// Whether some run passes the cap. The other searches cannot tell: a relaxed one has runs that the
    /// DAG has not, and one that forgets never counts the copies of a message that nobody reads.
    fn cap(&self) -> Result<Reply<Shown>, Halt> {
        let Engine {
            system,
            window,
            strategy,
            ..
        } = &self.engine;
        if strategy.lockstep
            && random::passes_cap(system, tuning::SWARM.laps, reader(window, Position::ROOT))?
        {
            return Ok(Reply::Run(EngineKind::Random, Shown::Bound(None)));
        }
        let place = window.place(system, Position::ROOT);
        if strategy.solve {
            let may_pass = sat::may_pass_cap(system, &place.views, tuning::graphs(place.left));
            if Abort::recover(may_pass)? == Some(false) {
                return Ok(Reply::NoRun(EngineKind::Sat));
            }
        }
        Ok(
            match search_unreduced(&self.engine, usize::MAX, has_dropped)? {
                Some(true) => Reply::Run(EngineKind::Explicit, Shown::Bound(None)),
                _ => Reply::NoRun(EngineKind::Explicit),
            },
        )
    }
}

fn has_dropped(system: &System<'_>, config: &Config) -> bool {
    system
        .processes()
        .any(|process| !system.site_in(config, process).dropped.is_empty())
}

/// Whether some vertex has a configuration that `is_wanted`; `None` if `allowance` nodes do not tell.
fn search_unreduced(
    engine: &Engine<'_>,
    mut allowance: usize,
    is_wanted: impl Fn(&System<'_>, &Config) -> bool + Sync,
) -> Result<Option<bool>, Halt> {
    let system = engine.system.strict(engine.system.processes().collect());
    // A window holds the ids of one system's views.
    let window = Window::new(engine.dag().clone(), tuning::ENOUGH_SAMPLES);
    let space = DagSpace {
        system: &system,
        window: &window,
        goal: &Goal::any([]),
    };
    let mut oracle = |node: &Node| match is_wanted(&system, &node.config) {
        true => Known::Reachable(Vec::new()),
        false => Known::Nothing,
    };
    let search = Search {
        space: &space,
        pace: engine.strategy.pace,
        dead: &Visited::default(),
    };
    let root = Node::new(system.start(), Position::ROOT);
    Ok(
        match search.run(&root, &mut allowance, Some(&mut oracle))? {
            SearchResult::Reached(_) => Some(true),
            SearchResult::Unreachable(_) => Some(false),
            SearchResult::OutOfAllowance => None,
        },
    )
}

/// Where runs in lockstep start: in `forever`, at the root, and late in the recording, where the
/// detector is more likely to have settled.
fn starts(dag: &Dag) -> Vec<Position> {
    let mut starts = vec![Position::ROOT];
    if dag.is_infinite() {
        starts.insert(0, Position::TAIL);
    }
    if let Some(longest) = dag.processes().max_by_key(|&process| dag.recorded(process)) {
        let numbers = (1..8)
            .map(|eighth| dag.recorded(longest) / 8 * eighth)
            .filter(|&it| it > 0);
        starts.extend(numbers.map(|number| Position::of(dag, Some(Sample::new(longest, number)))));
    }
    starts
}

/// Gives the value of each next sample of a process, along one path from `at`.
fn reader(window: &Window, mut at: Position) -> impl FnMut(Process) -> Option<ValueId> + '_ {
    move |process| {
        let sample = window.first(at, process)?;
        at = Position::of(&window.dag, Some(sample));
        Some(window.dag.value_id(sample))
    }
}
