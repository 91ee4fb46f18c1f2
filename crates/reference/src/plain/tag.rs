//! The k-tag of a vertex.

use std::collections::VecDeque;

use bivalent_dag::Sample;
use bivalent_model::{Algorithm, Failure, Step};
use hashbrown::HashMap;

use crate::literal::{StepError, Vertex};
use crate::rules::Violation;
use crate::tag::Tag;

/// What lies at or below a vertex.
#[derive(Clone, Copy, Debug, Default)]
pub struct Subtree {
    /// The k-tag.
    pub tag: Tag,
    /// The first violation that the search met.
    pub violation: Option<Violation>,
}

/// The subtree of `start`; `None` if the search is given up.
///
/// # Errors
/// If the algorithm cannot compute a step.
pub fn tag<A: Algorithm>(
    start: &Vertex<'_, A>,
    k: u32,
    spend: &dyn Fn() -> bool,
) -> Result<Option<Subtree>, Failure> {
    let dag = start.dag();
    // The same values follow every sample of `forever`.
    let covers = |earlier: Sample, later: Sample| {
        earlier == later || !dag.is_recorded(later) || dag.precedes(earlier, later)
    };
    let mut subtree = Subtree::default();
    let mut arrivals = HashMap::new();
    let mut queue = VecDeque::new();
    if start.configuration().is_enabled(k) {
        queue.push_back(start.clone());
    }
    while let Some(vertex) = queue.pop_front() {
        subtree.tag |= vertex.configuration().returned(k);
        subtree.violation = subtree.violation.or(vertex.violation());
        if subtree.tag.contains(Tag::CONFLICT) {
            subtree.tag = Tag::BIVALENT | Tag::CONFLICT;
            break;
        }
        let firsts = dag
            .processes()
            .filter_map(|process| dag.next(vertex.last(), process));
        for sample in firsts.flat_map(|first| dag.earliest(first)) {
            for action in vertex.actions(sample.process()) {
                let step = Step::new(dag.name(sample.process()), sample.number(), action);
                let child = match vertex.step(&step) {
                    Ok(child) => child,
                    Err(StepError::Failure(failure)) => return Err(failure),
                    Err(_) => {
                        subtree.tag |= Tag::UNKNOWN;
                        continue;
                    }
                };
                if !spend() {
                    return Ok(None);
                }
                // A repeated response may leave the configuration as it was.
                subtree.violation = subtree.violation.or(child.violation());
                if child.reported().is_some() {
                    continue;
                }
                let earlier: &mut Vec<Sample> =
                    arrivals.entry_ref(child.configuration()).or_default();
                if !earlier.iter().any(|&last| covers(last, sample)) {
                    earlier.push(sample);
                    queue.push_back(child);
                }
            }
        }
    }
    Ok(Some(subtree))
}
