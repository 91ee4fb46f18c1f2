//! Why a question about the tree got no answer.

use bivalent_model::{Failure, Step};

use crate::budget::Limit;

/// Why the engine gave no answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// A budget ran out.
    Spent(Limit),
    /// The algorithm could not compute a step.
    Failure(Failure),
    /// This schedule from the root ends in an invented or a repeated response.
    Refuted(Vec<Step>),
}

impl Halt {
    /// For a run of the reduced system that the real one does not have.
    pub(crate) fn unsound() -> Self {
        Self::Failure(Failure::new(
            "a run that the search found does not replay: the algorithm's `forget`, `reads` or `is_stale` drops \
             something that matters, or its steps are not deterministic",
        ))
    }
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Spent(limit)
    }
}

/// Why a shortcut gave no answer. It does not convert to a [`Halt`], so giving up cannot reach the user.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Abort {
    /// Try another way.
    GiveUp,
    Spent(Limit),
}

impl Abort {
    /// The outcome of a shortcut, which is `None` if it gave up.
    pub(crate) fn recover<T>(outcome: Result<T, Self>) -> Result<Option<T>, Halt> {
        match outcome {
            Ok(answer) => Ok(Some(answer)),
            Err(Self::GiveUp) => Ok(None),
            Err(Self::Spent(limit)) => Err(Halt::Spent(limit)),
        }
    }
}

/// A step that fails in a shortcut may be one that no run takes. If one does, the exact search reports it.
impl From<Halt> for Abort {
    fn from(halt: Halt) -> Self {
        if let Halt::Spent(limit) = halt {
            Self::Spent(limit)
        } else {
            Self::GiveUp
        }
    }
}

impl From<Limit> for Abort {
    fn from(limit: Limit) -> Self {
        Self::Spent(limit)
    }
}
