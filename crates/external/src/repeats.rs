//! The check that an algorithm computes a function: some requests are put to it again.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use bivalent_model::Failure;

use crate::lock::lock;
use crate::message::{excerpt, failure};
use crate::reply::{Op, Reply};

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
        let what = "is not deterministic: it gave two replies to one request";
        let details = format!(
            "\n  first:   {}\n  second:  {}\n\
             A reply may depend on the request alone: not on chance, time, earlier requests or the \
             order of a set.",
            excerpt(&self.line),
            excerpt(&second.line),
        );
        Err(failure(algorithm, what, &self.request, &details))
    }
}

/// What to ask again after a step.
#[derive(Debug, Default)]
pub(crate) struct Due {
    /// That step, to catch chance.
    pub(crate) same: Option<Arc<Exchange>>,
    /// An earlier one, to catch state that is kept aside.
    pub(crate) old: Option<Arc<Exchange>>,
}

impl Due {
    pub(crate) fn into_exchanges(self) -> impl Iterator<Item = Arc<Exchange>> {
        self.same.into_iter().chain(self.old)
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
    /// Counts a step, whose `exchange` is made only if it is sampled.
    pub(crate) fn after(&self, exchange: impl FnOnce() -> Arc<Exchange>) -> Due {
        let count = self.steps.fetch_add(1, Relaxed);
        let mut due = Due::default();
        if count < SAMPLE || count.is_multiple_of(SAMPLE) {
            let exchange = exchange();
            self.keep(count, Arc::clone(&exchange));
            due.same = Some(exchange);
        }
        let period = if count < SAMPLE * 8 { 7 } else { 127 };
        if count % period == period - 1 {
            let earlier = lock(&self.earlier);
            let index = (count / period) as usize % earlier.len().max(1);
            due.old = earlier.get(index).cloned();
        }
        due
    }

    /// The first samples fill the list, and later ones replace them in turn.
    fn keep(&self, count: u64, exchange: Arc<Exchange>) {
        let mut earlier = lock(&self.earlier);
        let index = (count / SAMPLE % SAMPLE) as usize;
        if count >= SAMPLE && index < earlier.len() {
            earlier[index] = exchange;
        } else {
            earlier.push(exchange);
        }
    }

    /// Some earlier steps, once the first ones, which are all asked twice, are over.
    pub(crate) fn earlier(&self) -> Option<Vec<Arc<Exchange>>> {
        if self.steps.load(Relaxed) < SAMPLE {
            return None;
        }
        Some(lock(&self.earlier).clone())
    }
}
