//! Short runs against an algorithm, from those that a search has met.

use bivalent_common::{Counterexample, Error, Property};
use bivalent_model::{Algorithm, Failure, Step};
use bivalent_reference::literal::Vertex;
use bivalent_reference::{Lasso, Tag, Violation, shrink};

fn violated<A: Algorithm>(vertex: &Vertex<'_, A>) -> Option<Property> {
    vertex.violation().map(|violation| match violation {
        Violation::Integrity => Property::EcIntegrity,
        Violation::Assertion => Property::ASSERTION,
        _ => Property::EcValidity,
    })
}

fn shortened<'a, A: Algorithm>(
    root: &Vertex<'a, A>,
    property: Property,
    steps: Vec<Step>,
    shows: impl Fn(&Vertex<'a, A>) -> bool,
) -> Counterexample {
    let stem = shrink(steps, |steps| {
        root.follow(steps).is_ok_and(|end| shows(&end))
    });
    Counterexample::new(
        property,
        Lasso {
            stem,
            cycle: Vec::new(),
        },
    )
}

/// From a run that invents or repeats a response, or reports a violation.
pub(crate) fn of_violation<A: Algorithm>(
    root: &Vertex<'_, A>,
    steps: Vec<Step>,
) -> Result<Counterexample, Error> {
    let end = root
        .follow(&steps)
        .map_err(|error| Error::in_schedule(&steps, error))?;
    let Some(property) = violated(&end) else {
        return Err(Failure::new("the algorithm is not deterministic: a run went two ways").into());
    };
    Ok(shortened(root, property, steps, |end| {
        violated(end) == Some(property)
    }))
}

/// From a run of the forest that returns both values.
pub(crate) fn of_conflict<A: Algorithm>(root: &Vertex<'_, A>, steps: Vec<Step>) -> Counterexample {
    shortened(root, Property::CAgreement, steps, |end| {
        end.configuration().returned(1).contains(Tag::CONFLICT)
    })
}
