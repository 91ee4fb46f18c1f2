//! Seeded random runs, each with a temper of its own: which links are slow, and how fickle the detector is.
//!
//! Faults of consensus need a few messages held back for long, which a uniform choice of steps seldom does.

use bivalent_dag::{Process, ValueId};
use hashbrown::HashSet;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::novelty::Novelty;
use super::run::{Question, Run, Runs};
use super::stage::Stage;
use crate::halt::Halt;
use crate::system::{Act, Input, Taken, Trial};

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
    /// A run goes on from the rarest of so many novelties.
    pub(crate) rivals: usize,
}

pub(crate) struct Swarm<'s, 'a> {
    novelty: &'s Novelty,
    runs: Runs<'s, 'a>,
    limits: SwarmLimits,
    rng: ChaCha8Rng,
}

/// A run under way.
struct Walk {
    run: Run,
    trial: Trial,
    stage: Stage,
    /// What each process read last, and tends to read again.
    values: Vec<ValueId>,
    /// For each process, the weight of a message from each other, and then that of its timeout and its proposal.
    weights: Vec<Vec<u32>>,
    /// One step in so many reads a new value; one in so many changes the weights of a process.
    fickle: usize,
    /// Of four new values, so many are the plainest, under which an algorithm gets on.
    calm: usize,
    plainest: ValueId,
    restless: usize,
    /// How many more steps each process takes.
    lives: Vec<usize>,
}

impl<'s, 'a> Swarm<'s, 'a> {
    pub(crate) fn new(
        runs: Runs<'s, 'a>,
        limits: SwarmLimits,
        novelty: &'s Novelty,
        seed: u64,
    ) -> Self {
        Self {
            novelty,
            runs,
            limits,
            rng: ChaCha8Rng::seed_from_u64(seed),
        }
    }

    /// Takes one run, and returns it, and what it gives for each of `questions` that it answers.
    pub(crate) fn sample(
        &mut self,
        questions: &[Question],
    ) -> Result<(Run, Vec<(Question, Run)>), Halt> {
        let (runs, n) = (self.runs, self.runs.histories.processes().len());
        let waits = questions.contains(&Question::SettledDisagreement) && self.below(2) == 0;
        let (mut walk, most) = (self.resume(!waits)?, self.limits.steps * n * n);
        let last = runs.system.rules.instances();
        let length = if waits || self.below(4) == 0 {
            self.below(most / 4 + 1)
        } else {
            most
        };
        // Once a value is returned, a process that returns it too is lost to a disagreement.
        let is_contrary =
            last == 1 && questions.contains(&Question::Disagreement) && self.below(4) > 0;
        self.walk(&mut walk, length, |process, before, after| {
            let joins = after.client(process).responded() > before.client(process).responded()
                && after.observed == before.observed;
            !((waits && after.observed.has_proposal(last)) || (is_contrary && joins))
        })?;
        walk.run.early = walk.run.acts.len();
        walk.stage = walk
            .stage
            .settle(runs.histories, walk.run.outcome)
            .ok_or_else(Halt::unsound)?;
        self.walk(&mut walk, if waits { most } else { 0 }, |_, _, _| true)?;

        let mut closed = None;
        if questions.iter().any(|question| question.is_liveness()) {
            let (mut policy, is_plain) = (vec![walk.plainest; n], self.below(2) == 0);
            for process in runs.correct(walk.run.outcome).filter(|_| !is_plain) {
                if let Some((value, stage)) = self.read(&walk, process, true) {
                    (policy[process.index()], walk.stage) = (value, stage);
                }
            }
            closed = runs.close(walk.run.clone(), self.limits.laps, |process| {
                policy[process.index()]
            })?;
        }
        let mut found = Vec::new();
        for &question in questions {
            let run = match question {
                _ if question.is_liveness() => closed.as_ref(),
                _ => Some(&walk.run).filter(|_| runs.has_shown(question, &walk.trial)),
            };
            found.extend(
                run.map(|run| runs.judge(question, run))
                    .transpose()?
                    .flatten()
                    .map(|run| (question, run)),
            );
        }
        Ok((walk.run, found))
    }

    /// Takes one run in lockstep, in which each process keeps to one value, and returns a process whose local states
    /// have no end in it. Rounds fail best where each suspects all and trusts itself.
    pub(crate) fn endless(&mut self) -> Result<Option<Process>, Halt> {
        let (Runs { system, histories }, mut walk) = (self.runs, self.start(0));
        let (timeouts, is_selfish, flips) =
            (1 + self.below(4), self.below(4) > 0, self.below(4) + 1);
        for process in system.processes().filter(|_| is_selfish) {
            let open = histories
                .ids
                .iter()
                .filter(|&&value| walk.stage.after(histories, process, value).is_some());
            let selfish = open.max_by_key(|&&value| histories.selfishness(process, value));
            walk.values[process.index()] = selfish.copied().unwrap_or(walk.values[process.index()]);
        }
        let (mut seen, mut growing) = (HashSet::new(), Vec::new());
        for _ in 0..self.limits.endless {
            for process in system.processes() {
                let Some((value, stage)) = self.read(&walk, process, false) else {
                    return Ok(None);
                };
                let proposals = system
                    .rules
                    .own_inputs(process, walk.trial.client(process))
                    .skip(1);
                let proposal = proposals
                    .take(1 + (process.index() / flips.min(2) + flips / 4) % 2)
                    .last();
                let mut receipts: Vec<Input> =
                    walk.trial.inbox(process).map(Input::Receive).collect();
                let turn = process.index() * flips % receipts.len().max(1);
                receipts.rotate_left(turn);
                walk.stage = stage;
                for input in proposal
                    .into_iter()
                    .chain(receipts)
                    .chain(vec![Input::Timeout; timeouts])
                {
                    walk.trial.take(
                        system,
                        Act {
                            process,
                            value,
                            input,
                        },
                    )?;
                }
            }
            let news = system
                .processes()
                .filter(|process| seen.insert(walk.trial.state[process.index()].0));
            growing = news.collect();
            system.meter.spend(1)?;
            if growing.is_empty() {
                break;
            }
        }
        Ok(growing.first().copied())
    }

    fn below(&mut self, end: usize) -> usize {
        self.rng.next_u32() as usize % end
    }

    fn weights(&mut self, count: usize) -> Vec<u32> {
        let (speed, spread) = (self.below(3) * 2, 1 + self.below(4));
        (0..count)
            .map(|_| 1 << (speed + 3 * self.below(spread)))
            .collect()
    }

    /// A new run; or if it `may`, most often, the beginning of an earlier one that did something rare.
    fn resume(&mut self, may: bool) -> Result<Walk, Halt> {
        let Runs { system, histories } = self.runs;
        let draws: Vec<usize> = (0..self.limits.rivals)
            .map(|_| self.below(usize::MAX))
            .collect();
        let Some(earlier) = (may && self.below(4) > 0)
            .then(|| self.novelty.rarest(&draws))
            .flatten()
        else {
            // A slow process is as good as a crashed one for a while, so most runs need no crashes.
            let (crashes, all) = (self.below(3) == 0, histories.outcomes[0].correct);
            let outcome = self.below(
                histories
                    .outcomes
                    .iter()
                    .take_while(|it| crashes || it.correct == all)
                    .count(),
            );
            return Ok(self.start(outcome));
        };
        let mut walk = self.start(earlier.outcome);
        for act in earlier.acts {
            if let Some(stage) = walk.stage.after(histories, act.process, act.value)
                && walk.trial.take(system, act)? == Taken::Done
            {
                walk.run.acts.push(act);
                walk.stage = stage;
            }
        }
        Ok(walk)
    }

    fn start(&mut self, outcome: usize) -> Walk {
        let histories = self.runs.histories;
        let (n, calm, plainest) = (
            histories.processes().len(),
            self.below(4),
            histories.plainest(histories.outcomes[outcome]),
        );
        let mut stage = Stage::start(histories);
        stage.outcomes.clear();
        stage.outcomes.insert(outcome);
        let mut lives: Vec<usize> = (0..n)
            .map(|_| self.below(self.limits.steps * n / 2 + 1))
            .collect();
        self.runs
            .correct(outcome)
            .for_each(|process| lives[process.index()] = usize::MAX);
        Walk {
            run: Run {
                outcome,
                ..Run::default()
            },
            trial: Trial::new(self.runs.system),
            stage,
            values: (0..n)
                .map(|_| {
                    if self.below(4) < calm {
                        plainest
                    } else {
                        histories.ids[self.below(histories.ids.len())]
                    }
                })
                .collect(),
            calm,
            plainest,
            weights: (0..n).map(|_| self.weights(n + 2)).collect(),
            fickle: 1 << self.below(5),
            restless: 2 << self.below(5),
            lives,
        }
    }

    /// A value that `process` can read, and the stage after it. Unless it must be `fresh`, the last one is kept.
    fn read(&mut self, walk: &Walk, process: Process, fresh: bool) -> Option<(ValueId, Stage)> {
        let (histories, last) = (self.runs.histories, walk.values[process.index()]);
        let open = || histories.members(&walk.stage.values);
        let first = self.below(walk.stage.values.count_ones(..));
        let preferred = if fresh {
            (self.below(4) < walk.calm).then_some(walk.plainest)
        } else {
            Some(last)
        };
        let mut values = preferred
            .into_iter()
            .chain(open().skip(first))
            .chain(open());
        values.find_map(|value| Some((value, walk.stage.after(histories, process, value)?)))
    }

    fn choose(&mut self, walk: &Walk) -> Option<(Process, Input)> {
        let (system, n) = (self.runs.system, walk.lives.len());
        let mut events = Vec::new();
        let is_live = |process: &Process| {
            walk.lives[process.index()] > 0 && walk.stage.crashed >> process.index() & 1 == 0
        };
        for process in system.processes().filter(is_live) {
            let receipts = walk.trial.inbox(process).map(Input::Receive);
            for input in system
                .rules
                .own_inputs(process, walk.trial.client(process))
                .chain(receipts)
            {
                let link = match input {
                    Input::Receive(letter) => system.automaton.letter(letter).from.index(),
                    Input::Timeout => n,
                    Input::Propose(_) => n + 1,
                };
                events.push((process, input, walk.weights[process.index()][link] as usize));
            }
        }
        let mut left = self.below(events.iter().map(|event| event.2).sum::<usize>().max(1));
        let chosen = events
            .into_iter()
            .find(|event| left.checked_sub(event.2).map(|rest| left = rest).is_none());
        chosen.map(|(process, input, _)| (process, input))
    }

    /// Tries up to `length` steps, and takes those that change something and that `keeps` allows.
    fn walk(
        &mut self,
        walk: &mut Walk,
        length: usize,
        mut keeps: impl FnMut(Process, &Trial, &Trial) -> bool,
    ) -> Result<(), Halt> {
        let (system, n, mut idle) = (self.runs.system, walk.lives.len(), 0);
        let mut steps = 0;
        while steps < length && idle < self.limits.idle * n {
            let Some((process, input)) = self.choose(walk) else {
                break;
            };
            // A step that changes nothing may do so for its value, and must not starve the slow ones.
            let fresh = self.below(walk.fickle) == 0 || (idle > 0 && self.below(4) == 0);
            if self.below(walk.restless) == 0 || idle % n == n - 1 {
                let whose = if idle > 0 {
                    process.index()
                } else {
                    self.below(n)
                };
                walk.weights[whose] = self.weights(n + 2);
            }
            idle += 1;
            let Some((value, stage)) = self.read(walk, process, fresh) else {
                continue;
            };
            let (act, mut after) = (
                Act {
                    process,
                    value,
                    input,
                },
                walk.trial.clone(),
            );
            walk.values[process.index()] = value;
            let is_taken = match after.take(system, act)? {
                Taken::Cut => walk.trial.cut.is_none(),
                _ => {
                    after.state != walk.trial.state
                        || after.breaches != walk.trial.breaches
                        || after.dropped != walk.trial.dropped
                }
            };
            if is_taken && keeps(process, &walk.trial, &after) {
                walk.run.acts.push(act);
                walk.lives[process.index()] -= 1;
                (walk.trial, walk.stage, steps, idle) = (after, stage, steps + 1, 0);
            }
        }
        Ok(system.meter.spend(steps as u64)?)
    }
}
