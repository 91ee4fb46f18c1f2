//! `bivalent simulate`.

use std::path::{Path, PathBuf};

use bivalent::algorithms::{Repair, Repairs, by_name_with, suited_detector};
use bivalent::generate::Scenario;
use bivalent::plain;
use bivalent::sim::{
    Delay, Partition, Property, Report, Script, Simulation, Verdict, replay, simulate,
};
use serde::Serialize;

use crate::cli::console::{Console, json_text};
use crate::cli::flags::{Chosen, ExternalFlags, RunFlags};
use crate::cli::parse::Shard;
use crate::cli::{Exit, Result, call, files, saved};

/// Run an algorithm and check its specification
///
/// By default 3 processes run with a detector that suits the algorithm and settles at step 300, for as long as it
/// takes to tell. With --samples a run has exactly that many steps. A violation is shrunk to a short run.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  bivalent simulate ec-omega --runs 100 --random-faults
  bivalent simulate etob-to-ec/etob-omega --processes 5 --crash p1@40,p2@90,p3@200
  bivalent simulate etob-omega --as-published --processes 2 --settle 0

Exit codes: 0 every property holds, 1 one is violated, 2 bad input, 3 the runs are too short to tell")]
pub struct Args {
    /// A built-in algorithm or a stack; `bivalent list` shows them
    #[arg(
        required_unless_present = "algorithm_cmd",
        conflicts_with = "algorithm_cmd"
    )]
    algorithm: Option<String>,

    /// How many seeds to run, counting up from --seed
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    runs: u64,

    /// Run only part I of N of the seeds, counted from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Run the paper's text without any of its repairs
    #[arg(long)]
    as_published: bool,

    /// Leave out these repairs alone, by number (1 to 7)
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = repair)]
    without_repair: Vec<Repair>,

    /// Check these properties, or all of consensus, ec, eic, tob or etob [default: what the algorithm promises]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    check: Vec<String>,

    /// How many rounds a response or a delivery may take [default: 12, and 2 for each process]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    patience: Option<u32>,

    /// Write the shrunk run of a violation to this file
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,

    /// Take the steps that --save wrote, in place of a seeded run
    #[arg(long, value_name = "FILE", conflicts_with_all = SEEDED)]
    replay: Option<PathBuf>,

    #[command(flatten)]
    run: RunFlags,

    /// Cut some processes off from the rest for some steps, as in p1,p2@100..400; may be repeated
    #[arg(long, value_name = "P,P@T..T")]
    partition: Vec<Partition>,

    /// The ticks that a message takes; a timeout fires about every 10 [default: 1..40]
    #[arg(long, value_name = "MIN..MAX")]
    delay: Option<Delay>,

    /// Let each seed also crash up to all but one process, and draw a partition
    #[arg(long)]
    random_faults: bool,

    #[command(flatten)]
    external: ExternalFlags,
}

/// The flags that describe a seeded run.
const SEEDED: [&str; 11] = [
    "runs",
    "shard",
    "processes",
    "samples",
    "detector",
    "settle",
    "crash",
    "seed",
    "partition",
    "delay",
    "random_faults",
];

fn repair(text: &str) -> Result<Repair, String> {
    let repair = text.trim().parse().ok().and_then(Repair::numbered);
    repair.ok_or_else(|| {
        format!(
            "the repairs are numbered from 1 to {}",
            Repair::all().count()
        )
    })
}

#[derive(Serialize)]
struct Output<'a> {
    #[serde(flatten)]
    report: &'a Report,
    /// The command that finds the violation again.
    #[serde(skip_serializing_if = "Option::is_none")]
    replay: Option<String>,
}

pub fn run(args: Args, console: &Console) -> Result<Exit> {
    args.save.as_deref().map(files::check).transpose()?;
    let report = args.report(console)?;
    report
        .notes()
        .for_each(|note| console.note(format_args!("note: {note}")));
    if let (Some(path), Some(violation)) = (&args.save, report.violation()) {
        let json = json_text(&serde_json::to_string_pretty(violation.script())?);
        files::write(Some(path), |out| writeln!(out, "{json}"))?;
    }
    if !args.save.as_deref().is_some_and(files::is_stdout) {
        let replay = report
            .violation()
            .and_then(|violation| violation.flags())
            .map(|flags| args.command(flags));
        let output = Output {
            report: &report,
            replay,
        };
        console.result(&output, || text(&output))?;
    }
    Ok(match report.verdict() {
        Verdict::Holds => Exit::Yes,
        Verdict::Violated => Exit::No,
        Verdict::Inconclusive => {
            let advice = if args.run.samples.is_some() {
                "; leave out --samples, or raise it"
            } else {
                ""
            };
            let cause = if report.runs() == 0 {
                "this shard has no run"
            } else {
                "too short to tell"
            };
            console.note(format_args!("inconclusive: {cause}{advice}"));
            Exit::Unknown
        }
    })
}

impl Args {
    fn report(&self, console: &Console) -> Result<Report> {
        let script = self.replay.as_deref().map(read_script).transpose()?;
        let base = Simulation::default().scenario().clone();
        let base = script
            .iter()
            .map(Script::processes)
            .fold(base, Scenario::with_processes);
        let scenario = self.run.scenario(base);
        scenario.history()?;
        let chosen: Chosen = match self.external.start(&scenario.names(), None, console)? {
            Some(chosen) => chosen,
            None => by_name_with(
                self.algorithm.as_deref().unwrap_or_default(),
                self.repairs(),
            )?
            .into(),
        };
        let detector = self
            .run
            .detector
            .unwrap_or_else(|| suited_detector(&chosen.algorithm));
        let simulation = self.simulation(scenario.with_detector(detector))?;
        let report = match &script {
            Some(script) => replay(&chosen.algorithm, script, &simulation),
            None => simulate(&chosen.algorithm, &simulation),
        };
        chosen.check()?;
        Ok(report?)
    }

    fn simulation(&self, scenario: Scenario) -> Result<Simulation> {
        let seeds = self.shard.unwrap_or_default().of(self.runs);
        let first = scenario.seed().wrapping_add(seeds.start);
        let mut simulation = Simulation::new(scenario.with_seed(first))
            .with_cancel(call::cancel_flag())
            .with_runs(seeds.end - seeds.start)
            .with_fixed_length(self.run.samples.is_some())
            .with_partitions(self.partition.iter().cloned())
            .with_delay(self.delay.unwrap_or_default())
            .with_random_faults(self.random_faults)
            .with_repairs(self.repairs());
        if !self.check.is_empty() {
            let named: Result<Vec<_>, _> = self
                .check
                .iter()
                .map(|name| Property::named(name.trim()))
                .collect();
            simulation = simulation.with_properties(named?.concat());
        }
        Ok(self
            .patience
            .into_iter()
            .fold(simulation, Simulation::with_patience))
    }

    fn repairs(&self) -> Repairs {
        let repairs = if self.as_published {
            Repairs::none()
        } else {
            Repairs::default()
        };
        self.without_repair
            .iter()
            .copied()
            .fold(repairs, Repairs::without)
    }

    /// This command, with `flags` in place of those that describe the runs.
    fn command(&self, flags: &str) -> String {
        let mut words = vec!["bivalent simulate".to_owned()];
        words.extend(
            self.algorithm
                .iter()
                .map(|name| name.split_whitespace().collect::<String>()),
        );
        let quoted =
            |command: &String| format!("--algorithm-cmd '{}'", command.replace('\'', r"'\''"));
        words.extend(self.external.algorithm_cmd.iter().map(quoted));
        words.extend(self.as_published.then(|| "--as-published".to_owned()));
        words.extend(
            self.without_repair
                .iter()
                .map(|repair| format!("--without-repair {}", repair.number())),
        );
        format!("{} {flags}", words.join(" "))
    }
}

fn read_script(path: &Path) -> Result<Script> {
    let text = saved::text(path, "a saved run")?;
    Ok(text
        .parse()
        .map_err(|error| format!("{}: {error}", saved::name(path)))?)
}

fn text(output: &Output<'_>) -> String {
    let mut text = output.report.to_string();
    if let Some(violation) = output.report.violation() {
        let (script, property) = (violation.script(), violation.property());
        text += &format!(
            "\nA run of {} steps that violates {property}:\n{script}{}\n",
            script.steps(),
            violation.reason()
        );
    }
    text + &output
        .replay
        .iter()
        .map(|command| format!("\nReplay it with:\n  {}\n", plain(command)))
        .collect::<String>()
}
