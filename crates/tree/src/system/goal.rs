//! What a search looks for.

use super::observed::{Breaches, Fault, Observed};

/// Responses that one run must give, or a fault that it must meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Goal {
    pub(crate) responses: Observed,
    /// The properties whose breach is the goal.
    pub(crate) breaches: Breaches,
    pub(crate) is_cut: bool,
}

/// What one step means for a [`Goal`].
pub(crate) enum Verdict {
    /// The goal is reached.
    Hit,
    /// The step is cut, and leads nowhere.
    Skip,
    /// The search goes on, having observed this.
    Go(Observed),
}

impl Goal {
    const NONE: Self = Self {
        responses: Observed(0),
        breaches: Breaches {
            validity: false,
            integrity: false,
        },
        is_cut: false,
    };
    pub(crate) const VIOLATION: Self = Self {
        breaches: Breaches {
            validity: true,
            integrity: true,
        },
        ..Self::NONE
    };
    pub(crate) const CUT: Self = Self {
        is_cut: true,
        ..Self::NONE
    };
    /// A response that nobody proposed.
    pub const INVENTION: Self = Self {
        breaches: Breaches {
            validity: true,
            integrity: false,
        },
        ..Self::NONE
    };
    /// A second response of one process to one instance.
    pub const REPETITION: Self = Self {
        breaches: Breaches {
            validity: false,
            integrity: true,
        },
        ..Self::NONE
    };

    /// A response of `value` to instance `k`.
    pub fn returns(k: u32, value: bool) -> Self {
        Self {
            responses: Observed::returned(k, value),
            ..Self::NONE
        }
    }

    /// Both responses to instance `k`.
    pub fn conflict(k: u32) -> Self {
        Self::returns(k, false).and(Self::returns(k, true))
    }

    /// The responses of both goals, in one run.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            responses: self.responses.with(other.responses),
            ..Self::NONE
        }
    }

    #[inline]
    pub(crate) fn is_met(self, observed: Observed) -> bool {
        self.responses.0 != 0 && observed.has(self.responses)
    }

    /// How many of the wanted responses `observed` has.
    #[inline]
    pub(crate) fn progress(self, observed: Observed) -> usize {
        (observed.0 & self.responses.0).count_ones() as usize
    }

    /// `observed` without the responses that this goal does not ask about.
    #[inline]
    pub(crate) fn narrow(self, observed: Observed) -> Observed {
        Observed(observed.0 & (Observed::PROPOSALS | self.responses.0))
    }

    /// Judges a step with these `breaches` that leads to `observed`.
    #[inline]
    pub(crate) fn judge(
        self,
        observed: Observed,
        breaches: Breaches,
        fault: Option<Fault>,
    ) -> Verdict {
        let Breaches {
            validity,
            integrity,
        } = self.breaches;
        match fault {
            Some(Fault::Cut) if !self.is_cut => Verdict::Skip,
            Some(Fault::Cut) => Verdict::Hit,
            _ if self.is_met(observed)
                || (validity && breaches.validity)
                || (integrity && breaches.integrity) =>
            {
                Verdict::Hit
            }
            _ => Verdict::Go(observed),
        }
    }
}
