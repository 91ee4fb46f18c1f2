//! What a search looks for: the formula of a property, compiled to masks of bits.

use std::ops::RangeInclusive;

use bivalent_reference::Rules;
use bivalent_spec::{ASSERTION, Fact, Formula, Meaning, eventual_consensus};
use smallvec::SmallVec;

use super::observed::{Instance, Observation, Observed, StepFacts, Stop};

/// A conjunction of facts: the compiled form of a [`bivalent_spec::Cube`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Conjunction {
    pub(crate) present: Observed,
    pub(crate) absent: Observed,
    pub(crate) step_has: StepFacts,
    step_lacks: StepFacts,
}

impl Conjunction {
    fn compile(cube: &bivalent_spec::Cube, instance: Instance) -> Self {
        let compile = |facts: &[Fact]| {
            let mut all = Observation::default();
            for fact in facts {
                match *fact {
                    Fact::Proposed(value) => all.gained = all.gained.with(instance.proposed(value)),
                    Fact::Returned(value) => all.gained = all.gained.with(instance.returned(value)),
                    Fact::ReturnsOther => all.facts = all.facts | StepFacts::RETURNS_OTHER,
                    Fact::RespondsAgain => all.facts = all.facts | StepFacts::RESPONDS_AGAIN,
                }
            }
            all
        };
        let present = compile(&cube.present);
        let absent = compile(&cube.absent);
        Self {
            present: present.gained,
            absent: absent.gained,
            step_has: present.facts,
            step_lacks: absent.facts,
        }
    }

    #[inline]
    fn holds(&self, observed: Observed, facts: StepFacts) -> bool {
        observed.has_all(self.present)
            && !observed.has_any(self.absent)
            && facts.has_all(self.step_has)
            && !facts.has_any(self.step_lacks)
    }

    /// The facts that a search has to remember to tell when it holds, beside the absent ones.
    ///
    /// A fact never becomes false. So "this is true and those are not yet" holds at the step that
    /// makes it true or never, and need not be remembered.
    fn remembered(&self) -> Observed {
        let is_momentary = self.present.len() == 1
            && self.absent != Observed::NOTHING
            && (self.step_has | self.step_lacks) == StepFacts::NONE;
        if is_momentary {
            Observed::NOTHING
        } else {
            self.present
        }
    }
}

/// The steps that a search looks for: those after which one of some conjunctions holds, and those that
/// end their run in one way.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Goal {
    pub(crate) conjunctions: SmallVec<[Conjunction; 1]>,
    pub(crate) stop: Option<Stop>,
    /// The facts that bring it nearer.
    wanted: Observed,
    /// The facts that it depends on.
    kept: Observed,
}

/// What one step means for a [`Goal`].
pub(crate) enum Lead {
    /// The goal is reached.
    Hit,
    /// The step ends its run, and not as the goal wants.
    Nowhere,
    /// The search goes on, having observed this.
    On(Observed),
}

impl Goal {
    fn new(conjunctions: impl IntoIterator<Item = Conjunction>, stop: Option<Stop>) -> Self {
        // Whether a response is invented is noted in every search, and depends on the proposals.
        let mut goal = Self {
            stop,
            kept: Observed::PROPOSALS,
            ..Self::default()
        };
        for conjunction in conjunctions {
            if !goal.conjunctions.contains(&conjunction) {
                goal.wanted = goal.wanted.with(conjunction.remembered());
                goal.kept = goal
                    .kept
                    .with(conjunction.remembered())
                    .with(conjunction.absent);
                goal.conjunctions.push(conjunction);
            }
        }
        goal
    }

    fn of_responses(present: Observed) -> Self {
        Self::new(
            [Conjunction {
                present,
                ..Conjunction::default()
            }],
            None,
        )
    }

    /// A response of `value` to instance `k` of binary consensus.
    pub fn returns(k: u32, value: bool) -> Self {
        Self::of_responses(Instance::binary(k).returned(value.into()))
    }

    /// Both responses to instance `k` of binary consensus.
    pub fn conflict(k: u32) -> Self {
        Self::conflicts(k..=k)
    }

    /// Both responses to each of `instances`, in one run.
    pub fn conflicts(instances: RangeInclusive<u32>) -> Self {
        let responses = instances.map(|k| Instance::binary(k).responses());
        Self::of_responses(responses.fold(Observed::NOTHING, Observed::with))
    }

    pub(crate) fn stop(stop: Stop) -> Self {
        Self::new([], Some(stop))
    }

    /// The steps that break a property of safety. That the history settles in time is not part of it.
    pub(crate) fn breaking(meaning: &Meaning, rules: Rules) -> Self {
        let last = rules.instances();
        match meaning {
            Meaning::Never(formula) => Self::of_formula(formula, rules, 1..=last),
            Meaning::NeverOnceSettled(formula) => Self::of_formula(formula, rules, last..=last),
            Meaning::NoViolationReported => Self::stop(Stop::Violation),
            Meaning::Terminates(_) => Self::new([], None),
        }
    }

    fn of_formula(formula: &Formula, rules: Rules, instances: RangeInclusive<u32>) -> Self {
        let cubes = formula.cubes();
        let compile = |k| {
            cubes
                .iter()
                .map(move |it| Conjunction::compile(it, Instance::new(rules, k)))
        };
        Self::new(instances.flat_map(compile), None)
    }

    /// The steps that no algorithm for EC takes, under whichever history.
    pub(crate) fn refutation(rules: Rules) -> Self {
        let properties = [
            &eventual_consensus::VALIDITY,
            &eventual_consensus::INTEGRITY,
            &ASSERTION,
        ];
        let goals = properties.map(|it| Self::breaking(&it.meaning(rules.parameters()), rules));
        Self::any(&goals)
    }

    /// The steps of any of `goals`, of which no two may want different stops.
    pub(crate) fn any<'g>(goals: impl IntoIterator<Item = &'g Self> + Clone) -> Self {
        let conjunctions = goals
            .clone()
            .into_iter()
            .flat_map(|goal| goal.conjunctions.iter().copied());
        Self::new(conjunctions, goals.into_iter().find_map(|goal| goal.stop))
    }

    /// Whether every step of `other` is one of its own, by the look of them.
    pub(crate) fn includes(&self, other: &Self) -> bool {
        other.stop.is_none_or(|stop| self.stop == Some(stop))
            && other
                .conjunctions
                .iter()
                .all(|it| self.conjunctions.contains(it))
    }

    /// Whether the run so far has reached it, as far as `observed` tells.
    #[inline]
    pub(crate) fn is_met(&self, observed: Observed) -> bool {
        self.conjunctions
            .iter()
            .any(|it| it.holds(observed, StepFacts::NONE))
    }

    /// Whether it is only about what is observed, so that [`is_met`](Self::is_met) tells all.
    pub(crate) fn is_about_responses(&self) -> bool {
        self.stop.is_none()
            && self
                .conjunctions
                .iter()
                .all(|it| it.remembered().len() > 0 && it.step_has == StepFacts::NONE)
    }

    /// Whether it takes several different responses.
    pub(crate) fn is_disagreement(&self) -> bool {
        self.conjunctions
            .iter()
            .any(|it| it.present.len() > it.present.within(Observed::PROPOSALS).len() + 1)
    }

    /// How many of the wanted facts `observed` has.
    #[inline]
    pub(crate) fn progress(&self, observed: Observed) -> usize {
        observed.within(self.wanted).len()
    }

    /// `observed` without the responses that this goal does not ask about.
    #[inline]
    pub(crate) fn narrow(&self, observed: Observed) -> Observed {
        observed.within(self.kept)
    }

    /// Where a step leads that comes after `before`, which does not meet the goal.
    #[inline]
    pub(crate) fn lead(&self, before: Observed, step: Observation) -> Lead {
        if step.stop.is_some() {
            return if step.stop == self.stop {
                Lead::Hit
            } else {
                Lead::Nowhere
            };
        }
        let after = before.with(step.gained);
        let has_news = step.gained != Observed::NOTHING || step.facts != StepFacts::NONE;
        if has_news
            && self
                .conjunctions
                .iter()
                .any(|it| it.holds(after, step.facts))
        {
            Lead::Hit
        } else {
            Lead::On(after)
        }
    }

    #[inline]
    pub(crate) fn is_hit(&self, before: Observed, step: Observation) -> bool {
        matches!(self.lead(before, step), Lead::Hit)
    }
}

#[cfg(test)]
mod tests {
    use bivalent_spec::{Parameters, PropertyDefinition};

    use super::*;

    fn goal(name: &str, rules: Rules) -> Goal {
        Goal::breaking(
            &PropertyDefinition::named(name)
                .unwrap()
                .meaning(rules.parameters()),
            rules,
        )
    }

    fn gaining(gained: Observed) -> Observation {
        Observation {
            gained,
            ..Observation::default()
        }
    }

    #[test]
    fn validity_remembers_the_proposals_alone() {
        let goal = goal("ec-validity", Rules::new(2, 1).unwrap());
        let second = Instance::binary(2);
        let before = Instance::binary(1).proposals().with(second.proposed(0));
        assert!(goal.is_hit(before, gaining(second.returned(1))));
        assert!(!goal.is_hit(before, gaining(second.returned(0))));
        assert_eq!(goal.narrow(before.with(second.returned(0))), before);
    }

    #[test]
    fn set_agreement_takes_one_value_more_than_it_allows() {
        let parameters = Parameters { values: 4, most: 2 };
        let rules = Rules::new(1, 1)
            .unwrap()
            .with_parameters(parameters)
            .unwrap();
        let goal = goal("sa-agreement", rules);
        let returned = |value| Instance::last(rules).returned(value);
        assert!(!goal.is_hit(returned(3), gaining(returned(1))));
        assert!(goal.is_hit(returned(3).with(returned(1)), gaining(returned(0))));
    }

    #[test]
    fn agreement_is_the_conflict_of_the_tags() {
        assert_eq!(
            goal("c-agreement", Rules::new(1, 1).unwrap()),
            Goal::conflict(1)
        );
    }
}
