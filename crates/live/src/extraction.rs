//! From a node's DAGs to its leaders.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bivalent_dag::Dag;
use bivalent_extract::{Followed, Options, follow};
use bivalent_model::{Algorithm, AnyAlgorithm, Needs};
use bivalent_protocols::{EcOmega, EcSuspects};

use crate::node::Verdict;

/// A search that takes more than this is given up for one on the samples that have come since.
const TIME: Duration = Duration::from_secs(30);
const MEMORY: u64 = 1 << 30;

pub(crate) struct Extractor {
    algorithm: Option<AnyAlgorithm>,
    options: Options,
}

impl Extractor {
    /// Without `algorithm`, it takes Algorithm 4 in the form that reads the values.
    pub(crate) fn new(algorithm: Option<AnyAlgorithm>, cancel: Arc<AtomicBool>) -> Self {
        Self {
            algorithm,
            options: Options::default()
                .timeout(TIME)
                .max_memory(MEMORY)
                .cancel(cancel),
        }
    }

    /// Tells one verdict for each DAG, which comes with what its values have.
    pub(crate) fn run(
        &self,
        jobs: impl IntoIterator<Item = (Dag, Needs)>,
        mut tell: impl FnMut(Verdict),
    ) {
        let mut jobs = jobs.into_iter().peekable();
        while let Some(&(_, has)) = jobs.peek() {
            let algorithm = self.algorithm.clone().unwrap_or_else(|| match has {
                Needs::SUSPECTS => AnyAlgorithm::new(EcSuspects),
                _ => AnyAlgorithm::new(EcOmega),
            });
            let blank = || Verdict {
                algorithm: algorithm.name(),
                ..Verdict::default()
            };
            let dags = std::iter::from_fn(|| jobs.next_if(|job| job.1 == has).map(|job| job.0));
            let outcome = follow(&algorithm, &self.options, dags, |found| {
                let Followed {
                    leader,
                    is_lasting,
                    trouble,
                    ..
                } = found;
                tell(Verdict {
                    leader,
                    is_lasting,
                    trouble,
                    ..blank()
                });
            });
            if let Err(error) = outcome {
                tell(Verdict {
                    trouble: Some(format!("the extraction failed: {error}")),
                    ..blank()
                });
            }
        }
    }
}
