//! The main job. If it names no pivot rule, it goes by `fresh`, or else by `settled`, within one set of budgets.

use std::time::Instant;

use bivalent_common::{Cause, Error, Explanation, Method, Options, PivotRule};
use bivalent_dag::Dag;
use bivalent_engine::FRESH_CONFIGURATIONS;
use bivalent_model::Algorithm;

use super::extractor::Extractor;
use crate::format::Extraction;
use crate::locate::AUDIT;
use crate::outcome::Status;

/// Extracts the leader that `algorithm` finds in `dag`: the deciding process of the smallest gadget below the
/// first k-bivalent vertex. [`Options::pivot`] says when another rule is used.
///
/// # Errors
/// If the options do not suit the algorithm, or the algorithm cannot compute a step.
pub fn extract<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    options: &Options,
) -> Result<Extraction, Error> {
    options.call(algorithm, |algorithm, options| {
        if options.names_pivot || options.method == Method::Forest {
            return Extractor::new(dag, algorithm, options)?.extract();
        }
        let started = Instant::now();
        let result = by_default(dag, algorithm, options)?;
        // The counts are those of the search that answered, and the time is that of all.
        Ok(Extraction {
            stats: result.stats.with_elapsed(started.elapsed()),
            ..result
        })
    })
}

/// One search by one rule.
struct Attempt {
    result: Extraction,
    /// What ended it early.
    stopped: Option<Explanation>,
    /// Whether it got through the first, short look for faults.
    is_audited: bool,
}

impl Attempt {
    fn new<A: Algorithm>(dag: &Dag, algorithm: &A, options: Options) -> Result<Self, Error> {
        let mut extractor = Extractor::new(dag, algorithm, &options)?;
        Ok(Self {
            result: extractor.extract()?,
            is_audited: extractor.locator.stage != AUDIT,
            stopped: extractor.stopped.take(),
        })
    }

    /// Whether another rule cannot do better. Without the look for faults, its leader might hide one.
    fn is_final(&self) -> bool {
        self.result.status != Status::Unknown
            || matches!(self.result.cause, Some(Cause::Cancelled | Cause::Timeout))
            || (self.result.cause == Some(Cause::MaxStates) && !self.is_audited)
    }
}

/// A search by `fresh` can take any budget, so `settled` has its turn after a fixed amount of work.
///
/// Only a leader is taken from `settled`, so that a budget can change the witness but not the kind of answer.
fn by_default<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    options: &Options,
) -> Result<Extraction, Error> {
    let by = |rule, states| {
        Attempt::new(
            dag,
            algorithm,
            options.clone().pivot(rule).max_states(states),
        )
    };
    let whole = options.budget.states;
    if algorithm.pivots_settled() {
        return Ok(by(PivotRule::Settled, whole)?.result);
    }
    let share = whole.min(FRESH_CONFIGURATIONS);
    let fresh = by(PivotRule::Fresh, share)?;
    let is_hurried = share < whole && fresh.result.cause == Some(Cause::MaxStates);
    if fresh.is_final() && !is_hurried {
        return Ok(fresh.result);
    }
    options.budget.give_back();
    // A step that fails may be one that `fresh` would never have taken.
    let settled = by(PivotRule::Settled, whole)
        .ok()
        .map(|attempt| attempt.result);
    match settled {
        Some(mut settled) if settled.status.has_leader() => {
            if let (Some(preview), Some(leader)) = (&options.preview, settled.leader()) {
                preview.0(leader);
            }
            let cause = match fresh.stopped {
                _ if is_hurried => {
                    format!("the search takes over {share} configurations; --pivot fresh goes on")
                }
                Some(stopped) => stopped.reason,
                None => fresh.result.reason.unwrap_or_default(),
            };
            settled.warnings.push(format!(
                "the pivot is by the rule `settled`, since by `fresh` {cause}"
            ));
            Ok(settled)
        }
        Some(settled)
            if settled.status == Status::Unknown
                && (settled.cause == Some(Cause::Timeout)
                    || (!is_hurried && settled.cause == fresh.result.cause)) =>
        {
            Ok(Extraction {
                pivot_rule: PivotRule::Fresh,
                ..settled
            })
        }
        _ if is_hurried => {
            options.budget.give_back();
            Ok(by(PivotRule::Fresh, whole)?.result)
        }
        _ => Ok(fresh.result),
    }
}
