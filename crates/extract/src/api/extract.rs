//! The main job. If it names no pivot rule, it goes by `fresh`, or else by `settled`, within one set of budgets.

use std::cell::Cell;
use std::time::{Duration, Instant};

use bivalent_dag::Dag;
use bivalent_model::Algorithm;

use super::extractor::Extractor;
use crate::error::Error;
use crate::format::Extraction;
use crate::locate::AUDIT;
use crate::options::{Method, Options, PivotRule};
use crate::outcome::{Cause, Status};

/// Most searches by `fresh` end within this time, and so pay nothing for the other rule.
const FIRST_TRY: Duration = Duration::from_secs(10);

/// The same for someone who waits for a preview.
const WATCHED_TRY: Duration = Duration::from_secs(1);

/// With a leader in hand, `fresh` ends a tenth of the time early, or this much. Its memory is then freed within the time.
const WINDING_UP: Duration = Duration::from_secs(5);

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
    options.pool()?.run(
        || match options.names_pivot || options.method == Method::Forest {
            true => Extractor::new(dag, algorithm, options)?.extract(),
            false => by_default(dag, algorithm, options),
        },
    )
}

/// A search by `fresh` that fails may use up all the time, so `settled` must have had its turn before then.
///
/// Only a leader is taken from `settled`, so that a budget can change the witness but not the kind of answer.
fn by_default<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    options: &Options,
) -> Result<Extraction, Error> {
    let (mut options, started) = (options.clone().start_clock(), Instant::now());
    // What one search leaves behind in the allocator counts against the next.
    options.budget.start_gauge();
    let (time, is_audited) = (options.budget.time, Cell::new(false));
    let by = |rule, time| {
        let mut options = options.clone().pivot(rule);
        options.budget.hurry(time);
        let mut extractor = Extractor::new(dag, algorithm, &options)?;
        let result = extractor.extract()?;
        is_audited.set(extractor.locator.stage != AUDIT);
        drop(extractor);
        if result.status == Status::Unknown || rule == PivotRule::Settled {
            options.budget.give_back();
        }
        Ok::<_, Error>(result)
    };
    if algorithm.pivots_settled() {
        return by(PivotRule::Settled, time);
    }
    let is_hurried = |result: &Extraction| result.cause == Some(Cause::Timeout);
    let first_try = if options.preview.is_some() {
        WATCHED_TRY
    } else {
        FIRST_TRY
    };
    let mut fresh = by(PivotRule::Fresh, first_try.min(time / 8))?;
    // With too few configurations for the first, short look for faults, a leader might hide one.
    let is_starved = fresh.cause == Some(Cause::MaxStates) && !is_audited.get();
    if fresh.status != Status::Unknown || fresh.cause == Some(Cause::Cancelled) || is_starved {
        return Ok(fresh);
    }
    // A step that fails may be one that `fresh` would never have taken.
    let mut settled = by(
        PivotRule::Settled,
        if is_hurried(&fresh) { time / 2 } else { time },
    )
    .ok();
    if is_hurried(&fresh) {
        let mut left = time;
        if let Some(leader) = settled.as_ref().and_then(Extraction::leader) {
            options.preview.iter().for_each(|preview| preview.0(leader));
            left = time.saturating_sub(started.elapsed() + WINDING_UP.min(time / 10));
        }
        fresh = by(PivotRule::Fresh, left)?;
        if fresh.status == Status::Unknown
            && !is_hurried(&fresh)
            && settled.as_ref().is_some_and(is_hurried)
        {
            settled = by(PivotRule::Settled, time).ok();
        }
    }
    let result = match settled.filter(|_| fresh.status == Status::Unknown) {
        Some(mut settled) if settled.status.has_leader() => {
            let cause = fresh
                .reason()
                .and_then(|reason| reason.split(';').next())
                .unwrap_or_default();
            settled.warnings.push(format!(
                "the pivot is by the rule `settled`, since by `fresh` {cause}"
            ));
            settled
        }
        Some(settled) if settled.status == Status::Unknown && settled.cause == fresh.cause => {
            Extraction {
                pivot_rule: PivotRule::Fresh,
                ..settled
            }
        }
        _ => fresh,
    };
    // The counts are those of the search that answered, since how far a hurried one came depends on timing.
    Ok(Extraction {
        stats: result.stats.after(started.elapsed()),
        ..result
    })
}
