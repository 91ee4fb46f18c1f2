//! Runs under a class, and the questions that they answer. Whatever finds a run, it is judged here.

use bivalent_dag::{Dag, DagBuilder, Process, Sample, ValueId};
use bivalent_model::Step;
use hashbrown::HashMap;

use super::histories::{Histories, bit};
use super::stage::Stage;
use crate::halt::Halt;
use bivalent_reference::fairness::{self, Lasso, Stall};
use crate::system::{Act, Input, Move, Observed, Schedules, System, Taken, Trial, paid_by};

/// The values that are tried in place of one that misleads more. They include all that are wrong in one way.
const PLAINER: usize = 64;

/// What `check` asks: is there a run in which this happens?
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Question {
    /// A process returns a value that nobody has proposed to that instance.
    Invention,
    /// A process responds twice to one instance.
    Repetition,
    /// Both values are returned in instance 1.
    Disagreement,
    /// Both values are returned in instance `K`, to which nobody proposed before the history settled.
    SettledDisagreement,
    /// In a fair run of consensus, a correct process waits for ever.
    OneWaits,
    /// In a fair run, every correct process waits for ever.
    AllWait,
    /// A step passes a bound of the algorithm.
    Cut,
    /// A message is sent beyond the cap on copies.
    Cap,
    /// In a fair run a correct process waits for ever, while another has no instance left.
    HeldBack,
}

impl Question {
    /// Whether its runs are infinite.
    pub(crate) fn is_liveness(self) -> bool {
        matches!(self, Self::OneWaits | Self::AllWait | Self::HeldBack)
    }

    /// Whether a run for it shows a bound, and no fault of the algorithm.
    pub(crate) fn is_bound(self) -> bool {
        self >= Self::Cut
    }

    /// The stall that it asks for, and whether that is judged as in one-shot consensus.
    pub(crate) fn stall(self) -> (Stall, bool) {
        (
            if self == Self::HeldBack {
                Stall::HeldBack
            } else {
                Stall::Refutes
            },
            self == Self::OneWaits,
        )
    }
}

/// A run with the outcome of its history.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run {
    pub(crate) outcome: usize,
    pub(crate) acts: Vec<Act>,
    /// How many of `acts` come before the history has settled.
    pub(crate) early: usize,
    /// What repeats for ever after `acts`.
    pub(crate) cycle: Vec<Act>,
}

/// The runs of a system under the histories of a class.
#[derive(Clone, Copy)]
pub(crate) struct Runs<'s, 'a> {
    pub(crate) system: &'s System<'a>,
    pub(crate) histories: &'s Histories,
}

impl Runs<'_, '_> {
    pub(crate) fn correct(&self, outcome: usize) -> impl Iterator<Item = Process> + Clone + use<> {
        let correct = self.histories.outcomes[outcome].correct;
        self.histories
            .processes()
            .filter(move |&process| correct & bit(process) != 0)
    }

    /// Whether the steps of `trial` answer a question about finite runs.
    pub(crate) fn has_shown(&self, question: Question, trial: &Trial) -> bool {
        let conflict = |k| {
            trial
                .observed
                .has(Observed::returned(k, false).with(Observed::returned(k, true)))
        };
        match question {
            Question::Invention => trial.breaches.validity,
            Question::Repetition => trial.breaches.integrity,
            Question::Disagreement => conflict(1),
            Question::SettledDisagreement => conflict(self.system.rules.instances()),
            Question::Cut => trial.cut.is_some(),
            Question::Cap => !trial.dropped.is_empty(),
            _ => false,
        }
    }

    /// Whether the values of `run` are those of a history with its outcome.
    fn is_history(&self, run: &Run) -> bool {
        let histories = self.histories;
        let read = |stage: Stage, act: &Act| stage.after(histories, act.process, act.value);
        let (early, late) = run.acts.split_at(run.early);
        let settled = early
            .iter()
            .try_fold(Stage::start(histories), read)
            .and_then(|it| it.settle(histories, run.outcome));
        settled
            .and_then(|stage| late.iter().chain(&run.cycle).try_fold(stage, read))
            .is_some()
    }

    /// `run` as far as it is needed, and without its acts that are not open, if that answers `question`.
    pub(crate) fn judge(&self, question: Question, run: &Run) -> Result<Option<Run>, Halt> {
        let (mut trial, mut kept) = (
            Trial::new(self.system),
            Run {
                acts: Vec::new(),
                early: 0,
                ..run.clone()
            },
        );
        let last = self.system.rules.instances();
        for (index, &act) in run.acts.iter().enumerate() {
            let taken = trial.take(self.system, act)?;
            if taken == Taken::Done || (taken == Taken::Cut && question == Question::Cut) {
                kept.acts.push(act);
                kept.early += usize::from(index < run.early);
            }
            if question == Question::SettledDisagreement
                && index < run.early
                && trial.observed.has_proposal(last)
            {
                return Ok(None);
            } else if self.has_shown(question, &trial) {
                return Ok(self.is_history(&kept).then_some(kept));
            }
        }
        let is_shown = question.is_liveness()
            && self.is_history(&kept)
            && self.stalls(question, &trial, run)?;
        Ok(is_shown.then_some(kept))
    }

    /// Whether the cycle of `run` is fair from `start`, and has the stall that `question` asks for.
    fn stalls(&self, question: Question, start: &Trial, run: &Run) -> Result<bool, Halt> {
        let ((stall, one_shot), correct) = (question.stall(), self.correct(run.outcome));
        let standing = |process: Process| {
            start
                .client(process)
                .standing(self.system.rules.instances())
        };
        let mut debts = correct
            .clone()
            .flat_map(|process| fairness::debts(process, start.undelivered(process)));
        if Stall::of(correct.map(standing), one_shot) != Some(stall)
            || !debts.all(|debt| run.cycle.iter().any(|act| paid_by(act) == Some(debt)))
        {
            return Ok(false);
        }
        let mut end = start.clone();
        for &act in &run.cycle {
            if end.take(self.system, act)? != Taken::Done {
                return Ok(false);
            }
        }
        Ok(end.state == start.state)
    }

    /// Goes on from the end of `run` in fair laps until a configuration comes back, if one does within `laps`.
    ///
    /// In a lap each correct process proposes if it may, receives all that has come and times out. It reads the value
    /// that `policy` gives it.
    pub(crate) fn close(
        &self,
        mut run: Run,
        laps: usize,
        policy: impl Fn(Process) -> ValueId,
    ) -> Result<Option<Run>, Halt> {
        let (mut trial, mut seen) = (Trial::new(self.system), HashMap::new());
        for &act in &run.acts {
            trial.take(self.system, act)?;
        }
        for _ in 0..laps {
            if let Some(start) = seen.insert(trial.state.clone(), run.acts.len()) {
                run.cycle = run.acts.split_off(start);
                return Ok(Some(run));
            }
            for process in self.correct(run.outcome) {
                let proposal = self
                    .system.own_inputs(process, trial.client(process))
                    .nth(1);
                let receipts: Vec<Input> = trial.inbox(process).map(Input::Receive).collect();
                for input in proposal.into_iter().chain(receipts).chain([Input::Timeout]) {
                    let act = Act {
                        process,
                        value: policy(process),
                        input,
                    };
                    if trial.take(self.system, act)? != Taken::Done {
                        return Ok(None);
                    }
                    run.acts.push(act);
                }
            }
        }
        Ok(None)
    }

    /// A run for the same question that has no step to spare, few crashes, and values that mislead little.
    pub(crate) fn shrink(&self, question: Question, mut run: Run) -> Result<Run, Halt> {
        if !question.is_liveness() && question != Question::SettledDisagreement {
            run.early = run.acts.len();
        }
        loop {
            let before = run.clone();
            for index in (0..run.acts.len()).rev() {
                self.improve(question, &mut run, |run| {
                    if index < run.acts.len() {
                        run.acts.remove(index);
                        run.early -= usize::from(index < run.early);
                    }
                })?;
            }
            for index in (0..run.cycle.len()).rev() {
                self.improve(question, &mut run, |run| _ = run.cycle.remove(index))?;
            }
            for outcome in 0..run.outcome {
                self.improve(question, &mut run, |run| {
                    run.outcome = run.outcome.min(outcome)
                })?;
            }
            let outcome = self.histories.outcomes[run.outcome];
            let (noise, mut values) = (
                |value| self.histories.noise(outcome, value),
                self.histories.ids.clone(),
            );
            values.sort_by_key(|&value| noise(value));
            for (index, &value) in (0..run.acts.len() + run.cycle.len())
                .flat_map(|index| values.iter().take(PLAINER).map(move |it| (index, it)))
            {
                if run
                    .acts
                    .iter()
                    .chain(&run.cycle)
                    .nth(index)
                    .is_some_and(|act| noise(value) < noise(act.value))
                {
                    self.improve(question, &mut run, |run| {
                        run.acts
                            .iter_mut()
                            .chain(&mut run.cycle)
                            .skip(index)
                            .take(1)
                            .for_each(|act| act.value = value);
                    })?;
                }
            }
            if run == before {
                break;
            }
        }
        while question.is_liveness()
            && run.early > 0
            && self.improve(question, &mut run, |run| run.early -= 1)?
        {}
        Ok(run)
    }

    /// Changes `run` if it then still answers `question`, and tells whether it did.
    fn improve(
        &self,
        question: Question,
        run: &mut Run,
        change: impl FnOnce(&mut Run),
    ) -> Result<bool, Halt> {
        let mut changed = run.clone();
        change(&mut changed);
        let judged = if changed == *run {
            None
        } else {
            self.judge(question, &changed)?
        };
        Ok(judged.map(|better| *run = better).is_some())
    }

    /// A history on which `run` is a schedule, and its steps there. The settled ones are in `forever`.
    pub(crate) fn spell(&self, run: &Run) -> Result<(Dag, Lasso), Halt> {
        let (universe, (early, late)) = (self.histories.universe(), run.acts.split_at(run.early));
        let value = |id: ValueId| &universe.values()[id.index()];
        let mut labels: Vec<(Process, ValueId)> = Vec::new();
        let plainest = self
            .histories
            .plainest(self.histories.outcomes[run.outcome]);
        for process in self.correct(run.outcome) {
            let (first, own) = (
                labels.len(),
                late.iter()
                    .chain(&run.cycle)
                    .filter(|act| act.process == process),
            );
            for act in own {
                labels.extend(Some((process, act.value)).filter(|label| !labels.contains(label)));
            }
            labels.extend((labels.len() == first).then_some((process, plainest)));
        }
        let mut builder = DagBuilder::new(universe.names()).map_err(|_| Halt::unsound())?;
        let samples = early
            .iter()
            .map(|act| builder.push(act.process, value(act.value)));
        let mut samples = samples
            .collect::<Result<Vec<Sample>, _>>()
            .map_err(|_| Halt::unsound())?;
        let forever = labels
            .iter()
            .map(|&(process, id)| (process, value(id).clone()));
        let dag = builder
            .build()
            .and_then(|dag| dag.with_forever(forever))
            .map_err(|_| Halt::unsound())?;
        for act in late.iter().chain(&run.cycle) {
            let first = dag
                .next(samples.last().copied(), act.process)
                .ok_or_else(Halt::unsound)?;
            let mut own = (first.number()..).map(|number| Sample::new(act.process, number));
            samples.extend(own.find(|&sample| dag.value(sample) == value(act.value)));
        }
        let acts = run.acts.iter().chain(&run.cycle);
        let moves: Vec<Move> = acts
            .zip(samples)
            .map(|(act, sample)| Move {
                sample,
                input: act.input,
            })
            .collect();
        let mut stem: Vec<Step> = Schedules {
            system: self.system,
            dag: &dag,
        }
        .spell(&moves);
        let cycle = stem.split_off(run.acts.len());
        Ok((dag, Lasso { stem, cycle }))
    }
}
