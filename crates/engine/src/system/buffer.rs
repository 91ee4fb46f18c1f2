//! The message buffer: each inbox is a multiset, with a cap on the copies of one message.
//!
//! The cap keeps the space finite for algorithms that resend for ever.

use std::sync::atomic::Ordering::Relaxed;

use bivalent_dag::Process;

use super::System;
use super::automaton::LetterId;
use super::site::{Config, Edge, Inbox, MANY, Overflow, Site, SiteId};
use crate::store::Id;

/// Takes one copy of `letter` out of `inbox`. A count of [`MANY`] stays as it is.
pub(super) fn remove_copy(inbox: &mut Inbox, letter: LetterId) {
    let Some(index) = inbox.iter().position(|&(held, _)| held == letter) else {
        return;
    };
    let (_, copies) = &mut inbox[index];
    match *copies {
        MANY => {}
        1 => {
            inbox.remove(index);
        }
        _ => *copies -= 1,
    }
}

/// Adds `letter` to the messages that `site` has lost to the cap.
fn record_drop(site: &mut Site, letter: LetterId) {
    let dropped = &site.dropped;
    if let Err(index) = dropped.binary_search_by_key(&letter.number(), |other| other.number()) {
        site.dropped = [&dropped[..index], &[letter], &dropped[index..]]
            .concat()
            .into();
    }
}

impl System<'_> {
    /// The site with one more copy of `letter` in flight to it.
    #[inline]
    pub(crate) fn deliver(
        &self,
        to: Process,
        id: SiteId,
        letter: LetterId,
        overflow: Overflow,
    ) -> SiteId {
        let key = u64::from(letter) << 1 | overflow as u64;
        let memo = &self.memos(to, id).delivered;
        *memo.get(key, || self.compute_delivered(to, id, letter, overflow))
    }

    fn compute_delivered(
        &self,
        to: Process,
        id: SiteId,
        letter: LetterId,
        overflow: Overflow,
    ) -> SiteId {
        let mut site = self.site(to, id).clone();
        let fits = self.add_to_inbox(&mut site.inbox, letter, 1, overflow);
        if !fits {
            self.statistics.is_capped.store(true, Relaxed);
            if self.records_drops.contains(to) {
                record_drop(&mut site, letter);
            }
        }
        self.intern(to, site)
    }

    /// Adds copies of a message to an inbox, and tells whether they fit under the cap.
    pub(crate) fn add_to_inbox(
        &self,
        inbox: &mut Inbox,
        letter: LetterId,
        copies: u8,
        overflow: Overflow,
    ) -> bool {
        let new = self.automaton.letter(letter);
        let index =
            match inbox.binary_search_by(|&(held, _)| self.automaton.letter(held).order(new)) {
                Ok(index) => index,
                Err(index) => {
                    inbox.insert(index, (letter, 0));
                    index
                }
            };
        let (_, count) = &mut inbox[index];
        let cap = self.rules.copies() as u8;
        *count = count.saturating_add(copies);
        let fits = *count <= cap;
        if !fits {
            *count = match overflow {
                Overflow::Drop => cap,
                Overflow::Saturate => MANY,
            };
        }
        fits
    }

    /// The configuration after `process` takes `edge`, as in the tree.
    pub(crate) fn apply(&self, config: &Config, process: Process, edge: &Edge) -> Config {
        let mut child = config.clone();
        child.observed = config.observed.with(edge.observation.gained);
        child.sites[process.index()] = edge.next;
        for &(to, letter) in &edge.sends {
            let site = &mut child.sites[to.index()];
            *site = self.deliver(to, *site, letter, Overflow::Drop);
        }
        child
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::Input;
    use crate::system::fixture::{self, NOISE, receiver, sender};

    /// The receiver's site once the sender has proposed 0, and the noise is sent `resends` times more.
    fn flooded(
        system: &System<'_>,
        dag: &bivalent_dag::Dag,
        resends: usize,
        overflow: Overflow,
    ) -> SiteId {
        let config = fixture::after(system, dag, &[(sender(), Input::Propose(0))]);
        let mut site = config.sites[receiver().index()];
        let noise = system.site(receiver(), site).in_flight().last().unwrap();
        for _ in 0..resends {
            site = system.deliver(receiver(), site, noise, overflow);
        }
        site
    }

    #[test]
    fn a_copy_beyond_the_cap_is_dropped_or_saturates_the_count() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let inbox = |resends, overflow| {
            fixture::inbox(
                &system,
                receiver(),
                flooded(&system, &dag, resends, overflow),
            )
        };
        assert_eq!(inbox(1, Overflow::Drop), [(0, 1), (NOISE, 2)]);
        assert!(!system.is_capped());
        assert_eq!(inbox(2, Overflow::Drop), [(0, 1), (NOISE, 2)]);
        assert!(system.is_capped());
        assert_eq!(inbox(2, Overflow::Saturate), [(0, 1), (NOISE, MANY)]);
    }

    #[test]
    fn a_strict_system_records_a_dropped_message_once() {
        let dag = fixture::forever();
        let system = fixture::system(&dag);
        let strict = system.strict(system.processes().collect());
        let site = flooded(&strict, &dag, 3, Overflow::Drop);
        assert_eq!(strict.site(receiver(), site).dropped.len(), 1);
    }

    #[test]
    fn a_receipt_lowers_any_count_but_a_saturated_one() {
        let letters = [0, 1, 2].map(LetterId::new);
        let mut inbox: Inbox = letters.into_iter().zip([1, 2, MANY]).collect();
        for letter in letters {
            remove_copy(&mut inbox, letter);
        }
        assert_eq!(inbox[..], [(letters[1], 1), (letters[2], MANY)]);
    }
}
