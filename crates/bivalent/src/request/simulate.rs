//! `simulate`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::ValueHint;
use serde::{Deserialize, Deserializer, Serialize};

use super::algorithm::{Chosen, ExternalFlags};
use super::clock::Alarm;
use super::error::{Error, Exit, Result};
use super::host::Host;
use super::parse::{self, Shard};
use super::problem::ProblemFlags;
use super::rules::exclude;
use super::saved::Saved;
use super::scenario::RunFlags;
use super::text::{json_text, quoted};
use super::{files, values};
use crate::algorithms::{Repair, Repairs, by_name_with, suited_detector};
use crate::generate::Scenario;
use crate::sim::{
    Delay, Partition, Property, Report, Script, SimError, Simulation, Verdict, replay, simulate,
};
use crate::{Deadline, Failure, plain};

/// Run an algorithm and check its specification
///
/// By default 3 processes run with a detector that suits the algorithm and settles at step 300, for as long as it
/// takes to tell. With --samples a run has exactly that many steps. A violation is shrunk to a short run.
#[derive(Debug, Default, clap::Args, Deserialize)]
#[command(after_help = "Examples:
  bivalent simulate ec-omega --runs 100 --random-faults
  bivalent simulate etob-to-ec/etob-omega --processes 5 --crash p1@40,p2@90,p3@200
  bivalent simulate etob-omega --as-published --processes 2 --settle 0

Exit codes: 0 every property holds, 1 one is violated, 2 bad input, 3 the runs are too short to tell")]
#[serde(default)]
pub struct Args {
    /// A built-in algorithm or a stack; `bivalent list` shows them
    #[arg(required_unless_present = "algorithm_cmd")]
    algorithm: Option<String>,

    /// How many seeds to run, counting up from --seed [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    #[serde(deserialize_with = "values::positive")]
    runs: Option<u64>,

    /// Run only part I of N of the seeds, counted from 1
    #[arg(long, value_name = "I/N")]
    #[serde(deserialize_with = "values::fraction")]
    shard: Option<Shard>,

    /// Run the paper's text without any of its repairs
    #[arg(long)]
    as_published: bool,

    /// Leave out these repairs alone, by number (1 to 7)
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = repair)]
    #[serde(deserialize_with = "repairs")]
    without_repair: Vec<Repair>,

    /// Check these properties, or all of consensus, ec, eic, tob or etob [default: what the algorithm promises]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    #[serde(deserialize_with = "values::listed")]
    check: Vec<String>,

    /// How many rounds a response or a delivery may take [default: 12, and 2 for each process]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    #[serde(deserialize_with = "values::positive")]
    patience: Option<u32>,

    /// Give up after this long [default: never]
    #[arg(long, value_name = "TIME", value_parser = parse::timeout)]
    #[serde(deserialize_with = "values::timeout")]
    timeout: Option<Duration>,

    /// Write the shrunk run of a violation to this file
    #[arg(long, value_name = "FILE")]
    #[serde(deserialize_with = "values::file")]
    save: Option<PathBuf>,

    /// Take the steps that --save wrote, in place of a seeded run
    #[arg(long, value_name = "FILE", value_hint = ValueHint::AnyPath, value_parser = Saved::parser())]
    #[serde(deserialize_with = "Saved::read")]
    replay: Option<Saved>,

    #[command(flatten)]
    run: RunFlags,

    /// Cut some processes off from the rest for some steps, as in p1,p2@100..400; may be repeated
    #[arg(long, value_name = "P,P@T..T")]
    #[serde(deserialize_with = "values::repeated")]
    partition: Vec<Partition>,

    /// The ticks that a message takes; a timeout fires about every 10 [default: 1..40]
    #[arg(long, value_name = "MIN..MAX")]
    #[serde(deserialize_with = "values::range")]
    delay: Option<Delay>,

    /// Let each seed also crash up to all but one process, and draw a partition
    #[arg(long)]
    random_faults: bool,

    #[command(flatten)]
    problem: ProblemFlags,

    #[command(flatten)]
    external: ExternalFlags,
}

fn repair(text: &str) -> Result<Repair, String> {
    let repair = text.trim().parse().ok().and_then(Repair::numbered);
    repair.ok_or_else(|| {
        format!(
            "the repairs are numbered from 1 to {}",
            Repair::all().count()
        )
    })
}

fn repairs<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<Repair>, D::Error> {
    values::many(value, repair)
}

#[derive(Serialize)]
struct Output<'a> {
    #[serde(flatten)]
    report: &'a Report,
    /// The command that finds the violation again.
    #[serde(skip_serializing_if = "Option::is_none")]
    replay: Option<String>,
}

pub fn run(args: Args, host: &impl Host) -> Result<Exit> {
    args.validate()?;
    let report = args.report_in_time(host)?;
    for note in report.notes() {
        host.note(format_args!("note: {note}"));
    }
    if let (Some(path), Some(violation)) = (&args.save, report.violation()) {
        let json = json_text(&serde_json::to_string_pretty(violation.script())?);
        files::write(Some(path), host, |out| writeln!(out, "{json}"))?;
    }
    if !args.save.as_deref().is_some_and(files::is_stdout) {
        let flags = report.violation().and_then(|violation| violation.flags());
        let output = Output {
            report: &report,
            replay: flags.map(|flags| args.command(flags)),
        };
        host.result(&output, || text(&output))?;
    }
    match report.verdict() {
        Verdict::Holds => Ok(Exit::Yes),
        Verdict::Violated => Ok(Exit::No),
        Verdict::Inconclusive => {
            let cause = match report.runs() {
                0 => "this shard has no run",
                _ => "too short to tell",
            };
            let advice = match args.run.samples {
                Some(_) => "; leave out --samples, or raise it",
                None => "",
            };
            host.note(format_args!("inconclusive: {cause}{advice}"));
            Ok(Exit::Unknown)
        }
    }
}

impl Args {
    fn validate(&self) -> Result<()> {
        let has_program = self.external.algorithm_cmd.is_some();
        if self.algorithm.is_none() && !has_program {
            return Err("simulate needs an algorithm".into());
        }
        exclude(
            ("--algorithm-cmd", has_program),
            &[("the name of an algorithm", self.algorithm.is_some())],
        )?;
        let mut seeded = vec![
            ("--runs", self.runs.is_some()),
            ("--shard", self.shard.is_some()),
            ("--partition", !self.partition.is_empty()),
            ("--delay", self.delay.is_some()),
            ("--random-faults", self.random_faults),
        ];
        seeded.extend(self.run.given());
        exclude(("--replay", self.replay.is_some()), &seeded)?;
        match &self.save {
            Some(path) => files::check(path),
            None => Ok(()),
        }
    }

    fn report_in_time(&self, host: &impl Host) -> Result<Report> {
        let script = self.replay.as_ref().map(read_script).transpose()?;
        let Some(timeout) = self.timeout else {
            return self.report(script.as_ref(), host);
        };
        let alarm = Alarm::set(timeout, host.cancel_flag())?;
        match (self.report(script.as_ref(), host), alarm.reason()) {
            (Err(Error::BadInput(_) | Error::Unfinished(_)), Some(reason)) => {
                Err(Error::Unfinished(reason))
            }
            (report, _) => report,
        }
    }

    fn report(&self, script: Option<&Script>, host: &impl Host) -> Result<Report> {
        let mut scenario = Simulation::default().scenario().clone();
        if let Some(script) = script {
            scenario = scenario.with_processes(script.processes());
        }
        scenario = self.run.scenario(scenario);
        scenario.history()?;
        let cancel = host.cancel_flag();
        let deadline = Deadline::new(None, Some(Arc::clone(&cancel)));
        let chosen = self.choose(&scenario.names(), &deadline, host)?;
        let detector = self
            .run
            .detector
            .unwrap_or_else(|| suited_detector(&chosen.algorithm));
        let simulation = self.simulation(scenario.with_detector(detector))?;
        let simulation = simulation.with_cancel(cancel);
        let report = match script {
            Some(script) => replay(&chosen.algorithm, script, &simulation),
            None => simulate(&chosen.algorithm, &simulation),
        };
        chosen.check()?;
        report.map_err(|error| explain(&error, &chosen, &deadline))
    }

    fn choose(&self, names: &[String], deadline: &Deadline, host: &impl Host) -> Result<Chosen> {
        if let Some(chosen) = self.external.start(names, None, deadline, host)? {
            return Ok(chosen);
        }
        let name = self.algorithm.as_deref().unwrap_or_default();
        Ok(Chosen::built_in(by_name_with(name, self.repairs())?, None))
    }

    fn simulation(&self, scenario: Scenario) -> Result<Simulation> {
        let seeds = self.shard.unwrap_or_default().of(self.runs.unwrap_or(1));
        let first = scenario.seed().wrapping_add(seeds.start);
        let mut simulation = Simulation::new(scenario.with_seed(first))
            .with_runs(seeds.end - seeds.start)
            .with_fixed_length(self.run.samples.is_some())
            .with_partitions(self.partition.iter().cloned())
            .with_delay(self.delay.unwrap_or_default())
            .with_random_faults(self.random_faults)
            .with_repairs(self.repairs());
        if !self.check.is_empty() {
            let mut properties = Vec::new();
            for name in &self.check {
                properties.extend(Property::named(name.trim())?);
            }
            simulation = simulation.with_properties(properties);
        }
        if let Some(problem) = self.problem.problem {
            simulation = simulation.with_problem(problem);
        }
        if let Some(most) = self.problem.most {
            simulation = simulation.with_most(most);
        }
        if let Some(values) = self.problem.values {
            simulation = simulation.with_values(values);
        }
        if let Some(rounds) = self.patience {
            simulation = simulation.with_patience(rounds);
        }
        Ok(simulation)
    }

    fn repairs(&self) -> Repairs {
        let mut repairs = if self.as_published {
            Repairs::none()
        } else {
            Repairs::default()
        };
        for &repair in &self.without_repair {
            repairs = repairs.without(repair);
        }
        repairs
    }

    /// This command, with `flags` in place of those that describe the runs.
    fn command(&self, flags: &str) -> String {
        let mut words = vec!["bivalent simulate".to_owned()];
        if let Some(name) = &self.algorithm {
            words.push(name.split_whitespace().collect());
        }
        if let Some(command) = &self.external.algorithm_cmd {
            words.push(format!("--algorithm-cmd {}", quoted(command)));
        }
        if self.as_published {
            words.push("--as-published".to_owned());
        }
        for repair in &self.without_repair {
            words.push(format!("--without-repair {}", repair.number()));
        }
        words.push(flags.to_owned());
        words.join(" ")
    }
}

/// A simulation takes only real steps, so if one has failed, that is what ended it.
fn explain(error: &SimError, chosen: &Chosen, deadline: &Deadline) -> Error {
    let explained: Error = match chosen.first_failure() {
        Some(failure) if deadline.has_passed() => failure.clone().into(),
        // The words are those for the lowest seed, which do not depend on the threads.
        Some(failure) => Failure::new(error.to_string())
            .with_request(failure.request().unwrap_or_default())
            .into(),
        None => error.clone().into(),
    };
    match error.run() {
        Some(run) => explained.with_note(format!(
            "\nThe last step of this run fails:\n{}",
            run.trim_end()
        )),
        None => explained,
    }
}

fn read_script(saved: &Saved) -> Result<Script> {
    let text = saved.text("a saved run")?;
    text.parse().map_err(|error| saved.error(error))
}

fn text(output: &Output<'_>) -> String {
    let mut text = output.report.to_string();
    if let Some(violation) = output.report.violation() {
        let script = violation.script();
        text += &format!(
            "\nA run of {} steps that violates {}:\n{script}{}\n",
            script.steps(),
            violation.property(),
            violation.reason()
        );
    }
    if let Some(command) = &output.replay {
        text += &format!("\nReplay it with:\n  {}\n", plain(command));
    }
    text
}
