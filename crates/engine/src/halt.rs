//! Why a question got no answer, and which engine gave one.

use bivalent_model::{Failure, Step};

use crate::budget::Limit;

/// Why the engine gave no answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// A budget ran out.
    Spent(Limit),
    /// The algorithm could not compute a step.
    Failure(Failure),
    /// This schedule from the root ends in an invented or a repeated response, or reports a violation.
    Refuted(Vec<Step>),
}

impl Halt {
    /// For a run of the reduced system that the real one does not have.
    pub(crate) fn unsound() -> Self {
        Self::Failure(Failure::new(
            "a run that the search found does not replay: the algorithm's `forget`, `reads` or \
             `is_stale` drops something that matters, or its steps are not deterministic",
        ))
    }
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Self::Spent(limit)
    }
}

/// Why an engine leaves a question to the next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GiveUp {
    /// It would take more counted work than the engine is allowed.
    TooMuchWork,
    /// Some process goes through new local states without end.
    Endless,
    /// The algorithm fails on a step, which may be one that no run takes.
    StepFails,
    /// The engine allows more runs than there are, and found only such a one.
    Spurious,
    /// The engine cannot express the question.
    Unsupported,
}

/// Why a shortcut gave no answer. It does not convert to a [`Halt`], so giving up cannot reach the user.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Abort {
    GiveUp(GiveUp),
    Spent(Limit),
}

impl Abort {
    /// The outcome of a shortcut, which is `None` if it gave up.
    pub(crate) fn recover<T>(outcome: Result<T, Self>) -> Result<Option<T>, Halt> {
        match outcome {
            Ok(answer) => Ok(Some(answer)),
            Err(Self::GiveUp(_)) => Ok(None),
            Err(Self::Spent(limit)) => Err(Halt::Spent(limit)),
        }
    }
}

/// If a run does take a step that fails in a shortcut, the explicit search reports it.
impl From<Halt> for Abort {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Spent(limit) => Self::Spent(limit),
            _ => Self::GiveUp(GiveUp::StepFails),
        }
    }
}

impl From<GiveUp> for Abort {
    fn from(reason: GiveUp) -> Self {
        Self::GiveUp(reason)
    }
}

impl From<Limit> for Abort {
    fn from(limit: Limit) -> Self {
        Self::Spent(limit)
    }
}

/// What answered a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EngineKind {
    /// A run to the same goal that was found before, or an earlier proof.
    Reused,
    /// Runs in lockstep or at random, which can only say yes.
    Random,
    /// The SAT solver.
    Sat,
    /// The search without time.
    Relaxed,
    /// The explicit search.
    Explicit,
}

impl EngineKind {
    /// Each, in the order of the variants.
    pub const ALL: [Self; 5] = [
        Self::Reused,
        Self::Random,
        Self::Sat,
        Self::Relaxed,
        Self::Explicit,
    ];
}
