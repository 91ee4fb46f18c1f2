//! Which links of a local cluster are cut.

use std::collections::BTreeSet;
use std::time::SystemTime;

use bivalent_dag::{Process, ProcessSet};
use serde::{Deserialize, Serialize};

use crate::node::Settings;

/// Every node holds a copy. Of two, the greater is the later.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Cuts {
    /// Milliseconds since 1970, on the one machine that all nodes share.
    version: u64,
    /// The two ends of each link, in the order of the peers.
    cut: BTreeSet<[String; 2]>,
}

/// The links between two groups of nodes.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Selection {
    /// If there are none, all links are meant.
    pub(super) nodes: Vec<String>,
    /// If there are none, all nodes that are not in `nodes`.
    from: Vec<String>,
}

impl Selection {
    pub(super) fn links(&self, names: &[String]) -> Result<BTreeSet<[String; 2]>, String> {
        if let Some(unknown) = self
            .nodes
            .iter()
            .chain(&self.from)
            .find(|it| !names.contains(it))
        {
            return Err(format!(
                "there is no node \"{unknown}\"; the nodes are {}",
                names.join(", ")
            ));
        }
        if self.nodes.is_empty() && !self.from.is_empty() {
            return Err("\"from\" needs \"nodes\"".into());
        }
        let is_across = |near: &String, far: &String| {
            let is_far = if self.from.is_empty() {
                !self.nodes.contains(far)
            } else {
                self.from.contains(far)
            };
            self.nodes.contains(near) && is_far
        };
        let mut links = BTreeSet::new();
        for (place, first) in names.iter().enumerate() {
            for second in &names[place + 1..] {
                if self.nodes.is_empty() || is_across(first, second) || is_across(second, first) {
                    links.insert([first.clone(), second.clone()]);
                }
            }
        }
        if links.is_empty() && !self.nodes.is_empty() {
            return Err("that names no link, since no node is left for the other side".into());
        }
        Ok(links)
    }
}

impl Cuts {
    pub(super) fn cut(&mut self, links: BTreeSet<[String; 2]>) {
        self.cut.extend(links);
        self.renew();
    }

    pub(super) fn heal(&mut self, links: &BTreeSet<[String; 2]>) {
        self.cut.retain(|link| !links.contains(link));
        self.renew();
    }

    fn renew(&mut self) {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.version = self.version.saturating_add(1).max(now.as_millis() as u64);
    }

    /// The peers from which this node is cut off.
    pub(super) fn peers(&self, settings: &Settings) -> ProcessSet {
        let name = |node: Process| settings.names[node.index()].clone();
        let is_cut = |&peer: &Process| {
            let link = [name(peer.min(settings.me)), name(peer.max(settings.me))];
            self.cut.contains(&link)
        };
        settings.all().filter(is_cut).collect()
    }
}
