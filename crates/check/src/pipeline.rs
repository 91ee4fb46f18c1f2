//! The one way from a [`Spec`] to a [`Check`].

use bivalent_common::{Counterexample, Error, Method, Options, Property, Stats};
use bivalent_engine::{Checker, ClassChecker, DagChecker, Witness};
use bivalent_model::{Algorithm, FailuresAsViolations};
use bivalent_reference::literal::{StepError, Vertex};

use crate::plan::{Group, Plan, Scope, histories};
use crate::result::{Check, EMPTY_SHARD};
use crate::spec::Spec;
use crate::tally::Tally;
use crate::vacuity::Vacuity;
use crate::verdict::Verdict;

/// Checks `algorithm` under every history of a class of detectors, with every pattern of crashes, every
/// schedule and every proposal.
///
/// The answer is exact. The search stops at the first violation, and prefers one of safety to one of
/// termination. Running out of budget gives the verdict `unknown`, and so does a pass that is empty.
///
/// # Errors
/// If the algorithm is not EC or cannot read the class's values, or a setting is out of range. Or if it
/// cannot compute a step of some run, which [`Check::of_failure`] then gives.
pub fn check<A: Algorithm>(algorithm: &A, spec: &Spec, options: &Options) -> Result<Check, Error> {
    options
        .clone()
        .method(Method::Tree)
        .call(algorithm, |algorithm, options| {
            by_engine(algorithm, &Plan::new(algorithm, spec, options)?, options)
        })
}

pub(crate) fn by_engine<A: Algorithm>(
    algorithm: &A,
    plan: &Plan<'_>,
    options: &Options,
) -> Result<Check, Error> {
    // Where no run goes, a step may fail without harm.
    let searched = FailuresAsViolations::new(algorithm);
    match &plan.scope {
        Scope::Dag(dag) => {
            let engine = options.engine(dag, &searched)?;
            run(algorithm, plan, &DagChecker::new(dag, &searched, engine))
        }
        Scope::Class {
            detector,
            class,
            processes,
            crashes,
        } => {
            let histories = histories(algorithm, *detector, class.clone(), *processes, *crashes)?;
            let rules = plan.groups[0].rules;
            let budget = options.budget.clone();
            run(
                algorithm,
                plan,
                &ClassChecker::new(&histories, &searched, rules, options.strategy, budget),
            )
        }
    }
}

/// Puts the questions of `plan` to `checker`.
pub(crate) fn run<A: Algorithm>(
    algorithm: &A,
    plan: &Plan<'_>,
    checker: &dyn Checker,
) -> Result<Check, Error> {
    let mut result = plan.blank.clone();
    for group in &plan.groups {
        if result.verdict >= Verdict::Unknown {
            result.set_all(&group.properties, Verdict::Unknown);
        } else {
            result = result.merge(check_group(algorithm, plan, group, checker)?);
        }
    }
    if result.empty_shard {
        result.warnings.push(EMPTY_SHARD.to_owned());
    }
    let answered = result.stats.totals.answered();
    result.stats.totals = Stats::new(checker.cost()).with_answered(answered);
    refuse_failing_step(algorithm, result)
}

fn check_group<A: Algorithm>(
    algorithm: &A,
    plan: &Plan<'_>,
    group: &Group,
    checker: &dyn Checker,
) -> Result<Check, Error> {
    let vacuity = Vacuity::look(checker, group)?;
    let confirm = |witness: &Witness, run: &Counterexample| {
        let searched = FailuresAsViolations::new(algorithm);
        run.confirm(&Vertex::root(&witness.dag, &searched, group.rules), false)
    };
    let mut result = plan.blank.clone();
    result.set_all(&group.properties, Verdict::Holds);
    for case in &plan.cases {
        if result.verdict >= Verdict::Unknown {
            result.set_all(&group.properties, Verdict::Unknown);
            break;
        }
        let rules = group.rules.case(case.fixed, case.parities);
        result = result.merge(Tally::ask(plan, group, rules, checker).conclude(checker, confirm)?);
    }
    vacuity.judge(&mut result)?;
    Ok(result)
}

/// `result`, unless its run ends in a step that the algorithm cannot compute. Of one that reports a
/// violation it takes the words.
fn refuse_failing_step<A: Algorithm>(algorithm: &A, mut result: Check) -> Result<Check, Error> {
    let Some(breach) = result
        .counterexample()
        .filter(|it| it.property() == Property::ASSERTION)
    else {
        return Ok(result);
    };
    let dag = breach.dag()?;
    let root = Vertex::root(
        &dag,
        algorithm,
        result.rules_of(algorithm, breach.property())?,
    );
    match root.follow(breach.stem()) {
        Ok(end) => {
            let text = bivalent_dag::plain(end.reported().unwrap_or_default());
            result.reason = Some(format!("{}: {text}", breach.property().breach()));
            Ok(result)
        }
        Err((_, StepError::Failure(failure))) => Err(result.attach_to(failure).into()),
        Err((index, error)) => Err(Error::at_step(index + 1, &breach.stem()[index], error)),
    }
}
