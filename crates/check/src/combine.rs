//! Joining results: those of the cases of one check, and those of its shards.

use std::collections::{BTreeMap, BTreeSet};

use bivalent_common::{Cause, Property};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::result::{Check, EMPTY_SHARD};
use crate::verdict::{Bound, Verdict};

/// What some shards of a check have shown, while others are still to come.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Combined {
    /// The shards that have been combined, counted from 1. None, if results with different settings were.
    seen: BTreeSet<u32>,
    /// How many shards the check has.
    of: u32,
    /// The verdicts, and what goes with them, for those shards alone.
    properties: BTreeMap<Property, Verdict>,
    bound: Option<Bound>,
    cause: Option<Cause>,
    reason: Option<String>,
}

/// A result, as one for some shards of a check.
struct Part {
    result: Check,
    seen: BTreeSet<u32>,
    of: u32,
}

impl Part {
    fn new(mut result: Check) -> Self {
        let Some(combined) = result.combined.take() else {
            let (index, of) = result.shard.take().unwrap_or((1, 1));
            return Self {
                result,
                seen: BTreeSet::from([index]),
                of,
            };
        };
        result.properties = combined.properties;
        result.verdict = result
            .properties
            .values()
            .copied()
            .max()
            .unwrap_or(Verdict::Unknown);
        result.bound = combined.bound;
        result.cause = combined.cause;
        result.reason = combined.reason;
        Self {
            result,
            seen: combined.seen,
            of: combined.of,
        }
    }

    /// Whether the two are parts of one check.
    fn matches(&self, other: &Self) -> bool {
        let asked = |part: &Self| -> Vec<Property> {
            part.result
                .properties
                .keys()
                .copied()
                .filter(|&it| it != Property::ASSERTION)
                .collect()
        };
        // Whole checks of different properties complete each other. Shards of such checks do not.
        self.of == other.of
            && !self.seen.is_empty()
            && !other.seen.is_empty()
            && self.result.has_settings_of(&other.result)
            && (self.of == 1 || asked(self) == asked(other))
    }

    /// The result, in which nothing passes unless every shard has been seen.
    fn conclude(self) -> Check {
        let Self {
            mut result,
            seen,
            of,
        } = self;
        result.empty_shard = false;
        if seen.len() == of as usize && seen.iter().copied().eq(1..=of) {
            return result;
        }
        let reason = match seen.len() {
            0 => "results with different settings were combined".to_owned(),
            count => format!("only {count} of the {of} shards have been combined"),
        };
        result.combined = Some(Combined {
            seen,
            of,
            properties: result.properties.clone(),
            bound: result.bound,
            cause: result.cause,
            reason: result.reason.clone(),
        });
        let passes = [
            result.with_verdict(Verdict::Holds),
            result.with_verdict(Verdict::Bounded),
        ]
        .concat();
        result.withdraw(
            &passes,
            Some(bivalent_common::Explanation::new(Cause::Incomplete, reason)),
        );
        result
    }
}

impl Check {
    /// The result of this shard and another of the same check together, in any order.
    ///
    /// It keeps track of the shards that it has seen. Until it has them all, a property that would
    /// pass is `unknown`, with the cause [`Incomplete`](Cause::Incomplete). Results with different
    /// settings never combine into a pass. A violation stands in any case.
    #[must_use]
    pub fn combine(self, other: Self) -> Self {
        let mut first = Part::new(self);
        let mut second = Part::new(other);
        for part in [&mut first, &mut second]
            .into_iter()
            .filter(|part| part.result.empty_shard)
        {
            part.result
                .warnings
                .retain(|warning| warning != EMPTY_SHARD);
        }
        let seen = if first.matches(&second) {
            &first.seen | &second.seen
        } else {
            BTreeSet::new()
        };
        Part {
            result: first.result.merge(second.result),
            seen,
            of: first.of,
        }
        .conclude()
    }

    /// The result for the runs of both.
    pub(crate) fn merge(self, other: Self) -> Self {
        let stats = self.stats.clone().plus(other.stats.clone());
        let (mut greater, lesser) = if other.verdict > self.verdict {
            (other, self)
        } else {
            (self, other)
        };
        for (property, verdict) in lesser.properties {
            // The result carries one run, so it shows one violation.
            match verdict {
                Verdict::Violated if property == Property::ASSERTION => {}
                verdict => greater.set(property, verdict.min(Verdict::Unknown)),
            }
        }
        let is_bounded = !greater.with_verdict(Verdict::Bounded).is_empty();
        let bound = greater
            .bound
            .into_iter()
            .chain(lesser.bound)
            .min()
            .filter(|_| is_bounded);
        if greater.verdict == Verdict::Bounded && bound != greater.bound {
            greater.reason = lesser.reason;
        }
        for warning in lesser.warnings {
            if !greater.warnings.contains(&warning) {
                greater.warnings.push(warning);
            }
        }
        let good_run = greater.good_run.into_iter().chain(lesser.good_run).min();
        Self {
            bound,
            good_run,
            stats,
            ..greater
        }
    }
}
