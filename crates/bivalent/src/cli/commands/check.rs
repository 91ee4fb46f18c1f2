//! `bivalent check`.

use bivalent::algorithms::{check_values, suited_detector};
use bivalent::generate::Detector;
use bivalent::report::text;
use bivalent::{Dag, MAX_PROCESSES, Property, Spec, Verdict, check};

use crate::cli::console::Console;
use crate::cli::exports::CheckExports;
use crate::cli::flags::AlgorithmFlags;
use crate::cli::input::InputFlags;
use crate::cli::parse::Shard;
use crate::cli::search::{SearchFlags, watch};
use crate::cli::{Error, Exit, Result, call};

const HEADING: &str = "The runs";

/// Prove or break an algorithm under every history of a class of detectors
///
/// It searches every pattern of crashes, every schedule and every proposal. A violation comes with a short run, which
/// `bivalent verify` replays.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent check ec-omega
  bivalent check consensus-flood --detector eventually-perfect --html run.html
  bivalent check --algorithm-cmd 'python3 paxos.py' --check consensus --rounds 2 --max-crashes 1

Exit codes: 0 holds or bounded, 1 violated, 2 bad input, 3 unknown")]
#[command(mut_arg("algorithm", |flag| flag.hide(true)))]
#[command(mut_arg("inputs", |input| input.long("history").required(false).num_args(1).help_heading(HEADING)
    .conflicts_with_all(["detector", "processes", "max_crashes", "shard"])
    .help("Check the runs of this one recording, in place of a class; give a folder, or repeat it, for several files")))]
#[command(mut_group("InputFlags", |flags| flags.requires("inputs")))]
pub struct Args {
    /// A built-in algorithm or a stack; `bivalent list` shows them
    #[arg(value_name = "ALGORITHM", required_unless_present_any = NAMED, conflicts_with_all = NAMED)]
    name: Option<String>,

    /// Check these properties, or all of consensus or ec [default: what the algorithm promises; ec for a program]
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = properties)]
    check: Vec<Properties>,

    #[command(flatten)]
    exports: CheckExports,

    /// The class of detectors; `bivalent list` shows them [default: the algorithm's own]
    #[arg(long, help_heading = HEADING, value_name = "CLASS")]
    detector: Option<Detector>,

    /// Processes, named p1, p2, … [default: 3]
    #[arg(long, help_heading = HEADING, value_name = "N")]
    processes: Option<usize>,

    /// How many of them may crash [default: all but one]
    #[arg(long, help_heading = HEADING, value_name = "F")]
    max_crashes: Option<usize>,

    /// Check only part I of N of the cases, counted from 1
    #[arg(long, help_heading = HEADING, value_name = "I/N")]
    shard: Option<Shard>,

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
    match name.trim() {
        "consensus" => Ok(Property::CONSENSUS.into()),
        "ec" => Ok(Property::EC.into()),
        name => name
            .parse()
            .map(|property: Property| [property].into())
            .map_err(|_| {
                let [consensus, ec] = [Property::CONSENSUS, Property::EC]
                    .map(|all| all.map(|it| it.to_string()).join(", "));
                format!("there are consensus ({consensus}) and ec ({ec})")
            }),
    }
}

pub fn run(mut args: Args, console: &Console) -> Result<Exit> {
    args.exports.check()?;
    args.algorithm.algorithm = args.name.take().or(args.algorithm.algorithm);
    let history = args.history.read_if_given(console)?;
    let chosen = args
        .algorithm
        .load(&names(history.as_ref(), args.processes), console)?;
    history
        .iter()
        .try_for_each(|dag| check_values(&chosen.algorithm, dag))?;
    let class = history.is_none().then(|| {
        args.detector
            .unwrap_or_else(|| suited_detector(&chosen.algorithm))
    });
    let (spec, options) = (
        args.spec(history)?,
        chosen.metered(args.search.options()).start_clock(),
    );
    let search = || {
        watch(&chosen, &options, console, |algorithm, options| {
            check(algorithm, &spec, options)
        })
    };
    let result = call::earlier_or(search).map_err(|error| with_class(error, class))?;
    let exit = match result.verdict() {
        Verdict::Holds | Verdict::Bounded => Exit::Yes,
        Verdict::Violated => Exit::No,
        _ => Exit::Unknown,
    };
    chosen
        .report_ignored_failure(exit, console)
        .map_err(|error| with_class(error, class))?;
    if args
        .search
        .instances
        .is_some_and(|instances| Some(instances) != result.instances())
    {
        console.warn("consensus has one instance, so --instances counts only with --check ec");
    }
    if !args.exports.takes_stdout() {
        console.result(&result, || text::check(&chosen.algorithm, &result))?;
    }
    args.exports.write(&chosen.algorithm, &result)?;
    Ok(exit)
}

/// The processes that a program is told of. A number that is out of range is left for the library to explain.
pub fn names(history: Option<&Dag>, processes: Option<usize>) -> Vec<String> {
    let numbered = || {
        (1..=processes.unwrap_or(3).clamp(1, MAX_PROCESSES))
            .map(|i| format!("p{i}"))
            .collect()
    };
    history.map_or_else(numbered, |dag| dag.names().to_vec())
}

/// A program need not say which values it reads, so its failure on a step is the only sign of a wrong class.
fn with_class(error: Error, class: Option<Detector>) -> Error {
    let is_failure = match error.downcast_ref() {
        Some(bivalent::Error::Algorithm(failure)) => !failure.is_interrupted(),
        other => other.is_none(),
    };
    let Some(class) = class.filter(|_| is_failure) else {
        return error;
    };
    let value = match (class.gives_leader(), class.gives_suspects()) {
        (true, true) => "an object with a leader, suspects and a quorum",
        (false, _) => "a list of suspects",
        _ if class.gives_quorum() => "an object with a leader and a quorum",
        _ => "a leader's name",
    };
    let error = error.to_string();
    format!("{}\nEach value of {class} is {value}. If the algorithm reads others, choose their class with --detector.", error.trim_end()).into()
}

impl Args {
    fn spec(&self, history: Option<Dag>) -> Result<Spec> {
        let mut properties = self.check.concat();
        properties.sort();
        properties.dedup();
        let mut spec = Spec::default().properties(properties);
        spec = self.detector.into_iter().fold(spec, Spec::detector);
        spec = self.processes.into_iter().fold(spec, Spec::processes);
        spec = self.max_crashes.into_iter().fold(spec, Spec::max_crashes);
        spec = history.into_iter().fold(spec, Spec::history);
        let Some(shard) = self.shard else {
            return Ok(spec);
        };
        let (index, count) = shard.narrow().ok_or("--shard takes fewer than 2³² parts")?;
        Ok(spec.shard(index, count))
    }
}
