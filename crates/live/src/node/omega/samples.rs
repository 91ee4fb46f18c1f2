//! The paper's `G_p`: for each node, the latest of its samples that have come here.
//!
//! Samples need not come in causal order. A clock may point at ones that are yet to come or already dropped, and
//! the DAG is the order among those that are here.

use std::collections::VecDeque;

use bivalent_dag::{Dag, DagBuilder, DagError, Process, Time, Value};
use bivalent_model::Needs;
use serde_json::json;

use crate::limits;
use crate::node::data::{Rubbish, Run, Sample, process};

/// How many of a node's first `count` samples are dropped. It depends on nothing else, so all nodes agree.
pub(crate) fn dropped(count: u64) -> u64 {
    let half = limits::SAMPLES / 2;
    count.saturating_sub(half + 1) / half * half
}

/// The value that a DAG file of these processes would read from `json`.
pub(crate) fn parse_value(json: &serde_json::Value, names: &[String]) -> Result<Value, String> {
    let samples = [json!({"process": names[0], "value": json})];
    let file = json!({"format": "bivalent-dag/1", "processes": names, "samples": samples});
    match bivalent_import::parse_dag(&file.to_string()) {
        Ok(dag) => Ok(dag
            .value(bivalent_dag::Sample::new(Process::new(0), 1))
            .clone()),
        Err(error) => Err(error.cause().trim_start_matches("samples[0]: ").to_owned()),
    }
}

#[derive(Default)]
struct Chain {
    /// The number of the last sample.
    count: u64,
    kept: VecDeque<(Sample, Value)>,
    /// The number of the last sample on the disk.
    saved: u64,
}

impl Chain {
    fn before(&self) -> u64 {
        self.count - self.kept.len() as u64
    }

    fn push(&mut self, sample: Sample, value: Value) {
        self.kept.push_back((sample, value));
        self.count += 1;
        self.kept
            .drain(..dropped(self.count).saturating_sub(self.before()) as usize);
    }
}

pub(crate) struct Samples {
    names: Vec<String>,
    chains: Vec<Chain>,
}

impl Samples {
    pub(crate) fn new(names: &[String]) -> Self {
        Self {
            names: names.to_vec(),
            chains: names.iter().map(|_| Chain::default()).collect(),
        }
    }

    pub(crate) fn held(&self, origin: Process) -> u64 {
        self.chains[origin.index()].count
    }

    pub(crate) fn kept(&self) -> usize {
        self.chains.iter().map(|chain| chain.kept.len()).sum()
    }

    pub(crate) fn latest(&self, origin: Process) -> Option<&Value> {
        self.chains[origin.index()]
            .kept
            .back()
            .map(|(_, value)| value)
    }

    /// All that a sample would follow if it were taken now.
    pub(crate) fn clock(&self) -> Vec<u64> {
        let lasts = self.chains.iter().filter_map(|chain| chain.kept.back());
        let known = |index: usize| {
            lasts
                .clone()
                .map(|(last, _)| last.clock[index])
                .max()
                .unwrap_or(0)
        };
        (0..self.chains.len()).map(known).collect()
    }

    /// Adds the node's own sample. `clock` is from before the detector was asked.
    pub(crate) fn add(&mut self, me: Process, value: Value, mut clock: Vec<u64>, time: i64) {
        clock[me.index()] = self.held(me) + 1;
        let sample = Sample {
            value: value.to_json(&self.names).to_string().into(),
            clock,
            time,
        };
        self.chains[me.index()].push(sample, value);
    }

    /// Takes in those of `run` that are new. Returns whether one has another value than the sample before it.
    pub(crate) fn extend(&mut self, run: Run<Sample>) -> Result<bool, Rubbish> {
        let nodes = self.chains.len();
        let mut has_news = false;
        let origin = process(run.origin, nodes)?.index();
        let chain = &mut self.chains[origin];
        if run.before > 1 << 48 {
            return Err(format!("sample number {}", run.before));
        } else if run.before > chain.count {
            // The sender has dropped those between.
            chain.count = run.before;
            chain.kept = VecDeque::new();
        }
        for sample in run
            .items
            .into_iter()
            .skip((chain.count - run.before) as usize)
        {
            let last = chain.kept.back();
            let goes_back = last
                .is_some_and(|(last, _)| last.clock.iter().zip(&sample.clock).any(|(a, b)| a > b));
            if sample.clock.len() != nodes || sample.clock[origin] != chain.count + 1 || goes_back {
                return Err("a sample whose clock does not fit".into());
            }
            let value = match last.filter(|(last, _)| last.value == sample.value) {
                Some((_, value)) => value.clone(),
                None => {
                    has_news = true;
                    parse_value(
                        &serde_json::from_str(&sample.value).map_err(|it| it.to_string())?,
                        &self.names,
                    )?
                }
            };
            chain.push(sample, value);
        }
        Ok(has_news)
    }

    /// Some of the kept samples that follow the first `before`. `None` if there is none.
    pub(crate) fn after(&self, origin: Process, before: u64, most: usize) -> Option<Run<Sample>> {
        let chain = &self.chains[origin.index()];
        let before = before.max(chain.before());
        let later = chain
            .kept
            .iter()
            .skip((before - chain.before()) as usize)
            .take(most);
        let items: Vec<Sample> = later.map(|(sample, _)| sample.clone()).collect();
        (!items.is_empty()).then_some(Run {
            origin: origin.index() as u8,
            before,
            items,
        })
    }

    pub(crate) fn is_saved(&self, origin: Process) -> bool {
        self.chains[origin.index()].saved == self.held(origin)
    }

    /// What the disk lacks, which it is then taken to have.
    pub(crate) fn save(&mut self) -> Vec<Run<Sample>> {
        let unsaved =
            |origin: Process| self.after(origin, self.chains[origin.index()].saved, usize::MAX);
        let runs = Process::all(self.chains.len())
            .filter_map(unsaved)
            .collect();
        for chain in &mut self.chains {
            chain.saved = chain.count;
        }
        runs
    }

    /// What the latest values offer to an algorithm: a leader if they name one, and otherwise suspects.
    pub(crate) fn kind(&self, me: Process) -> Needs {
        let chains = [&self.chains[me.index()]].into_iter().chain(&self.chains);
        let mut values = chains
            .flat_map(|chain| chain.kept.iter().rev())
            .map(|(_, value)| value);
        match values.find(|value| !value.is_none()) {
            Some(value) if value.leader().is_none() => Needs::SUSPECTS,
            _ => Needs::LEADER,
        }
    }

    /// The samples, numbered from 1. A chain starts after its last value that lacks `needs`: another detector's.
    pub(crate) fn dag(&self, needs: Needs) -> Result<Dag, DagError> {
        self.dag_of(needs, Value::clone)
    }

    /// That DAG, with each value replaced by what `read` makes of it.
    pub(crate) fn dag_of(
        &self,
        needs: Needs,
        read: impl Fn(&Value) -> Value,
    ) -> Result<Dag, DagError> {
        let is_foreign =
            |(_, value): &(_, Value)| !value.is_none() && !Needs::met_by(value).includes(needs);
        let skipped = |chain: &Chain| {
            chain
                .kept
                .iter()
                .rposition(is_foreign)
                .map_or(0, |place| place + 1)
        };
        let skips: Vec<usize> = self.chains.iter().map(skipped).collect();
        let mut builder = DagBuilder::new(&self.names)?;
        let mut clock = Vec::new();
        for (process, chain) in Process::all(self.chains.len()).zip(&self.chains) {
            for (sample, value) in chain.kept.iter().skip(skips[process.index()]) {
                clock.clear();
                clock.extend(self.chains.iter().zip(&skips).zip(&sample.clock).map(
                    |((other, &skip), &number)| {
                        number
                            .min(other.count)
                            .saturating_sub(other.before() + skip as u64)
                            as u32
                    },
                ));
                let pushed = builder.push_clocked(process, &read(value), &clock)?;
                builder.stamp(pushed, Time::from_nanos(sample.time))?;
            }
        }
        builder.build()
    }
}

#[test]
fn a_long_recording_keeps_its_latest_part_and_a_late_peer_gets_the_same() {
    let names = ["a", "b"].map(String::from);
    let both = [0, 1].map(Process::new);
    let mut early = Samples::new(&names);
    let mut late = Samples::new(&names);
    for step in 0..5 * limits::SAMPLES as usize {
        early.add(
            both[step % 2],
            Value::trusting(both[step / 7 % 2]),
            early.clock(),
            0,
        );
        assert!(early.kept() <= 2 * limits::SAMPLES as usize);
    }
    for origin in both {
        while let Some(run) = early.after(origin, late.held(origin), 100) {
            late.extend(run).unwrap();
            late.dag(Needs::LEADER)
                .expect("samples may come before those that they follow");
        }
    }
    assert_eq!(
        late.dag(Needs::LEADER).unwrap(),
        early.dag(Needs::LEADER).unwrap()
    );
    assert!(early.kept() > limits::SAMPLES as usize);
}
