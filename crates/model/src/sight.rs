//! What a step can tell of the detector's value.

use bivalent_dag::{Process, ProcessSet, Value};

use crate::Needs;

/// The questions that one step may ask of the detector. Values that answer them alike give the same step.
///
/// ```
/// use bivalent_dag::{Process, Value};
/// use bivalent_model::Sight;
///
/// let [a, b] = [0, 1].map(Process::new);
/// let sight = Sight::NOTHING.with_suspects([a]);
/// let view = |suspects: &[Process]| sight.view(&Value::suspecting(suspects.iter().copied().collect()));
/// assert!(view(&[a]) == view(&[a, b]) && view(&[a]) != view(&[b]));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sight {
    whole: Needs,
    leaders: Vec<Process>,
    suspects: Vec<Process>,
    quorums: Vec<ProcessSet>,
}

/// A value, less what a [`Sight`] cannot tell. It is only for comparing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct View {
    whole: Value,
    answers: Vec<bool>,
}

impl Sight {
    /// The step may do anything with the value.
    pub const ALL: Self = Self::of(Needs::ALL);
    /// The step does not look at the value.
    pub const NOTHING: Self = Self::of(Needs::NOTHING);

    /// The step may do anything with these parts, and does not look at the others.
    pub const fn of(parts: Needs) -> Self {
        Self {
            whole: parts,
            leaders: Vec::new(),
            suspects: Vec::new(),
            quorums: Vec::new(),
        }
    }

    /// It may also ask, of each of `processes`, whether that is the leader.
    #[must_use]
    pub fn with_leaders(mut self, processes: impl IntoIterator<Item = Process>) -> Self {
        self.leaders.extend(processes);
        self
    }

    /// It may also ask, of each of `processes`, whether that [is suspected](Value::is_suspected).
    #[must_use]
    pub fn with_suspects(mut self, processes: impl IntoIterator<Item = Process>) -> Self {
        self.suspects.extend(processes);
        self
    }

    /// It may also ask whether there is a quorum, and all of it is among `answered`.
    #[must_use]
    pub fn with_quorum_within(mut self, answered: ProcessSet) -> Self {
        self.quorums.push(answered);
        self
    }

    /// What the step can tell of `value`.
    pub fn view(&self, value: &Value) -> View {
        let leads = self
            .leaders
            .iter()
            .map(|&process| value.leader() == Some(process));
        let is_suspected = self
            .suspects
            .iter()
            .map(|&process| value.is_suspected(process));
        let is_within = self
            .quorums
            .iter()
            .map(|set| value.quorum().is_some_and(|it| it.is_subset(set)));
        View {
            whole: self.whole.keep(value),
            answers: leads.chain(is_suspected).chain(is_within).collect(),
        }
    }
}
