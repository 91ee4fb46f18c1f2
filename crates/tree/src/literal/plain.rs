//! The k-tag by a plain search of literal vertices: the second opinion that `verify` gives on the engine.
//!
//! It shares no code with the engine, and calls no `forget`, `reads` or `is_stale`. It leans on one fact alone:
//! precedence is transitive, so whatever can follow a sample can also follow an earlier one.

use std::collections::VecDeque;

use bivalent_dag::Sample;
use bivalent_model::{Algorithm, Failure, Step};
use hashbrown::HashMap;

use super::{StepError, Vertex};
use crate::budget::{Budget, Meter};
use crate::rules::Violation;
use crate::tag::Tag;

/// The k-tag of `start` and the first violation at or below it; `None` if `budget` runs out. Each step counts as a
/// configuration, since each builds one.
///
/// # Errors
/// If the algorithm cannot compute a step.
pub fn plain_tag<A: Algorithm>(
    start: &Vertex<'_, A>,
    k: u32,
    budget: Budget,
) -> Result<Option<(Tag, Option<Violation>)>, Failure> {
    let (dag, meter) = (start.dag, Meter::new(budget));
    let (mut tag, mut violation) = (Tag::EMPTY, None);
    // The same values follow every sample of `forever`.
    let covers = |earlier: Sample, later: Sample| {
        earlier == later || !dag.is_recorded(later) || dag.precedes(earlier, later)
    };
    let mut arrivals = HashMap::new();
    let mut queue: VecDeque<_> = start
        .configuration
        .is_enabled(k)
        .then(|| start.clone())
        .into_iter()
        .collect();
    while let Some(vertex) = queue.pop_front() {
        tag |= vertex.configuration.returned(k);
        violation = violation.or(vertex.violation());
        if tag.contains(Tag::CONFLICT) {
            return Ok(Some((Tag::BIVALENT | Tag::CONFLICT, violation)));
        }
        let firsts = dag
            .processes()
            .filter_map(|process| dag.next(vertex.last, process));
        for sample in firsts.flat_map(|first| dag.earliest(first)) {
            for action in vertex.actions(sample.process()) {
                let child = match vertex.step(&Step::new(
                    dag.name(sample.process()),
                    sample.number(),
                    action,
                )) {
                    Ok(child) => child,
                    Err(StepError::Failure(failure)) => return Err(failure),
                    Err(_) => {
                        tag |= Tag::UNKNOWN;
                        continue;
                    }
                };
                // A repeated response may leave the configuration as it was.
                violation = violation.or(child.violation());
                let earlier: &mut Vec<Sample> =
                    arrivals.entry_ref(&child.configuration).or_default();
                let is_new = !earlier.iter().any(|&last| covers(last, sample));
                if meter.spend(1).is_err() {
                    return Ok(None);
                } else if is_new {
                    earlier.push(sample);
                    queue.push_back(child);
                }
            }
        }
    }
    Ok(Some((tag, violation)))
}
