//! Hash tables that are split into shards, so that threads can fill them without locks.

use rayon::prelude::*;

pub(super) const SHARDS: usize = 8;

/// The fewest items that are worth a thread's while.
pub(super) const SMALLEST_TASK: usize = 1024;

/// How many shards one thread takes, if they have so many items together.
pub(super) fn shards_per_task(items: usize) -> usize {
    if items < SMALLEST_TASK { SHARDS } else { 1 }
}

/// Calls `update` for each index of `keys`, with the shard that the key picks, and lists the results
/// by index. Each shard sees its indices in order, so the outcome is the same on any number of threads.
pub(super) fn update_shards<S: Send, T: Send>(
    shards: &mut [S; SHARDS],
    keys: &[usize],
    update: impl Fn(&mut S, usize) -> T + Sync,
) -> Vec<T> {
    let update_shard = |(number, shard): (usize, &mut S)| {
        let mut results = Vec::new();
        for (index, key) in keys.iter().enumerate() {
            if key % SHARDS == number {
                results.push(update(shard, index));
            }
        }
        results.into_iter()
    };
    let mut results_by_shard: Vec<_> = shards
        .par_iter_mut()
        .enumerate()
        .with_min_len(shards_per_task(keys.len()))
        .map(update_shard)
        .collect();
    let mut results = Vec::with_capacity(keys.len());
    for key in keys {
        if let Some(result) = results_by_shard[key % SHARDS].next() {
            results.push(result);
        }
    }
    results
}
