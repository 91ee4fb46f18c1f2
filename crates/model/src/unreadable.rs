//! Which detectors an algorithm can read.

use bivalent_dag::{Dag, Detector, Sample, Value};

use crate::{Abstraction, Algorithm, Needs};

/// The most characters of a value that an error quotes.
const SHOWN: usize = 200;

/// The first value of `dag` that is not empty and lacks a part that `algorithm` needs: the problem in words, and the
/// parts that the value has.
pub fn unreadable(algorithm: &(impl Algorithm + ?Sized), dag: &Dag) -> Option<(String, Needs)> {
    let needs = algorithm.needs();
    let lacks = |value: &Value| !value.is_none() && !Needs::met_by(value).includes(needs);
    if !dag.values().iter().any(lacks) {
        return None;
    }
    let mut recorded = dag
        .processes()
        .flat_map(|p| (1..=dag.recorded(p)).map(move |m| Sample::new(p, m)));
    let (place, value) = if let Some(sample) = recorded.find(|&sample| lacks(dag.value(sample))) {
        (
            format!(
                "sample {} of {}",
                sample.number(),
                dag.name(sample.process())
            ),
            dag.value(sample),
        )
    } else if let Some((process, value)) = dag.forever().find(|(_, value)| lacks(value)) {
        (
            format!("the value of {} in `forever`", dag.name(process)),
            value,
        )
    } else {
        return None;
    };
    let has = Needs::met_by(value);
    let (name, mut json) = (algorithm.name(), value.to_json(dag.names()).to_string());
    if let Some((end, _)) = json.char_indices().nth(SHOWN) {
        json.replace_range(end.., "…");
    }
    Some((
        format!("{name} needs {needs}, but {place} is {has} ({json})"),
        has,
    ))
}

/// The built-in detector that `algorithm` is made for: its [class](Algorithm::class) or, without one, a guess
/// from what it reads and offers.
pub fn suited_detector(algorithm: &(impl Algorithm + ?Sized)) -> Detector {
    let needs = algorithm.needs();
    algorithm
        .class()
        .unwrap_or(if needs.includes(Needs::QUORUM) {
            Detector::OmegaSigma
        } else if !needs.includes(Needs::SUSPECTS) {
            Detector::Omega
        } else if algorithm.offers() == Abstraction::Consensus {
            Detector::Perfect
        } else {
            Detector::EventuallyPerfect
        })
}
