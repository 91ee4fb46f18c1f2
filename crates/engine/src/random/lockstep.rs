//! Runs in fair laps, in which all processes take turns. Most algorithms finish in one.

use bivalent_dag::{Process, ProcessSet, ValueId};
use bivalent_reference::fairness::Standing;

use crate::halt::Halt;
use crate::system::{Act, Execution, Input, System};

/// What each process, by its index, chooses among the values that it may propose.
const PROPOSALS: [fn(usize) -> usize; 3] = [|_| 0, |_| 1, |index| index];

/// How near some runs came to being good ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Finishing {
    /// In one of them all have every response, and no bound has cut anything.
    Finished,
    /// In the best of them, these lack one. None does if the cap on copies was all that spoilt it.
    Waiting(Vec<Process>),
}

impl Finishing {
    pub(crate) fn or(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Waiting(own), Self::Waiting(others)) if others.len() < own.len() => other,
            (_, Self::Finished) => other,
            _ => self,
        }
    }
}

/// Lets `finishers` take up to `laps` turns each, under a few choices of proposals.
///
/// `history` starts one history. What it returns gives the value for each next step of a process, for
/// as long as that process has any.
pub(crate) fn finish<R: FnMut(Process) -> Option<ValueId>>(
    system: &System<'_>,
    finishers: &ProcessSet,
    laps: usize,
    history: impl Fn() -> R,
) -> Result<Finishing, Halt> {
    let mut best = Finishing::Waiting(finishers.iter().collect());
    for proposal in PROPOSALS {
        best = best.or(take_laps(system, finishers, laps, proposal, history())?);
        if best == Finishing::Finished {
            break;
        }
    }
    Ok(best)
}

fn take_laps(
    system: &System<'_>,
    finishers: &ProcessSet,
    laps: usize,
    proposal: fn(usize) -> usize,
    mut read: impl FnMut(Process) -> Option<ValueId>,
) -> Result<Finishing, Halt> {
    let waiting = |execution: &Execution| -> Vec<Process> {
        finishers
            .iter()
            .filter(|&it| execution.standing(system, it) != Standing::Done)
            .collect()
    };
    let mut execution = Execution::new(system);
    for _ in 0..laps {
        system.meter.poll()?;
        let before = execution.participants.clone();
        for process in finishers.iter() {
            for input in execution.turn(system, process, proposal(process.index())) {
                let Some(value) = read(process) else { break };
                // A step that is cut changes nothing, so the run goes on without it.
                execution.take(
                    system,
                    Act {
                        process,
                        value,
                        input,
                    },
                )?;
                if execution.dropped.is_empty() && waiting(&execution).is_empty() {
                    return Ok(Finishing::Finished);
                }
            }
        }
        if execution.participants == before {
            break;
        }
    }
    Ok(Finishing::Waiting(waiting(&execution)))
}

/// Whether a message is sent beyond the cap within `laps` in which each process takes its turn and then
/// times out again and again, while its messages wait. `read` is as for [`finish`].
pub(crate) fn passes_cap(
    system: &System<'_>,
    laps: usize,
    mut read: impl FnMut(Process) -> Option<ValueId>,
) -> Result<bool, Halt> {
    let mut execution = Execution::new(system);
    for process in system
        .processes()
        .cycle()
        .take(laps * system.processes().len())
    {
        system.meter.poll()?;
        let timeouts = std::iter::repeat_n(Input::Timeout, system.rules.copies() as usize);
        for input in execution
            .turn(system, process, 0)
            .into_iter()
            .chain(timeouts)
        {
            let Some(value) = read(process) else { break };
            execution.take(
                system,
                Act {
                    process,
                    value,
                    input,
                },
            )?;
        }
        if !execution.dropped.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
