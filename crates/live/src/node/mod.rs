//! One node, as a machine that is told what happens and says what to do.
//!
//! It works in batches: [`Node::advance`], any number of inputs, then [`Node::settle`]. The record of a batch must be
//! on the disk before anything else of it is let out, to a peer or to a client. One write then serves many entries.
//!
//! `omega` and `log` are its two halves, `link` carries both, and `peers` ties the links to them. `topology` finds
//! routes around the links that are down, and `roster` keeps out nodes that have lost data.

mod data;
mod delta;
mod lineage;
mod link;
mod log;
mod omega;
mod peers;
mod roster;
mod settings;
mod stall;
mod status;
mod stored;
mod topology;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bivalent_dag::{Dag, DagError, Process, ProcessSet, Value};
use bivalent_model::Needs;

pub(crate) use self::data::{EarlierRecord, Id, Record, Run, encode};
use self::link::Envelope;
use self::log::Replica;
pub(crate) use self::log::{KeyReused, Log};
use self::omega::{Heartbeats, Sampler, Samples, Suspicion, leading_suspects};
pub(crate) use self::omega::{dropped, parse_value};
use self::peers::{Greeting, Link};
use self::roster::Roster;
pub(crate) use self::settings::Settings;
use self::stall::Watchdog;
pub(crate) use self::stored::Stored;
use self::topology::Topology;
use crate::{Error, Event};

/// A node does nothing of its own until it has tried each peer, which may refuse it, or for this long.
const OPENING: Duration = Duration::from_secs(1);

/// Names a connection. No number is used twice.
pub(crate) type LinkId = u64;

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

pub(crate) struct Node {
    settings: Settings,
    incarnation: u64,
    /// The time since the node started.
    now: Duration,
    /// Nanoseconds since 1970.
    wall: i64,
    next_beat: Duration,
    lasting_records: u64,

    roster: Roster,
    greetings: BTreeMap<LinkId, Greeting>,
    links: BTreeMap<LinkId, Link>,
    tried: ProcessSet,
    /// If the data is a copy, the peers that have yet to see it. Any one of them may know that it is old.
    unconfirmed_by: ProcessSet,
    refusal: Option<Error>,
    cut: ProcessSet,
    heartbeats: Heartbeats,
    topology: Topology,

    suspicion: Suspicion,
    sampler: Sampler,
    samples: Samples,
    has_new_samples: bool,
    is_extracting: bool,
    /// The last leader that was extracted, and with which algorithm. Until there is one, the log trusts this node.
    leader: Option<Process>,
    algorithm: Option<String>,

    replica: Replica,
    watchdog: Watchdog,
    output: Output,
}

impl Node {
    /// `incarnation` is a random number.
    pub(crate) fn new(settings: Settings, mut stored: Stored, incarnation: u64) -> Self {
        let me = settings.me;
        let nodes = settings.names.len();
        let progress = stored.lasting_records + stored.samples.held(me);
        stored.roster.begin(me, incarnation, progress);
        stored.samples.save();
        let mut unconfirmed_by = ProcessSet::new();
        if stored.is_copy {
            unconfirmed_by = settings.all().filter(|&node| node != me).collect();
        }
        Self {
            incarnation,
            now: Duration::ZERO,
            wall: 0,
            next_beat: Duration::ZERO,
            lasting_records: stored.lasting_records,
            roster: stored.roster,
            greetings: BTreeMap::new(),
            links: BTreeMap::new(),
            tried: [me].into_iter().collect(),
            unconfirmed_by,
            refusal: None,
            cut: ProcessSet::new(),
            heartbeats: Heartbeats::new(me, nodes, settings.every, settings.suspect_after),
            topology: Topology::new(me, nodes),
            suspicion: Suspicion::new(nodes, settings.suspect_after),
            sampler: Sampler::default(),
            samples: stored.samples,
            has_new_samples: false,
            is_extracting: false,
            leader: None,
            algorithm: None,
            replica: Replica::new(me, stored.replica),
            watchdog: Watchdog::default(),
            output: Output::default(),
            settings,
        }
    }

    /// Whether it may be given entries and samples.
    pub(crate) fn is_open(&self) -> bool {
        self.tried.len() == self.settings.names.len() || self.now >= OPENING
    }

    /// Whether its data is no copy, or one that every peer has seen and not refused.
    pub(crate) fn is_confirmed(&self) -> bool {
        self.unconfirmed_by.is_empty()
    }

    /// When the next batch is due, if nothing comes before.
    pub(crate) fn wake(&self) -> Duration {
        if !self.is_open() {
            return self.next_beat.min(OPENING);
        }
        let due = self.next_beat.min(self.heartbeats.deadline());
        if self.settings.has_command {
            due
        } else {
            due.min(self.sampler.due(self.settings.every))
        }
    }

    /// Begins a batch.
    pub(crate) fn advance(&mut self, now: Duration, wall: i64) {
        let pause = now.saturating_sub(self.now);
        if pause > 2 * self.settings.every {
            self.heartbeats.forgive(pause);
        }
        self.now = now;
        self.wall = wall;
    }

    /// Takes a client's entry, which must be JSON within the limit. An entry with a known `key` is not taken again.
    pub(crate) fn post(&mut self, value: Arc<str>, key: Option<Arc<str>>) -> Result<Id, KeyReused> {
        self.replica.post(value, key)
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
        self.is_extracting = false;
        self.sampler.is_lasting = verdict.is_lasting;
        self.algorithm = Some(verdict.algorithm);
        if let Some(trouble) = verdict.trouble {
            self.warn(trouble);
        }
        if let Some(leader) = verdict.leader
            && self.leader != Some(leader)
        {
            self.leader = Some(leader);
            self.replica.trust(leader);
            let name = self.settings.names[leader.index()].clone();
            self.output.events.push(Event::Leader(name));
        }
    }

    /// Ends a batch.
    pub(crate) fn settle(&mut self) -> Result<Output, Error> {
        if let Some(refusal) = self.refusal.take() {
            return Err(refusal);
        }
        let is_beat = self.now >= self.next_beat;
        if is_beat {
            self.next_beat = self.now + self.settings.every;
        }
        self.close_silent();
        if self.is_open() {
            self.detect();
        }
        let envelopes = self.run_log(is_beat);
        // A node that may yet be refused only greets, so no peer comes to hold a past that others contradict.
        let speaks = self.is_open() && self.is_confirmed() && !self.links.is_empty();
        if speaks {
            self.roster.announce();
        }
        self.output.record = self.save();
        if speaks {
            self.send(envelopes, is_beat);
        }
        self.request_extraction();
        self.watch();
        Ok(std::mem::take(&mut self.output))
    }

    /// Brings the topology and the built-in detector up to date, and samples that if it is time.
    fn detect(&mut self) {
        self.heartbeats.expire(self.now);
        self.topology.announce(self.heartbeats.heard(), self.leader);
        let has_changed = self
            .suspicion
            .update(self.now, &self.heartbeats, &self.topology);
        let is_due = has_changed || self.now >= self.sampler.due(self.settings.every);
        if is_due && !self.settings.has_command {
            self.sampled(Value::suspecting(self.suspicion.suspects()), self.clock());
        }
    }

    /// Lets the log take its steps, and returns its messages with those that are only passed on.
    fn run_log(&mut self, is_beat: bool) -> Vec<Envelope> {
        let mut envelopes = self.deliver();
        for (to, message) in self.replica.settle(is_beat) {
            envelopes.push(Envelope {
                from: self.settings.me,
                to,
                hops: 0,
                message,
            });
        }
        envelopes
    }

    fn request_extraction(&mut self) {
        if !self.has_new_samples || self.is_extracting {
            return;
        }
        self.has_new_samples = false;
        match self.dag_to_search() {
            Ok(dag) => {
                self.output.dag = Some((dag, self.needs()));
                self.is_extracting = true;
            }
            Err(error) => self.warn(format!("the samples of the peers form no DAG: {error}")),
        }
    }

    fn save(&mut self) -> Option<Record> {
        let me = self.settings.me;
        let mut record = Record::default();
        self.roster.save(&mut record);
        self.replica.save(&mut record);
        // Others' samples and progress can be had again, so they wait for a write that is needed.
        if !record.is_lasting() && self.samples.is_saved(me) {
            return None;
        }
        self.lasting_records += u64::from(record.is_lasting());
        self.roster
            .set_progress(me, self.lasting_records + self.samples.held(me));
        record.progress = lineage::progress(self.roster.lineages());
        record.samples = self.samples.save();
        Some(record)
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
}
