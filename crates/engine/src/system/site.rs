//! A *site* is a process's local state with the messages in flight to it, and a configuration is one site for
//! each process.

use bivalent_dag::Process;
use smallvec::SmallVec;

use super::automaton::{Input, LetterId, Local};
use super::observed::{Instance, Observation, Observed};
use crate::store::id;

id! {
    /// A site of one process. Each process has its own range, which keeps ids short.
    pub(crate) SiteId
}

/// A count that stands for any number of copies, like ω in a Karp–Miller tree. Only the relaxed
/// search uses it.
pub(crate) const MANY: u8 = u8::MAX;

/// Each message with its number of copies, in the fixed order of messages.
pub(crate) type Inbox = SmallVec<[(LetterId, u8); 4]>;

/// A configuration, as the engine that made it knows it.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Config {
    pub(crate) sites: SmallVec<[SiteId; 12]>,
    pub(crate) observed: Observed,
}

// The derived `clone` of a `SmallVec` copies item by item.
impl Clone for Config {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            sites: SmallVec::from_slice(&self.sites),
            observed: self.observed,
        }
    }
}

impl Config {
    /// Whether some process has proposed to instance `k` of binary consensus.
    pub fn has_proposal(&self, k: u32) -> bool {
        self.observed.has_any(Instance::binary(k).proposals())
    }

    /// Whether some process has responded to instance `k` of binary consensus.
    pub fn has_response(&self, k: u32) -> bool {
        self.observed.has_any(Instance::binary(k).responses())
    }

    /// Whether the configuration is k-enabled.
    pub fn is_enabled(&self, k: u32) -> bool {
        k == 1 || self.has_response(k - 1)
    }
}

/// One process's share of a configuration: its local state, and the messages in flight to it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Site {
    pub(crate) local: Local,
    pub(crate) inbox: Inbox,
    /// The messages that the cap has dropped, in the order of their ids. Only a
    /// [strict](super::System::strict) system records them.
    pub(crate) dropped: Box<[LetterId]>,
}

impl Site {
    /// The distinct messages in its inbox, in the fixed order of messages.
    #[inline]
    pub(crate) fn in_flight(&self) -> impl Iterator<Item = LetterId> + '_ {
        self.inbox.iter().map(|&(letter, _copies)| letter)
    }

    /// How many copies of `letter` are in its inbox.
    pub(crate) fn copies_of(&self, letter: LetterId) -> usize {
        let entry = self.inbox.iter().find(|&&(held, _)| held == letter);
        entry.map_or(0, |&(_, copies)| copies.into())
    }
}

/// One step of a site.
#[derive(PartialEq, Eq)]
pub(crate) struct Edge {
    pub(crate) input: Input,
    /// Who sent the message, if the step receives one.
    pub(crate) sender: Option<Process>,
    /// The site before its own sends arrive.
    pub(crate) next: SiteId,
    pub(crate) observation: Observation,
    /// The step responds or ends the run. Most steps do neither, and so cannot refute the algorithm.
    pub(crate) may_refute: bool,
    /// The step changes nothing at all.
    pub(crate) idle: bool,
    /// The step at most uses up a message, so the site can do all that the next one can.
    pub(crate) only_consumes: bool,
    /// The step is a timeout that only sends, so it can be taken again and again.
    pub(crate) only_sends: bool,
    /// Each message that the step sends, after its receiver.
    pub(crate) sends: Box<[(Process, LetterId)]>,
}

/// What happens to a copy beyond the cap.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Overflow {
    /// It is lost, as in the tree.
    Drop,
    /// The count becomes [`MANY`], which allows every run of the tree and more.
    Saturate,
}
