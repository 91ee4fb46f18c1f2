//! Uniform consensus, in one instance.

use crate::{Fact, Formula, Meaning, Parameters, Problem, PropertyDefinition, Termination};

/// Each process proposes once, and all return one of the values proposed.
pub static PROBLEM: Problem = Problem {
    name: "consensus",
    is_one_shot: true,
    properties: &[&VALIDITY, &INTEGRITY, &AGREEMENT, &TERMINATION],
    optional: &[],
    most: None,
};

/// C-Validity.
pub static VALIDITY: PropertyDefinition = PropertyDefinition {
    name: "c-validity",
    demand: "every value returned was proposed",
    breach: "a process returns a value that nobody proposed to that instance",
    caveat: None,
    meaning: |parameters| Meaning::Never(returns_unproposed(parameters)),
};

/// C-Integrity.
pub static INTEGRITY: PropertyDefinition = PropertyDefinition {
    name: "c-integrity",
    demand: "no process responds twice",
    breach: "a process responds twice to one instance",
    caveat: None,
    meaning: |_| Meaning::Never(Formula::Is(Fact::RespondsAgain)),
};

/// C-Agreement, of processes that crash later too.
pub static AGREEMENT: PropertyDefinition = PropertyDefinition {
    name: "c-agreement",
    demand: "no two processes return different values",
    breach: "two processes return different values, which consensus forbids",
    caveat: None,
    meaning: |parameters| Meaning::Never(returns_more_than(1, parameters)),
};

/// C-Termination.
pub static TERMINATION: PropertyDefinition = PropertyDefinition {
    name: "c-termination",
    demand: "every correct process responds",
    breach: "a correct process never responds, though the run is fair",
    caveat: None,
    meaning: |_| Meaning::Terminates(Termination::OneShot),
};

/// Some value is returned that has not been proposed.
pub(crate) fn returns_unproposed(parameters: Parameters) -> Formula {
    let unproposed = (0..parameters.values).map(|value| {
        Formula::all([
            Formula::Is(Fact::Returned(value)),
            Formula::Not(Fact::Proposed(value)),
        ])
    });
    Formula::any(unproposed.chain([Formula::Is(Fact::ReturnsOther)]))
}

/// More than `most` different values are returned.
pub(crate) fn returns_more_than(most: u32, parameters: Parameters) -> Formula {
    let returned = (0..parameters.values).map(|value| Formula::Is(Fact::Returned(value)));
    Formula::at_least(most as usize + 1, returned)
}
