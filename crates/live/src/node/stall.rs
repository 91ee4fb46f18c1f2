//! Why a node cannot commit, so that it never stalls in silence.

use std::time::Duration;

use bivalent_dag::{Process, ProcessSet};

use super::Node;
use super::settings::Settings;
use crate::event::{Event, STALLED};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stall {
    /// The data is a copy, which these peers have yet to see.
    Unconfirmed(ProcessSet),
    /// The nodes that can be reached are no majority.
    Minority(ProcessSet),
    LeaderOutOfReach(Process),
    NoLeader,
    /// The leader trusts another node, or too few trust it.
    Disagreement(Process),
    /// None of the above, and yet nothing is committed.
    Waiting(Process),
}

impl Stall {
    pub(super) fn reason(self, settings: &Settings) -> String {
        let me = settings.name(settings.me);
        let nodes = settings.names.len();
        let majority = settings.majority();
        match self {
            Self::Unconfirmed(peers) => format!(
                "the data of {me} is a copy and may be old, so it keeps apart until it has met {}; if the copy is \
                 sure to be the latest, start it once with --trust-data",
                settings.list(peers)
            ),
            Self::Minority(reached) => format!(
                "{me} reaches only {} of {nodes} nodes ({}), and a commit needs {majority}",
                reached.len(),
                settings.list(reached)
            ),
            Self::LeaderOutOfReach(leader) => {
                format!("{me} cannot reach its leader, {}", settings.name(leader))
            }
            Self::NoLeader => format!("{me} has not extracted a leader yet"),
            Self::Disagreement(leader) => format!(
                "the nodes disagree on the leader: {me} trusts {}, and a commit needs {majority} nodes that do, \
                 with the leader among them",
                settings.name(leader)
            ),
            Self::Waiting(leader) => format!(
                "entries wait for the leader, {}, and a majority; a link or a disk may be slow",
                settings.name(leader)
            ),
        }
    }
}

/// Follows the commits of a node through time.
#[derive(Default)]
pub(super) struct Watchdog {
    pub(super) stall: Option<Stall>,
    /// Since when that has been the reason, or there has been none.
    since: Duration,
    /// The stall of which the operator was last warned, unless it has ended.
    reported: Option<Stall>,
    committed: usize,
    /// When the node last committed, or had a sound leader and nothing to commit.
    last_well: Duration,
}

impl Node {
    /// Ends a batch.
    pub(super) fn watch(&mut self) {
        // Long enough for a failover, which is no news.
        let patience = self.settings.suspect_after.saturating_mul(2);
        let log = self.replica.log();
        let is_idle = log.pending() == 0 && log.committed() == log.len();
        if log.committed() > self.watchdog.committed || (is_idle && self.has_quorum()) {
            self.watchdog.committed = log.committed();
            self.watchdog.last_well = self.now;
        }
        let stall = self.find_stall(self.now - self.watchdog.last_well >= patience);
        if stall != self.watchdog.stall {
            self.watchdog.stall = stall;
            self.watchdog.since = self.now;
        }
        if stall != self.watchdog.reported && self.now - self.watchdog.since >= patience {
            self.watchdog.reported = stall;
            self.output.events.push(match stall {
                Some(stall) => Event::Warning(format!("{STALLED}{}", stall.reason(&self.settings))),
                None => Event::Resumed,
            });
        }
    }

    fn find_stall(&self, is_overdue: bool) -> Option<Stall> {
        if !self.unconfirmed_by.is_empty() {
            return Some(Stall::Unconfirmed(self.unconfirmed_by));
        }
        let reached = self.reached();
        if reached.len() < self.settings.majority() {
            return Some(Stall::Minority(reached));
        }
        match self.leader {
            Some(leader) if !reached.contains(leader) => Some(Stall::LeaderOutOfReach(leader)),
            _ if !is_overdue => None,
            None => Some(Stall::NoLeader),
            Some(leader) if self.has_quorum() => Some(Stall::Waiting(leader)),
            Some(leader) => Some(Stall::Disagreement(leader)),
        }
    }

    /// This node, and those that are not given up as out of reach.
    fn reached(&self) -> ProcessSet {
        let unreachable = self.suspicion.unreachable();
        self.settings
            .all()
            .filter(|&node| !unreachable.contains(node))
            .collect()
    }

    /// Whether the leader of this node trusts itself, and a majority trusts it.
    fn has_quorum(&self) -> bool {
        // Until a node has extracted a leader, its log trusts the node itself.
        let trusted_by = |node| self.topology.leader_of(node).unwrap_or(node);
        let leader = trusted_by(self.settings.me);
        let followers = self
            .reached()
            .iter()
            .filter(|&node| trusted_by(node) == leader)
            .count();
        trusted_by(leader) == leader && followers >= self.settings.majority()
    }
}
