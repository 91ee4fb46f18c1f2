//! The answer to `GET /status`.

use bivalent_dag::Process;
use serde_json::{Value, json};

use super::Node;

impl Node {
    pub(crate) fn status(&self) -> Value {
        let nodes: Vec<Value> = self.settings.all().map(|node| self.view(node)).collect();
        json!({
            "name": self.name(self.settings.me),
            "leader": self.leader.map(|leader| self.name(leader)),
            "samples": self.sampler.taken,
            "kept": self.samples.kept(),
            "algorithm": self.algorithm,
            "length": self.log().len(),
            "committed": self.log().committed(),
            "pending": self.log().pending(),
            "stalled": self.watchdog.stall.map(|stall| stall.reason(&self.settings)),
            "nodes": nodes,
        })
    }

    /// What this node knows of `node`.
    fn view(&self, node: Process) -> Value {
        let is_heard = node == self.settings.me || self.hears(node);
        let relay = self.topology.next_hop(node).filter(|&hop| hop != node);
        let leader = self
            .topology
            .leader_of(node)
            .filter(|_| is_heard || relay.is_some());
        let value = self.samples.latest(node);
        json!({
            "name": self.name(node),
            "heard": is_heard,
            "via": relay.map(|relay| self.name(relay)),
            "value": value.map(|value| value.to_json(&self.settings.names)),
            "leader": leader.map(|leader| self.name(leader)),
        })
    }

    fn name(&self, node: Process) -> &str {
        &self.settings.names[node.index()]
    }
}
