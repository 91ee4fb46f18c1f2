//! A question, compiled for the engines.

use bivalent_reference::fairness::Stall;
use bivalent_reference::{Question, Rules};
use bivalent_spec::{Meaning, Termination};

use crate::system::{Goal, Stop};

/// The runs that answer a question. No engine knows more of a property than this.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// A run whose last step hits the goal.
    Reach(Goal),
    /// The same, in which the history settles before anyone proposes to the last instance.
    ReachSettled(Goal),
    /// A fair run with this stall.
    Stall {
        stall: Stall,
        termination: Termination,
    },
    /// A run that sends a message beyond the cap on copies.
    Cap,
    /// A run that sends none, and in which every process responds to every instance.
    Finish,
}

impl Target {
    pub(crate) fn new(question: &Question, rules: Rules) -> Self {
        match question {
            Question::Breaks(Meaning::Terminates(termination)) => Self::Stall {
                stall: Stall::Refutes,
                termination: *termination,
            },
            Question::Breaks(meaning @ Meaning::NeverOnceSettled(_)) => {
                Self::ReachSettled(Goal::breaking(meaning, rules))
            }
            Question::Breaks(meaning) => Self::Reach(Goal::breaking(meaning, rules)),
            Question::Cut => Self::Reach(Goal::stop(Stop::Cut)),
            Question::Cap => Self::Cap,
            Question::HeldBack => Self::Stall {
                stall: Stall::HeldBack,
                termination: Termination::Repeated,
            },
            Question::GoodRun => Self::Finish,
        }
    }

    pub(crate) fn goal(&self) -> Option<&Goal> {
        match self {
            Self::Reach(goal) | Self::ReachSettled(goal) => Some(goal),
            _ => None,
        }
    }

    /// Whether its runs are infinite.
    pub(crate) fn is_liveness(&self) -> bool {
        matches!(self, Self::Stall { .. })
    }

    pub(crate) fn settles_first(&self) -> bool {
        matches!(self, Self::ReachSettled(_))
    }
}
