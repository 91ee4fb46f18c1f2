//! The check that an algorithm computes a function: some requests are put to it again.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use bivalent_model::Failure;

use crate::child::lock;
use crate::wire::{Op, Reply, excerpt};

/// The first this many steps are asked twice, and after that one in this many.
const SAMPLE: u64 = 32;

/// A request with the reply that it got.
#[derive(Debug)]
pub(crate) struct Exchange {
    pub(crate) op: Op,
    pub(crate) request: String,
    pub(crate) line: String,
    pub(crate) reply: Arc<Reply>,
}

impl Exchange {
    /// Fails unless `second`, which had the same request, got the same reply from `algorithm`.
    pub(crate) fn compare(&self, second: &Self, algorithm: &str) -> Result<(), Failure> {
        if second.reply == self.reply {
            return Ok(());
        }
        Err(Failure::new(format!(
            "the algorithm `{algorithm}` is not deterministic: it gave two replies to one request\n  \
             request: {}\n  first:   {}\n  second:  {}\n\
             A reply may depend on the request alone: not on chance, time, earlier requests or the \
             order of a set.",
            excerpt(&self.request),
            excerpt(&self.line),
            excerpt(&second.line),
        )))
    }
}

/// Chooses the steps to ask again.
#[derive(Debug, Default)]
pub(crate) struct Repeats {
    steps: AtomicU64,
    /// Some earlier steps, to ask again after others have come between.
    earlier: Mutex<Vec<Arc<Exchange>>>,
}

impl Repeats {
    /// Counts a step, and says what to ask again: the same, to catch chance, and an old one, to catch state kept aside.
    pub(crate) fn after(
        &self,
        exchange: impl FnOnce() -> Arc<Exchange>,
    ) -> [Option<Arc<Exchange>>; 2] {
        let count = self.steps.fetch_add(1, Relaxed);
        let same = (count < SAMPLE || count.is_multiple_of(SAMPLE)).then(|| {
            let (exchange, mut earlier) = (exchange(), lock(&self.earlier));
            match earlier
                .get_mut((count / SAMPLE % SAMPLE) as usize)
                .filter(|_| count >= SAMPLE)
            {
                Some(slot) => *slot = Arc::clone(&exchange),
                None => earlier.push(Arc::clone(&exchange)),
            }
            exchange
        });
        let period = if count < SAMPLE * 8 { 7 } else { 127 };
        let old = (count % period == period - 1).then(|| {
            let earlier = lock(&self.earlier);
            earlier
                .get((count / period) as usize % earlier.len().max(1))
                .cloned()
        });
        [same, old.flatten()]
    }

    /// Some earlier steps, once the first ones, which are all asked twice, are over.
    pub(crate) fn earlier(&self) -> Option<Vec<Arc<Exchange>>> {
        (self.steps.load(Relaxed) >= SAMPLE).then(|| lock(&self.earlier).clone())
    }
}
