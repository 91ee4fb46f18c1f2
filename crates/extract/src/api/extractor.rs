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
use crate::outcome::recording::{
    first_in_forever, has_mostly_unique_values, is_live, samples_after_last_of, without_later_half,
};
use crate::outcome::{Ending, Status, refutation, termination};

pub(crate) struct Extractor<'a, A: Algorithm> {
    dag: &'a Dag,
    algorithm: &'a A,
    pub(crate) locator: Locator<'a>,
    /// The root of the literal tree, which judges every counterexample.
    root: Vertex<'a, A>,
    /// The fields that all results share.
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
        let mut result = match self.conclude() {
            Ok(result) => result,
            Err(halt) => self.halted(halt)?,
        };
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

    /// The result of a search that ended early.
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
        if cause == Cause::Cancelled {
            return self.without_leader(Status::Unknown, Explanation::new(cause, reason));
        }
        let stage = self.locator.stage;
        let advice = self.advice(cause, largest);
        let reason = format!("{reason}; it was looking for {stage}; {advice}");
        self.without_leader(Status::Unknown, Explanation::new(cause, reason))
    }

    fn advice(&self, cause: Cause, largest: Option<&LargestGraph>) -> &'static str {
        let has_endless_states =
            largest.is_some_and(|graph| matches!(graph.spread, Spread::Endless(_)));
        let Extraction {
            pivot_rule,
            instances,
            rounds,
            ..
        } = self.blank;
        match cause {
            _ if has_mostly_unique_values(self.dag) => {
                "most of the detector's values never recur, which makes a search large: try recording less in them"
            }
            _ if self.locator.stage == AUDIT && largest.is_none() => "try a larger budget",
            _ if pivot_rule != PivotRule::Settled && !self.is_one_shot() => "try --pivot settled",
            Cause::Bound => "try more --rounds",
            _ if has_endless_states && rounds.is_none() => {
                "if its rounds have no end, bound them with --rounds"
            }
            _ if instances > 1 => "try fewer --instances",
            _ => "try fewer processes, or a larger budget",
        }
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
        // With `forever` it is known who crashes, and a crashed process is no leader.
        let has_leader = located
            .leader
            .is_some_and(|leader| !self.dag.is_infinite() || self.dag.is_correct(leader));
        let mut result = if let Some(steps) = located.conflict {
            self.refuted(refutation::of_conflict(&self.root, steps))
        } else if has_leader {
            self.with_leader(located)?
        } else {
            self.explain_no_leader(located, &mut stalls)?
        };
        if result.status != Status::Refuted {
            for warning in termination::warnings(&stalls, self.dag) {
                if Some(&warning) != result.reason.as_ref() {
                    result.warnings.push(warning);
                }
            }
        }
        Ok(Extraction { roots, ..result })
    }

    /// What `proved` rests on, and what it leaves open.
    fn scope(&self, located: &Located) -> String {
        let pivot = located.pivot_steps().unwrap_or_default();
        let k = located.pivot.as_ref().map_or(1, |pivot| pivot.k);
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

    /// The result for a leader: `proved` with `forever`, and otherwise `stable` or `provisional`.
    fn with_leader(&mut self, located: Located) -> Result<Extraction, Halt> {
        let dag = self.dag;
        let mut result = self.with_witness(self.blank.clone(), &located);
        result.leader = located.leader.map(|leader| dag.name(leader).to_owned());
        if dag.is_infinite() {
            result.status = Status::Proved;
            result.scope = Some(self.scope(&located));
            return Ok(result);
        }

        let shorter = without_later_half(dag, &located.arm_ends);
        if let Some(ending) = result.ending {
            let pivot = located.pivot.as_ref().and_then(|pivot| pivot.last);
            result.ending = Some(ending.given(dag, pivot, shorter.as_ref().unwrap_or(dag)));
        }
        result.status = Status::Stable;
        if let Some(difference) = self.difference_on(shorter.as_ref(), &located)? {
            result.status = Status::Provisional;
            result.reason = Some(format!(
                "without the later half of the samples that follow the gadget, {difference}"
            ));
        }
        if let Some(ending) = result.ending
            && ending != Ending::Settled
        {
            result.status = Status::Provisional;
            result.reason = Some(format!(
                "the recording's ending is `{ending}`, and only a settled one can be stable"
            ));
        }
        if let Some(leader) = located.leader
            && !is_live(dag, leader)
        {
            let name = dag.display_name(leader);
            let after = samples_after_last_of(dag, leader);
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
    fn difference_on(
        &mut self,
        shorter: Option<&Dag>,
        located: &Located,
    ) -> Result<Option<String>, Halt> {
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
        if other == *located {
            return Ok(None);
        }
        Ok(Some(match other.leader {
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
            }
            if let Some(doubt) = termination::doubt(stalls) {
                return Ok(self.without_leader(Status::Unknown, doubt));
            }
        }
        let disagreement = if located.pivot.is_none() {
            self.disagreement()?
        } else {
            None
        };
        let explanation = self.why_no_leader(&located, disagreement.is_some());
        let result = Extraction {
            disagreement,
            ..self.without_leader(Status::None, explanation)
        };
        Ok(self.with_witness(result, &located))
    }

    fn why_no_leader(&self, located: &Located, can_disagree: bool) -> Explanation {
        if let Some(leader) = located.leader {
            let name = self.dag.display_name(leader);
            let reason = format!("the deciding process is {name}, which has crashed");
            return Explanation::new(Cause::CrashedLeader, reason);
        }
        let because = |cause, reason: &str| Explanation::new(cause, reason.to_owned());
        if located.pivot.is_some() {
            return because(
                Cause::NoGadget,
                "there is no decision gadget below the pivot",
            );
        }
        match (can_disagree, self.dag.is_infinite()) {
            (true, true) => because(
                Cause::Disagreement,
                "processes can return different values however long they run",
            ),
            (true, false) => because(
                Cause::Disagreement,
                "processes can return different values up to the end of the recording",
            ),
            (false, true) => because(
                Cause::NoPivot,
                "no vertex is bivalent, and no fair run refutes termination",
            ),
            (false, false) => because(
                Cause::TooFewSamples,
                "there are too few samples for both 0 and 1 to be returned",
            ),
        }
    }

    /// A schedule with a conflict in every instance if one is at hand, or else in the first.
    fn disagreement(&mut self) -> Result<Option<Vec<Step>>, Halt> {
        let engine = &mut self.locator.engine;
        let root = engine.root();
        let after = first_in_forever(self.dag);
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
        Ok(end.map(|end| engine.steps_of(&end.moves())))
    }

    /// `result`, with the pivot, the gadget and the critical index of `located`.
    fn with_witness(&self, result: Extraction, located: &Located) -> Extraction {
        Extraction {
            pivot: located.pivot_steps().map(<[Step]>::to_vec),
            instance: located.pivot.as_ref().map(|pivot| pivot.k),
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
        let breach = counterexample.property().breach();
        let reason = match blame(self.dag, self.algorithm, &counterexample) {
            Some(blame) => format!("{breach}; {blame}"),
            None => breach.to_owned(),
        };
        Extraction {
            status: Status::Refuted,
            reason: Some(reason),
            counterexample: Some(counterexample),
            ..self.blank.clone()
        }
    }
}
