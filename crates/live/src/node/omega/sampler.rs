//! Which samples enter the DAG.
//!
//! Any part of a DAG is a DAG of the same detector. So a node keeps only the samples that follow news: a value that
//! changed, at any node, or a link that came up. While there is none, all nodes come to hold the very same DAG, and
//! extract the same leader. A window that slid would give each node another DAG, and Ω might never settle.

use std::time::Duration;

/// After news, this many samples are taken in quick succession: a gadget and a decision after it need a few steps.
const QUICK: u32 = 8;

/// How much sooner a quick sample comes.
const HASTE: u32 = 20;

/// This many are kept. The later ones have had time to hear of each other over any link.
const KEPT: u32 = 24;

/// Up to this many are kept while they give no lasting leader.
const MOST_KEPT: u32 = 192;

#[derive(Default)]
pub(crate) struct Sampler {
    /// All samples since the node started.
    pub(crate) taken: u64,
    /// Whether the last leader stays while the values do.
    pub(crate) is_lasting: bool,
    kept_since_news: u32,
    last: Duration,
}

impl Sampler {
    pub(crate) fn note_news(&mut self) {
        self.kept_since_news = 0;
    }

    pub(crate) fn due(&self, every: Duration) -> Duration {
        self.last
            + if self.kept_since_news < QUICK {
                every / HASTE
            } else {
                every
            }
    }

    /// Counts a sample, and says whether to keep it.
    pub(crate) fn take(&mut self, now: Duration) -> bool {
        let keeps = self.kept_since_news < if self.is_lasting { KEPT } else { MOST_KEPT };
        self.taken += 1;
        self.last = now;
        self.kept_since_news += u32::from(keeps);
        keeps
    }
}
