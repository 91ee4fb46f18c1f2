//! Eventual consensus (EC): instances without end, which agree from some instance on.

use crate::consensus::{self, returns_more_than};
use crate::{Meaning, Problem, PropertyDefinition, Termination};

/// Each process proposes to the next instance once it has its response to the last.
pub static PROBLEM: Problem = Problem {
    name: "ec",
    is_one_shot: false,
    properties: &[&VALIDITY, &INTEGRITY, &TERMINATION, &SETTLED_AGREEMENT],
    optional: &[],
    most: None,
};

/// EC-Validity.
pub static VALIDITY: PropertyDefinition = PropertyDefinition {
    name: "ec-validity",
    ..consensus::VALIDITY
};

/// EC-Integrity.
pub static INTEGRITY: PropertyDefinition = PropertyDefinition {
    name: "ec-integrity",
    demand: "no process responds twice to one instance",
    ..consensus::INTEGRITY
};

/// EC-Termination.
pub static TERMINATION: PropertyDefinition = PropertyDefinition {
    name: "ec-termination",
    meaning: |_| Meaning::Terminates(Termination::Repeated),
    ..consensus::TERMINATION
};

/// What stands for EC-Agreement, which no finite run can break.
pub static SETTLED_AGREEMENT: PropertyDefinition = PropertyDefinition {
    name: "settled-agreement",
    demand: "all agree in the last instance, if it begins after settling",
    breach: "two processes return different values, though the detector had settled",
    caveat: Some(
        "This does not refute EC-Agreement, which is weaker than settled-agreement: an algorithm \
         may need time after its detector has settled, and agree only from some later instance on.",
    ),
    meaning: |parameters| Meaning::NeverOnceSettled(returns_more_than(1, parameters)),
};
