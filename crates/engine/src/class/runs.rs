//! Whether a run answers a question. Whichever engine finds a run, it is judged here.

use bivalent_dag::{Process, ValueId};
use bivalent_reference::fairness::{Stall, Standing, obligations};
use bivalent_spec::Termination;
use hashbrown::HashMap;

use super::histories::Histories;
use super::stage::Stage;
use super::target::Target;
use crate::halt::Halt;
use crate::system::{Act, Execution, Instance, Observation, Observed, System};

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
    /// Whether `step`, which led from `before` to `execution`, ends a run for a finite target.
    pub(crate) fn is_hit(
        &self,
        target: &Target,
        before: Observed,
        step: Observation,
        execution: &Execution,
    ) -> bool {
        let is_done = |process| execution.standing(self.system, process) == Standing::Done;
        match target {
            Target::Reach(goal) | Target::ReachSettled(goal) => goal.is_hit(before, step),
            Target::Cap => !execution.dropped.is_empty(),
            Target::Finish => execution.dropped.is_empty() && self.system.processes().all(is_done),
            Target::Stall { .. } => false,
        }
    }

    /// `run` as far as it is needed, and without the acts that it cannot take, if that is one for `target`.
    pub(crate) fn judge(&self, target: &Target, run: &Run) -> Result<Option<Run>, Halt> {
        let last_proposals = Instance::last(self.system.rules).proposals();
        let mut execution = Execution::new(self.system);
        let mut kept = Run {
            acts: Vec::new(),
            early: 0,
            ..run.clone()
        };
        for (index, &act) in run.acts.iter().enumerate() {
            let before = execution.observed;
            let Some(step) = execution.take(self.system, act)? else {
                continue;
            };
            let is_hit = self.is_hit(target, before, step, &execution);
            let is_early = index < run.early;
            if step.stop.is_none() || is_hit {
                kept.acts.push(act);
                kept.early += usize::from(is_early);
            }
            if target.settles_first() && is_early && execution.observed.has_any(last_proposals) {
                return Ok(None);
            } else if is_hit {
                return Ok(self.is_history(&kept).then_some(kept));
            }
        }
        let Target::Stall { stall, termination } = *target else {
            return Ok(None);
        };
        let is_shown = self.is_history(&kept)
            && self.stall(&execution, run.outcome, termination) == Some(stall)
            && self.is_fair_cycle(&execution, run)?;
        Ok(is_shown.then_some(kept))
    }

    /// Whether the values of `run` are those of a history with its outcome.
    fn is_history(&self, run: &Run) -> bool {
        let read = |stage: Stage, act: &Act| stage.after(self.histories, act.process, act.value);
        let (early, late) = run.acts.split_at(run.early);
        let unsettled = early.iter().try_fold(Stage::start(self.histories), read);
        let settled = unsettled.and_then(|stage| stage.settle(self.histories, run.outcome));
        settled
            .and_then(|stage| late.iter().chain(&run.cycle).try_fold(stage, read))
            .is_some()
    }

    fn stall(&self, end: &Execution, outcome: usize, termination: Termination) -> Option<Stall> {
        let correct = self.histories.correct(outcome);
        Stall::of(
            correct.map(|process| end.standing(self.system, process)),
            termination,
        )
    }

    /// Whether the cycle of `run` is fair from `start`, and comes back there.
    fn is_fair_cycle(&self, start: &Execution, run: &Run) -> Result<bool, Halt> {
        let correct = self.histories.correct(run.outcome);
        let mut due = correct.flat_map(|process| obligations(process, start.undelivered(process)));
        if !due.all(|obligation| run.cycle.iter().any(|act| act.meets() == Some(obligation))) {
            return Ok(false);
        }
        let mut end = start.clone();
        for &act in &run.cycle {
            if !end.advance(self.system, act)? {
                return Ok(false);
            }
        }
        Ok(end.participants == start.participants)
    }

    /// Goes on from the end of `run` in fair laps until a configuration comes back, if one does within
    /// `laps`. Each correct process reads the value that `value_of` gives it.
    pub(crate) fn close(
        &self,
        mut run: Run,
        laps: usize,
        value_of: impl Fn(Process) -> ValueId,
    ) -> Result<Option<Run>, Halt> {
        let mut execution = Execution::new(self.system);
        for &act in &run.acts {
            execution.take(self.system, act)?;
        }
        let mut seen = HashMap::new();
        for _ in 0..laps {
            if let Some(start) = seen.insert(execution.participants.clone(), run.acts.len()) {
                run.cycle = run.acts.split_off(start);
                return Ok(Some(run));
            }
            for process in self.histories.correct(run.outcome) {
                for input in execution.turn(self.system, process, 0) {
                    let act = Act {
                        process,
                        value: value_of(process),
                        input,
                    };
                    if !execution.advance(self.system, act)? {
                        return Ok(None);
                    }
                    run.acts.push(act);
                }
            }
        }
        Ok(None)
    }
}
