//! The fair runs that refute nothing, in words.

use bivalent_common::{Cause, Explanation};
use bivalent_dag::Dag;
use bivalent_engine::analysis::Stalls;
use bivalent_reference::fairness::held_back;

/// Why the search cannot say that no run refutes termination.
pub(crate) fn doubt(stalls: &Stalls) -> Option<Explanation> {
    let capped = stalls
        .capped()
        .map(|lost| Explanation::new(Cause::Copies, capped(lost)));
    stalls.bound().map(Explanation::of_bound).or(capped)
}

/// One for each kind of run in which a process never responds, but that refutes nothing.
pub(crate) fn warnings(stalls: &Stalls, dag: &Dag) -> impl Iterator<Item = String> {
    let held_back = stalls.held_back().map(|waiting| held_back(dag, waiting));
    held_back.into_iter().chain(stalls.capped().map(capped))
}

/// A run that fails only the rule that every message is received.
fn capped(lost: &str) -> String {
    format!(
        "in one run no correct process responds, but {lost}; so this refutes nothing, and --copies raises the cap"
    )
}
