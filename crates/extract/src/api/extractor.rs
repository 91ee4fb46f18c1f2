//! One extraction by one pivot rule: a leader, and how far to trust it.

use bivalent_common::{
    Cause, Counterexample, Error, Explanation, Method, Options, PivotRule, Property, Stats,
};
use bivalent_dag::Dag;
use bivalent_engine::analysis::Stalls;
use bivalent_engine::{Goal, Halt, LargestGraph, Spread};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::Lasso;
use bivalent_reference::literal::Vertex;
use bivalent_spec::Termination;

use crate::format::{Extraction, Format};
use crate::locate::evidence::Evidence;
use crate::locate::{AUDIT, Located, Locator};
use crate::outcome::blame::blame;
use crate::outcome::recording::{first_endless, halved, has_passing_values, is_live, outlasting};
use crate::outcome::{Ending, Status, refutation, termination};

pub(crate) struct Extractor<'a, A: Algorithm> {
    dag: &'a Dag,
    algorithm: &'a A,
    pub(crate) locator: Locator<'a>,
    root: Vertex<'a, A>,
    blank: Extraction,
    /// What ended the search early, without the advice that the result adds.
    pub(crate) stopped: Option<Explanation>,
}

impl<'a, A: Algorithm> Extractor<'a, A> {
    pub(crate) fn new(dag: &'a Dag, algorithm: &'a A, options: &Options) -> Result<Self, Error> {
        let engine = options.engine(dag, algorithm)?;
        let rules = engine.rules();
        let blank = Extraction {
            format: Format::V1,
            leader: None,
            status: Status::Unknown,
            ending: Ending::of(dag),
            scope: None,
            algorithm: algorithm.name(),
            instances: rules.instances(),
            copies: Some(rules.copies()),
            copies_reached: false,
            rounds: algorithm.rounds(),
            method: options.method,
            pivot_rule: options.pivot,
            instance: None,
            pivot: None,
            gadget: None,
            critical: None,
            roots: Vec::new(),
            counterexample: None,
            disagreement: None,
            cause: None,
            reason: None,
            warnings: Vec::new(),
            stats: Stats::default(),
        };
        Ok(Self {
            dag,
            algorithm,
            locator: Locator::new(engine, options),
            root: Vertex::root(dag, algorithm, rules),
            blank,
            stopped: None,
        })
    }

    pub(crate) fn extract(&mut self) -> Result<Extraction, Error> {
        let mut result = self.conclude().or_else(|halt| self.halted(halt))?;
        if let Some(counterexample) = &result.counterexample {
            counterexample.confirm(&self.root, self.is_one_shot())?;
        }
        result.stats = Stats::new(self.locator.engine.cost());
        // Which steps a search took before it was stopped depends on timing.
        result.copies_reached =
            result.status != Status::Unknown && self.locator.engine.cost().capped;
        if result.copies_reached {
            let copies = self.locator.engine.rules().copies();
            result.warnings.push(format!("the cap of {copies} on equal messages in flight was reached (--copies); the result is for that cap"));
        }
        Ok(result)
    }

    pub(crate) fn halted(&mut self, halt: Halt) -> Result<Extraction, Error> {
        match halt {
            Halt::Spent(limit) => {
                let largest = self.locator.engine.largest_graph();
                self.stopped = Some(Explanation::of_limit(limit));
                let explanation = Explanation::of_search(limit, self.dag, largest.as_ref());
                Ok(self.unknown(largest.as_ref(), explanation))
            }
            Halt::Refuted(steps) => Ok(self.refuted(refutation::of_violation(&self.root, steps)?)),
            Halt::Failure(failure) => Err(failure.into()),
        }
    }

    /// The result `unknown`, with the stage at which the search ended and the change that is most likely to help.
    fn unknown(&self, largest: Option<&LargestGraph>, explanation: Explanation) -> Extraction {
        let Explanation { cause, reason } = explanation;
        let has_grown = largest.is_some_and(|it| matches!(it.spread, Spread::Endless(_)));
        let Extraction {
            pivot_rule,
            instances,
            rounds,
            ..
        } = self.blank;
        let advice = match cause {
            Cause::Cancelled => {
                return self.without_leader(Status::Unknown, Explanation::new(cause, reason));
            }
            _ if has_passing_values(self.dag) => {
                "most of the detector's values never recur, which makes a search large: try recording less in them"
            }
            _ if self.locator.stage == AUDIT && largest.is_none() => "try a larger budget",
            _ if pivot_rule != PivotRule::Settled && !self.is_one_shot() => "try --pivot settled",
            Cause::Bound => "try more --rounds",
            _ if has_grown && rounds.is_none() => {
                "if its rounds have no end, bound them with --rounds"
            }
            _ if instances > 1 => "try fewer --instances",
            _ => "try fewer processes, or a larger budget",
        };
        let reason = format!(
            "{reason}; it was looking for {}; {advice}",
            self.locator.stage
        );
        self.without_leader(Status::Unknown, Explanation::new(cause, reason))
    }

    fn is_one_shot(&self) -> bool {
        self.blank.method == Method::Forest
    }

    fn termination(&self) -> Termination {
        if self.is_one_shot() {
            Termination::OneShot
        } else {
            Termination::Repeated
        }
    }

    /// What is tried, and in which order, depends on the input alone. So a budget can only cut it short.
    fn conclude(&mut self) -> Result<Extraction, Halt> {
        // The audit starts among the misleading samples, which the rule `settled` is there to avoid.
        if self.blank.pivot_rule != PivotRule::Settled {
            self.locator.engine.audit(&[])?;
        }
        let mut stalls =
            Stalls::of_round_robins(&self.locator.engine, &self.root, self.termination())?;
        if let Some(lasso) = stalls.refuting.take() {
            return Ok(self.never_responds(lasso));
        }
        let located = self.locator.locate(&mut Evidence::default())?;
        let roots = self.locator.roots.clone();
        let mut result = if let Some(steps) = located.conflict {
            self.refuted(refutation::of_conflict(&self.root, steps))
        } else if located
            .leader
            .is_some_and(|p| !self.dag.is_infinite() || self.dag.is_correct(p))
        {
            self.with_leader(located)?
        } else {
            self.explain_no_leader(located, &mut stalls)?
        };
        if result.status != Status::Refuted {
            result.warnings.extend(
                termination::warnings(&stalls, self.dag)
                    .filter(|it| Some(it) != result.reason.as_ref()),
            );
        }
        Ok(Extraction { roots, ..result })
    }

    /// What `proved` rests on, and what it leaves open.
    fn scope(&self, located: &Located) -> String {
        let (pivot, k) = located
            .pivot
            .as_ref()
            .map_or((&[][..], 1), |(steps, k)| (steps, *k));
        let searched = match (self.is_one_shot(), pivot) {
            (true, _) => "every run of the forest was searched for disagreement".to_owned(),
            (_, []) => format!("every run was searched, but only instance {k} was shown to agree"),
            _ => format!(
                "every run below the pivot was searched, but only instance {k} was shown to agree"
            ),
        };
        let before = if pivot.is_empty() {
            ""
        } else {
            "the steps before the pivot were not all searched, and "
        };
        format!(
            "`proved` is about the leader, and does not say that the algorithm is right: {searched}; {before}only \
             a few fair runs were tried for termination"
        )
    }

    /// The result for a leader.
    fn with_leader(&mut self, located: Located) -> Result<Extraction, Halt> {
        let (dag, mut result) = (self.dag, self.with_witness(self.blank.clone(), &located));
        result.leader = located.leader.map(|leader| dag.name(leader).to_owned());
        if dag.is_infinite() {
            return Ok(Extraction {
                status: Status::Proved,
                scope: Some(self.scope(&located)),
                ..result
            });
        }
        let shorter = halved(dag, &located.ends);
        result.ending = result
            .ending
            .map(|it| it.given(dag, located.start, shorter.as_ref().unwrap_or(dag)));
        let change = self.change(shorter.as_ref(), &located)?;
        result.status = if change.is_some() {
            Status::Provisional
        } else {
            Status::Stable
        };
        result.reason = change.map(|it| {
            format!("without the later half of the samples that follow the gadget, {it}")
        });
        if let Some(ending) = result.ending.filter(|&ending| ending != Ending::Settled) {
            result.status = Status::Provisional;
            result.reason = Some(format!(
                "the recording's ending is `{ending}`, and only a settled one can be stable"
            ));
        }
        if let Some(leader) = located.leader.filter(|&leader| !is_live(dag, leader)) {
            let (name, after) = (dag.display_name(leader), outlasting(dag, leader));
            // In a very short recording the last tenth is less than one round of samples.
            if after > 2 * dag.names().len() {
                result.warnings.push(format!(
                    "{name} may have crashed unnoticed: {after} of {} samples come after its last",
                    dag.len()
                ));
            }
        }
        Ok(result)
    }

    /// How the answer on `shorter` differs from `located`, if it does.
    fn change(&mut self, shorter: Option<&Dag>, located: &Located) -> Result<Option<String>, Halt> {
        let mut other = Located::default();
        if let Some(shorter) = shorter {
            self.locator.set_dag(shorter);
            if self.locator.settles_before(self.dag, located)? {
                return Ok(Some(
                    "misleading values recur, and the pivot is an earlier one".to_owned(),
                ));
            }
            other = self.locator.locate(&mut Evidence::default())?;
        }
        Ok((other != *located).then(|| match other.leader {
            None => "there is no leader".to_owned(),
            leader if leader == located.leader => {
                "the leader is the same, but its pivot or gadget is another".to_owned()
            }
            Some(other) => format!("the leader is {}", self.dag.display_name(other)),
        }))
    }

    /// The result when no leader came out, or a crashed one.
    fn explain_no_leader(
        &mut self,
        located: Located,
        stalls: &mut Stalls,
    ) -> Result<Extraction, Halt> {
        if let Some(bound) = &located.bound {
            self.stopped = Some(Explanation::of_bound(bound));
            return Ok(self.unknown(None, Explanation::of_bound(bound)));
        }
        self.locator.stage = "the cause of there being no leader";
        if self.dag.is_infinite() {
            let termination = self.termination();
            stalls.search(&mut self.locator.engine, &self.root, termination)?;
            if let Some(lasso) = stalls.refuting.take() {
                return Ok(self.never_responds(lasso));
            } else if let Some(doubt) = termination::doubt(stalls) {
                return Ok(self.without_leader(Status::Unknown, doubt));
            }
        }
        let disagreement = if located.pivot.is_none() {
            self.disagreement()?
        } else {
            None
        };
        let (cause, reason) = match located.leader.map(|leader| self.dag.display_name(leader)) {
            Some(name) => (
                Cause::CrashedLeader,
                format!("the deciding process is {name}, which has crashed"),
            ),
            None if located.pivot.is_some() => (
                Cause::NoGadget,
                "there is no decision gadget below the pivot".to_owned(),
            ),
            None => {
                let (cause, reason) = match (disagreement.is_some(), self.dag.is_infinite()) {
                    (true, true) => (
                        Cause::Disagreement,
                        "processes can return different values however long they run",
                    ),
                    (true, false) => (
                        Cause::Disagreement,
                        "processes can return different values up to the end of the recording",
                    ),
                    (false, true) => (
                        Cause::NoPivot,
                        "no vertex is bivalent, and no fair run refutes termination",
                    ),
                    (false, false) => (
                        Cause::TooFewSamples,
                        "there are too few samples for both 0 and 1 to be returned",
                    ),
                };
                (cause, reason.to_owned())
            }
        };
        let result = Extraction {
            disagreement,
            ..self.without_leader(Status::None, Explanation::new(cause, reason))
        };
        Ok(self.with_witness(result, &located))
    }

    /// A schedule with a conflict in every instance if one is at hand, or else in the first.
    fn disagreement(&mut self) -> Result<Option<Vec<Step>>, Halt> {
        let engine = &mut self.locator.engine;
        let root = engine.root();
        let after = first_endless(self.dag);
        let first = &Goal::conflict(1);
        let every = &Goal::conflicts(1..=engine.rules().instances());
        let mut end = None;
        if every != first
            && (after.is_some() || engine.quick_answer(&root, after, every)? == Some(true))
        {
            end = engine.witness(&root, after, every)?;
        }
        if end.is_none() {
            end = engine.witness(&root, after, first)?;
        }
        Ok(end.map(|end| engine.spell(&end.moves())))
    }

    fn with_witness(&self, result: Extraction, located: &Located) -> Extraction {
        let (pivot, instance) = located.pivot.clone().unzip();
        Extraction {
            pivot,
            instance,
            gadget: located.gadget.clone(),
            critical: located.critical,
            ..result
        }
    }

    pub(crate) fn without_leader(&self, status: Status, explanation: Explanation) -> Extraction {
        let Explanation { cause, reason } = explanation;
        Extraction {
            status,
            cause: Some(cause),
            reason: Some(reason),
            ..self.blank.clone()
        }
    }

    fn never_responds(&self, run: Lasso) -> Extraction {
        self.refuted(Counterexample::new(Property::EcTermination, run))
    }

    fn refuted(&self, counterexample: Counterexample) -> Extraction {
        let (breach, blame) = (
            counterexample.property().breach(),
            blame(self.dag, self.algorithm, &counterexample),
        );
        let reason =
            Some(blame.map_or_else(|| breach.to_owned(), |blame| format!("{breach}; {blame}")));
        Extraction {
            status: Status::Refuted,
            reason,
            counterexample: Some(counterexample),
            ..self.blank.clone()
        }
    }
}
