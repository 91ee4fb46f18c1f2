//! Whose each line is, where one output holds one node's log, several end to end, or several interleaved.
//!
//! Only some lines name their writer. The others go with their neighbours, unless the logs are interleaved: to
//! guess there could keep a crashed node alive.

use bivalent_dag::Time;

use super::clock::Shift;
use super::event::{Digest, Says, Span, Tie, Word};
use crate::ReadError;
use crate::limits::{MAX_PROCESSES, too_many_processes};
use crate::time::SECOND;

/// Threads write their lines a little out of order. A longer step back is the start of another log.
pub(super) const JITTER: i64 = SECOND;

/// The lines of one node.
#[derive(Debug, Default)]
struct Share {
    node: Option<Word>,
    /// The lines that say so themselves, and those that only their neighbours give to it.
    stated: Digest,
    implied: Digest,
}

#[derive(Debug, Default)]
pub(super) struct Owners {
    shares: Vec<Share>,
    current: Option<usize>,
    /// The lines since the last that named its writer, cut where their time steps back the most.
    before: Digest,
    after: Digest,
    step: i64,
    last: Option<Time>,
    is_interleaved: bool,
}

impl Owners {
    pub(super) fn is_interleaved(&self) -> bool {
        self.is_interleaved
    }

    /// Whether a line of `node` would be the first of another node than the lines above.
    pub(super) fn is_other(&self, node: &Word) -> bool {
        self.current
            .is_none_or(|current| self.shares[current].node.as_ref() != Some(node))
    }

    /// Notes the time of the next line.
    pub(super) fn reach(&mut self, time: Time) {
        let step = self
            .last
            .replace(time)
            .map_or(0, |last| time.nanos().saturating_sub(last.nanos()));
        if step < self.step {
            self.before.absorb(&mut self.after);
            self.step = step;
        }
    }

    /// Notes that a program has started. If the time has just stepped back, another log began there, and in some
    /// dialects nothing else shows that. Returns whether it is so.
    pub(super) fn start(&mut self) -> bool {
        let is_recent = |(from, to): Span| to.nanos().saturating_sub(from.nanos()) < 60 * SECOND;
        let is_unnamed = self
            .current
            .is_none_or(|current| self.shares[current].node.is_none());
        let is_new = self.step < -JITTER && is_unnamed && self.after.span().is_none_or(is_recent);
        if is_new {
            if self.shares.is_empty() {
                self.shares.push(Share::default());
            }
            self.shares[self.current.unwrap_or(0)]
                .implied
                .absorb(&mut self.before);
            (self.current, self.step) = (Some(self.shares.len()), 0);
            self.shares.push(Share::default());
        }
        is_new
    }

    /// The lines that may turn out to be the first or the last of some node.
    pub(super) fn ends(&self) -> impl Iterator<Item = usize> {
        let mut logs: Vec<Vec<&Digest>> = Vec::new();
        for share in &self.shares {
            logs.push(vec![&share.stated]);
            if let Some(log) = logs.last_mut().filter(|_| !self.is_interleaved) {
                log.push(&share.implied);
            }
        }
        let pending = [&self.before, &self.after];
        match self
            .current
            .filter(|_| self.step >= -JITTER && !self.is_interleaved)
        {
            Some(current) => logs[current].extend(pending),
            None => logs.extend(pending.map(|digest| vec![digest])),
        }
        logs.into_iter().flat_map(|log| {
            let first = log.iter().filter_map(|it| Some(it.first?.place.line)).min();
            let last = log.iter().filter_map(|it| Some(it.last?.place.line)).max();
            first.into_iter().chain(last)
        })
    }

    /// Where the next line belongs, given what it says of its writer. A `banner` begins a log.
    pub(super) fn digest(
        &mut self,
        node: Option<&Word>,
        address: Option<&Word>,
        is_banner: bool,
    ) -> Result<&mut Digest, ReadError> {
        if is_banner && node.is_some() {
            self.before.absorb(&mut self.after);
        }
        let is_cut = self.step < -JITTER;
        let current = self.current.map(|current| &self.shares[current]);
        let next = match (node, address, current) {
            (None, None, _) | (None, _, Some(Share { node: Some(_), .. })) => {
                return Ok(&mut self.after);
            }
            (Some(node), _, Some(Share { node: None, .. })) if !is_cut => {
                let current = self.current.unwrap_or_default();
                self.shares[current].node = Some(node.clone());
                self.current
            }
            (Some(node), ..) => {
                // The logs of one run overlap, so the time jumps back where the next one starts.
                self.is_interleaved |=
                    current.is_some() && self.is_other(node) && self.step == 0 && !is_banner;
                self.shares
                    .iter()
                    .position(|share| share.node.as_ref() == Some(node))
            }
            (None, Some(address), Some(share)) => {
                let is_latest = share
                    .stated
                    .addresses()
                    .next_back()
                    .is_none_or(|latest| latest == address);
                self.current.filter(|_| is_latest || !is_cut)
            }
            (None, Some(_), None) => None,
        };
        let next = next.unwrap_or(self.shares.len());
        if next == self.shares.len() {
            if next > 4 * MAX_PROCESSES {
                return Err(too_many_processes());
            }
            self.shares.push(Share {
                node: node.cloned(),
                ..Share::default()
            });
        }
        self.shares[self.current.replace(next).unwrap_or(next)]
            .implied
            .absorb(&mut self.before);
        let share = &mut self.shares[next];
        share.implied.absorb(&mut self.after);
        self.step = 0;
        if let Some(address) = address {
            // The latest address is kept last.
            share
                .stated
                .ties
                .shift_remove(&Tie::Address(address.clone()));
        }
        Ok(&mut share.stated)
    }

    pub(super) fn shift(&mut self, shift: Shift) {
        let shares = self
            .shares
            .iter_mut()
            .flat_map(|share| [&mut share.stated, &mut share.implied]);
        shares
            .chain([&mut self.before, &mut self.after])
            .for_each(|digest| digest.shift(shift));
        self.last = self.last.map(|last| shift.apply(last));
    }

    /// Each node that was found, with its name if a line gave it.
    pub(super) fn finish(mut self) -> Vec<(Option<Word>, Digest)> {
        if self.shares.is_empty() {
            self.shares.push(Share::default());
        }
        let last = &mut self.shares[self.current.unwrap_or(0)].implied;
        last.absorb(&mut self.before);
        last.absorb(&mut self.after);
        let whole = |Share {
                         node,
                         mut stated,
                         mut implied,
                     }| {
            if self.is_interleaved {
                // The nodes' clocks differ, so the time steps back and forth.
                stated.events.retain(|event| event.says != Says::StepsBack);
                return (node, stated);
            }
            implied.absorb(&mut stated);
            implied.events.sort_by_key(|event| event.place);
            (node, implied)
        };
        self.shares.into_iter().map(whole).collect()
    }
}
