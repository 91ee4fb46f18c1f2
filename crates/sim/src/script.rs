//! A run written out step by step, for people to read and for the simulator to replay.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use bivalent_dag::{Crash, MAX_PROCESSES, Process, ProcessSet, Value};
use bivalent_model::Algorithm;
use bivalent_spec::Problem;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::history::Call;
use crate::trace::{Act, Move, Played, Trace};
use crate::{Checker, History, Property, SimError, brief, name, process_named};

const FORMAT: &str = "bivalent-run/1";

/// Every step of a run, with its detector value. It serialises as a `bivalent-run/1` file, and parses from one.
///
/// Its `Display` is safe for a terminal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Script {
    format: String,
    /// The algorithm and the omitted repairs that it was made with. A replay may use others.
    #[serde(default)]
    algorithm: String,
    #[serde(default)]
    without_repairs: Vec<u8>,
    property: String,
    /// The problem and its `most`, if they were chosen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    problem: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    most: Option<u32>,

    processes: usize,
    /// The first step that each faulty process no longer takes.
    #[serde(default)]
    crashes: BTreeMap<String, u64>,
    /// The step from which the detector has settled and the partitions have healed.
    settled: u64,
    steps: Vec<Line>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Line {
    process: String,
    detector: Json,
    #[serde(flatten)]
    event: Cause,
    /// What happened, in words. A replay does not read it.
    #[serde(default)]
    text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "lowercase")]
enum Cause {
    Timeout,
    Propose {
        value: i64,
    },
    Broadcast,
    Receive {
        sent: u64,
        #[serde(default)]
        nth: u32,
    },
}

impl Script {
    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.steps.len()
    }

    /// The number of processes.
    pub fn processes(&self) -> usize {
        self.processes
    }

    /// Plays `trace`, and writes down the moves that could be made, numbered from 0.
    pub(crate) fn write<A: Algorithm>(
        algorithm: &A,
        trace: &Trace,
        property: Property,
        checker: &Checker,
    ) -> Result<(Self, History), SimError> {
        let names: Vec<_> = Process::all(trace.processes).map(name).collect();
        let (mut ids, mut steps) = (Vec::new(), Vec::new());
        let place = |ids: &[u64], id: u64| ids.partition_point(|&earlier| earlier < id) as u64;
        let history = trace.play(algorithm, checker, &trace.moves, |played| {
            let Move {
                id,
                process,
                detector,
                act,
            } = played.made;
            let event = match *act {
                Act::Timeout => Cause::Timeout,
                Act::Propose(value) => Cause::Propose { value },
                Act::Broadcast => Cause::Broadcast,
                Act::Receive { sent, nth } => Cause::Receive {
                    sent: place(&ids, sent),
                    nth,
                },
            };
            ids.push(*id);
            steps.push(Line {
                process: name(*process),
                detector: detector.to_json(&names),
                event,
                text: describe(&played),
            });
        })?;
        let script = Self {
            format: FORMAT.to_owned(),
            algorithm: algorithm.name(),
            without_repairs: checker
                .repairs
                .omitted()
                .map(|repair| repair.number())
                .collect(),
            property: property.to_string(),
            problem: checker.problem.map(ToString::to_string),
            most: checker.most,
            processes: trace.processes,
            crashes: trace
                .crashes
                .iter()
                .map(|crash| (name(crash.process()), place(&ids, crash.step())))
                .collect(),
            settled: place(&ids, trace.settled),
            steps,
        };
        Ok((script, history))
    }

    /// `checker`, with the script's problem and `most` where it has none of its own.
    pub(crate) fn complete(&self, checker: Checker) -> Result<Checker, SimError> {
        let known = |name: &String| {
            Problem::named(name)
                .ok_or_else(|| SimError::new(format!("there is no problem \"{}\"", brief(name))))
        };
        let problem = self.problem.as_ref().map(known).transpose()?;
        Ok(Checker {
            problem: checker.problem.or(problem),
            most: checker.most.or(self.most),
            ..checker
        })
    }

    /// The run, and the property that it was kept for.
    pub(crate) fn read(&self) -> Result<(Trace, Property), SimError> {
        let processes = self.processes;
        if self.format != FORMAT {
            return Err(SimError::new(format!(
                "the format is \"{}\", not \"{FORMAT}\"",
                brief(&self.format)
            )));
        }
        if !(1..=MAX_PROCESSES).contains(&processes) {
            return Err(SimError::new(format!(
                "a run has from 1 to {MAX_PROCESSES} processes, not {processes}"
            )));
        }
        let crash = |(name, &step): (&String, _)| Ok(Crash::new(known(name, processes)?, step));
        let crashes: Vec<_> = self
            .crashes
            .iter()
            .map(crash)
            .collect::<Result<_, String>>()
            .map_err(|cause| SimError::new(format!("in crashes: {cause}")))?;
        if Process::all(processes)
            .all(|process| crashes.iter().any(|crash| crash.process() == process))
        {
            return Err(SimError::new(
                "every process crashes, but at least one must be correct",
            ));
        }
        let read = |(id, line): (u64, &Line)| {
            line.read(id, processes, &crashes)
                .map_err(|cause| SimError::new(format!("in step {id}: {cause}")))
        };
        let moves = (0..).zip(&self.steps).map(read).collect::<Result<_, _>>()?;
        Ok((
            Trace {
                processes,
                settled: self.settled,
                crashes,
                moves,
            },
            self.property.parse()?,
        ))
    }
}

impl Line {
    fn read(&self, id: u64, processes: usize, crashes: &[Crash]) -> Result<Move, String> {
        let process = known(&self.process, processes)?;
        if crashes
            .iter()
            .any(|crash| crash.process() == process && crash.step() <= id)
        {
            return Err(format!("{} has crashed", name(process)));
        }
        let act = match self.event {
            Cause::Timeout => Act::Timeout,
            Cause::Propose { value } => Act::Propose(value),
            Cause::Broadcast => Act::Broadcast,
            Cause::Receive { sent, nth } if sent < id => Act::Receive { sent, nth },
            Cause::Receive { sent, .. } => {
                return Err(format!("it receives what step {sent} has yet to send"));
            }
        };
        Ok(Move {
            id,
            process,
            detector: detector(&self.detector, processes)?,
            act,
        })
    }
}

fn known(name: &str, processes: usize) -> Result<Process, String> {
    process_named(name, processes)
        .ok_or_else(|| format!("\"{}\" is not one of p1 to p{processes}", brief(name)))
}

/// A value as the DAG file writes it.
fn detector(json: &Json, processes: usize) -> Result<Value, String> {
    let one = |json: &Json| {
        known(
            json.as_str()
                .ok_or_else(|| format!("{} is not a process", brief(json)))?,
            processes,
        )
    };
    let set = |json: &Json| -> Result<ProcessSet, String> {
        json.as_array()
            .ok_or_else(|| format!("{} is not a list of processes", brief(json)))?
            .iter()
            .map(one)
            .collect()
    };
    Ok(match json {
        Json::Null => Value::none(),
        Json::Array(_) => Value::suspecting(set(json)?),
        Json::Object(parts) => {
            let part = |key| parts.get(key).filter(|part| !part.is_null());
            let value = Value::of(
                part("leader").map(one).transpose()?,
                part("suspects").map(set).transpose()?,
                part("quorum").map(set).transpose()?,
            );
            let other = parts.get("other").cloned();
            other
                .into_iter()
                .try_fold(value, Value::with_other)
                .map_err(|error| error.to_string())?
        }
        _ => Value::trusting(one(json)?),
    })
}

fn describe<M: Serialize>(played: &Played<'_, M>) -> String {
    let shown = |message: &M| {
        brief(serde_json::to_value(message).unwrap_or_else(|error| json!(error.to_string())))
    };
    let step = played.history.step - 1;
    let call = played
        .history
        .entries
        .iter()
        .rev()
        .take_while(|entry| entry.step == step)
        .last();
    let mut parts = vec![match (played.received, call.map(|entry| &entry.call)) {
        (Some((from, message)), _) => format!("receives {} from {}", shown(message), name(from)),
        (None, Some(Call::Propose(instance, value))) => {
            format!("proposes {value} to instance {instance}")
        }
        (None, Some(Call::Broadcast(broadcast))) => format!("broadcasts {}", broadcast.0),
        (None, _) => "times out".to_owned(),
    }];
    let effects = played.effects;
    if let Some(text) = &effects.violation {
        return format!("{}; reports: {}", parts[0], brief(text));
    }
    parts.extend(effects.sends.iter().map(|(to, message)| {
        format!(
            "sends {} to {}",
            shown(message),
            to.map_or("all".to_owned(), name)
        )
    }));
    parts.extend(
        effects
            .responses
            .iter()
            .map(|(instance, value)| format!("responds {} to instance {instance}", brief(value))),
    );
    parts.extend(
        effects
            .delivered
            .iter()
            .map(|sequence| format!("delivers {}", brief(sequence))),
    );
    parts.extend(effects.committed.map(|len| format!("commits {len}")));
    parts.join("; ")
}

impl FromStr for Script {
    type Err = SimError;

    fn from_str(text: &str) -> Result<Self, SimError> {
        let script: Self = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|error| SimError::new(format!("not a {FORMAT} file: {}", brief(error))))?;
        script.read()?;
        Ok(script)
    }
}

/// One line for each step: its number, the process, its detector value and what it did.
impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (step, line) in (0..).zip(self.steps.iter().map(Some).chain([None])) {
            for (process, _) in self.crashes.iter().filter(|(_, at)| **at == step) {
                writeln!(f, "      {} crashes", brief(process))?;
            }
            let Some(line) = line else { break };
            if step == self.settled {
                writeln!(
                    f,
                    "      the detector is due to have settled, and no partition is left"
                )?;
            }
            let detector = brief(&line.detector).replace('"', "");
            writeln!(
                f,
                "{step:>4}  {} ({detector}) {}",
                brief(&line.process),
                bivalent_dag::plain(&line.text)
            )?;
        }
        Ok(())
    }
}
