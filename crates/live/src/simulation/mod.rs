//! The promises, tested on a simulated network and disk.
//!
//! `world` runs the real nodes on `network`, and `checker` judges what their clients saw. `faults`, `links` and
//! `restores` are the trials in that world. `disk` and `damage` try the real store.
//!
//! `BIVALENT_SEED=7` replays one seed, and `BIVALENT_CASES=50` runs fifty times as many.

mod breaches;
mod checker;
mod clients;
mod costs;
mod damage;
mod disk;
mod faults;
mod links;
mod network;
mod restores;
mod world;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

fn variable(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().expect("a number"))
}

fn seeds(count: u64) -> Range<u64> {
    match variable("BIVALENT_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..count * variable("BIVALENT_CASES").unwrap_or(1),
    }
}

/// The result of a trial that must neither fail nor panic.
fn passes<T>(seed: u64, trial: impl FnOnce() -> Result<T, String>) -> T {
    let outcome = catch_unwind(AssertUnwindSafe(trial)).unwrap_or(Err("a panic".into()));
    outcome.unwrap_or_else(|breach| panic!("{breach}; BIVALENT_SEED={seed} replays it"))
}

struct Dice(ChaCha8Rng);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn any(&mut self) -> u64 {
        self.0.next_u64()
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.any() % bound as u64) as usize
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }
}
