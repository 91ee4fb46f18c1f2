//! Checking a saved result, trusting nothing in it.

use bivalent_common::verification::{Audit, ENGINE, PLAIN, Stop, Verification, require};
use bivalent_common::{Cause, Counterexample, Error, Method, Options, PivotRule, Property};
use bivalent_dag::{Dag, Sample, plain};
use bivalent_engine::Meter;
use bivalent_model::{Algorithm, Step};
use bivalent_reference::{Tag, plain::tag as plain_tag};

use super::extract::extract;
use super::tree::Tree;
use crate::format::Extraction;
use crate::outcome::blame::blame;
use crate::outcome::{Ending, Status};
use crate::paper::{Gadget, critical_index, is_candidate, is_settled};

/// The plain search of one tag may take one part in this many of the time and the memory.
const PLAIN_SHARE: u32 = 32;

/// One of its steps costs about as much as this many of the engine's configurations.
const PLAIN_COST: u64 = 4;

/// Replays `result`, recomputes its tags, and extracts again to confirm the rest.
///
/// # Errors
/// If the algorithm cannot compute a step.
pub fn verify<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    result: &Extraction,
    options: &Options,
) -> Result<Verification, Error> {
    let mut settings = vec![
        format!("algorithm {}", plain(&result.algorithm)),
        format!("instances {}", result.instances),
        format!(
            "copies {}",
            result.copies.unwrap_or_else(|| algorithm.copies())
        ),
        format!("method {}", result.method),
        format!("pivot {}", result.pivot_rule),
    ];
    if let Some(rounds) = result.rounds {
        settings.push(format!("rounds {rounds}"));
    }
    result
        .options(options)
        .count(false)
        .call(algorithm, |algorithm, options| {
            let mut verifier = Verifier {
                dag,
                algorithm,
                result,
                options,
                audit: Audit::new(settings),
            };
            let outcome = verifier.check();
            verifier.audit.conclude(outcome)
        })
}

/// A vertex of a gadget, with the k-tag that the result implies for it.
struct ClaimedTag {
    name: &'static str,
    schedule: Vec<Step>,
    tag: Tag,
}

struct Verifier<'a, A> {
    dag: &'a Dag,
    algorithm: &'a A,
    result: &'a Extraction,
    options: &'a Options,
    audit: Audit,
}

impl<A: Algorithm> Verifier<'_, A> {
    fn check(&mut self) -> Result<(), Stop> {
        let result = self.result;
        self.check_fields()?;
        let mut tree = Tree::new(self.dag, self.algorithm, self.options)?;
        if let Some(run) = &result.counterexample {
            return self.check_counterexample(&tree, run);
        }
        if let Some(steps) = &result.disagreement {
            let conflict = tree
                .vertex(steps)?
                .configuration()
                .returned(1)
                .contains(Tag::CONFLICT);
            require(
                conflict,
                "the processes do not disagree in the schedule that should show it",
            )?;
            self.audit
                .confirm(PLAIN, "the schedule replays, and in it processes disagree");
        }
        if let Some(critical) = result.critical {
            require(
                critical.index <= self.dag.names().len(),
                "the forest has no tree with the critical index",
            )?;
            require(
                result.roots.is_empty() || critical_index(&result.roots) == Some(critical),
                "that is not the smallest critical index, or not its kind",
            )?;
            tree = tree.forest(critical.index);
        }
        self.check_gadget(&mut tree)?;
        drop(tree);
        self.check_afresh()
    }

    /// The result is for this algorithm, and its fields go with its status.
    fn check_fields(&self) -> Result<(), Stop> {
        let result = self.result;
        let name = self.algorithm.name();
        let status = result.status;
        require(
            result.algorithm == name,
            format!(
                "the result is for the algorithm {}, not {name}",
                result.algorithm
            ),
        )?;
        let bound =
            |rounds: Option<u32>| rounds.map_or("none".to_owned(), |rounds| rounds.to_string());
        let claimed = bound(result.rounds);
        let given = bound(self.algorithm.rounds());
        require(
            claimed == given,
            format!("the result's bound on rounds is {claimed}, not {given}"),
        )?;
        require(
            result.leader.is_some() == status.has_leader(),
            format!("the leader does not go with the status {status}"),
        )?;
        let is_refuted = status == Status::Refuted;
        require(
            result.counterexample.is_some() == is_refuted,
            "a result is refuted exactly when it has a counterexample",
        )?;
        let has_witness =
            result.pivot.is_some() || result.gadget.is_some() || result.critical.is_some();
        require(
            !has_witness || !(is_refuted || status == Status::Unknown),
            format!("a result that is {status} has no pivot or gadget"),
        )?;
        if status == Status::Unknown {
            return Err(Stop::Unknown(
                "the result is `unknown`, so it claims nothing that could be checked".to_owned(),
            ));
        }
        Ok(())
    }

    fn check_counterexample(
        &mut self,
        tree: &Tree<'_, A>,
        run: &Counterexample,
    ) -> Result<(), Stop> {
        let result = self.result;
        require(
            run.property() != Property::CAgreement || result.method == Method::Forest,
            "EC allows early disagreement",
        )?;
        let is_asked = [
            Property::CAgreement,
            Property::EcTermination,
            Property::EcIntegrity,
            Property::EcValidity,
            Property::ASSERTION,
        ]
        .contains(&run.property());
        require(
            is_asked,
            format!("no extraction is refuted by {}", run.property()),
        )?;
        if let Some(flaw) = run.flaw(&tree.root, result.method == Method::Forest)? {
            return Err(Stop::False(flaw));
        }
        self.audit.confirm(
            PLAIN,
            format_args!(
                "the run replays, and shows that {}",
                run.property().breach()
            ),
        );
        self.audit.warn(blame(self.dag, self.algorithm, run));
        Ok(())
    }

    /// The gadget is in the tree, has its shape and its tags, and names the leader.
    fn check_gadget(&mut self, tree: &mut Tree<'_, A>) -> Result<(), Stop> {
        let result = self.result;
        let Some(gadget) = &result.gadget else {
            return Ok(());
        };
        let instance = result
            .instance
            .filter(|k| (1..=result.instances).contains(k));
        let Some((pivot, k)) = result.pivot().zip(instance) else {
            return Err(Stop::False(
                "the gadget lacks its pivot, or an instance from 1 to K".to_owned(),
            ));
        };
        let stem = [pivot, gadget.stem()].concat();
        let claim = |name, schedule, tag| ClaimedTag {
            name,
            schedule,
            tag,
        };
        let mut claims = vec![claim("the pivot", pivot.to_vec(), Tag::BIVALENT)];
        // Without a stem, its end is the pivot.
        if !gadget.stem().is_empty() {
            claims.push(claim("the stem's end", stem.clone(), Tag::BIVALENT));
        }
        claims.push(claim(
            "the arm `zero`",
            [&stem, gadget.zero()].concat(),
            Tag::ZERO,
        ));
        claims.push(claim(
            "the arm `one`",
            [&stem, gadget.one()].concat(),
            Tag::ONE,
        ));
        for ClaimedTag { name, schedule, .. } in &claims {
            tree.vertex(schedule)
                .map_err(|error| match Stop::from(error) {
                    Stop::False(cause) => Stop::False(format!("on the way to {name}, {cause}")),
                    other => other,
                })?;
        }
        self.check_candidate(tree, pivot, k)?;
        self.check_shape(gadget)?;
        self.check_tags(tree, &claims, k)
    }

    /// The pivot is a candidate by its rule.
    fn check_candidate(&mut self, tree: &Tree<'_, A>, pivot: &[Step], k: u32) -> Result<(), Stop> {
        let result = self.result;
        let start = tree.vertex(pivot)?;
        let why = if start.configuration().is_enabled(k) {
            "fresh: it has a proposal to"
        } else {
            "enabled for"
        };
        require(
            is_candidate(result.pivot_rule, start.configuration(), k),
            format!("the pivot is not {why} instance {k}"),
        )?;
        self.audit
            .confirm(PLAIN, "the pivot, the stem and both arms replay");
        if result.pivot_rule == PivotRule::Settled {
            let first = pivot.first().and_then(|step| {
                Some(Sample::new(
                    self.dag.process(step.process()).ok()?,
                    step.sample(),
                ))
            });
            require(
                is_settled(self.dag, first),
                "the pivot has a sample at or after it that is not settled",
            )?;
            self.audit
                .confirm(PLAIN, "every sample from the pivot's first on is settled");
        }
        Ok(())
    }

    /// The arms form a fork or a hook, whose deciding process is the leader.
    fn check_shape(&mut self, gadget: &Gadget) -> Result<(), Stop> {
        let deciding = gadget
            .deciding()
            .ok_or_else(|| Stop::False(format!("the arms do not form a {}", gadget.kind)))?;
        let wrong = self.result.leader().filter(|&leader| leader != deciding);
        require(
            wrong.is_none(),
            format!(
                "the deciding process is {deciding}, not {}",
                wrong.unwrap_or_default()
            ),
        )?;
        self.audit.confirm(
            PLAIN,
            format_args!(
                "the arms form a {} whose deciding process is {}",
                gadget.kind,
                plain(deciding)
            ),
        );
        Ok(())
    }

    /// Recomputes each tag: by the plain search for as long as that fits.
    fn check_tags(
        &mut self,
        tree: &mut Tree<'_, A>,
        claims: &[ClaimedTag],
        k: u32,
    ) -> Result<(), Stop> {
        let mut plain_fits = true;
        // The arms come first: where an arm's subtree is too large for the plain search, so is the pivot's.
        for ClaimedTag {
            name,
            schedule,
            tag: claimed,
        } in claims.iter().rev()
        {
            let plain = if plain_fits {
                self.plain_tag(tree, name, schedule, k)?
            } else {
                None
            };
            plain_fits = plain.is_some();
            let tag = match plain {
                Some(tag) => tag,
                None => engine_tag(tree, name, schedule, k)?,
            };
            require(
                tag == *claimed,
                format!("the {k}-tag of {name} is {tag}, not {claimed}"),
            )?;
            let checker = if plain_fits { PLAIN } else { ENGINE };
            self.audit
                .confirm(checker, format_args!("the {k}-tag of {name} is {tag}"));
        }
        Ok(())
    }

    /// The k-tag by the plain search, if that fits in its part of the budget.
    fn plain_tag(
        &self,
        tree: &Tree<'_, A>,
        name: &str,
        schedule: &[Step],
        k: u32,
    ) -> Result<Option<Tag>, Stop> {
        let mut part = self.options.budget.part(PLAIN_SHARE);
        part.states /= PLAIN_COST;
        let meter = Meter::new(part);
        let spend = || meter.spend(1).is_ok();
        let found = plain_tag(&tree.vertex(schedule)?, k, &spend).map_err(Error::from)?;
        let is_proper = found.is_none_or(|subtree| subtree.violation.is_none());
        require(
            is_proper,
            format!(
                "below {name}, a process invents or repeats a response, or reports a violation"
            ),
        )?;
        Ok(found.map(|subtree| subtree.tag))
    }

    /// Extracts again. Only that shows that the pivot is the first, and the gadget the one that its rule picks.
    fn check_afresh(&mut self) -> Result<(), Stop> {
        let result = self.result;
        let fresh = extract(self.dag, self.algorithm, self.options)?;
        self.audit.warn(fresh.warnings.clone());
        if fresh.status == Status::Unknown {
            return Err(Stop::Unknown(fresh.reason.unwrap_or_default()));
        }
        if let Some(ending) = fresh.ending
            && ending != Ending::Settled
        {
            let description = ending.describe(self.dag);
            self.audit
                .warn([format!("the ending is `{ending}`: {description}")]);
        }
        let because = fresh
            .reason()
            .map(|reason| format!(": {reason}"))
            .unwrap_or_default();
        require(
            fresh.status == result.status,
            format!(
                "the status is {}, not {}{because}",
                fresh.status, result.status
            ),
        )?;
        require(
            result.ending.is_none() || fresh.ending == result.ending,
            "the recording has another ending",
        )?;
        require(
            fresh.critical == result.critical,
            "that is not the smallest critical index, or not its kind",
        )?;
        require(
            result.roots.is_empty() || fresh.roots == result.roots,
            "the roots of the forest have other tags",
        )?;
        require(
            fresh.pivot == result.pivot && fresh.instance == result.instance,
            "the pivot is not the first bivalent vertex",
        )?;
        let rule = if result.pivot_rule == PivotRule::Settled {
            "the walk's"
        } else {
            "the smallest"
        };
        require(
            fresh.gadget == result.gadget,
            format!("the gadget is not {rule} below the pivot"),
        )?;
        require(
            fresh.leader == result.leader,
            format!("the leader is {}", fresh.leader().unwrap_or("nobody")),
        )?;
        require(
            result.cause.is_none() || fresh.cause == result.cause,
            "there is no leader, but for another cause",
        )?;
        let claim = match (result.leader(), result.critical) {
            (None, _) => "a fresh search finds no leader either".to_owned(),
            (_, Some(_)) => format!(
                "the critical index is the smallest, and the status is {}",
                fresh.status
            ),
            _ => format!(
                "the pivot is the first, the gadget {rule}, and the status {}",
                fresh.status
            ),
        };
        self.audit.confirm(ENGINE, claim);
        Ok(())
    }
}

fn engine_tag<A: Algorithm>(
    tree: &mut Tree<'_, A>,
    name: &str,
    schedule: &[Step],
    k: u32,
) -> Result<Tag, Stop> {
    let subtree = tree.subtree(schedule)?;
    let tag = subtree.tags()[k as usize - 1];
    let reason = subtree.reason().unwrap_or_default();
    require(
        subtree.counterexample().is_none(),
        format!("below {name}, {reason}"),
    )?;
    if tag.contains(Tag::UNKNOWN) && subtree.cause() != Some(Cause::Bound) {
        return Err(Stop::Unknown(reason.to_owned()));
    }
    Ok(tag)
}
