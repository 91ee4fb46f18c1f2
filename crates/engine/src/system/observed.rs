//! What the applications have seen: all of them together, and each by itself.

use std::ops::BitOr;

use bivalent_reference::fairness::Standing;
use bivalent_reference::{MAX_INSTANCES, Rules};

/// The proposals and responses so far, whoever made them.
///
/// It is the compiled form of the facts [`Proposed`](bivalent_spec::Fact::Proposed) and
/// [`Returned`](bivalent_spec::Fact::Returned): two neighbouring bits for each value of each instance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Observed(pub(crate) u64);

impl Observed {
    pub(crate) const NOTHING: Self = Self(0);
    pub(crate) const PROPOSALS: Self = Self(0x5555_5555_5555_5555);

    pub(crate) const RESPONSES: Self = Self(!Self::PROPOSALS.0);

    #[inline]
    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(crate) fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    pub(crate) fn has_all(self, other: Self) -> bool {
        self.within(other) == other
    }

    #[inline]
    pub(crate) fn has_any(self, other: Self) -> bool {
        self.within(other) != Self::NOTHING
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Each proposal and response by itself.
    pub(crate) fn each(self) -> impl Iterator<Item = Self> {
        let without_lowest = |bits: &u64| Some(bits & bits.wrapping_sub(1));
        let rests = std::iter::successors(Some(self.0), without_lowest);
        rests
            .take_while(|&rest| rest != 0)
            .map(|rest| Self(1 << rest.trailing_zeros()))
    }
}

/// The bits of one instance in [`Observed`].
#[derive(Clone, Copy)]
pub(crate) struct Instance {
    first_bit: u32,
    values: u32,
}

impl Instance {
    /// Instance `k`, counted from 1, where 0 and 1 can be proposed.
    pub(crate) fn binary(k: u32) -> Self {
        Self {
            first_bit: 4 * (k - 1),
            values: 2,
        }
    }

    pub(crate) fn new(rules: Rules, k: u32) -> Self {
        let values = rules.parameters().values;
        Self {
            first_bit: 2 * values * (k - 1),
            values,
        }
    }

    pub(crate) fn last(rules: Rules) -> Self {
        Self::new(rules, rules.instances())
    }

    pub(crate) fn proposed(self, value: u32) -> Observed {
        Observed(1 << (self.first_bit + 2 * value))
    }

    pub(crate) fn returned(self, value: u32) -> Observed {
        Observed(self.proposed(value).0 << 1)
    }

    pub(crate) fn proposals(self) -> Observed {
        Observed(((1 << (2 * self.values)) - 1) << self.first_bit).within(Observed::PROPOSALS)
    }

    pub(crate) fn responses(self) -> Observed {
        Observed(self.proposals().0 << 1)
    }
}

/// The facts that are true of one step, and not of the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct StepFacts(u8);

impl StepFacts {
    pub(crate) const NONE: Self = Self(0);
    /// [`Fact::ReturnsOther`](bivalent_spec::Fact::ReturnsOther).
    pub(crate) const RETURNS_OTHER: Self = Self(1);
    /// [`Fact::RespondsAgain`](bivalent_spec::Fact::RespondsAgain).
    pub(crate) const RESPONDS_AGAIN: Self = Self(2);

    #[inline]
    pub(crate) fn has_all(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    #[inline]
    pub(crate) fn has_any(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Each fact by itself.
    pub(crate) fn each(self) -> impl Iterator<Item = Self> {
        [Self::RETURNS_OTHER, Self::RESPONDS_AGAIN]
            .into_iter()
            .filter(move |&it| self.has_all(it))
    }
}

impl BitOr for StepFacts {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Why a step ends its run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Stop {
    /// It passes a bound of the algorithm.
    Cut,
    /// The algorithm reports a violation.
    Violation,
}

/// All of a step that a property can be about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Observation {
    pub(crate) gained: Observed,
    pub(crate) facts: StepFacts,
    pub(crate) stop: Option<Stop>,
}

/// The application at one process: how many instances it has proposed to, and which have returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Client {
    proposed: u8,
    /// One bit for each instance. A process may learn an outcome before it proposes.
    responded: u16,
}

impl Client {
    /// The last instance up to which it has every response.
    pub(crate) fn responded(self) -> u32 {
        self.responded.trailing_ones()
    }

    fn is_waiting(self) -> bool {
        self.responded() < u32::from(self.proposed)
    }

    pub(crate) fn next_instance(self, instances: u32) -> Option<u32> {
        let next = u32::from(self.proposed) + 1;
        (!self.is_waiting() && next <= instances).then_some(next)
    }

    pub(crate) fn standing(self, instances: u32) -> Standing {
        match self.next_instance(instances) {
            Some(_) => Standing::MayPropose,
            None if self.is_waiting() => Standing::Waiting,
            None => Standing::Done,
        }
    }

    /// Notes a proposal to the next instance, and returns that instance.
    pub(crate) fn propose(&mut self) -> u32 {
        self.proposed += 1;
        self.proposed.into()
    }

    /// Notes a response, and adds what it shows to `observation`.
    pub(crate) fn respond(
        &mut self,
        rules: Rules,
        response: Response,
        observation: &mut Observation,
    ) {
        let Response { instance, value } = response;
        let value = value.filter(|&value| value < rules.parameters().values);
        match value.filter(|_| (1..=rules.instances()).contains(&instance)) {
            Some(value) => {
                let returned = Instance::new(rules, instance).returned(value);
                observation.gained = observation.gained.with(returned);
            }
            None => observation.facts = observation.facts | StepFacts::RETURNS_OTHER,
        }
        if (1..=MAX_INSTANCES).contains(&instance) {
            let bit = 1 << (instance - 1);
            if self.responded & bit != 0 {
                observation.facts = observation.facts | StepFacts::RESPONDS_AGAIN;
            }
            self.responded |= bit;
        }
    }
}

/// What a step returns to its application.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Response {
    pub(crate) instance: u32,
    /// `None` if it is no small whole number.
    pub(crate) value: Option<u32>,
}

#[cfg(test)]
mod tests {
    use bivalent_spec::Parameters;

    use super::*;

    #[test]
    fn every_value_of_every_instance_has_bits_of_its_own() {
        for (instances, values) in [(16, 2), (10, 3), (2, 16), (1, 1)] {
            let parameters = Parameters { values, most: 1 };
            let rules = Rules::new(instances, 1)
                .unwrap()
                .with_parameters(parameters)
                .unwrap();
            let mut all = Observed::NOTHING;
            for instance in (1..=instances).map(|k| Instance::new(rules, k)) {
                let own = instance.proposals().with(instance.responses());
                assert!(!all.has_any(own));
                assert!((0..values).all(|it| instance.responses().has_all(instance.returned(it))));
                all = all.with(own);
            }
            assert_eq!(all.len(), (2 * instances * values) as usize);
        }
    }

    #[test]
    fn a_response_to_an_instance_that_does_not_exist_is_another_value() {
        let mut observation = Observation::default();
        let response = Response {
            instance: 2,
            value: Some(0),
        };
        Client::default().respond(Rules::new(1, 1).unwrap(), response, &mut observation);
        assert_eq!(
            observation,
            Observation {
                facts: StepFacts::RETURNS_OTHER,
                ..Default::default()
            }
        );
    }
}
