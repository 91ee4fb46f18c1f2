//! Whether an algorithm keeps its properties in every run.
//!
//! `spec` says which properties and which runs. `class` asks the checker about every history of a class, and `history`
//! asks the engine about one DAG. Both fill in a `tally`, which becomes the verdicts. `verify` checks a stored result.

mod class;
mod history;
mod spec;
mod tally;
mod verify;

use bivalent_model::{Algorithm, suited_detector};

pub use self::spec::Spec;
pub use self::verify::verify_check;
use crate::error::Error;
use crate::format::{Check, CheckFormat};
use crate::options::{Method, Options};
use crate::outcome::{Property, Stats, Verdict};

/// Checks `algorithm` under every history of a class of detectors, with every pattern of crashes, every schedule and
/// every proposal.
///
/// The answer is exact. The search stops at the first violation, and prefers one of safety to one of termination.
/// Running out of budget gives the verdict `unknown`.
///
/// # Errors
/// If the algorithm is not EC, cannot read the class's values or cannot compute a step, or a setting is out of range.
pub fn check<A: Algorithm>(algorithm: &A, spec: &Spec, options: &Options) -> Result<Check, Error> {
    let options = options.clone().method(Method::Tree).start_clock();
    let (rules, properties) = (options.rules(algorithm)?, spec.properties_of(algorithm));
    let usage = |problem: &str| Err(Error::Usage(problem.to_owned()));
    if spec.history.is_some()
        && (spec.detector.is_some()
            || spec.processes.or(spec.max_crashes).is_some()
            || spec.shard.is_some())
    {
        return usage(
            "a history has its own detector, processes and crashes, and is not checked in shards",
        );
    } else if spec
        .shard
        .is_some_and(|(index, count)| !(1..=count).contains(&index))
    {
        return usage("a shard is I of N, where I goes from 1 to N");
    }
    let processes = spec
        .history
        .as_ref()
        .map_or(spec.processes.unwrap_or(3), |dag| dag.names().len());
    let class = spec.detector.unwrap_or_else(|| suited_detector(algorithm));
    let crashes = spec.max_crashes.unwrap_or(processes.saturating_sub(1));
    let blank = Check {
        format: CheckFormat::V1,
        verdict: Verdict::Holds,
        properties: Default::default(),
        algorithm: Some(algorithm.name()),
        detector: spec.history.is_none().then(|| class.name().to_owned()),
        history: spec.history.is_some(),
        processes: Some(processes),
        max_crashes: spec.history.is_none().then_some(crashes),
        instances: Some(if properties.iter().all(|it| it.is_one_shot()) {
            1
        } else {
            rules.instances()
        }),
        copies: Some(rules.copies()),
        rounds: algorithm.rounds(),
        shard: None,
        bound: None,
        counterexample: None,
        cause: None,
        reason: None,
        stats: Stats::default(),
    };
    // Consensus has one instance, so it has a tree of its own unless EC has one too.
    let (one_shot, eventual): (Vec<Property>, Vec<Property>) = properties
        .iter()
        .partition(|property| property.is_one_shot() || rules.instances() == 1);
    let mut groups = vec![
        (options.clone().instances(1).rules(algorithm)?, one_shot),
        (rules, eventual),
    ];
    groups.retain(|(_, properties)| !properties.is_empty());
    let mut result = options.pool()?.run(|| match &spec.history {
        Some(dag) => history::check(dag, algorithm, &groups, &options, &blank),
        None => class::check(
            algorithm,
            (class, processes, crashes),
            spec.shard,
            &groups,
            &options,
            &blank,
        ),
    })?;
    for property in properties {
        result
            .properties
            .entry(property)
            .or_insert(Verdict::Unknown);
    }
    Ok(Check {
        shard: spec.shard,
        ..result
    })
}
