//! Checking the saved result of a check, trusting nothing in it.

use bivalent_common::verification::{Audit, ENGINE, PLAIN, Stop, require};
use bivalent_common::{Cause, Error, Method, Options, Property, Verification};
use bivalent_dag::{Dag, Detector, Value, plain};
use bivalent_model::{Algorithm, FailuresAsViolations, Needs, suited_detector};
use bivalent_reference::literal::Vertex;
use bivalent_reference::plain::{Histories, OfClass, OfDag};

use crate::pipeline::{by_engine, run};
use crate::plain::PlainChecker;
use crate::plan::{Plan, Scope, class_for};
use crate::result::{Breach, Check};
use crate::spec::Spec;
use crate::verdict::Verdict;

/// The plain search may take one part in this many of the time and the memory, and so many steps.
const PLAIN_SHARE: u32 = 32;
const PLAIN_STEPS: u64 = 300_000;

/// Replays the run of `result` on the literal tree, and checks that it breaks its property and that its
/// history belongs to the class. A property that the result says is kept is checked afresh, by the plain
/// search of the literal tree if that fits in a part of the budget.
///
/// `history` is the DAG that was checked in place of a class, if one was. A violation needs none, since
/// it carries its own.
///
/// # Errors
/// If the algorithm cannot compute a step. A wrong result is no error.
pub fn verify_check<A: Algorithm>(
    algorithm: &A,
    result: &Check,
    history: Option<&Dag>,
    options: &Options,
) -> Result<Verification, Error> {
    result
        .applied_to(options.clone().method(Method::Tree))
        .call(algorithm, |algorithm, options| {
            let audit = Audit::new(settings(algorithm, result));
            let mut verifier = Verifier {
                algorithm,
                result,
                options,
                audit,
            };
            let outcome = verifier.judge(history);
            verifier.audit.conclude(outcome)
        })
}

fn settings(algorithm: &impl Algorithm, result: &Check) -> Vec<String> {
    let settings = [
        ("algorithm", Some(plain(&algorithm.name()).into_owned())),
        ("detector", result.detector().map(|class| class.to_string())),
        ("processes", result.processes.map(|it| it.to_string())),
        ("max-crashes", result.max_crashes.map(|it| it.to_string())),
        ("instances", result.instances.map(|it| it.to_string())),
        ("copies", result.copies.map(|it| it.to_string())),
        ("rounds", result.rounds.map(|it| it.to_string())),
        (
            "values",
            result
                .values
                .filter(|&values| values != 2)
                .map(|it| it.to_string()),
        ),
        ("most", result.most.map(|it| it.to_string())),
        (
            "shard",
            result
                .shard
                .map(|(index, count)| format!("{index}/{count}")),
        ),
    ];
    settings
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name} {}", value?)))
        .collect()
}

/// A result that was worked out afresh, and the search that did it.
struct Fresh {
    result: Check,
    by: &'static str,
}

struct Verifier<'v, A> {
    algorithm: &'v A,
    result: &'v Check,
    options: &'v Options,
    audit: Audit,
}

impl<A: Algorithm> Verifier<'_, A> {
    fn judge(&mut self, given: Option<&Dag>) -> Result<(), Stop> {
        self.judge_fields()?;
        let own = self.result.counterexample().map(Breach::dag).transpose()?;
        if let Some((breach, dag)) = self.result.counterexample().zip(own.as_ref()) {
            let is_given =
                !self.result.history || given.is_none_or(|given| is_same_history(given, dag));
            require(
                is_given,
                "the run is on another history than the one that is given",
            )?;
            self.judge_run(breach, dag)?;
        }
        if self.result.verdict == Verdict::Unknown {
            let reason = "the verdict is `unknown`, so it claims nothing that could be checked";
            return Err(Stop::Unknown(reason.to_owned()));
        }
        let history = given.or(own.as_ref()).filter(|_| self.result.history);
        if self.result.history && history.is_none() {
            let reason = "the result is for one history, which it does not hold: give that too";
            return Err(Stop::Unknown(reason.to_owned()));
        }
        if let Some(dag) = history.filter(|_| own.is_none()) {
            self.judge_history(dag)?;
        }
        self.judge_passes(history)?;
        if let Some(breach) = self.result.counterexample() {
            self.audit
                .give_reason(Some(breach.property().breach().to_owned()));
        }
        Ok(())
    }

    /// What the fields say of each other.
    fn judge_fields(&self) -> Result<(), Stop> {
        let result = self.result;
        let name = self.algorithm.name();
        let claimed = result.algorithm().unwrap_or(&name);
        require(
            claimed == name,
            format!("the result is for the algorithm {claimed}, not {name}"),
        )?;
        require(
            result.rounds == self.algorithm.rounds(),
            "the result is for another bound on rounds",
        )?;
        require(
            result.properties.values().max() == Some(&result.verdict),
            "the verdict does not follow from the properties",
        )?;
        let shown = Vec::from_iter(result.counterexample().map(Breach::property));
        require(
            result.with_verdict(Verdict::Violated) == shown,
            "a property is violated exactly when the counterexample is for it",
        )?;
        require(
            result.bound.is_none() || !result.with_verdict(Verdict::Bounded).is_empty(),
            "it names a bound, but no property is `bounded`",
        )?;
        require(
            result.cause.is_none() || result.verdict == Verdict::Unknown,
            "it names a cause, but the verdict is not `unknown`",
        )?;
        require(
            result.combined.is_none() || result.verdict >= Verdict::Unknown,
            "it passes, but is combined from only some of the shards",
        )?;
        require(
            result
                .model
                .as_ref()
                .is_none_or(|model| *model == result.model()),
            "its `model` is not the one that is searched",
        )
    }

    /// The class that the result speaks of. One for a single history speaks of none, unless it names one.
    fn class(&self) -> Result<Option<Detector>, Stop> {
        match &self.result.detector {
            Some(name) => match name.parse() {
                Ok(class) => Ok(Some(class)),
                Err(_) => Err(Stop::False(format!("there is no class \"{name}\""))),
            },
            None if self.result.history => Ok(None),
            None => Ok(Some(suited_detector(self.algorithm))),
        }
    }

    fn judge_run(&mut self, breach: &Breach, dag: &Dag) -> Result<(), Stop> {
        let property = breach.property();
        let rules = self.result.rules_of(self.algorithm, property)?;
        if let Some(flaw) = breach
            .run()
            .flaw(&Vertex::root(dag, self.algorithm, rules), false)?
        {
            return Err(Stop::False(flaw));
        }
        self.audit.confirm(
            PLAIN,
            format_args!("the run replays, and shows that {}", property.breach()),
        );
        self.judge_history(dag)?;
        if self.result.shard.is_some() {
            let spec = self.spec(vec![property], None)?;
            let cases = Plan::new(self.algorithm, &spec, self.options)?.cases;
            let is_in_shard = cases.iter().any(|case| {
                let root = Vertex::root(dag, self.algorithm, rules.case(case.fixed, case.parities));
                root.follow(breach.stem()).is_ok()
            });
            require(is_in_shard, "the run is not one of that shard")?;
        }
        Ok(())
    }

    /// Requires `dag` to fit all that the result says of its histories.
    fn judge_history(&mut self, dag: &Dag) -> Result<(), Stop> {
        let processes = dag.names().len();
        let has_processes = self
            .result
            .processes
            .is_none_or(|claimed| claimed == processes);
        require(
            has_processes,
            format!("the history has {processes} processes"),
        )?;
        let class = self.class()?;
        if class.is_some() || self.result.max_crashes.is_some() {
            require(
                dag.is_infinite(),
                "the history has no `forever`, so no process is correct",
            )?;
            let crashes = processes - dag.correct().count();
            let fits = self.result.max_crashes.is_none_or(|most| crashes <= most);
            require(fits, format!("too many processes crash: {crashes}"))?;
        }
        let Some(detector) = class else { return Ok(()) };
        let class = class_for(self.algorithm, detector);
        let mut parts = Needs::given_by(detector);
        if class.parts.quorum {
            parts = parts.and(Needs::QUORUM);
        }
        let firsts = dag
            .processes()
            .filter_map(|process| dag.next(None, process));
        let mut values = firsts
            .flat_map(|first| dag.earliest(first))
            .map(|sample| dag.value(sample));
        // A class that promises nothing stands for every detector, whatever its values are.
        let has_parts =
            class.promises.is_empty() || values.all(|it: &Value| Needs::met_by(it) == parts);
        require(
            has_parts,
            format!("the history is not one of {detector}, whose every value is {parts}"),
        )?;
        if let Some(how) = class.misfit(dag) {
            return Err(Stop::False(format!(
                "the history is not one of {detector}: {how}"
            )));
        }
        let claim =
            format_args!("its history is one of {detector}, within the processes and the crashes");
        self.audit.confirm(PLAIN, claim);
        Ok(())
    }

    fn spec(&self, properties: Vec<Property>, history: Option<&Dag>) -> Result<Spec, Stop> {
        let mut spec = Spec::default().properties(properties);
        spec.values = self.result.values;
        spec.most = self.result.most;
        spec.problem = self.result.problem();
        spec.shard = self.result.shard;
        spec.history = history.cloned();
        if !self.result.history {
            spec.detector = self.class()?;
            spec.processes = self.result.processes;
            spec.max_crashes = self.result.max_crashes;
        }
        Ok(spec)
    }

    /// Checks afresh each property that the result says is kept, its bound and its good run.
    fn judge_passes(&mut self, history: Option<&Dag>) -> Result<(), Stop> {
        let result = self.result;
        let mut kept: Vec<(Property, Verdict)> = result.properties().collect();
        kept.retain(|&(_, verdict)| verdict <= Verdict::Bounded);
        if kept.is_empty() {
            return self.judge_good_run_alone(history);
        }
        require(
            !(result.history && result.detector.is_some()),
            "a pass on one history says nothing of a class",
        )?;
        let spec = self.spec(
            kept.iter().map(|&(property, _)| property).collect(),
            history,
        )?;
        let mut plan = Plan::new(self.algorithm, &spec, self.options)?;
        // A search that stopped at a violation names the first bound that it happened to meet.
        if let Some(bound) = result.bound.filter(|_| result.verdict == Verdict::Violated) {
            plan.first_bound = bound.min(crate::Bound::Copies);
        }
        let Fresh { result: fresh, by } = self.afresh(&plan)?;
        if let Some(&broken) = fresh.with_verdict(Verdict::Violated).first() {
            let claim = result
                .property(broken)
                .map_or(String::new(), |it| format!(", not `{it}`"));
            return Err(Stop::False(format!(
                "the verdict on {broken} is `violated`{claim}"
            )));
        }
        for (property, claimed) in kept {
            let verdict = fresh.properties[&property];
            let reason = fresh.reason().unwrap_or_default();
            match fresh.cause {
                Some(Cause::Vacuous) if verdict == Verdict::Unknown => {
                    return Err(Stop::False(format!(
                        "the pass of {property} is empty: {reason}"
                    )));
                }
                _ if verdict == Verdict::Unknown => return Err(Stop::Unknown(reason.to_owned())),
                _ => {}
            }
            require(
                verdict == claimed,
                format!("the verdict on {property} is `{verdict}`, not `{claimed}`"),
            )?;
            self.audit
                .confirm(by, format_args!("the verdict on {property} is `{verdict}`"));
        }
        if let (Some(claimed), Some(bound)) = (result.bound, fresh.bound) {
            require(
                claimed == bound,
                format!("the bound is `{bound}`, not `{claimed}`"),
            )?;
            self.audit
                .confirm(by, format_args!("the bound is `{bound}`"));
        }
        require(
            !result.empty_shard || fresh.empty_shard,
            "it says that the shard has no cases, and the shard has some",
        )?;
        self.judge_good_run(fresh.good_run == Some(true), by)?;
        self.audit.give_reason(fresh.reason);
        self.audit.warn(fresh.warnings);
        Ok(())
    }

    /// The good run of a result that claims no pass. A plan without cases looks for nothing else.
    fn judge_good_run_alone(&mut self, history: Option<&Dag>) -> Result<(), Stop> {
        if self.result.good_run.is_none() {
            return Ok(());
        }
        let spec = self.spec(self.result.with_verdict(Verdict::Violated), history)?;
        let mut plan = Plan::new(self.algorithm, &spec, self.options)?;
        plan.cases.clear();
        for group in &mut plan.groups {
            group.properties.clear();
        }
        let fresh = by_engine(self.algorithm, &plan, self.options)?;
        self.judge_good_run(fresh.good_run == Some(true), ENGINE)
    }

    /// `false` only says that no good run was found, which a longer search does not refute.
    fn judge_good_run(&mut self, is_found: bool, by: &str) -> Result<(), Stop> {
        if self.result.good_run == Some(true) {
            require(
                is_found,
                "it says that there is a good run, and none is found",
            )?;
            self.audit.confirm(by, "there is a good run");
        }
        Ok(())
    }

    fn afresh(&self, plan: &Plan<'_>) -> Result<Fresh, Error> {
        let plain = match &plan.scope {
            Scope::Dag(dag) => self.by_plain_search(plan, OfDag(dag))?,
            Scope::Class {
                class,
                processes,
                crashes,
                ..
            } => match OfClass::new(class, *processes, *crashes) {
                Some(histories) => self.by_plain_search(plan, histories)?,
                None => None,
            },
        };
        Ok(match plain {
            Some(result) => Fresh { result, by: PLAIN },
            None => Fresh {
                result: by_engine(self.algorithm, plan, self.options)?,
                by: ENGINE,
            },
        })
    }

    /// `None` if it does not fit in its part of the budget.
    fn by_plain_search(
        &self,
        plan: &Plan<'_>,
        histories: impl Histories,
    ) -> Result<Option<Check>, Error> {
        plan.check_readable(self.algorithm)?;
        let mut part = self.options.budget.part(PLAIN_SHARE);
        part.states = part.states.min(PLAIN_STEPS);
        let searched = FailuresAsViolations::new(self.algorithm);
        let checker = PlainChecker::new(&searched, histories, part);
        let result = run(self.algorithm, plan, &checker)?;
        // It cannot tell a step that fails from one that reports a violation.
        let is_clear = result.property(Property::ASSERTION) != Some(Verdict::Violated);
        Ok((checker.has_finished() && is_clear).then_some(result))
    }
}

/// Whether the two have the same DAG file. One that was read from logs has more than a file keeps.
fn is_same_history(given: &Dag, own: &Dag) -> bool {
    Breach::file_of(given) == Breach::file_of(own)
}
