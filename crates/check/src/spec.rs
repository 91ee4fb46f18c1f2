//! What a check is to show.

use bivalent_dag::{Dag, Detector};
use bivalent_spec::Problem;

use bivalent_common::Property;

/// The properties to check, and the runs in which. Start from [`Spec::default`].
///
/// The instances, the cap on copies and the budgets are [`Options`](bivalent_common::Options). The rounds belong to the algorithm:
/// see [`WithRounds`](bivalent_model::WithRounds).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Spec {
    pub(crate) detector: Option<Detector>,
    pub(crate) processes: Option<usize>,
    pub(crate) max_crashes: Option<usize>,
    pub(crate) problem: Option<&'static Problem>,
    pub(crate) properties: Vec<Property>,
    pub(crate) values: Option<u32>,
    pub(crate) most: Option<u32>,
    pub(crate) shard: Option<(u32, u32)>,
    pub(crate) history: Option<Dag>,
}

impl Spec {
    /// The class of detectors. The default is the algorithm's own.
    pub fn detector(self, detector: Detector) -> Self {
        Self {
            detector: Some(detector),
            ..self
        }
    }

    /// The number of processes. The default is 3.
    pub fn processes(self, processes: usize) -> Self {
        Self {
            processes: Some(processes),
            ..self
        }
    }

    /// How many processes may crash. The default is all but one.
    pub fn max_crashes(self, crashes: usize) -> Self {
        Self {
            max_crashes: Some(crashes),
            ..self
        }
    }

    /// The properties. The default is those of the [problem](Self::problem).
    pub fn properties(self, properties: impl IntoIterator<Item = Property>) -> Self {
        Self {
            properties: properties.into_iter().collect(),
            ..self
        }
    }

    /// Checks only part `index` of `count`, counted from 1. [`Check::combine`](crate::Check::combine) joins the parts.
    pub fn shard(self, index: u32, count: u32) -> Self {
        Self {
            shard: Some((index, count)),
            ..self
        }
    }

    /// Checks the runs of one DAG, in place of a class with its processes and crashes.
    pub fn history(self, dag: Dag) -> Self {
        Self {
            history: Some(dag),
            ..self
        }
    }

    /// The problem, which gives the default properties. The default is the algorithm's own.
    pub fn problem(self, problem: &'static Problem) -> Self {
        Self {
            problem: Some(problem),
            ..self
        }
    }

    /// Lets the application propose from 0 to `values − 1`. The default is one more than may be returned.
    pub fn values(self, values: u32) -> Self {
        Self {
            values: Some(values),
            ..self
        }
    }

    /// How many different values set agreement may return. The default is one less than the processes.
    pub fn most(self, most: u32) -> Self {
        Self {
            most: Some(most),
            ..self
        }
    }
}
