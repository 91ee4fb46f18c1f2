//! From a [`Spec`] to the trees that have to be searched.

use bivalent_common::{Error, Options, Property};
use bivalent_dag::class::Class;
use bivalent_dag::{Dag, Detector, plain};
use bivalent_engine::{Histories, NoHistories};
use bivalent_model::{Abstraction, Algorithm, Needs, suited_detector, unreadable};
use bivalent_reference::{MAX_INSTANCES, MAX_VALUES, Rules};
use bivalent_spec::{Parameters, Problem, consensus, eventual_consensus};

use crate::result::{Check, Links};
use crate::spec::Spec;
use crate::verdict::Bound;

/// The histories that a check goes through.
pub(crate) enum Scope<'s> {
    Class {
        detector: Detector,
        class: Class,
        processes: usize,
        crashes: usize,
    },
    Dag(&'s Dag),
}

/// Properties that share one tree.
pub(crate) struct Group {
    pub(crate) rules: Rules,
    pub(crate) properties: Vec<Property>,
}

/// The runs in which each of the first `fixed` processes proposes a value whose lowest bit is its bit
/// of `parities`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Case {
    pub(crate) fixed: u8,
    pub(crate) parities: u16,
}

pub(crate) struct Plan<'s> {
    pub(crate) scope: Scope<'s>,
    pub(crate) groups: Vec<Group>,
    /// Those of the shard. The whole check is one case.
    pub(crate) cases: Vec<Case>,
    /// Earlier bounds are taken not to be reached. Only `verify` leaves any out.
    pub(crate) first_bound: Bound,
    /// The settings, with no property yet.
    pub(crate) blank: Check,
}

fn usage<T>(problem: impl Into<String>) -> Result<T, Error> {
    Err(Error::Usage(problem.into()))
}

impl<'s> Plan<'s> {
    pub(crate) fn new(
        algorithm: &impl Algorithm,
        spec: &'s Spec,
        options: &Options,
    ) -> Result<Self, Error> {
        let rules = options.rules(algorithm)?;
        let scope = scope(algorithm, spec)?;
        let processes = match scope {
            Scope::Class { processes, .. } => processes,
            Scope::Dag(dag) => dag.names().len(),
        };
        let problem = problem(algorithm, spec);
        let parameters = parameters(algorithm, spec, problem, processes)?;
        let groups = groups(spec, problem, rules, parameters)?;

        let mut blank = Check::blank(algorithm, processes, rules.copies());
        blank.instances = groups.iter().map(|group| group.rules.instances()).max();
        blank.state_model(Links::Reliable, parameters.values);
        blank.most = problem.takes_most().then_some(parameters.most);
        blank.shard = spec.shard;
        match scope {
            Scope::Class {
                detector, crashes, ..
            } => {
                blank.detector = Some(detector.name().to_owned());
                blank.max_crashes = Some(crashes);
            }
            Scope::Dag(_) => blank.history = true,
        }
        let (index, count) = spec.shard.unwrap_or((1, 1));
        let cases = cases(
            index,
            count,
            if parameters.values > 1 { processes } else { 0 },
        );
        blank.empty_shard = cases.is_empty();
        Ok(Self {
            scope,
            groups,
            cases,
            first_bound: Bound::Rounds,
            blank,
        })
    }

    /// Fails unless the scope has histories, whose values `algorithm` can read.
    pub(crate) fn check_readable(&self, algorithm: &impl Algorithm) -> Result<(), Error> {
        match &self.scope {
            Scope::Dag(dag) => {
                unreadable(algorithm, dag).map_or(Ok(()), |(problem, _)| usage(problem))
            }
            Scope::Class {
                detector,
                class,
                processes,
                crashes,
            } => histories(algorithm, *detector, class.clone(), *processes, *crashes).map(drop),
        }
    }

    /// Whether the one history never settles, and has no infinite run.
    pub(crate) fn is_recording(&self) -> bool {
        matches!(self.scope, Scope::Dag(dag) if !dag.is_infinite())
    }
}

fn scope<'s>(algorithm: &impl Algorithm, spec: &'s Spec) -> Result<Scope<'s>, Error> {
    if let Some(dag) = &spec.history {
        let has_class = spec.detector.is_some() || spec.processes.or(spec.max_crashes).is_some();
        if has_class || spec.shard.is_some() {
            return usage(
                "a history has its own detector, processes and crashes, and is not checked in shards",
            );
        }
        return Ok(Scope::Dag(dag));
    }
    if spec
        .shard
        .is_some_and(|(index, count)| !(1..=count).contains(&index))
    {
        return usage("a shard is I of N, where I goes from 1 to N");
    }
    let detector = spec.detector.unwrap_or_else(|| suited_detector(algorithm));
    let processes = spec.processes.unwrap_or(3);
    let crashes = spec.max_crashes.unwrap_or(processes.saturating_sub(1));
    Ok(Scope::Class {
        detector,
        class: class_for(algorithm, detector),
        processes,
        crashes,
    })
}

/// The class, with majorities if `algorithm` needs quorums that it does not give.
pub(crate) fn class_for(algorithm: &impl Algorithm, detector: Detector) -> Class {
    let class = detector.class().clone();
    if algorithm.needs().lacks_quorums_in(detector) {
        class.with_majorities()
    } else {
        class
    }
}

/// The histories of `class`, if `algorithm` can read their values.
pub(crate) fn histories(
    algorithm: &impl Algorithm,
    detector: Detector,
    class: Class,
    processes: usize,
    crashes: usize,
) -> Result<Histories, Error> {
    let histories = match Histories::new(class, processes, crashes) {
        Ok(histories) => histories,
        Err(NoHistories::Crashes) => {
            return usage(format!(
                "one of the {processes} processes must be correct, so {crashes} cannot crash (--max-crashes)"
            ));
        }
        Err(NoHistories::Processes(most)) => {
            return usage(format!(
                "a check of {detector} takes from 1 to {most} processes, not {processes} (--processes)"
            ));
        }
        Err(NoHistories::NeverSettles) => {
            return usage(format!(
                "{detector} has no history with so few processes (--processes)"
            ));
        }
    };
    let needs = algorithm.needs();
    let given = Needs::given_by(detector);
    if given.and(Needs::QUORUM).includes(needs) {
        return Ok(histories);
    }
    let suited = Detector::all().filter(|&other| Needs::given_by(other).includes(needs));
    let advice = match &suited.map(Detector::name).collect::<Vec<_>>()[..] {
        [] => "no class gives that, so check one history (--history)".to_owned(),
        names => format!(
            "classes that it can read: {} (--detector)",
            names.join(", ")
        ),
    };
    usage(format!(
        "{} needs {needs}, but {detector} gives {given}; {advice}",
        plain(&algorithm.name())
    ))
}

/// The problem that gives the default properties and parameters.
fn problem(algorithm: &impl Algorithm, spec: &Spec) -> &'static Problem {
    let asked = spec
        .properties
        .iter()
        .filter_map(|property| property.definition().problem());
    let offered = match algorithm.offers() {
        Abstraction::Consensus => &consensus::PROBLEM,
        _ => &eventual_consensus::PROBLEM,
    };
    // A property such as `sa-agreement` means nothing without the parameter of its own problem.
    let parametrised = asked.into_iter().find(|problem| problem.takes_most());
    parametrised
        .or(spec.problem)
        .or(algorithm.problem())
        .unwrap_or(offered)
}

fn parameters(
    algorithm: &impl Algorithm,
    spec: &Spec,
    problem: &Problem,
    processes: usize,
) -> Result<Parameters, Error> {
    if spec.most.is_some() && !problem.takes_most() {
        return usage(format!(
            "{problem} allows just one value to be returned, so it takes no --most"
        ));
    } else if spec.most == Some(0) {
        return usage("at least one value must be allowed to be returned (--most)");
    }
    let parameters = problem.parameters(processes, spec.values, spec.most);
    if parameters.values > 2 && !algorithm.takes_more_values() {
        return usage(format!(
            "{} takes only the proposals 0 and 1, and not {} values (--values)",
            plain(&algorithm.name()),
            parameters.values
        ));
    }
    Ok(parameters)
}

/// A one-shot problem has one instance, so it has a tree of its own unless the others have one too.
fn groups(
    spec: &Spec,
    problem: &Problem,
    rules: Rules,
    parameters: Parameters,
) -> Result<Vec<Group>, Error> {
    let mut properties = spec.properties.clone();
    if properties.is_empty() {
        properties = Property::of_problem(spec.problem.unwrap_or(problem));
    }
    let of_problems: Vec<Property> = Property::all()
        .filter(|property| properties.contains(property) && *property != Property::ASSERTION)
        .collect();
    let instances_of = |is_one_shot| if is_one_shot { 1 } else { rules.instances() };
    let mut sizes: Vec<u32> = of_problems
        .iter()
        .map(|it| instances_of(it.is_one_shot()))
        .collect();
    if sizes.is_empty() {
        sizes.push(instances_of(problem.is_one_shot));
    }
    sizes.sort_unstable();
    sizes.dedup();

    let mut groups = Vec::new();
    for instances in sizes {
        let sized =
            Rules::new(instances, rules.copies()).and_then(|it| it.with_parameters(parameters));
        let Some(rules) = sized else {
            return usage(format!(
                "the values go from 1 to {MAX_VALUES}, and to {} in all instances together, but there \
                 are {} in each of {instances} (--values)",
                2 * MAX_INSTANCES,
                parameters.values
            ));
        };
        let is_own = |property: &&Property| instances_of(property.is_one_shot()) == instances;
        let mut own: Vec<Property> = of_problems.iter().filter(is_own).copied().collect();
        own.extend(
            properties
                .iter()
                .find(|&&property| property == Property::ASSERTION),
        );
        groups.push(Group {
            rules,
            properties: own,
        });
    }
    Ok(groups)
}

/// The cases of shard `index` of `count`, where so many processes can propose both parities.
fn cases(index: u32, count: u32, processes: usize) -> Vec<Case> {
    let fixed = u64::from(count)
        .next_power_of_two()
        .ilog2()
        .min(processes.min(15) as u32);
    let first = |index: u32| ((u64::from(index) << fixed) / u64::from(count)) as u16;
    (first(index - 1)..first(index))
        .map(|parities| Case {
            fixed: fixed as u8,
            parities,
        })
        .collect()
}

#[test]
fn the_shards_divide_the_cases() {
    for count in 1..20 {
        let all: Vec<Case> = (1..=count)
            .flat_map(|index| cases(index, count, 3))
            .collect();
        assert!(
            all.iter()
                .map(|case| case.parities)
                .eq(0..1 << all[0].fixed),
            "{count}"
        );
    }
}
