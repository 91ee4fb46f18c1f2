//! From what the searches of one tree found to a verdict for each property.

use bivalent_dag::Dag;
use bivalent_model::{Algorithm, Failure};
use bivalent_tree::Rules;
use bivalent_tree::literal::Vertex;

use crate::error::Error;
use crate::format::{Breach, Check};
use crate::outcome::{Bound, Cause, Counterexample, Property, Verdict};

#[derive(Default)]
pub(super) struct Tally {
    /// The properties that no run breaks, as far as the bounds let it go.
    pub(super) kept: Vec<Property>,
    /// For each bound that was asked about, how it was reached; `None` if no run reaches it.
    pub(super) bounds: Vec<(Bound, Option<String>)>,
    pub(super) breach: Option<(Dag, Counterexample)>,
    /// Why the search ended early.
    pub(super) stopped: Option<(Option<Cause>, String)>,
}

impl Tally {
    /// The first bound on `property` that a run reaches. The error is that some bound is still open.
    fn bound(&self, property: Property) -> Result<Option<(Bound, &str)>, ()> {
        let own: &[Bound] = match property {
            Property::EcTermination => &[Bound::Recording, Bound::Instances],
            Property::CTermination | Property::SettledAgreement => &[Bound::Recording],
            _ => &[],
        };
        let bounds = || {
            [Bound::Rounds, Bound::Copies]
                .into_iter()
                .chain(own.iter().copied())
        };
        let answer = |bound| {
            self.bounds
                .iter()
                .find(|(other, _)| *other == bound)
                .map(|(_, how)| how.as_deref())
        };
        let reached = bounds().find_map(|bound| Some((bound, answer(bound)??)));
        if reached.is_some() || bounds().all(|bound| answer(bound).is_some()) {
            Ok(reached)
        } else {
            Err(())
        }
    }

    /// The result for `properties`. A run is believed only once the literal tree has shown what it claims.
    pub(super) fn conclude<A: Algorithm>(
        &self,
        algorithm: &A,
        (rules, properties): &(Rules, Vec<Property>),
        blank: &Check,
    ) -> Result<Check, Error> {
        let (mut result, mut bounds) = (blank.clone(), Vec::new());
        for &property in properties {
            let verdict = match self.bound(property) {
                _ if self
                    .breach
                    .as_ref()
                    .is_some_and(|(_, run)| run.property == property) =>
                {
                    Verdict::Violated
                }
                Ok(bound) if self.kept.contains(&property) => {
                    bounds.extend(bound);
                    if bound.is_some() {
                        Verdict::Bounded
                    } else {
                        Verdict::Holds
                    }
                }
                _ => Verdict::Unknown,
            };
            result.properties.insert(property, verdict);
            result.verdict = result.verdict.max(verdict);
        }
        (result.bound, result.reason) = bounds
            .into_iter()
            .min()
            .map(|(bound, how)| (bound, how.to_owned()))
            .unzip();
        if let Some((dag, run)) = &self.breach {
            let unsound =
                |fault| Failure::new(format!("the algorithm is not deterministic: {fault}"));
            run.check(
                dag,
                &Vertex::root(dag, algorithm, *rules),
                run.property.is_one_shot(),
            )?
            .map_err(unsound)?;
            result.reason = Some(run.property.breach().to_owned());
            result.counterexample = Some(Breach::new(dag, run.clone()));
        } else if let Some((cause, reason)) = self
            .stopped
            .clone()
            .filter(|_| result.verdict == Verdict::Unknown)
        {
            (result.cause, result.reason) = (cause, Some(reason));
        }
        Ok(result)
    }
}

/// How each bound that has no words of its own is reached.
pub(super) fn reached(bound: Bound, rules: Rules) -> String {
    match bound {
        Bound::Copies => {
            format!(
                "some run reaches the cap of {} on equal messages in flight (--copies)",
                rules.copies()
            )
        }
        Bound::Instances => format!(
            "in some fair run a process waits for one that has responded to instance {}, the last (--instances)",
            rules.instances()
        ),
        _ => "the history has no `forever`, so it never settles and has no infinite run (--alive)"
            .to_owned(),
    }
}
