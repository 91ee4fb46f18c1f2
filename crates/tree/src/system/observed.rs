//! What the applications have seen: all of them together, and each by itself.

use crate::literal::fairness::Standing;
use crate::rules::MAX_INSTANCES;

/// The proposals and responses so far, whoever made them. Four bits for each instance:
/// 0 proposed, 1 proposed, 0 returned, 1 returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Observed(pub(crate) u64);

impl Observed {
    pub(super) const PROPOSALS: u64 = 0x3333_3333_3333_3333;

    pub(crate) fn proposed(k: u32, value: bool) -> Self {
        Self(1 << (4 * (k - 1) + u32::from(value)))
    }

    pub(crate) fn returned(k: u32, value: bool) -> Self {
        Self(Self::proposed(k, value).0 << 2)
    }

    #[inline]
    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(crate) fn has(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Each proposal and response by itself.
    pub(crate) fn each(self) -> impl Iterator<Item = Self> {
        let rests = std::iter::successors(Some(self.0), |rest| Some(rest & rest.wrapping_sub(1)));
        rests
            .take_while(|&rest| rest != 0)
            .map(|rest| Self(1 << rest.trailing_zeros()))
    }

    pub(crate) fn has_proposal(self, k: u32) -> bool {
        [false, true]
            .into_iter()
            .any(|value| self.has(Self::proposed(k, value)))
    }

    pub(crate) fn has_response(self, k: u32) -> bool {
        [false, true]
            .into_iter()
            .any(|value| self.has(Self::returned(k, value)))
    }

    /// Whether some value was returned that nobody proposed.
    #[inline]
    pub(crate) fn is_invented(self) -> bool {
        (self.0 >> 2) & Self::PROPOSALS & !self.0 != 0
    }
}

/// The application at one process: how many instances it has proposed to, and which have returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Client {
    proposed: u8,
    /// One bit for each instance. A process may learn an outcome before it proposes.
    responded: u16,
}

impl Client {
    pub(crate) fn responded(self) -> u32 {
        self.responded.trailing_ones()
    }

    pub(crate) fn is_waiting(self) -> bool {
        self.responded() < u32::from(self.proposed)
    }

    pub(crate) fn next_instance(self, instances: u32) -> Option<u32> {
        Some(u32::from(self.proposed) + 1).filter(|&next| !self.is_waiting() && next <= instances)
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

    /// Notes a response, whose `value` is `None` if it is neither 0 nor 1, and returns what it adds to [`Observed`].
    pub(crate) fn respond(
        &mut self,
        instance: u32,
        value: Option<bool>,
        breaches: &mut Breaches,
    ) -> Observed {
        if !(1..=MAX_INSTANCES).contains(&instance) {
            breaches.validity = true;
            return Observed::default();
        }
        let bit = 1 << (instance - 1);
        breaches.validity |= value.is_none();
        breaches.integrity |= self.responded & bit != 0;
        self.responded |= bit;
        value.map_or_else(Observed::default, |value| {
            Observed::returned(instance, value)
        })
    }
}

/// The properties that responses break.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Breaches {
    /// For one step, only by a response that could not have been proposed. [`Observed::is_invented`] tells the rest.
    pub(crate) validity: bool,
    pub(crate) integrity: bool,
}

/// What is wrong with a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fault {
    Violation,
    Cut,
}
