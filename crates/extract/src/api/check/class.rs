//! A check under every history of a class.

use bivalent_dag::{Detector, plain};
use bivalent_model::{Algorithm, Needs};
use bivalent_tree::{
    Checker, Finding, Findings, Halt, Histories, Lasso, Question, Rules, analysis,
};

use super::tally::{Tally, reached};
use crate::error::Error;
use crate::format::Check;
use crate::options::Options;
use crate::outcome::{Bound, Cause, Counterexample, Property, Stats, Verdict, explain};

const BOUNDS: [(Bound, Question); 3] = [
    (Bound::Rounds, Question::Cut),
    (Bound::Copies, Question::Cap),
    (Bound::Instances, Question::HeldBack),
];

/// The question whose answer breaks `property`.
fn question(property: Property) -> Question {
    match property {
        Property::CValidity | Property::EcValidity => Question::Invention,
        Property::CIntegrity | Property::EcIntegrity => Question::Repetition,
        Property::CAgreement => Question::Disagreement,
        Property::SettledAgreement => Question::SettledDisagreement,
        Property::CTermination => Question::OneWaits,
        Property::EcTermination => Question::AllWait,
    }
}

/// The histories of `class`, if `algorithm` can read their values.
pub(super) fn histories(
    algorithm: &impl Algorithm,
    (class, processes, crashes): (Detector, usize, usize),
) -> Result<Histories, Error> {
    let most = Histories::most_processes(class);
    let histories = Histories::new(class, processes, crashes, has_majorities(algorithm, class)).ok_or_else(|| {
        Error::Usage(match (1..=most).contains(&processes) {
            true => format!(
                "one of the {processes} processes must be correct, so {crashes} cannot crash (--max-crashes)"
            ),
            false => {
                format!("a check of {class} takes from 1 to {most} processes, not {processes} (--processes)")
            }
        })
    })?;
    let needs = algorithm.needs();
    if !Needs::given_by(class).and(Needs::QUORUM).includes(needs) {
        let suited: Vec<&str> = Detector::all()
            .filter(|&other| Needs::given_by(other).includes(needs))
            .map(Detector::name)
            .collect();
        let advice = match &suited[..] {
            [] => "no class gives that, so check one history (--history)".to_owned(),
            names => format!(
                "classes that it can read: {} (--detector)",
                names.join(", ")
            ),
        };
        let name = algorithm.name();
        return Err(Error::Usage(format!(
            "{} needs {needs}, but {class} gives {}; {advice}",
            plain(&name),
            Needs::given_by(class)
        )));
    }
    Ok(histories)
}

/// Whether majorities stand in for the quorums that `algorithm` needs and `class` does not give, as in the simulator.
pub(super) fn has_majorities(algorithm: &impl Algorithm, class: Detector) -> bool {
    algorithm.needs().includes(Needs::QUORUM) && !Needs::given_by(class).includes(Needs::QUORUM)
}

/// The cases of a shard. A case fixes what the first few processes propose to instance 1, one bit for each.
fn cases((index, count): (u32, u32), processes: usize) -> impl Iterator<Item = (u8, u16)> {
    let fixed = u64::from(count)
        .next_power_of_two()
        .ilog2()
        .min(processes as u32);
    let start = |index: u32| ((u64::from(index) << fixed) / u64::from(count)) as u16;
    (start(index - 1)..start(index)).map(move |proposals| (fixed as u8, proposals))
}

pub(super) fn check<A: Algorithm>(
    algorithm: &A,
    setting: (Detector, usize, usize),
    shard: Option<(u32, u32)>,
    groups: &[(Rules, Vec<Property>)],
    options: &Options,
    blank: &Check,
) -> Result<Check, Error> {
    let histories = histories(algorithm, setting)?;
    let checker = Checker::new(
        &histories,
        algorithm,
        groups[0].0,
        options.strategy,
        options.budget.clone(),
    );
    let mut result = blank.clone();
    for group @ (rules, properties) in groups {
        let mut questions: Vec<Question> = properties
            .iter()
            .map(|&property| question(property))
            .collect();
        questions.extend([Question::Cut, Question::Cap]);
        questions.extend(
            properties
                .contains(&Property::EcTermination)
                .then_some(Question::HeldBack),
        );
        // A shard may have no case at all.
        result.properties.extend(
            properties
                .iter()
                .map(|&property| (property, Verdict::Holds)),
        );
        for case in cases(shard.unwrap_or((1, 1)), setting.1) {
            if result.verdict >= Verdict::Unknown {
                let open = result
                    .properties
                    .iter_mut()
                    .filter(|(property, _)| properties.contains(property));
                open.for_each(|(_, verdict)| *verdict = Verdict::Unknown.max(*verdict));
                break;
            }
            let findings = checker.ask(*rules, case, &questions);
            let stopped = stopped(&checker, &histories, &findings, algorithm.rounds())?;
            result = result.combine(
                Tally {
                    stopped,
                    ..tally(findings, group)
                }
                .conclude(algorithm, group, blank)?,
            );
        }
    }
    Ok(Check {
        stats: Stats::new(checker.stats()),
        ..result
    })
}

fn tally(
    Findings {
        found, ruled_out, ..
    }: Findings,
    (rules, properties): &(Rules, Vec<Property>),
) -> Tally {
    let kept = properties
        .iter()
        .copied()
        .filter(|&property| ruled_out.contains(&question(property)))
        .collect();
    let mut bounds = vec![(Bound::Recording, None)];
    for (bound, question) in BOUNDS {
        let how = |finding: &Finding| match &finding.bound {
            Some(cut) if bound == Bound::Rounds => format!("some run passes {}", plain(cut)),
            _ => reached(bound, *rules),
        };
        let how = found
            .iter()
            .find(|finding| finding.question == question)
            .map(how);
        bounds.extend((how.is_some() || ruled_out.contains(&question)).then_some((bound, how)));
    }
    let breach = found.into_iter().find_map(
        |Finding {
             question: asked,
             dag,
             lasso: Lasso { stem, cycle },
             ..
         }| {
            let property = properties
                .iter()
                .copied()
                .find(|&property| question(property) == asked)?;
            Some((
                dag,
                Counterexample {
                    property,
                    stem,
                    cycle,
                },
            ))
        },
    );
    Tally {
        kept,
        bounds,
        breach,
        stopped: None,
    }
}

/// Why the search ended early, if it did.
fn stopped(
    checker: &Checker<'_>,
    histories: &Histories,
    findings: &Findings,
    rounds: Option<u32>,
) -> Result<Option<(Option<Cause>, String)>, Error> {
    Ok(match (findings.halt.clone(), findings.endless) {
        (Some(Halt::Failure(failure)), _) => return Err(failure.into()),
        (_, Some(process)) => {
            let reason = format!(
                "{} goes through new local states without end, as it does if its rounds have none; bound them with \
                 --rounds, which the algorithm must heed",
                histories.universe().display_name(process)
            );
            Some((Some(Cause::Endless), reason))
        }
        (Some(Halt::Spent(limit)), _) => {
            let (cause, reason) = explain(
                limit,
                histories.universe(),
                analysis::growth_in_check(checker),
            );
            let advice = match (cause, rounds) {
                (Cause::Cancelled, _) => "",
                (_, None) => {
                    "; if its rounds have no end, bound them with --rounds, or else try fewer --processes"
                }
                (_, Some(_)) => "; try fewer --rounds or --processes",
            };
            Some((Some(cause), reason + advice))
        }
        _ => None,
    })
}
