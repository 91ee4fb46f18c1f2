//! Checking the saved result of a check, trusting nothing in it.

use bivalent_dag::{Dag, Detector, ProcessSet, Value, plain};
use bivalent_model::{Algorithm, Needs, suited_detector};
use bivalent_tree::literal::Vertex;

use super::class::has_majorities;
use super::{Spec, check};
use crate::api::verification::{Audit, ENGINE, PLAIN, Stop, Verification, require};
use crate::error::Error;
use crate::format::{Breach, Check};
use crate::options::{Method, Options};
use crate::outcome::Verdict;

/// Replays the run of `result` on the literal tree, and checks that it breaks its property and that its history
/// belongs to the class. A property that the result says is kept is checked afresh.
///
/// `history` is the DAG that was checked in place of a class, if one was. A violation needs none, since it carries its own.
///
/// # Errors
/// If the algorithm cannot compute a step. A wrong result is no error.
pub fn verify_check<A: Algorithm>(
    algorithm: &A,
    result: &Check,
    history: Option<&Dag>,
    options: &Options,
) -> Result<Verification, Error> {
    let mut options = options.clone().method(Method::Tree).start_clock();
    options = result
        .instances
        .into_iter()
        .fold(options, Options::instances);
    options = result.copies.into_iter().fold(options, Options::copies);
    let settings = [
        ("algorithm", Some(plain(&algorithm.name()).into_owned())),
        ("detector", result.detector().map(|class| class.to_string())),
        ("processes", result.processes.map(|it| it.to_string())),
        ("max-crashes", result.max_crashes.map(|it| it.to_string())),
        ("instances", result.instances.map(|it| it.to_string())),
        ("copies", result.copies.map(|it| it.to_string())),
        ("rounds", result.rounds.map(|it| it.to_string())),
        (
            "shard",
            result
                .shard
                .map(|(index, count)| format!("{index}/{count}")),
        ),
    ];
    let settings = settings
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name} {}", value?)));
    let mut audit = Audit::new(settings.collect());
    let outcome = judge(algorithm, result, history, &options, &mut audit);
    audit.conclude(outcome)
}

fn judge<A: Algorithm>(
    algorithm: &A,
    result: &Check,
    history: Option<&Dag>,
    options: &Options,
    audit: &mut Audit,
) -> Result<(), Stop> {
    let name = algorithm.name();
    let claimed = result.algorithm().unwrap_or(&name);
    require(
        claimed == name,
        format!("the result is for the algorithm {claimed}, not {name}"),
    )?;
    require(
        result.rounds == algorithm.rounds(),
        "the result is for another bound on rounds",
    )?;
    let class = match &result.detector {
        _ if result.history => None,
        Some(class) => Some(
            class
                .parse()
                .map_err(|_| Stop::False(format!("there is no class \"{class}\"")))?,
        ),
        None => Some(suited_detector(algorithm)),
    };
    require(
        result.properties.values().max() == Some(&result.verdict),
        "the verdict does not follow from the properties",
    )?;
    let those = |wanted: &'static [Verdict]| {
        result
            .properties()
            .filter(|(_, verdict)| wanted.contains(verdict))
    };
    let shown = result.counterexample.iter().map(Breach::property);
    require(
        those(&[Verdict::Violated])
            .map(|(property, _)| property)
            .eq(shown),
        "a property is violated exactly when the counterexample is for it",
    )?;
    let own = result
        .counterexample
        .as_ref()
        .map(Breach::dag)
        .transpose()?;
    if let Some((breach, dag)) = result.counterexample.as_ref().zip(own.as_ref()) {
        let property = breach.property();
        let rules = if property.is_one_shot() {
            options.clone().instances(1)
        } else {
            options.clone()
        }
        .rules(algorithm)?;
        breach
            .run
            .check(
                dag,
                &Vertex::root(dag, algorithm, rules),
                property.is_one_shot(),
            )?
            .map_err(Stop::False)?;
        audit.confirm(
            PLAIN,
            format_args!("the run replays, and shows that {}", property.breach()),
        );
        if let Some(class) = class {
            belongs(dag, class, has_majorities(algorithm, class), result)?;
            audit.confirm(
                PLAIN,
                format_args!("its history is one of {class}, within the processes and the crashes"),
            );
        }
    }
    let kept: Vec<_> = those(&[Verdict::Holds, Verdict::Bounded]).collect();
    if result.verdict == Verdict::Unknown {
        return Err(Stop::Unknown(
            "the verdict is `unknown`, so it claims nothing that could be checked".to_owned(),
        ));
    } else if kept.is_empty() {
        return Ok(());
    }
    let mut spec = Spec::default().properties(kept.iter().map(|&(property, _)| property));
    (spec.detector, spec.shard) = (class, result.shard);
    if result.history {
        let missing = || {
            Stop::Unknown(
                "the result is for one history, which it does not hold: give that too".to_owned(),
            )
        };
        spec.history = Some(history.or(own.as_ref()).ok_or_else(missing)?.clone());
    } else {
        (spec.processes, spec.max_crashes) = (result.processes, result.max_crashes);
    }
    let fresh = check(algorithm, &spec, options)?;
    let mut verdicts: Vec<_> = kept
        .into_iter()
        .map(|(it, claimed)| (it, claimed, fresh.properties[&it]))
        .collect();
    verdicts.sort_by_key(|&(_, _, verdict)| verdict != Verdict::Violated);
    for (property, claimed, verdict) in verdicts {
        if verdict == Verdict::Unknown {
            return Err(Stop::Unknown(fresh.reason.unwrap_or_default()));
        }
        require(
            verdict == claimed,
            format!("the verdict on {property} is `{verdict}`, not `{claimed}`"),
        )?;
        audit.confirm(
            ENGINE,
            format_args!("the verdict on {property} is `{verdict}`"),
        );
    }
    Ok(())
}

/// Requires `dag` to be a history of `class`, with the processes and at most the crashes of `result`.
fn belongs(dag: &Dag, class: Detector, majorities: bool, result: &Check) -> Result<(), Stop> {
    require(
        dag.is_infinite(),
        "the history has no `forever`, so no process is correct",
    )?;
    let (processes, crashes) = (dag.names().len(), dag.names().len() - dag.correct().count());
    require(
        result.processes.is_none_or(|it| it == processes),
        format!("the history has {processes} processes"),
    )?;
    require(
        result.max_crashes.is_none_or(|most| crashes <= most),
        format!("too many processes crash: {crashes}"),
    )?;
    let firsts = dag
        .processes()
        .filter_map(|process| dag.next(None, process));
    let values: Vec<&Value> = firsts
        .flat_map(|first| dag.earliest(first))
        .map(|sample| dag.value(sample))
        .collect();
    let parts = if majorities {
        Needs::given_by(class).and(Needs::QUORUM)
    } else {
        Needs::given_by(class)
    };
    let has_parts =
        class == Detector::Useless || values.iter().all(|value| Needs::met_by(value) == parts);
    require(
        has_parts,
        format!("the history is not one of {class}, whose every value is {parts}"),
    )?;
    if majorities {
        let is_majority = values
            .iter()
            .filter_map(|value| value.quorum())
            .all(|quorum| 2 * quorum.len() > processes);
        let needed = (processes / 2 + 1).saturating_sub(processes - crashes);
        let is_live = |quorum: &ProcessSet| {
            quorum
                .iter()
                .filter(|&member| !dag.is_correct(member))
                .count()
                <= needed
        };
        let ends_live = dag
            .forever()
            .filter_map(|(_, value)| value.quorum())
            .all(is_live);
        require(
            is_majority && ends_live,
            "the quorums are not majorities that end up with as few crashed processes as they can",
        )?;
    }
    class.misfit(dag).map_or(Ok(()), |how| {
        Err(Stop::False(format!(
            "the history is not one of {class}: {how}"
        )))
    })
}
