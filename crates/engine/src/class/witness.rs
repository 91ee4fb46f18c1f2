//! A run under a class, written as a history of its own and a schedule on that.

use bivalent_dag::{Dag, DagBuilder, DagError, Process, Sample, ValueId};
use bivalent_reference::Lasso;

use super::runs::{Run, Runs};
use crate::halt::Halt;
use crate::system::{Execution, Move, Schedules};

/// A run that answers a question.
#[derive(Clone, Debug)]
pub struct Witness {
    /// Its history. `forever` has the correct processes, and what they read once it has settled.
    pub dag: Dag,
    /// Its steps. The cycle is empty unless the question is one of liveness.
    pub lasso: Lasso,
}

impl Runs<'_, '_> {
    pub(crate) fn witness(&self, run: &Run) -> Result<Witness, Halt> {
        let dag = self.history(run).map_err(|_| Halt::unsound())?;
        let mut moves: Vec<Move> = Vec::new();
        for (index, act) in run.acts.iter().chain(&run.cycle).enumerate() {
            let last = moves.last().map(|last| last.sample);
            let mut sample = dag.next(last, act.process).ok_or_else(Halt::unsound)?;
            while index >= run.early && dag.value(sample) != self.histories.value(act.value) {
                sample = Sample::new(act.process, sample.number() + 1);
            }
            moves.push(Move {
                sample,
                input: act.input,
            });
        }
        let mut stem = Schedules {
            system: self.system,
            dag: &dag,
        }
        .steps_of(&moves);
        let cycle = stem.split_off(run.acts.len());
        Ok(Witness {
            dag,
            lasso: Lasso { stem, cycle },
        })
    }

    /// A chain with one sample for each early act, and then `forever` with the values of the rest.
    fn history(&self, run: &Run) -> Result<Dag, DagError> {
        let (early, late) = run.acts.split_at(run.early);
        let mut builder = DagBuilder::new(self.histories.universe().names())?;
        for act in early {
            builder.push(act.process, self.histories.value(act.value))?;
        }
        let mut forever = Vec::new();
        for process in self.histories.correct(run.outcome) {
            let mut values = values_read(process, late.iter().chain(&run.cycle));
            if values.is_empty() {
                values.push(self.histories.plainest(run.outcome));
            }
            forever.extend(
                values
                    .into_iter()
                    .map(|id| (process, self.histories.value(id).clone())),
            );
        }
        builder.build()?.with_forever(forever)
    }

    /// The bound of the algorithm that cuts the last act of `run`, if one does.
    pub(crate) fn bound(&self, run: &Run) -> Result<Option<String>, Halt> {
        let Some((&last, before)) = run.acts.split_last() else {
            return Ok(None);
        };
        let mut execution = Execution::new(self.system);
        for &act in before {
            execution.take(self.system, act)?;
        }
        execution.bound(self.system, last)
    }
}

/// Each once, in order.
fn values_read<'r>(
    process: Process,
    acts: impl Iterator<Item = &'r crate::system::Act>,
) -> Vec<ValueId> {
    let mut values = Vec::new();
    for act in acts.filter(|act| act.process == process) {
        if !values.contains(&act.value) {
            values.push(act.value);
        }
    }
    values
}
