//! `check`.

use serde::{Deserialize, Deserializer};

use super::algorithm::{AlgorithmFlags, Chosen};
use super::error::{Error, Exit, Result};
use super::exports::CheckExports;
use super::host::Host;
use super::input::InputFlags;
use super::parse::Shard;
use super::problem::ProblemFlags;
use super::rules::exclude;
use super::search::{SearchFlags, earlier_or, watch};
use super::values;
use crate::algorithms::{check_values, suited_detector};
use crate::generate::Detector;
use crate::report::text;
use crate::{Check, Dag, MAX_PROCESSES, Options, Property, Spec, Verdict, check};

const HEADING: &str = "The runs";

/// An algorithm that is given the values of another class usually fails within a proposal and a timeout.
const FIRST_STEPS: usize = 2;

/// Prove or break an algorithm under every history of a class of detectors
///
/// It searches every pattern of crashes, every schedule and every proposal. A violation comes with a short run, which
/// `bivalent verify` replays.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Examples:
  bivalent check ec-omega
  bivalent check consensus-flood --detector eventually-perfect --html run.html
  bivalent check --algorithm-cmd 'python3 paxos.py' --check consensus --rounds 2 --max-crashes 1

Exit codes: 0 holds or bounded, 1 violated, 2 bad input, 3 unknown")]
#[command(mut_arg("algorithm", |flag| flag.hide(true)))]
#[command(mut_arg("inputs", |input| input.long("history").required(false).num_args(1).help_heading(HEADING)
    .help("Check the runs of this one recording, in place of a class; give a folder, or repeat it, for several files")))]
#[command(mut_group("InputFlags", |flags| flags.requires("inputs")))]
#[serde(default)]
pub struct Args {
    /// A built-in algorithm or a stack; `bivalent list` shows them
    #[arg(value_name = "ALGORITHM", required_unless_present_any = NAMED, conflicts_with_all = NAMED)]
    #[serde(skip)]
    name: Option<String>,

    /// Check these properties, or all of consensus, ec or set-agreement [default: what the algorithm promises; ec for a program]
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = properties)]
    #[serde(deserialize_with = "listed_properties")]
    check: Vec<Properties>,

    #[command(flatten)]
    exports: CheckExports,

    /// The class of detectors; `bivalent list` shows them [default: the algorithm's own]
    #[arg(long, help_heading = HEADING, value_name = "CLASS")]
    #[serde(deserialize_with = "values::parsed")]
    detector: Option<Detector>,

    /// Processes, named p1, p2, … [default: 3]
    #[arg(long, help_heading = HEADING, value_name = "N")]
    processes: Option<usize>,

    /// How many of them may crash [default: all but one]
    #[arg(long, help_heading = HEADING, value_name = "F")]
    max_crashes: Option<usize>,

    /// Check only part I of N of the cases, counted from 1
    #[arg(long, help_heading = HEADING, value_name = "I/N")]
    #[serde(deserialize_with = "values::fraction")]
    shard: Option<Shard>,

    #[command(flatten)]
    problem: ProblemFlags,

    #[command(flatten)]
    algorithm: AlgorithmFlags,

    #[command(flatten)]
    search: SearchFlags,

    #[command(flatten)]
    history: InputFlags,
}

/// The flags that name an algorithm.
const NAMED: [&str; 2] = ["algorithm", "algorithm_cmd"];

/// What one name after `--check` stands for. clap would read a bare `Vec` as many values.
type Properties = Box<[Property]>;

fn properties(name: &str) -> Result<Properties, String> {
    match Property::named(name.trim()) {
        Ok(properties) => Ok(properties.into()),
        Err(error) => Err(error.to_string()),
    }
}

fn listed_properties<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<Properties>, D::Error> {
    values::many(value, properties)
}

pub fn run(mut args: Args, host: &impl Host) -> Result<Exit> {
    if args.name.is_some() {
        args.algorithm.algorithm = args.name.take();
    }
    args.validate(host)?;
    let history = args.history.read_if_given(host)?;
    let budgets = args.search.start_clock(host);
    let names = names(history.as_ref(), args.processes);
    let chosen = args.algorithm.load_until(&names, &budgets.program, host)?;
    let mut class = None;
    match &history {
        Some(dag) => check_values(&chosen.algorithm, dag)?,
        None => class = args.detector.or(Some(suited_detector(&chosen.algorithm))),
    }
    let spec = args.spec(history)?;
    let options = chosen.metered(budgets.options, host);
    let result = earlier_or(host, || search(&chosen, &spec, &options, class, host))?;
    let exit = match result.verdict() {
        Verdict::Holds | Verdict::Bounded => Exit::Yes,
        Verdict::Violated => Exit::No,
        _ => Exit::Unknown,
    };
    host.warn_of_all(result.warnings());
    // A failure at the end of a run would have been the error of the search.
    match chosen.first_failure() {
        Some(failure) if exit == Exit::Unknown => host.warn(format_args!(
            "on a step that no run was seen to take, {failure}"
        )),
        _ => chosen.report_ignored_failure(exit, host)?,
    }
    if args.search.instances.is_some() && args.search.instances != result.instances() {
        host.warn("consensus has one instance, so --instances counts only with --check ec");
    }
    if !args.exports.takes_stdout() {
        host.result(&result, || text::check(&chosen.algorithm, &result))?;
    }
    args.exports.write(&chosen.algorithm, &result, host)?;
    Ok(exit)
}

/// `class` is that of the check, unless it is of one history.
fn search(
    chosen: &Chosen,
    spec: &Spec,
    options: &Options,
    class: Option<Detector>,
    host: &impl Host,
) -> Result<Check> {
    let result = watch(chosen, options, host, |algorithm, options| {
        check(algorithm, spec, options)
    })?;
    result.map_err(|error| explain(error.into(), chosen, class))
}

/// Adds the run that ends in the step that failed.
fn explain(mut error: Error, chosen: &Chosen, class: Option<Detector>) -> Error {
    let Error::Step { failure, .. } = &error else {
        return error;
    };
    let run = text::failing_run(&chosen.algorithm, failure);
    let steps =
        Check::of_failure(failure).and_then(|result| Some(result.counterexample()?.stem().len()));
    // An algorithm that has got further could read the values until then.
    if steps.is_none_or(|steps| steps <= FIRST_STEPS) {
        error = with_advice(error, class);
    }
    match run {
        Some(run) => error.with_note(format!("\n{}", run.trim_end())),
        None => error,
    }
}

/// The processes that a program is told of. A number that is out of range is left for the library to explain.
pub fn names(history: Option<&Dag>, processes: Option<usize>) -> Vec<String> {
    if let Some(dag) = history {
        return dag.names().to_vec();
    }
    let count = processes.unwrap_or(3).clamp(1, MAX_PROCESSES);
    (1..=count).map(|number| format!("p{number}")).collect()
}

/// A program need not say which values it reads, so its failure on a step is the only sign of a wrong class.
fn with_advice(error: Error, class: Option<Detector>) -> Error {
    let Some(class) = class else {
        return error;
    };
    let value = match (class.gives_leader(), class.gives_suspects()) {
        (true, true) => "an object with a leader, suspects and a quorum",
        (false, _) => "a list of suspects",
        _ if class.gives_quorum() => "an object with a leader and a quorum",
        _ => "a leader's name",
    };
    error.with_note(format!(
        "Each value of {class} is {value}. If the algorithm reads others, choose their class with --detector."
    ))
}

impl Args {
    fn validate(&self, host: &impl Host) -> Result<()> {
        if !self.algorithm.is_given() {
            return Err("check needs an algorithm".into());
        }
        exclude(
            ("--history", self.history.is_given(host)),
            &[
                ("--detector", self.detector.is_some()),
                ("--processes", self.processes.is_some()),
                ("--max-crashes", self.max_crashes.is_some()),
                ("--shard", self.shard.is_some()),
            ],
        )?;
        self.exports.check()
    }

    fn spec(&self, history: Option<Dag>) -> Result<Spec> {
        let mut properties = self.check.concat();
        properties.sort();
        properties.dedup();
        let mut spec = Spec::default().properties(properties);
        if let Some(problem) = self.problem.problem {
            spec = spec.problem(problem);
        }
        if let Some(most) = self.problem.most {
            spec = spec.most(most);
        }
        if let Some(values) = self.problem.values {
            spec = spec.values(values);
        }
        if let Some(detector) = self.detector {
            spec = spec.detector(detector);
        }
        if let Some(processes) = self.processes {
            spec = spec.processes(processes);
        }
        if let Some(crashes) = self.max_crashes {
            spec = spec.max_crashes(crashes);
        }
        if let Some(dag) = history {
            spec = spec.history(dag);
        }
        if let Some(shard) = self.shard {
            let (index, count) = shard.narrow().ok_or("--shard takes fewer than 2³² parts")?;
            spec = spec.shard(index, count);
        }
        Ok(spec)
    }
}
