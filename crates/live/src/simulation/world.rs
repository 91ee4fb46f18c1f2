//! Nodes on a network, disks and a clock that a seed decides.
//!
//! A connection behaves as TCP does: its frames come in order or it breaks, and while packets are lost they wait.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use bivalent_dag::{Dag, Process};
use bivalent_model::Needs;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::checker::{History, Read, Seen};
use crate::extraction::Extractor;
use crate::node::{LinkId, Node, Settings, Stored, Verdict, encode};
use crate::{Error, Event};

/// All times are in milliseconds.
const TICK: u64 = 5;

pub(super) struct Dice(ChaCha8Rng);

impl Dice {
    pub(super) fn below(&mut self, bound: usize) -> usize {
        (self.0.next_u64() % bound as u64) as usize
    }
}

enum Arrival {
    Opened(LinkId, Option<Process>),
    Frame(LinkId, Vec<u8>),
    Closed(LinkId),
    Unreachable(Process),
    Post(u64),
}

#[derive(Default)]
pub(super) struct Host {
    pub(super) node: Option<Node>,
    pub(super) disk: Vec<Vec<u8>>,
    pub(super) paused_until: u64,
    /// It crashes in its next write, before the disk has the record or just after.
    pub(super) is_doomed: bool,
    pub(super) refusal: Option<Error>,
    started: u64,
    inbox: Vec<Arrival>,
    /// When the extraction under way ends, and what it finds.
    extraction: Option<(u64, Verdict)>,
}

/// End 0 has dialled. `None` in a queue closes the connection.
struct Connection {
    hosts: [usize; 2],
    is_open: [bool; 2],
    toward: [VecDeque<(u64, Option<Vec<u8>>)>; 2],
}

pub(super) struct World {
    pub(super) dice: Dice,
    pub(super) now: u64,
    pub(super) hosts: Vec<Host>,
    /// From and to whom packets are lost.
    pub(super) losses: BTreeSet<(usize, usize)>,
    /// Who cannot dial whom, as behind a firewall.
    pub(super) barred: BTreeSet<(usize, usize)>,
    pub(super) longest_delay: usize,
    /// Without it, a node's leader is the first that it does not suspect, which is far cheaper to find.
    pub(super) extractor: Option<Extractor>,
    pub(super) history: History,
    pub(super) warnings: Vec<String>,
    pub(super) bytes_sent: usize,
    names: Vec<String>,
    connections: BTreeMap<LinkId, Connection>,
    counter: u64,
}

pub(super) fn settings(names: &[String], me: usize) -> Settings {
    let every = Duration::from_millis(100);
    Settings {
        names: names.to_vec(),
        me: Process::new(me),
        every,
        suspect_after: Some(5 * every),
        needs: None,
    }
}

impl World {
    pub(super) fn new(seed: u64, nodes: usize) -> Self {
        let (losses, barred, history, warnings, connections) = Default::default();
        let mut world = Self {
            dice: Dice(ChaCha8Rng::seed_from_u64(seed)),
            now: 0,
            hosts: (0..nodes).map(|_| Host::default()).collect(),
            losses,
            barred,
            longest_delay: 10,
            extractor: None,
            history,
            warnings,
            bytes_sent: 0,
            names: (1..=nodes).map(|number| format!("p{number}")).collect(),
            connections,
            counter: 0,
        };
        (0..nodes).for_each(|host| world.start(host));
        world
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
        let mut stored = Stored::new(&self.names);
        let disk = std::mem::take(&mut self.hosts[host].disk);
        disk.iter().for_each(|record| {
            stored
                .replay(postcard::from_bytes(record).unwrap())
                .unwrap()
        });
        let node = Node::new(settings(&self.names, host), stored, self.dice.0.next_u64());
        self.hosts[host] = Host {
            node: Some(node),
            disk,
            started: self.now,
            ..Host::default()
        };
        self.dial(host);
    }

    pub(super) fn crash(&mut self, host: usize) {
        self.hosts[host].node = None;
        self.break_links(host);
    }

    /// Any part of what was on its way from `host` is lost.
    pub(super) fn break_links(&mut self, host: usize) {
        for (&id, connection) in &mut self.connections {
            if let Some(end) =
                (0..2).find(|&end| connection.hosts[end] == host && connection.is_open[end])
            {
                let queue = &mut connection.toward[1 - end];
                queue.truncate(self.dice.below(queue.len() + 1));
                queue.push_back((self.now, None));
                connection.is_open[end] = false;
                self.hosts[host].inbox.push(Arrival::Closed(id));
            }
        }
    }

    pub(super) fn post(&mut self, host: usize) {
        if self.hosts[host].node.as_ref().is_some_and(Node::is_open) {
            self.counter += 1;
            self.history
                .seen
                .push((self.names[host].clone(), Seen::Posted(self.counter)));
            self.hosts[host].inbox.push(Arrival::Post(self.counter));
        }
    }

    pub(super) fn read(&mut self, host: usize) {
        if let Some(node) = self.hosts[host].node.as_ref().filter(|node| node.is_open()) {
            let json =
                serde_json::from_str(&node.log().to_json(&self.names, 0, usize::MAX)).unwrap();
            self.history
                .seen
                .push((self.names[host].clone(), Seen::Read(Read::of(&json))));
        }
    }

    /// Reads every live node once more, and returns all that the clients saw.
    pub(super) fn finish(&mut self) -> History {
        self.live().into_iter().for_each(|host| self.read(host));
        let live: Vec<_> = self
            .live()
            .into_iter()
            .map(|host| self.names[host].clone())
            .collect();
        History {
            has_majority: 2 * live.len() > self.names.len(),
            live,
            seen: self.history.seen.clone(),
        }
    }

    pub(super) fn run(&mut self, time: u64) {
        for _ in 0..time / TICK {
            self.now += TICK;
            self.carry();
            for host in self.live() {
                if self.now >= self.hosts[host].paused_until {
                    if self.now.is_multiple_of(100) {
                        self.dial(host);
                    }
                    self.step(host);
                }
            }
        }
    }

    pub(super) fn extract(&mut self, host: usize, dag: &Dag) -> Verdict {
        if let Some(extractor) = &self.extractor {
            // A node that has seen its leader twice knows whether it lasts.
            let mut last = Verdict::default();
            extractor.run(vec![(dag.clone(), Needs::SUSPECTS); 2], |verdict| {
                last = verdict
            });
            return last;
        }
        let last = bivalent_dag::Sample::new(Process::new(host), dag.recorded(Process::new(host)));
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
            let is_lost = self.losses.contains(&(from, to)) || self.losses.contains(&(to, from));
            if is_lost
                || self
                    .connections
                    .values()
                    .any(|it| it.hosts == [from, to] && it.is_open[0])
            {
                continue;
            } else if self.hosts[to].node.is_none() || self.barred.contains(&(from, to)) {
                self.hosts[from]
                    .inbox
                    .push(Arrival::Unreachable(Process::new(to)));
                continue;
            }
            self.counter += 1;
            let connection = Connection {
                hosts: [from, to],
                is_open: [true; 2],
                toward: Default::default(),
            };
            self.connections.insert(self.counter, connection);
            self.hosts[from]
                .inbox
                .push(Arrival::Opened(self.counter, Some(Process::new(to))));
            self.hosts[to]
                .inbox
                .push(Arrival::Opened(self.counter, None));
        }
    }

    fn carry(&mut self) {
        for (
            &id,
            Connection {
                hosts,
                is_open,
                toward,
            },
        ) in &mut self.connections
        {
            for end in (0..2).filter(|&end| !self.losses.contains(&(hosts[1 - end], hosts[end]))) {
                while is_open[end] && toward[end].front().is_some_and(|&(due, _)| due <= self.now) {
                    let frame = toward[end].pop_front().and_then(|(_, frame)| frame);
                    is_open[end] = frame.is_some();
                    self.hosts[hosts[end]]
                        .inbox
                        .push(frame.map_or(Arrival::Closed(id), |it| Arrival::Frame(id, it)));
                }
            }
        }
        self.connections
            .retain(|_, connection| connection.is_open != [false; 2]);
    }

    /// Lets `change` at every frame that is on its way.
    pub(super) fn tamper(&mut self, mut change: impl FnMut(&mut Dice, &mut Vec<u8>)) {
        let queues = self
            .connections
            .values_mut()
            .flat_map(|connection| &mut connection.toward);
        queues
            .flatten()
            .filter_map(|(_, frame)| frame.as_mut())
            .for_each(|frame| change(&mut self.dice, frame));
    }

    /// One batch, as the driver does it.
    fn step(&mut self, index: usize) {
        let host = &mut self.hosts[index];
        let (node, now) = (
            host.node.as_mut().expect("it is up"),
            Duration::from_millis(self.now - host.started),
        );
        let verdict = host.extraction.take_if(|(due, _)| *due <= self.now);
        if host.inbox.is_empty() && verdict.is_none() && now < node.wake() {
            return;
        }
        node.advance(now, self.now as i64 * 1_000_000);
        verdict
            .into_iter()
            .for_each(|(_, verdict)| node.extracted(verdict));
        let mut taken = Vec::new();
        for arrival in host.inbox.drain(..) {
            match arrival {
                Arrival::Opened(id, dialled) => node.opened(id, dialled, "somewhere".into()),
                Arrival::Frame(id, frame) => node.received(id, &frame),
                Arrival::Closed(id) => node.closed(id),
                Arrival::Unreachable(peer) => node.unreachable(peer),
                Arrival::Post(value) => taken.push((value, node.post(value.to_string().into()))),
            }
        }
        let output = match node.settle() {
            Ok(output) => output,
            Err(refusal) => {
                host.refusal = Some(refusal);
                return self.crash(index);
            }
        };
        if let Some(record) = output.record {
            host.disk
                .extend((!host.is_doomed || self.dice.below(2) == 0).then(|| encode(&record)));
            if host.is_doomed {
                return self.crash(index);
            }
        }
        for (value, id) in taken {
            self.history.seen.push((
                self.names[index].clone(),
                Seen::Acknowledged(value, id.spell(&self.names)),
            ));
        }
        let frames = output
            .frames
            .into_iter()
            .map(|(id, frame)| (id, Some(frame)));
        for (id, frame) in frames.chain(output.closed.into_iter().map(|id| (id, None))) {
            let Some(connection) = self.connections.get_mut(&id) else {
                continue;
            };
            let end = usize::from(connection.hosts[1] == index);
            if connection.is_open[end] {
                assert!(
                    frame
                        .as_ref()
                        .is_none_or(|frame| frame.len() <= crate::limits::FRAME)
                );
                self.bytes_sent += frame.as_ref().map_or(0, Vec::len);
                connection.is_open[end] = frame.is_some();
                connection.toward[1 - end]
                    .push_back((self.now + self.dice.below(self.longest_delay) as u64, frame));
            }
        }
        if let Some((dag, _)) = output.dag {
            self.hosts[index].extraction = Some((
                self.now + self.dice.below(400) as u64,
                self.extract(index, &dag),
            ));
        }
        let warning = |event| {
            if let Event::Warning(text) = event {
                Some(text)
            } else {
                None
            }
        };
        self.warnings
            .extend(output.events.into_iter().filter_map(warning));
    }
}
