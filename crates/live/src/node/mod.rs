//! One node, as a machine that is told what happens and says what to do.
//!
//! It works in batches: [`Node::advance`], any number of inputs, then [`Node::settle`]. The record of a batch must be
//! on the disk before anything else of it is let out, to a peer or to a client. One write then serves many entries.
//!
//! `omega` and `log` are its two halves, `link` carries both, and `peers` ties the links to them. All three use
//! `data` and `delta`.

mod data;
mod delta;
mod link;
mod log;
mod omega;
mod peers;
mod roster;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bivalent_dag::{Dag, DagError, Process, ProcessSet, Value, plain};
use bivalent_model::Needs;
use serde_json::json;

pub(crate) use self::data::{Id, Record, Rubbish, Run, encode};
pub(crate) use self::log::Log;
use self::log::{Recovery, Replica};
use self::omega::{Heartbeats, Sampler, Samples, leading_suspects};
pub(crate) use self::omega::{dropped, parse_value};
use self::peers::Link;
use self::roster::Roster;
use crate::{Error, Event};

/// A node does nothing of its own until it has tried each peer, which may refuse it, or for this long.
const OPENING: Duration = Duration::from_secs(1);

/// Names a connection. No number is used twice.
pub(crate) type LinkId = u64;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) names: Vec<String>,
    pub(crate) me: Process,
    pub(crate) every: Duration,
    /// `None` if the detector is a command.
    pub(crate) suspect_after: Option<Duration>,
    /// What the algorithm reads; `None` if it is chosen to suit the values.
    pub(crate) needs: Option<Needs>,
}

impl Settings {
    /// Safe for a terminal.
    pub(crate) fn name(&self, process: Process) -> String {
        plain(&self.names[process.index()]).into_owned()
    }

    /// A connection that is silent for this long is given up.
    pub(crate) fn link_patience(&self) -> Duration {
        (10 * self.every).max(Duration::from_secs(3))
    }
}

/// What one batch asks of the world.
#[derive(Default)]
pub(crate) struct Output {
    pub(crate) record: Option<Record>,
    pub(crate) frames: Vec<(LinkId, Vec<u8>)>,
    /// To be closed once their frames are sent.
    pub(crate) closed: Vec<LinkId>,
    /// A DAG to extract from, and what its values have. No other is given until [`Node::extracted`] is called.
    pub(crate) dag: Option<(Dag, Needs)>,
    pub(crate) events: Vec<Event>,
}

/// What an extraction found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Verdict {
    pub(crate) leader: Option<Process>,
    pub(crate) is_lasting: bool,
    pub(crate) algorithm: String,
    /// Why it found nothing, unless more samples are all that it lacks.
    pub(crate) trouble: Option<String>,
}

/// What a node has on its disk.
pub(crate) struct Stored {
    identities: Vec<u64>,
    samples: Samples,
    replica: Recovery,
}

impl Stored {
    pub(crate) fn new(names: &[String]) -> Self {
        Self {
            identities: vec![0; names.len()],
            samples: Samples::new(names),
            replica: Recovery::new(names.len()),
        }
    }

    pub(crate) fn replay(&mut self, record: Record) -> Result<(), Rubbish> {
        if record.identities.len() == self.identities.len() {
            self.identities = record.identities;
        }
        record
            .samples
            .into_iter()
            .try_for_each(|run| self.samples.extend(run).map(drop))?;
        self.replica.replay(record.entries, record.votes)
    }
}

pub(crate) struct Node {
    settings: Settings,
    run: u64,
    /// The time since the node started, and nanoseconds since 1970.
    now: Duration,
    wall: i64,
    next_beat: Duration,
    roster: Roster,
    links: BTreeMap<LinkId, Link>,
    tried: ProcessSet,
    refusal: Option<Error>,
    heartbeats: Option<Heartbeats>,
    sampler: Sampler,
    samples: Samples,
    has_new_samples: bool,
    is_extracting: bool,
    /// The last leader that was extracted, and with which algorithm. Until there is one, the log trusts this node.
    leader: Option<Process>,
    algorithm: Option<String>,
    replica: Replica,
    output: Output,
}

impl Node {
    /// `run` is a random number, which also becomes the identity of a node that has none.
    pub(crate) fn new(settings: Settings, stored: Stored, run: u64) -> Self {
        let (
            Stored {
                mut identities,
                mut samples,
                replica,
            },
            me,
        ) = (stored, settings.me);
        let is_saved = identities[me.index()] != 0;
        if !is_saved {
            identities[me.index()] = run.max(1);
        }
        samples.save();
        let heartbeats =
            |patience| Heartbeats::new(me, settings.names.len(), settings.every, patience);
        Self {
            run,
            now: Duration::ZERO,
            wall: 0,
            next_beat: Duration::ZERO,
            roster: Roster {
                identities,
                is_saved,
            },
            links: BTreeMap::new(),
            tried: [me].into_iter().collect(),
            refusal: None,
            heartbeats: settings.suspect_after.map(heartbeats),
            sampler: Sampler::default(),
            samples,
            has_new_samples: false,
            is_extracting: false,
            leader: None,
            algorithm: None,
            replica: replica.finish(me),
            output: Output::default(),
            settings,
        }
    }

    /// Whether it may be given entries and samples.
    pub(crate) fn is_open(&self) -> bool {
        self.tried.len() == self.settings.names.len() || self.now >= OPENING
    }

    /// When the next batch is due, if nothing comes before.
    pub(crate) fn wake(&self) -> Duration {
        match &self.heartbeats {
            _ if !self.is_open() => self.next_beat.min(OPENING),
            Some(heartbeats) => self
                .next_beat
                .min(heartbeats.deadline())
                .min(self.sampler.due(self.settings.every)),
            None => self.next_beat,
        }
    }

    /// Begins a batch.
    pub(crate) fn advance(&mut self, now: Duration, wall: i64) {
        let pause = now.saturating_sub(self.now);
        if pause > 2 * self.settings.every {
            self.heartbeats
                .iter_mut()
                .for_each(|heartbeats| heartbeats.forgive(pause));
        }
        (self.now, self.wall) = (now, wall);
    }

    /// Takes a client's entry, which must be JSON within the limit.
    pub(crate) fn post(&mut self, value: Arc<str>) -> Id {
        self.replica.post(value)
    }

    /// What a sample follows if the detector is asked from now on.
    pub(crate) fn clock(&self) -> Vec<u64> {
        self.samples.clock()
    }

    /// Takes the detector's answer to a query that began at `clock`.
    pub(crate) fn sampled(&mut self, value: Value, clock: Vec<u64>) {
        if self.samples.latest(self.settings.me) != Some(&value) {
            self.sampler.note_news();
        }
        if self.sampler.take(self.now) {
            self.samples.add(self.settings.me, value, clock, self.wall);
            self.has_new_samples = true;
        }
    }

    /// As in the paper, the output stays as it is while there is no leader.
    pub(crate) fn extracted(&mut self, verdict: Verdict) {
        (self.is_extracting, self.sampler.is_lasting) = (false, verdict.is_lasting);
        self.algorithm = Some(verdict.algorithm);
        verdict
            .trouble
            .into_iter()
            .for_each(|trouble| self.warn(trouble));
        if let Some(leader) = verdict.leader.filter(|&leader| self.leader != Some(leader)) {
            self.leader = Some(leader);
            self.replica.trust(leader);
            self.output
                .events
                .push(Event::Leader(self.settings.names[leader.index()].clone()));
        }
    }

    /// Ends a batch.
    pub(crate) fn settle(&mut self) -> Result<Output, Error> {
        self.refusal.take().map_or(Ok(()), Err)?;
        let (now, every, is_open) = (self.now, self.settings.every, self.is_open());
        if let Some(heartbeats) = self.heartbeats.as_mut().filter(|_| is_open)
            && now >= heartbeats.deadline().min(self.sampler.due(every))
        {
            let value = Value::suspecting(heartbeats.suspects(now));
            self.sampled(value, self.clock());
        }
        let is_due = now >= self.next_beat;
        if is_due {
            self.next_beat = now + every;
        }
        self.exchange(is_due);
        if self.has_new_samples && !self.is_extracting {
            self.has_new_samples = false;
            match self.dag_to_search() {
                Ok(dag) => {
                    (self.output.dag, self.is_extracting) = (Some((dag, self.needs())), true)
                }
                Err(error) => self.warn(format!("the samples of the peers form no DAG: {error}")),
            }
        }
        self.output.record = self.save();
        Ok(std::mem::take(&mut self.output))
    }

    fn save(&mut self) -> Option<Record> {
        let mut record = Record::default();
        if !std::mem::replace(&mut self.roster.is_saved, true) {
            record.identities.clone_from(&self.roster.identities);
        }
        self.replica.save(&mut record);
        // Others' samples can be had again, so they wait for a write that is needed.
        let is_needed = record.is_lasting() || !self.samples.is_saved(self.settings.me);
        is_needed.then(|| Record {
            samples: self.samples.save(),
            ..record
        })
    }

    fn warn(&mut self, text: String) {
        self.output.events.push(Event::Warning(text));
    }

    fn needs(&self) -> Needs {
        self.settings
            .needs
            .unwrap_or_else(|| self.samples.kind(self.settings.me))
    }

    pub(crate) fn dag(&self) -> Result<Dag, DagError> {
        self.samples.dag(self.needs())
    }

    /// A DAG with the same tree as [`Node::dag`], and with fewer different values if the algorithm is the default.
    fn dag_to_search(&self) -> Result<Dag, DagError> {
        if self.settings.needs.is_none() && self.needs() == Needs::SUSPECTS {
            return self.samples.dag_of(Needs::SUSPECTS, leading_suspects);
        }
        self.dag()
    }

    pub(crate) fn log(&self) -> &Log {
        self.replica.log()
    }

    /// The answer to `GET /status`.
    pub(crate) fn status(&self) -> serde_json::Value {
        let Settings { names, me, .. } = &self.settings;
        let name = |process: Option<Process>| process.map(|process| &names[process.index()]);
        let view = |process: Process| {
            let heard = self
                .heard()
                .find(|&(from, _)| from == process)
                .map(|(_, inbound)| inbound.leader);
            let leader = if process == *me {
                Some(self.leader)
            } else {
                heard
            };
            let value = self
                .samples
                .latest(process)
                .map(|value| value.to_json(names));
            let (name, heard, leader) = (
                name(Some(process)),
                leader.is_some(),
                name(leader.flatten()),
            );
            json!({"name": name, "heard": heard, "value": value, "leader": leader})
        };
        json!({
            "name": name(Some(*me)),
            "leader": name(self.leader),
            "samples": self.sampler.taken,
            "kept": self.samples.kept(),
            "algorithm": self.algorithm,
            "length": self.log().sequence.len(),
            "committed": self.log().committed,
            "nodes": Process::all(names.len()).map(view).collect::<Vec<_>>(),
        })
    }
}
