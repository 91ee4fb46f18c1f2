//! How fast a program answers requests in batches, against the same requests from a file.

use std::collections::HashSet;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use bivalent::external::{External, ExternalOptions, Json};
use bivalent::{
    Algorithm, Context, Datum, Deadline, Effects, Event, Process, ProcessSet, Upcoming, Value,
};
use bivalent_benches::table::{self, count};
use bivalent_benches::{Result, suite, workloads};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rayon::prelude::*;

const PROCESSES: usize = 3;
const STEPS: usize = 20_000;
const TURNS: usize = 15;

fn main() -> Result {
    suite::run(&[("batches", batches)], |(): ()| Ok(()))
}

fn batches() -> Result {
    table::start(
        "Requests to a program, against a file",
        &format!(
            "Steps a second, over {STEPS} distinct steps, with the program's start, in the median of {TURNS} turns. \
             bivalent's time includes writing the requests, reading the replies, taking the steps and checking \
             determinism. Each thread has a copy of the program."
        ),
    );
    let processes = || (0..PROCESSES).map(Process::new);
    let leaders: Vec<Value> = processes().map(Value::trusting).collect();
    let suspects = [ProcessSet::new(), processes().collect()].map(Value::suspecting);
    for (name, values) in [
        ("ec_omega.py", &leaders[..]),
        ("paxos.py", &leaders),
        ("rotating.py", &suspects),
    ] {
        let path = workloads::path("examples").join(name);
        let command = shlex::try_join(["python3", &path.to_string_lossy()])?;
        let steps = steps(&start(&command, 1)?, values)?;
        let file = tempfile::NamedTempFile::new()?;
        record(&command, &steps, file.path())?;

        let from_file = || {
            let mut program = Command::new("python3");
            let status = program
                .arg(&path)
                .stdin(File::open(&file)?)
                .stdout(Stdio::null())
                .status()?;
            if status.success() {
                Ok(())
            } else {
                Err(status.to_string().into())
            }
        };
        let asked = |threads, in_batches| {
            rate(|| take_all(&start(&command, threads)?, &steps, threads, in_batches))
        };
        // In turns, so that a change in the machine's speed meets all alike.
        let turns = (0..TURNS).map(|_| Ok([rate(from_file)?, asked(1, true)?, asked(2, true)?]));
        let turns = turns.collect::<Result<Vec<[f64; 3]>>>()?;
        for (threads, label) in [(1, "one thread"), (2, "two threads")] {
            let (median, spread) =
                table::median_turn(turns.iter().map(|it| [it[threads], it[0]]).collect());
            table::at_least(
                format!("`{name}`: in batches, {label} ({spread})"),
                median,
                count,
                0.8,
            );
        }
        table::note(
            format!("`{name}`: one by one"),
            table::ratio([asked(1, false)?, rate(from_file)?], count),
        );
    }
    Ok(())
}

fn rate(work: impl FnOnce() -> Result) -> Result<f64> {
    let start = Instant::now();
    work()?;
    Ok(STEPS as f64 / start.elapsed().as_secs_f64())
}

fn start(command: &str, threads: usize) -> Result<External> {
    let names: Vec<String> = (1..=PROCESSES).map(|number| format!("p{number}")).collect();
    Ok(External::start(
        command,
        &names,
        &ExternalOptions::default().with_threads(threads),
    )?)
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Cause {
    Propose(u32, Datum),
    Receive(Process, Json),
    Timeout,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Step {
    me: Process,
    state: Json,
    cause: Cause,
    detector: Value,
}

impl Step {
    fn event(&self) -> Event<'_, Json> {
        match &self.cause {
            Cause::Propose(instance, value) => Event::Propose(*instance, value),
            Cause::Receive(from, message) => Event::Receive(*from, message),
            Cause::Timeout => Event::Timeout,
        }
    }

    /// The next state, and what else the step does.
    fn take(&self, program: &External) -> Result<(Json, Effects<Json>)> {
        let (mut state, mut context) = (
            self.state.clone(),
            Context::new(self.me, PROCESSES, &self.detector),
        );
        self.event().handle(program, &mut state, &mut context);
        let effects = context.into_effects();
        effects
            .failure
            .clone()
            .map_or(Ok((state, effects)), |failure| Err(failure.into()))
    }
}

/// The distinct steps of short runs with seeded schedules.
fn steps(program: &External, values: &[Value]) -> Result<Vec<Step>> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut below = |bound: usize| random.next_u32() as usize % bound;
    let (mut seen, mut steps) = (HashSet::new(), Vec::new());
    let instances = if program.is_one_shot() { 1 } else { 3 };
    while steps.len() < STEPS {
        let processes = || (0..PROCESSES).map(Process::new);
        let mut states: Vec<Json> = processes().map(|me| program.init(me, PROCESSES)).collect();
        let mut due: Vec<(Process, Cause)> = processes().map(|me| (me, Cause::Timeout)).collect();
        for (me, instance) in
            processes().flat_map(|me| (1..=instances).map(move |instance| (me, instance)))
        {
            due.push((me, Cause::Propose(instance, Datum::bit(below(2) == 1))));
        }
        for _ in 0..60 {
            let (me, cause) = due.swap_remove(below(due.len()));
            due.extend((cause == Cause::Timeout).then_some((me, Cause::Timeout)));
            let detector = values[below(values.len())].clone();
            let step = Step {
                me,
                state: states[me.index()].clone(),
                cause,
                detector,
            };
            let (state, effects) = step.take(program)?;
            states[me.index()] = state;
            for (to, message) in effects.sends {
                let receivers = processes().filter(|&process| to.is_none_or(|to| to == process));
                due.extend(receivers.map(|to| (to, Cause::Receive(me, message.clone()))));
            }
            steps.extend(seen.insert(step.clone()).then_some(step));
        }
    }
    steps.truncate(STEPS);
    Ok(steps)
}

/// As a search does: each thread announces a batch of steps, and then takes each.
fn take_all(program: &External, steps: &[Step], threads: usize, in_batches: bool) -> Result {
    let take = |batch: &[Step]| {
        if in_batches {
            let upcoming: Vec<_> = batch
                .iter()
                .map(|it| Upcoming::new(it.me, &it.state, it.event(), &it.detector))
                .collect();
            program.prepare(&upcoming, &Deadline::default());
        }
        batch.iter().try_for_each(|step| {
            step.take(program)
                .map(drop)
                .map_err(|error| error.to_string())
        })
    };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()?;
    pool.install(|| {
        steps
            .par_chunks(program.batch_size().max(1) / 2)
            .with_max_len(1)
            .try_for_each(take)
    })?;
    Ok(program.check()?)
}

/// Writes the requests of `steps` into `file`, each once.
fn record(command: &str, steps: &[Step], file: &Path) -> Result {
    let tapped = format!(
        "tee -a {} | {command}",
        shlex::try_quote(&file.to_string_lossy())?
    );
    take_all(
        &start(&shlex::try_join(["sh", "-c", &tapped])?, 1)?,
        steps,
        1,
        true,
    )?;
    let (log, mut seen) = (fs::read_to_string(file)?, HashSet::new());
    let requests: Vec<&str> = log.lines().filter(|line| seen.insert(*line)).collect();
    assert_eq!(
        requests.len(),
        1 + PROCESSES + steps.len(),
        "hello, each init and each step"
    );
    Ok(fs::write(file, requests.join("\n") + "\n")?)
}
