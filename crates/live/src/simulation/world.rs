//! Nodes on a network, disks and a clock that a seed decides. All times are in milliseconds.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_model::Needs;

use super::Dice;
use super::checker::Seen;
use super::clients::Request;
use super::network::{Arrival, Network};
use crate::event::STALLED;
use crate::extraction::Extractor;
use crate::node::{Node, Output, Settings, Stored, Verdict, encode};
use crate::{Error, Event};

const TICK: u64 = 5;

#[derive(Clone, Default)]
pub(super) struct Disk {
    pub(super) records: Vec<Vec<u8>>,
    /// Whether the store can tell that it is a copy.
    pub(super) is_copy: bool,
}

/// The real extraction of one node, on its thread. The world waits for each verdict, so a seed still replays.
struct Extraction {
    dags: Sender<(Dag, Needs)>,
    verdicts: Receiver<Verdict>,
}

impl Extraction {
    fn start() -> Self {
        let (dags, jobs) = mpsc::channel();
        let (teller, verdicts) = mpsc::channel();
        std::thread::spawn(move || {
            let extractor = Extractor::new(None, Default::default());
            extractor.run(jobs, |verdict| _ = teller.send(verdict));
        });
        Self { dags, verdicts }
    }
}

#[derive(Default)]
pub(super) struct Host {
    pub(super) node: Option<Node>,
    pub(super) disk: Disk,
    pub(super) paused_until: u64,
    /// It crashes in its next write, before the disk has the record or just after.
    pub(super) is_doomed: bool,
    pub(super) refusal: Option<Error>,
    /// The requests that it has yet to take.
    pub(super) requests: Vec<Request>,
    started: u64,
    /// Without it, the leader is the first node that is not suspected, which is far cheaper to find.
    extractor: Option<Extraction>,
    /// When the extraction under way ends, and what it finds.
    extraction: Option<(u64, Verdict)>,
}

pub(super) struct World {
    pub(super) dice: Dice,
    pub(super) now: u64,
    pub(super) names: Vec<String>,
    pub(super) hosts: Vec<Host>,
    pub(super) network: Network,
    extracts: bool,
    pub(super) seen: Vec<(String, Seen)>,
    /// The requests whose clients try again until they are told of the commit.
    pub(super) retried: Vec<Request>,
    pub(super) last_value: u64,
    /// The warnings of stalls, and all others.
    pub(super) stalls: Vec<String>,
    pub(super) warnings: Vec<String>,
    pub(super) leader_changes: usize,
}

pub(super) fn settings(names: &[String], me: usize) -> Settings {
    let every = Duration::from_millis(100);
    Settings {
        names: names.to_vec(),
        me: Process::new(me),
        every,
        suspect_after: 5 * every,
        has_command: false,
        needs: None,
    }
}

impl World {
    pub(super) fn new(seed: u64, nodes: usize) -> Self {
        let mut world = Self {
            dice: Dice::new(seed),
            now: 0,
            names: (1..=nodes).map(|number| format!("p{number}")).collect(),
            hosts: (0..nodes).map(|_| Host::default()).collect(),
            network: Network::new(nodes),
            extracts: false,
            seen: Vec::new(),
            retried: Vec::new(),
            last_value: 0,
            stalls: Vec::new(),
            warnings: Vec::new(),
            leader_changes: 0,
        };
        world.start_all();
        world
    }

    /// A cluster that has committed some entries.
    pub(super) fn settled(nodes: usize) -> Self {
        let mut world = Self::new(0, nodes);
        world.serve(3000);
        world.run(5000);
        world
    }

    pub(super) fn with_extraction(mut self, extracts: bool) -> Self {
        self.extracts = extracts;
        for host in &mut self.hosts {
            host.extractor = extracts.then(Extraction::start);
        }
        self
    }

    pub(super) fn live(&self) -> Vec<usize> {
        (0..self.hosts.len())
            .filter(|&host| self.hosts[host].node.is_some())
            .collect()
    }

    pub(super) fn node(&self, host: usize) -> &Node {
        self.hosts[host].node.as_ref().expect("it is up")
    }

    pub(super) fn start(&mut self, host: usize) {
        let disk = std::mem::take(&mut self.hosts[host].disk);
        let mut stored = Stored::new(&self.names);
        stored.is_copy = disk.is_copy;
        for record in &disk.records {
            stored
                .replay(postcard::from_bytes(record).unwrap())
                .unwrap();
        }
        let node = Node::new(settings(&self.names, host), stored, self.dice.any());
        self.hosts[host] = Host {
            node: Some(node),
            disk,
            started: self.now,
            extractor: self.extracts.then(Extraction::start),
            ..Host::default()
        };
        self.network.inboxes[host].clear();
    }

    /// Starts those that are down, unless they were refused.
    pub(super) fn start_all(&mut self) {
        for host in 0..self.hosts.len() {
            if self.hosts[host].node.is_none() && self.hosts[host].refusal.is_none() {
                self.start(host);
            }
        }
    }

    pub(super) fn crash(&mut self, host: usize) {
        self.hosts[host].node = None;
        self.network.break_links(host, &mut self.dice);
    }

    pub(super) fn run(&mut self, time: u64) {
        for _ in 0..time / TICK {
            self.now += TICK;
            self.network.carry(self.now);
            for host in self.live() {
                if self.now < self.hosts[host].paused_until {
                    continue;
                }
                if (self.now - self.hosts[host].started) % 100 == TICK {
                    self.dial(host);
                }
                self.step(host);
            }
            if self.now.is_multiple_of(500) {
                self.retry();
            }
        }
    }

    pub(super) fn extract(&self, host: usize, dag: &Dag) -> Verdict {
        if let Some(extraction) = &self.hosts[host].extractor {
            extraction
                .dags
                .send((dag.clone(), Needs::SUSPECTS))
                .unwrap();
            return extraction.verdicts.recv().unwrap();
        }
        let me = Process::new(host);
        let last = Sample::new(me, dag.recorded(me));
        let leader = dag
            .processes()
            .find(|&process| dag.contains(last) && !dag.value(last).is_suspected(process));
        Verdict {
            leader,
            is_lasting: true,
            ..Verdict::default()
        }
    }

    fn dial(&mut self, from: usize) {
        for to in (0..self.hosts.len()).filter(|&to| to != from) {
            self.network.dial(from, to, self.hosts[to].node.is_some());
        }
    }

    /// One batch, as the driver does it.
    fn step(&mut self, index: usize) {
        let host = &mut self.hosts[index];
        let node = host.node.as_mut().expect("it is up");
        let now = Duration::from_millis(self.now - host.started);
        let extraction = host.extraction.take_if(|(due, _)| *due <= self.now);
        let inbox = &mut self.network.inboxes[index];
        let is_idle = inbox.is_empty() && host.requests.is_empty() && extraction.is_none();
        if is_idle && now < node.wake() {
            return;
        }
        node.advance(now, self.now as i64 * 1_000_000);
        if let Some((_, verdict)) = extraction {
            node.extracted(verdict);
        }
        for arrival in inbox.drain(..) {
            match arrival {
                Arrival::Opened(id, dialled) => node.opened(id, dialled, "somewhere".into()),
                Arrival::Frame(id, frame) => node.received(id, &frame),
                Arrival::Closed(id) => node.closed(id),
                Arrival::Unreachable(peer) => node.unreachable(peer),
            }
        }
        let mut taken = Vec::new();
        for request in host.requests.drain(..) {
            taken.push((request, request.post(node)));
        }
        let output = match node.settle() {
            Ok(output) => output,
            Err(refusal) => {
                host.refusal = Some(refusal);
                host.disk.is_copy = true;
                return self.crash(index);
            }
        };
        if let Some(record) = &output.record {
            if !host.is_doomed || self.dice.one_in(2) {
                host.disk.records.push(encode(record));
            }
            if host.is_doomed {
                return self.crash(index);
            }
        }
        host.disk.is_copy = !node.is_confirmed();
        for (request, id) in taken {
            self.answer(request, id);
        }
        self.let_out(index, output);
    }

    fn let_out(&mut self, host: usize, output: Output) {
        let frames = output.frames.into_iter().map(|(id, it)| (id, Some(it)));
        let ends = output.closed.into_iter().map(|id| (id, None));
        for (id, frame) in frames.chain(ends) {
            let delay = self.dice.below(self.network.longest_delay) as u64;
            self.network.send(host, id, frame, self.now + delay);
        }
        if let Some((dag, _)) = output.dag {
            let due = self.now + self.dice.below(400) as u64;
            self.hosts[host].extraction = Some((due, self.extract(host, &dag)));
        }
        for event in output.events {
            match event {
                Event::Warning(text) if text.starts_with(STALLED) => self.stalls.push(text),
                Event::Warning(text) => self.warnings.push(text),
                Event::Leader(_) => self.leader_changes += 1,
                Event::Resumed => {}
            }
        }
    }
}
