//! Connections that behave as TCP does: their frames come in order or they break, and while packets are lost they wait.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bivalent_dag::Process;

use super::Dice;
use crate::node::LinkId;

pub(super) enum Arrival {
    Opened(LinkId, Option<Process>),
    Frame(LinkId, Vec<u8>),
    Closed(LinkId),
    Unreachable(Process),
}

struct Packet {
    due: u64,
    /// `None` closes the connection.
    frame: Option<Vec<u8>>,
}

/// End 0 has dialled.
struct Connection {
    hosts: [usize; 2],
    is_open: [bool; 2],
    toward: [VecDeque<Packet>; 2],
}

pub(super) struct Network {
    /// From and to whom packets are lost.
    pub(super) losses: BTreeSet<(usize, usize)>,
    /// Who cannot dial whom, as behind a firewall. A connection that was dialled before falls silent.
    pub(super) barred: BTreeSet<(usize, usize)>,
    pub(super) longest_delay: usize,
    pub(super) bytes_sent: usize,
    pub(super) inboxes: Vec<Vec<Arrival>>,
    connections: BTreeMap<LinkId, Connection>,
    last_id: LinkId,
}

impl Network {
    pub(super) fn new(hosts: usize) -> Self {
        Self {
            losses: BTreeSet::new(),
            barred: BTreeSet::new(),
            longest_delay: 10,
            bytes_sent: 0,
            inboxes: (0..hosts).map(|_| Vec::new()).collect(),
            connections: BTreeMap::new(),
            last_id: 0,
        }
    }

    pub(super) fn heal(&mut self) {
        self.losses.clear();
        self.barred.clear();
    }

    /// Loses the packets both ways.
    pub(super) fn cut(&mut self, a: usize, b: usize) {
        self.losses.extend([(a, b), (b, a)]);
    }

    fn is_lossy(&self, a: usize, b: usize) -> bool {
        self.losses.contains(&(a, b)) || self.losses.contains(&(b, a))
    }

    /// Whether the two can have a connection.
    pub(super) fn joins(&self, a: usize, b: usize) -> bool {
        let is_barred = self.barred.contains(&(a, b)) && self.barred.contains(&(b, a));
        a != b && !is_barred && !self.is_lossy(a, b)
    }

    pub(super) fn dial(&mut self, from: usize, to: usize, is_up: bool) {
        let is_in_use = |it: &Connection| it.hosts == [from, to] && it.is_open[0];
        if self.is_lossy(from, to) || self.connections.values().any(is_in_use) {
            return;
        }
        if !is_up || self.barred.contains(&(from, to)) {
            return self.inboxes[from].push(Arrival::Unreachable(Process::new(to)));
        }
        self.last_id += 1;
        let connection = Connection {
            hosts: [from, to],
            is_open: [true; 2],
            toward: Default::default(),
        };
        self.connections.insert(self.last_id, connection);
        self.inboxes[from].push(Arrival::Opened(self.last_id, Some(Process::new(to))));
        self.inboxes[to].push(Arrival::Opened(self.last_id, None));
    }

    /// `None` closes the connection.
    pub(super) fn send(&mut self, host: usize, id: LinkId, frame: Option<Vec<u8>>, due: u64) {
        let Some(connection) = self.connections.get_mut(&id) else {
            return;
        };
        let end = usize::from(connection.hosts[1] == host);
        if connection.is_open[end] {
            let len = frame.as_ref().map_or(0, Vec::len);
            assert!(len <= crate::limits::FRAME);
            self.bytes_sent += len;
            connection.is_open[end] = frame.is_some();
            connection.toward[1 - end].push_back(Packet { due, frame });
        }
    }

    /// Any part of what was on its way from `host` is lost.
    pub(super) fn break_links(&mut self, host: usize, dice: &mut Dice) {
        for (&id, connection) in &mut self.connections {
            let end = usize::from(connection.hosts[1] == host);
            if connection.hosts[end] == host && connection.is_open[end] {
                let queue = &mut connection.toward[1 - end];
                queue.truncate(dice.below(queue.len() + 1));
                queue.push_back(Packet {
                    due: 0,
                    frame: None,
                });
                connection.is_open[end] = false;
                self.inboxes[host].push(Arrival::Closed(id));
            }
        }
    }

    /// Moves what is due to the inboxes.
    pub(super) fn carry(&mut self, now: u64) {
        for (&id, connection) in &mut self.connections {
            if self.barred.contains(&connection.hosts.into()) {
                continue;
            }
            for end in 0..2 {
                let to = connection.hosts[end];
                if self.losses.contains(&(connection.hosts[1 - end], to)) {
                    continue;
                }
                let queue = &mut connection.toward[end];
                while connection.is_open[end] && queue.front().is_some_and(|it| it.due <= now) {
                    let frame = queue.pop_front().and_then(|packet| packet.frame);
                    connection.is_open[end] = frame.is_some();
                    self.inboxes[to].push(match frame {
                        Some(frame) => Arrival::Frame(id, frame),
                        None => Arrival::Closed(id),
                    });
                }
            }
        }
        self.connections
            .retain(|_, connection| connection.is_open != [false; 2]);
    }

    /// The frames that are on their way.
    pub(super) fn frames(&mut self) -> impl Iterator<Item = &mut Vec<u8>> {
        self.connections
            .values_mut()
            .flat_map(|connection| connection.toward.iter_mut().flatten())
            .filter_map(|packet| packet.frame.as_mut())
    }
}
