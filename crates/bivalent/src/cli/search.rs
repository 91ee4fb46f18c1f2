//! The flags of whatever expands a tree, and the progress that it shows.

use std::time::Duration;

use bivalent::algorithms::{AnyAlgorithm, check_values};
use bivalent::{Dag, Error, Method, Options, PivotRule, Status, WithDeadline, plain};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};

use crate::cli::console::Console;
use crate::cli::flags::{AlgorithmFlags, Chosen};
use crate::cli::input::InputFlags;
use crate::cli::{Exit, Result, call, parse};

/// A quicker search shows no progress.
const PATIENCE: Duration = Duration::from_millis(500);

/// The bounds of the tree, and the budgets.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The search")]
pub struct SearchFlags {
    /// How many instances of consensus the tree holds [default: the algorithm's own]
    #[arg(long, value_name = "K")]
    pub instances: Option<u32>,

    /// How many equal messages may be in flight [default: the algorithm's own]
    #[arg(long, value_name = "N")]
    pub copies: Option<u32>,

    /// Turn off the reductions; the answer is the same, only slower
    #[arg(long)]
    no_reduce: bool,

    /// Give up after this many configurations [default: 50000000]
    #[arg(long, value_name = "N")]
    max_states: Option<u64>,

    /// Give up when the search has taken this much memory [default: 4GiB]
    #[arg(long, value_name = "SIZE", value_parser = parse::size)]
    max_memory: Option<u64>,

    /// Give up after this long [default: 5m]
    #[arg(long, value_name = "TIME", value_parser = parse::timeout)]
    timeout: Option<Duration>,
}

impl SearchFlags {
    pub fn options(&self) -> Options {
        let mut options = Options::default()
            .reduce(!self.no_reduce)
            .cancel(call::cancel_flag());
        options = self.instances.into_iter().fold(options, Options::instances);
        options = self.copies.into_iter().fold(options, Options::copies);
        options = self
            .max_states
            .into_iter()
            .fold(options, Options::max_states);
        options = self
            .max_memory
            .into_iter()
            .fold(options, Options::max_memory);
        self.timeout.into_iter().fold(options, Options::timeout)
    }

    /// These flags again, for a shell.
    pub fn words(&self) -> Vec<String> {
        let words = [
            self.instances
                .map(|instances| format!("--instances {instances}")),
            self.copies.map(|copies| format!("--copies {copies}")),
            self.no_reduce.then(|| "--no-reduce".to_owned()),
            self.max_states
                .map(|states| format!("--max-states {states}")),
            self.max_memory.map(|bytes| format!("--max-memory {bytes}")),
            self.timeout
                .map(|time| format!("--timeout {}s", time.as_secs_f64())),
        ];
        words.into_iter().flatten().collect()
    }
}

/// How a leader is found in the tree.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The search")]
pub struct MethodFlags {
    /// Which vertices may be the pivot: those with no proposal to its instance, all, or those of the former that
    /// come after the detector has settled [default: the algorithm's own, or fresh; settled if that gives no answer]
    #[arg(long, value_parser = PossibleValuesParser::new(["fresh", "first", "settled"]).try_map(|it| it.parse::<PivotRule>()))]
    pub pivot: Option<PivotRule>,

    /// The tree of eventual consensus, or the classic forest of one-shot consensus [default: tree]
    #[arg(long, value_parser = PossibleValuesParser::new(["tree", "forest"]).try_map(|it| it.parse::<Method>()))]
    pub method: Option<Method>,
}

impl MethodFlags {
    pub fn apply(&self, options: Options) -> Options {
        self.pivot
            .into_iter()
            .fold(options, Options::pivot)
            .method(self.method.unwrap_or_default())
    }

    /// These flags again, for a shell.
    pub fn words(&self) -> Vec<String> {
        let pivot = self.pivot.iter().map(|pivot| format!("--pivot {pivot}"));
        pivot
            .chain(self.method.map(|method| format!("--method {method}")))
            .collect()
    }
}

/// All that a command needs to expand the tree of a recording.
#[derive(Debug, clap::Args)]
pub struct JobFlags {
    #[command(flatten)]
    pub input: InputFlags,

    #[command(flatten)]
    pub algorithm: AlgorithmFlags,

    #[command(flatten)]
    pub search: SearchFlags,
}

impl JobFlags {
    /// Reads the input and starts the algorithm.
    pub fn load(&self, console: &Console) -> Result<Job> {
        let dag = self.input.read(console)?;
        let chosen = self.algorithm.load(dag.names(), console)?;
        Job::new(dag, chosen, self.search.options())
    }
}

/// A DAG, an algorithm that can read it, and the options.
pub struct Job {
    pub dag: Dag,
    pub chosen: Chosen,
    pub options: Options,
}

impl Job {
    /// The time starts now, for the search and whatever is made of its result together.
    pub fn new(dag: Dag, chosen: Chosen, options: Options) -> Result<Self> {
        check_values(&chosen.algorithm, &dag)?;
        let options = chosen.metered(options).start_clock();
        Ok(Self {
            dag,
            chosen,
            options,
        })
    }

    pub fn algorithm(&self) -> &AnyAlgorithm {
        &self.chosen.algorithm
    }

    /// [Watches](watch) one call of the library on the DAG.
    pub fn search<'a, T>(
        &'a self,
        console: &Console,
        call: impl FnOnce(&Dag, &WithDeadline<'a, AnyAlgorithm>, &Options) -> Result<T, Error>,
    ) -> Result<T> {
        watch(
            &self.chosen,
            &self.options,
            console,
            |algorithm, options| call(&self.dag, algorithm, options),
        )
    }

    /// Prints what the user should know beside a result.
    pub fn warn(&self, exit: Exit, warnings: &[String], console: &Console) -> Result<()> {
        warnings.iter().for_each(|warning| console.warn(warning));
        self.chosen.report_ignored_failure(exit, console)
    }
}

/// Runs one call of the library, with its progress on a terminal.
pub fn watch<'a, T>(
    chosen: &'a Chosen,
    options: &Options,
    console: &Console,
    call: impl FnOnce(&WithDeadline<'a, AnyAlgorithm>, &Options) -> Result<T, Error>,
) -> Result<T> {
    let (bar, mut options) = (
        progress_bar(console, "{spinner} {elapsed} {wide_msg}"),
        options.clone(),
    );
    if console.shows_progress() {
        let (bar, above) = (bar.clone(), bar.clone());
        options = options.preview(move |leader| {
            above.println(format!(
                "the leader by --pivot settled is {}; the search by --pivot fresh goes on",
                plain(leader)
            ));
        });
        options = options.progress(move |progress| {
            if progress.elapsed() >= PATIENCE {
                let (count, memory) = (
                    HumanCount(progress.configurations()),
                    HumanBytes(progress.memory()),
                );
                bar.set_message(format!("searching: {count} configurations, {memory}"));
                bar.tick();
            }
        });
    }
    let result = call(
        &WithDeadline::new(&chosen.algorithm, options.deadline()),
        &options,
    );
    bar.finish_and_clear();
    chosen.check()?;
    Ok(result?)
}

/// Whether a budget ran out where the library has no status to say so, as while it replays a schedule.
pub fn is_unfinished(error: &crate::cli::Error) -> bool {
    matches!(error.downcast_ref(), Some(Error::Algorithm(failure)) if failure.is_interrupted())
}

/// A bar on standard error that draws nothing unless that is a terminal.
pub fn progress_bar(console: &Console, template: &str) -> ProgressBar {
    if let Some(call) = call::current() {
        return call.progress_bar();
    }
    let bar = if console.shows_progress() {
        ProgressBar::no_length()
    } else {
        ProgressBar::hidden()
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the templates are constants"))
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Unknown => Self::Unknown,
            status if status.has_leader() => Self::Yes,
            _ => Self::No,
        }
    }
}
