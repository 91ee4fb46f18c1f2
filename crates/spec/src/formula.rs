//! Propositional formulas over what has happened in one instance.

/// What can be true of one instance, right after a step. Values are numbered from 0.
///
/// `Proposed` and `Returned` stay true. A formula is judged after every step, so it can forbid that one
/// fact comes *without* or *before* another, as `Returned(1)` with `Not(Proposed(1))` does. It cannot
/// forbid both in one order and allow them in the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    /// Some process has proposed this value.
    Proposed(u32),
    /// Some process has returned this value, though it may have crashed since.
    Returned(u32),
    /// This very step returns what no process could propose: another value, or to another instance.
    ReturnsOther,
    /// This very step is a second response of its process to the instance.
    RespondsAgain,
}

/// A condition on [`Fact`]s.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Formula {
    /// The fact is true.
    Is(Fact),
    /// The fact is false.
    Not(Fact),
    /// At least so many of the parts hold.
    AtLeast(usize, Vec<Formula>),
}

/// A conjunction: all of `present` are true, and none of `absent`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cube {
    /// The facts that are true.
    pub present: Vec<Fact>,
    /// The facts that are false.
    pub absent: Vec<Fact>,
}

impl Formula {
    /// Some part holds.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::at_least(1, parts)
    }

    /// Every part holds.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let parts: Vec<Self> = parts.into_iter().collect();
        Self::AtLeast(parts.len(), parts)
    }

    /// At least `count` of the parts hold.
    pub fn at_least(count: usize, parts: impl IntoIterator<Item = Self>) -> Self {
        Self::AtLeast(count, parts.into_iter().collect())
    }

    /// Whether it holds when exactly the facts are true for which `is_true` says so.
    pub fn holds(&self, is_true: &impl Fn(Fact) -> bool) -> bool {
        match self {
            Self::Is(fact) => is_true(*fact),
            Self::Not(fact) => !is_true(*fact),
            Self::AtLeast(count, parts) => {
                parts.iter().filter(|part| part.holds(is_true)).count() >= *count
            }
        }
    }

    /// Its disjunctive normal form: it holds exactly when one of the cubes does.
    pub fn cubes(&self) -> Vec<Cube> {
        match self {
            Self::Is(fact) => vec![Cube {
                present: vec![*fact],
                absent: Vec::new(),
            }],
            Self::Not(fact) => vec![Cube {
                present: Vec::new(),
                absent: vec![*fact],
            }],
            Self::AtLeast(count, parts) => cubes_of_at_least(*count, parts),
        }
    }
}

/// Either the first part holds and one fewer of the rest, or `count` of the rest do.
fn cubes_of_at_least(count: usize, parts: &[Formula]) -> Vec<Cube> {
    if count == 0 {
        return vec![Cube::default()];
    }
    if count > parts.len() {
        return Vec::new();
    }
    let fewer = cubes_of_at_least(count - 1, &parts[1..]);
    let mut cubes = Vec::new();
    for first in parts[0].cubes() {
        for rest in &fewer {
            cubes.push(Cube {
                present: [&first.present[..], &rest.present].concat(),
                absent: [&first.absent[..], &rest.absent].concat(),
            });
        }
    }
    cubes.extend(cubes_of_at_least(count, &parts[1..]));
    cubes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Meaning, Parameters, PropertyDefinition};

    /// The engines read the cubes, and the judge reads the formula.
    #[test]
    fn the_cubes_of_every_property_say_what_its_formula_says() {
        let parameters = Parameters { values: 3, most: 2 };
        let mut facts = vec![Fact::ReturnsOther, Fact::RespondsAgain];
        facts.extend((0..3).flat_map(|value| [Fact::Proposed(value), Fact::Returned(value)]));
        for property in PropertyDefinition::all() {
            let (Meaning::Never(formula) | Meaning::NeverOnceSettled(formula)) =
                property.meaning(parameters)
            else {
                continue;
            };
            let cubes = formula.cubes();
            assert!(
                !formula.holds(&|_| false),
                "the empty run breaks {}",
                property.name
            );
            for mask in 0..1_u32 << facts.len() {
                let is_true =
                    |fact| mask >> facts.iter().position(|it| *it == fact).unwrap() & 1 == 1;
                let holds = |cube: &Cube| {
                    cube.present.iter().all(|&fact| is_true(fact))
                        && !cube.absent.iter().any(|&fact| is_true(fact))
                };
                assert_eq!(
                    formula.holds(&is_true),
                    cubes.iter().any(holds),
                    "{}",
                    property.name
                );
            }
        }
    }
}
