//! Which detector values an algorithm can read.

use bivalent_dag::Dag;
use bivalent_model::{Algorithm, Needs, unreadable};

use crate::{AlgorithmError, catalogue};

/// Checks that every value of `dag` is empty or has the parts that `algorithm` needs.
///
/// # Errors
/// If one is of another kind. The message names a sample that has it, and an algorithm that can read it.
pub fn check_values(
    algorithm: &(impl Algorithm + ?Sized),
    dag: &Dag,
) -> Result<(), AlgorithmError> {
    let Some((problem, has)) = unreadable(algorithm, dag) else {
        return Ok(());
    };
    let readers: Vec<_> = catalogue()
        .iter()
        .filter(|entry| {
            entry.wraps().is_none() && entry.offers().is_ec() && has.includes(entry.needs())
        })
        .map(|entry| entry.name())
        .collect();
    let advice = match readers.as_slice() {
        [] if has.includes(Needs::OTHER) => {
            "no built-in algorithm reads \"other\"; give one of your own with --algorithm-cmd"
                .to_owned()
        }
        [] => {
            "no built-in algorithm reads that alone; consensus-quorum reads a leader with a quorum"
                .to_owned()
        }
        names => format!("algorithms that can read it: {}", names.join(", ")),
    };
    Err(AlgorithmError::new(format!("{problem}; {advice}")))
}
