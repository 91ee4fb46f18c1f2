//! What a check is to show.

use bivalent_dag::{Dag, Detector};
use bivalent_model::{Abstraction, Algorithm};

use crate::outcome::Property;

/// The properties to check, and the runs in which. Start from [`Spec::default`].
///
/// The instances, the cap on copies and the budgets are [`Options`](crate::Options). The rounds belong to the algorithm:
/// see [`WithRounds`](bivalent_model::WithRounds).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Spec {
    pub(super) detector: Option<Detector>,
    pub(super) processes: Option<usize>,
    pub(super) max_crashes: Option<usize>,
    properties: Vec<Property>,
    pub(super) shard: Option<(u32, u32)>,
    pub(super) history: Option<Dag>,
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

    /// The properties. The default is those that the algorithm promises: [`Property::CONSENSUS`] or [`Property::EC`].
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

    pub(super) fn properties_of(&self, algorithm: &impl Algorithm) -> Vec<Property> {
        match algorithm.offers() {
            _ if !self.properties.is_empty() => self.properties.clone(),
            Abstraction::Consensus => Property::CONSENSUS.to_vec(),
            _ => Property::EC.to_vec(),
        }
    }
}
