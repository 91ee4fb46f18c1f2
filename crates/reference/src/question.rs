//! What a check asks of its searches.

use bivalent_spec::{Fact, Formula, Meaning, Parameters};

/// Is there a run in which this happens?
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Question {
    /// It breaks a property with this meaning.
    Breaks(Meaning),
    /// A step passes a bound of the algorithm.
    Cut,
    /// A message is sent beyond the cap on copies.
    Cap,
    /// It is fair, and a correct process waits for ever while another has no instance left.
    HeldBack,
    /// Nobody crashes, the detector is settled from the start, no bound cuts anything, and every
    /// process gets all its responses. On one DAG only the last two are asked, of those that go on.
    GoodRun,
}

impl Question {
    /// Whether a step reports a violation.
    pub const VIOLATION_REPORTED: Self = Self::Breaks(Meaning::NoViolationReported);

    /// Whether any process responds at all.
    pub fn any_response(parameters: Parameters) -> Self {
        let returned = (0..parameters.values).map(Fact::Returned);
        let responses = returned.chain([Fact::ReturnsOther]).map(Formula::Is);
        Self::Breaks(Meaning::Never(Formula::any(responses)))
    }

    /// Whether a run for it shows a fault of the algorithm.
    pub fn is_fault(&self) -> bool {
        matches!(self, Self::Breaks(_))
    }

    /// Whether its runs are infinite.
    pub fn is_liveness(&self) -> bool {
        matches!(self, Self::Breaks(Meaning::Terminates(_)) | Self::HeldBack)
    }
}
