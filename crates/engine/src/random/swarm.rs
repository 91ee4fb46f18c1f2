//! Seeded random runs, each with settings of its own.

use bivalent_dag::{Process, ValueId};
use hashbrown::HashSet;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::novelty::Novelty;
use crate::class::{Run, Runs, Stage, Target};
use crate::halt::Halt;
use crate::system::{Act, Execution, Input, Instance, Observation, Observed, Stop};

#[derive(Clone, Copy)]
pub(crate) struct SwarmLimits {
    /// The most steps that a run tries, for each pair of processes.
    pub(crate) steps: usize,
    /// A run ends after so many steps in a row, for each process, that change nothing.
    pub(crate) idle: usize,
    /// The fair laps after which a run that has not come back is given up.
    pub(crate) laps: usize,
    /// If some process has a new local state in each of so many laps, they are taken to have no end.
    pub(crate) endless: usize,
    /// A run goes on from the rarest of so many pairs of features.
    pub(crate) candidates: usize,
}

pub(crate) struct Swarm<'s, 'a> {
    novelty: &'s Novelty,
    runs: Runs<'s, 'a>,
    targets: &'s [&'s Target],
    limits: SwarmLimits,
    rng: ChaCha8Rng,
}

/// One random run.
pub(crate) struct Sampled {
    pub(crate) run: Run,
    /// For each target, the part of the run that reaches it, if some does.
    pub(crate) found: Vec<Option<Run>>,
}

/// What one run draws for itself at its start.
struct Settings {
    /// For each process, the weight of a message from each other, and then that of its timeout and its proposal.
    weights: Vec<Vec<u32>>,
    /// One step in so many reads a new value.
    steps_per_value: usize,
    /// One step in so many draws the weights of a process anew.
    steps_per_weights: usize,
    /// Of four new values, so many are the plainest, under which an algorithm gets on.
    plain_quarters: usize,
}

/// A run under way.
struct Walk {
    run: Run,
    execution: Execution,
    stage: Stage,
    settings: Settings,
    plainest: ValueId,
    /// What each process read last, and tends to read again.
    values: Vec<ValueId>,
    /// How many more steps each process takes before it crashes.
    steps_left: Vec<usize>,
    /// The ways in which its acts have stopped. One act of each kind is enough.
    stops: Vec<Stop>,
    /// For each target, whether some act has hit it.
    hits: Vec<bool>,
}

/// A value that can be read, and the stage after it.
struct Read {
    value: ValueId,
    stage: Stage,
}

/// An open event, and how likely it is to be chosen.
struct Choice {
    process: Process,
    input: Input,
    weight: usize,
}

/// The steps that a part of a run avoids, so that it can still reach some target.
#[derive(Clone, Copy, Default)]
struct Avoid {
    /// Proposals to the last instance, which must wait until the history has settled.
    last_proposals: bool,
    /// Returning a value that is returned already, after which the process is lost to a disagreement.
    agreeing: bool,
}

impl<'s, 'a> Swarm<'s, 'a> {
    pub(crate) fn new(
        runs: Runs<'s, 'a>,
        targets: &'s [&'s Target],
        limits: SwarmLimits,
        novelty: &'s Novelty,
        seed: u64,
    ) -> Self {
        Self {
            novelty,
            runs,
            targets,
            limits,
            rng: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    /// Takes one run: a misleading part, perhaps a settled part, and fair laps if liveness is asked about.
    pub(crate) fn sample(&mut self) -> Result<Sampled, Halt> {
        let Runs { system, histories } = self.runs;
        let most = self.limits.steps * system.processes().len().pow(2);
        let settles_first = self.targets.iter().any(|it| it.settles_first()) && self.one_in(2);
        let mut walk = self.begin(!settles_first)?;
        let length = if settles_first || self.one_in(4) {
            self.below(most / 4 + 1)
        } else {
            most
        };
        let is_disagreement =
            |it: &&Target| matches!(it, Target::Reach(goal) if goal.is_disagreement());
        let wants_disagreement =
            system.rules.instances() == 1 && self.targets.iter().any(is_disagreement);
        let avoid = Avoid {
            last_proposals: settles_first,
            agreeing: wants_disagreement && !self.one_in(4),
        };
        self.extend(&mut walk, length, avoid)?;

        walk.run.early = walk.run.acts.len();
        walk.stage = walk
            .stage
            .settle(histories, walk.run.outcome)
            .ok_or_else(Halt::unsound)?;
        self.extend(
            &mut walk,
            if settles_first { most } else { 0 },
            Avoid::default(),
        )?;

        let wants_cycle = self.targets.iter().any(|target| target.is_liveness());
        let closed = if wants_cycle {
            self.close(&mut walk)?
        } else {
            None
        };
        let mut found = Vec::new();
        for (&target, &is_hit) in self.targets.iter().zip(&walk.hits) {
            let candidate = if is_hit {
                Some(&walk.run)
            } else {
                closed.as_ref().filter(|_| target.is_liveness())
            };
            found.push(match candidate {
                Some(run) => self.runs.judge(target, run)?,
                None => None,
            });
        }
        Ok(Sampled {
            run: walk.run,
            found,
        })
    }

    /// Goes on in fair laps, in which each correct process keeps to one settled value.
    fn close(&mut self, walk: &mut Walk) -> Result<Option<Run>, Halt> {
        let mut values = vec![walk.plainest; walk.values.len()];
        if !self.one_in(2) {
            for process in self.runs.histories.correct(walk.run.outcome) {
                if let Some(read) = self.read(walk, process, true) {
                    values[process.index()] = read.value;
                    walk.stage = read.stage;
                }
            }
        }
        self.runs
            .close(walk.run.clone(), self.limits.laps, |process| {
                values[process.index()]
            })
    }

    /// Takes one run in lockstep, in which each process keeps to one value, and returns a process
    /// whose local states have no end in it.
    pub(crate) fn endless(&mut self) -> Result<Option<Process>, Halt> {
        let Runs { system, histories } = self.runs;
        let mut walk = self.start(0);
        let timeouts = 1 + self.below(4);
        let contends = !self.one_in(4);
        let variant = 1 + self.below(4);
        for process in system.processes().filter(|_| contends) {
            let is_open = |value: &ValueId| walk.stage.after(histories, process, *value).is_some();
            let open = histories.ids.iter().copied().filter(is_open);
            if let Some(value) = open.max_by_key(|&value| histories.contention(process, value)) {
                walk.values[process.index()] = value;
            }
            system.meter.poll()?;
        }
        let mut seen = HashSet::new();
        let mut growing = None;
        for _ in 0..self.limits.endless {
            for process in system.processes() {
                let Some(Read { value, stage }) = self.read(&walk, process, false) else {
                    return Ok(None);
                };
                walk.stage = stage;
                for input in self.varied_turn(&walk.execution, process, variant, timeouts) {
                    walk.execution.take(
                        system,
                        Act {
                            process,
                            value,
                            input,
                        },
                    )?;
                }
            }
            system.meter.spend(1)?;
            growing = None;
            for process in system.processes() {
                if seen.insert(walk.execution.local(process)) {
                    growing = growing.or(Some(process));
                }
            }
            if growing.is_none() {
                break;
            }
        }
        Ok(growing)
    }

    /// A turn in which `variant` decides the proposal and which message comes first.
    fn varied_turn(
        &self,
        execution: &Execution,
        process: Process,
        variant: usize,
        timeouts: usize,
    ) -> Vec<Input> {
        let choice = (process.index() / variant.min(2) + variant / 4) % 2;
        let proposals = self
            .runs
            .system
            .proposals(process, execution.client(process));
        let mut inputs = Vec::from_iter(proposals.take(1 + choice).last());
        let mut receipts: Vec<Input> = execution.inbox(process).map(Input::Receive).collect();
        let first = process.index() * variant % receipts.len().max(1);
        receipts.rotate_left(first);
        inputs.extend(receipts);
        inputs.extend(std::iter::repeat_n(Input::Timeout, timeouts));
        inputs
    }

    fn below(&mut self, end: usize) -> usize {
        self.rng.next_u32() as usize % end
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    /// The weights of one process. They are powers of two, up to 512 times apart.
    fn weights(&mut self) -> Vec<u32> {
        let speed = self.below(3) * 2;
        let spread = 1 + self.below(4);
        let events = self.runs.system.processes().len() + 2;
        (0..events)
            .map(|_| 1 << (speed + 3 * self.below(spread)))
            .collect()
    }

    /// A new run; or if it `may_resume`, most often, the beginning of an earlier one that did something rare.
    fn begin(&mut self, may_resume: bool) -> Result<Walk, Halt> {
        let Runs { system, histories } = self.runs;
        let draws: Vec<usize> = (0..self.limits.candidates)
            .map(|_| self.below(usize::MAX))
            .collect();
        let resumes = may_resume && !self.one_in(4);
        let Some(earlier) = resumes.then(|| self.novelty.rarest(&draws)).flatten() else {
            let outcome = self.outcome();
            return Ok(self.start(outcome));
        };
        let mut walk = self.start(earlier.outcome);
        for act in earlier.acts {
            let Some(stage) = walk.stage.after(histories, act.process, act.value) else {
                continue;
            };
            let before = walk.execution.observed;
            let step = walk.execution.take(system, act)?;
            if let Some(step) = step.filter(|step| step.stop.is_none()) {
                self.record(&mut walk, act, before, step);
                walk.stage = stage;
            }
        }
        Ok(walk)
    }

    /// A slow process is as good as a crashed one for a while, so most runs need no crashes.
    fn outcome(&mut self) -> usize {
        let outcomes = &self.runs.histories.outcomes;
        let without_crashes = outcomes
            .iter()
            .take_while(|it| it.correct.len() == it.processes);
        let open = if self.one_in(3) {
            outcomes.len()
        } else {
            without_crashes.count()
        };
        self.below(open)
    }

    fn start(&mut self, outcome: usize) -> Walk {
        let Runs { system, histories } = self.runs;
        let processes = system.processes().len();
        let plain_quarters = self.below(4);
        let plainest = histories.plainest(outcome);
        let longest_life = self.limits.steps * processes / 2;
        let mut steps_left: Vec<usize> = (0..processes)
            .map(|_| self.below(longest_life + 1))
            .collect();
        for process in histories.correct(outcome) {
            steps_left[process.index()] = usize::MAX;
        }
        let mut values = vec![plainest; processes];
        for value in &mut values {
            if self.below(4) >= plain_quarters {
                *value = histories.ids[self.below(histories.ids.len())];
            }
        }
        let settings = Settings {
            weights: (0..processes).map(|_| self.weights()).collect(),
            steps_per_value: 1 << self.below(5),
            steps_per_weights: 2 << self.below(5),
            plain_quarters,
        };
        Walk {
            run: Run {
                outcome,
                ..Run::default()
            },
            execution: Execution::new(system),
            stage: Stage::start(histories).with_outcome(outcome),
            settings,
            plainest,
            values,
            steps_left,
            stops: Vec::new(),
            hits: vec![false; self.targets.len()],
        }
    }

    /// A value that `process` can read. Unless it must be `fresh`, the last one is kept if it can be.
    fn read(&mut self, walk: &Walk, process: Process, fresh: bool) -> Option<Read> {
        let histories = self.runs.histories;
        let first = self.below(walk.stage.values.count_ones(..).max(1));
        let preferred = match fresh {
            true => (self.below(4) < walk.settings.plain_quarters).then_some(walk.plainest),
            false => Some(walk.values[process.index()]),
        };
        let open = || histories.members(&walk.stage.values);
        let mut values = preferred
            .into_iter()
            .chain(open().skip(first))
            .chain(open());
        values.find_map(|value| {
            Some(Read {
                value,
                stage: walk.stage.after(histories, process, value)?,
            })
        })
    }

    fn choose(&mut self, walk: &Walk) -> Option<Choice> {
        let system = self.runs.system;
        let processes = system.processes().len();
        let mut choices = Vec::new();
        for process in system.processes() {
            if walk.steps_left[process.index()] == 0 || !walk.stage.is_live(process) {
                continue;
            }
            let receipts = walk.execution.inbox(process).map(Input::Receive);
            for input in system
                .own_inputs(process, walk.execution.client(process))
                .chain(receipts)
            {
                let source = match input {
                    Input::Receive(letter) => system.automaton.letter(letter).from.index(),
                    Input::Timeout => processes,
                    Input::Propose(_) => processes + 1,
                };
                let weight = walk.settings.weights[process.index()][source] as usize;
                choices.push(Choice {
                    process,
                    input,
                    weight,
                });
            }
        }
        let total: usize = choices.iter().map(|choice| choice.weight).sum();
        let mut left = self.below(total.max(1));
        for choice in choices {
            if left < choice.weight {
                return Some(choice);
            }
            left -= choice.weight;
        }
        None
    }

    /// Takes up to `length` steps that change something.
    fn extend(&mut self, walk: &mut Walk, length: usize, avoid: Avoid) -> Result<(), Halt> {
        let system = self.runs.system;
        let processes = system.processes().len();
        let mut steps = 0;
        let mut idle = 0;
        while steps < length && idle < self.limits.idle * processes {
            let Some(Choice { process, input, .. }) = self.choose(walk) else {
                break;
            };
            // A step that changes nothing may do so for its value, and must not starve the slow ones.
            let fresh = self.one_in(walk.settings.steps_per_value) || (idle > 0 && self.one_in(4));
            if self.one_in(walk.settings.steps_per_weights) || idle % processes == processes - 1 {
                let whose = if idle > 0 {
                    process.index()
                } else {
                    self.below(processes)
                };
                walk.settings.weights[whose] = self.weights();
            }
            idle += 1;
            let Some(Read { value, stage }) = self.read(walk, process, fresh) else {
                continue;
            };
            walk.values[process.index()] = value;
            let act = Act {
                process,
                value,
                input,
            };
            let mut after = walk.execution.clone();
            let Some(step) = after.take(system, act)? else {
                continue;
            };
            if walk.is_changed_by(step, &after)
                && !self.is_avoided(avoid, process, &walk.execution, &after)
            {
                let before = std::mem::replace(&mut walk.execution, after).observed;
                self.record(walk, act, before, step);
                walk.stage = stage;
                walk.steps_left[process.index()] -= 1;
                steps += 1;
                idle = 0;
            }
        }
        Ok(system.meter.spend(steps as u64)?)
    }

    fn is_avoided(
        &self,
        avoid: Avoid,
        process: Process,
        before: &Execution,
        after: &Execution,
    ) -> bool {
        let last_proposals = Instance::last(self.runs.system.rules).proposals();
        let responds = after.client(process).responded() > before.client(process).responded();
        (avoid.last_proposals && after.observed.has_any(last_proposals))
            || (avoid.agreeing && responds && after.observed == before.observed)
    }

    /// Adds an act that the walk's execution has just taken.
    fn record(&self, walk: &mut Walk, act: Act, before: Observed, step: Observation) {
        walk.run.acts.push(act);
        walk.stops.extend(step.stop);
        for (is_hit, target) in walk.hits.iter_mut().zip(self.targets) {
            *is_hit |= self.runs.is_hit(target, before, step, &walk.execution);
        }
    }
}

impl Walk {
    fn is_changed_by(&self, step: Observation, after: &Execution) -> bool {
        match step.stop {
            Some(stop) => !self.stops.contains(&stop),
            None => {
                after.participants != self.execution.participants
                    || after.step_facts != self.execution.step_facts
                    || after.dropped != self.execution.dropped
            }
        }
    }
}
