//! k-set agreement: as consensus, but up to `k` different values may be returned.

use crate::consensus::{self, returns_more_than};
use crate::{Meaning, Problem, PropertyDefinition};

/// Each process proposes once. By default `k` is one less than the processes, the weakest case
/// that is not trivial.
pub static PROBLEM: Problem = Problem {
    name: "set-agreement",
    is_one_shot: true,
    properties: &[&VALIDITY, &INTEGRITY, &AGREEMENT, &TERMINATION],
    optional: &[],
    most: Some(|processes| processes.max(2) as u32 - 1),
};

static VALIDITY: PropertyDefinition = PropertyDefinition {
    name: "sa-validity",
    ..consensus::VALIDITY
};

static INTEGRITY: PropertyDefinition = PropertyDefinition {
    name: "sa-integrity",
    ..consensus::INTEGRITY
};

static AGREEMENT: PropertyDefinition = PropertyDefinition {
    name: "sa-agreement",
    demand: "no more different values are returned than are allowed",
    breach: "more different values are returned than set agreement allows",
    caveat: None,
    meaning: |parameters| Meaning::Never(returns_more_than(parameters.most, parameters)),
};

static TERMINATION: PropertyDefinition = PropertyDefinition {
    name: "sa-termination",
    ..consensus::TERMINATION
};
