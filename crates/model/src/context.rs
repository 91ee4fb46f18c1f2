//! What a handler can see and do.

use bivalent_dag::{Process, Value};

use crate::Datum;

/// The view of one step: who takes it, what the detector says, and where its effects go.
#[derive(Debug)]
pub struct Context<'a, M> {
    me: Process,
    processes: usize,
    detector: &'a Value,
    effects: Effects<M>,
}

impl<'a, M> Context<'a, M> {
    /// A step of `me`, one of `processes`, that reads `detector`.
    pub fn new(me: Process, processes: usize, detector: &'a Value) -> Self {
        let effects =
            Effects { sends: Vec::new(), responses: Vec::new(), delivered: None, cut: None, failure: None };
        Self { me, processes, detector, effects }
    }

    /// The process that takes the step.
    pub fn me(&self) -> Process {
        self.me
    }

    /// The number of processes.
    pub fn processes(&self) -> usize {
        self.processes
    }

    /// What the failure detector outputs in this step.
    pub fn detector(&self) -> &'a Value {
        self.detector
    }

    /// Sends `message` to one process.
    pub fn send(&mut self, to: Process, message: M) {
        self.effects.sends.push((Some(to), message));
    }

    /// Sends `message` to all, the sender included.
    pub fn send_all(&mut self, message: M) {
        self.effects.sends.push((None, message));
    }

    /// Responds `value` to `instance`.
    pub fn respond(&mut self, instance: u32, value: Datum) {
        self.effects.responses.push((instance, value));
    }

    /// Sets the sequence that an ETOB algorithm has delivered: the paper's `d_i`.
    pub fn deliver(&mut self, sequence: Datum) {
        self.effects.delivered = Some(sequence);
    }

    /// Says that the step would pass a bound of the algorithm's own, such as a last round.
    ///
    /// The step then has no other effect, and what lies beyond it is unknown. `bound` names it to the user.
    pub fn cut(&mut self, bound: impl Into<String>) {
        self.effects.cut = Some(bound.into());
    }

    /// Says that the step could not be computed. The search or the run ends with this error.
    pub fn fail(&mut self, failure: Failure) {
        self.effects.failure = Some(failure);
    }

    /// What the step did.
    pub fn into_effects(self) -> Effects<M> {
        self.effects
    }
}

/// What one step did, besides changing the state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effects<M> {
    /// Each message with its receiver; `None` is all processes.
    pub sends: Vec<(Option<Process>, M)>,
    /// Each response, as its instance and value.
    pub responses: Vec<(u32, Datum)>,
    /// The delivered sequence, if the step set it.
    pub delivered: Option<Datum>,
    /// The bound that cut the step.
    pub cut: Option<String>,
    /// Why the step could not be computed.
    pub failure: Option<Failure>,
}

/// Why an algorithm could not compute a step.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    message: String,
}

impl Failure {
    /// A failure with this explanation, which must be safe to print.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into() }
    }
}
