//! Why there is no result at all.

use bivalent_engine::{Halt, Limit};
use bivalent_model::{Failure, Step};
use bivalent_reference::literal::StepError;

/// A call that could not be carried out. Running out of budget is not one: that is the status `unknown`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options, the DAG and the algorithm do not go together. The text says how.
    #[error("{0}")]
    Usage(String),
    /// A schedule is not in the tree.
    #[error("step {number} ({step}) cannot be taken: {cause}")]
    #[non_exhaustive]
    Schedule {
        /// The first step that cannot be taken, counted from 1.
        number: usize,
        /// That step, in words.
        step: String,
        /// Why not.
        cause: String,
    },
    /// The algorithm could not compute a step.
    #[error(transparent)]
    Algorithm(#[from] Failure),
    /// A call that has no status of its own ran out of budget, or met a run that breaks EC.
    #[error("{0}")]
    Unfinished(String),
}

/// For `check` and `extract` alone.
#[doc(hidden)]
impl Error {
    /// For what following `steps` on the literal tree has given.
    pub fn in_schedule(steps: &[Step], (index, error): (usize, StepError)) -> Self {
        Self::at_step(index + 1, &steps[index], error)
    }

    pub fn at_step(number: usize, step: &Step, error: StepError) -> Self {
        match error {
            StepError::Failure(failure) => Self::Algorithm(failure),
            error => Self::Schedule {
                number,
                step: step.to_string(),
                cause: error.to_string(),
            },
        }
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Failure(failure) => Self::Algorithm(failure),
            Halt::Spent(limit) => Self::Unfinished(ran_out(limit)),
            Halt::Refuted(_) => Self::Unfinished(
                "the algorithm invents or repeats a response, or reports a violation".to_owned(),
            ),
        }
    }
}

/// Which budget ran out, as results say it.
pub(crate) fn ran_out(limit: Limit) -> String {
    match limit {
        Limit::States(states) => {
            format!("the budget of {states} configurations ran out (--max-states)")
        }
        Limit::Memory(bytes) => {
            format!(
                "the budget of {} MiB of memory ran out (--max-memory)",
                bytes.div_ceil(1 << 20)
            )
        }
        Limit::Time(time) => format!("the budget of {time:?} ran out (--timeout)"),
        Limit::Cancelled => "the search was cancelled".to_owned(),
    }
}
