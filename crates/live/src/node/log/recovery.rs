//! A replica that is being read from the disk.

use std::collections::HashMap;
use std::sync::Arc;

use bivalent_protocols::etob_commit::Votes;

use super::entries::Received;
use crate::node::data::{Entry, Id, Keyed, Rubbish, Run, VotesChange};
use crate::node::delta;

pub(in crate::node) struct Recovery {
    pub(super) received: Received,
    pub(super) votes: Votes,
    pub(super) keys: HashMap<Arc<str>, Id>,
}

impl Recovery {
    pub(in crate::node) fn new(nodes: usize) -> Self {
        Self {
            received: Received::new(nodes),
            votes: Votes::default(),
            keys: HashMap::new(),
        }
    }

    pub(in crate::node) fn replay(
        &mut self,
        entries: Vec<Run<Entry>>,
        votes: Option<VotesChange>,
        keys: Vec<Keyed>,
    ) -> Result<(), Rubbish> {
        for run in entries {
            self.received.extend(run)?;
        }
        let mut needed = vec![0; self.received.entries.nodes()];
        for Keyed { key, id } in keys {
            id.check(needed.len())?;
            let most = &mut needed[id.origin().index()];
            *most = id.number().max(*most);
            self.keys.insert(key, id);
        }
        if let Some(change) = votes {
            self.votes.promised = change.promised;
            let (accepted_in, accepted) = &mut self.votes.accepted;
            *accepted_in = change.accepted_in;
            for delta in &change.accepted {
                delta::apply(delta, accepted, &self.votes.chosen, &mut needed)?;
            }
            for delta in &change.chosen {
                delta::apply(delta, &mut self.votes.chosen, accepted, &mut needed)?;
            }
        }
        if self.received.entries.covers(&needed) {
            Ok(())
        } else {
            Err("a record that names missing entries".into())
        }
    }
}
