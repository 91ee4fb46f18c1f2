//! Why there is no result at all.

use bivalent_model::Failure;
use bivalent_tree::literal::StepError;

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

impl Error {
    pub(crate) fn in_schedule(steps: &[bivalent_model::Step], (index, error): (usize, StepError)) -> Self {
        match error {
            StepError::Failure(failure) => Self::Algorithm(failure),
            error => {
                Self::Schedule { number: index + 1, step: steps[index].to_string(), cause: error.to_string() }
            }
        }
    }
}

impl From<bivalent_tree::Halt> for Error {
    fn from(halt: bivalent_tree::Halt) -> Self {
        match halt {
            bivalent_tree::Halt::Failure(failure) => Self::Algorithm(failure),
            bivalent_tree::Halt::Spent(limit) => Self::Unfinished(crate::Cause::of_limit(limit).1),
            bivalent_tree::Halt::Refuted(_) => {
                Self::Unfinished("the algorithm invents or repeats a response".to_owned())
            }
        }
    }
}
