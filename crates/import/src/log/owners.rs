//! What a line's neighbours tell about it.

use super::Entry;
use crate::time::SECOND;

/// A line stamped in whole seconds was written after the line above it, which may have a finer stamp.
pub(super) fn refine_times(entries: &mut [Entry]) {
    for index in 1..entries.len() {
        let (above, own) = (entries[index - 1].time, entries[index].time.nanos());
        if own % SECOND == 0 && (0..SECOND).contains(&above.nanos().saturating_sub(own)) {
            entries[index].time = above;
        }
    }
}

/// Gives a node to the lines that name none, if the entries are one node's log, or several logs end to end.
///
/// Where logs are interleaved such lines stay without a node: to guess could keep a crashed node alive.
pub(super) fn assign(entries: &mut [Entry]) {
    // Where each node's log starts.
    let mut starts = Vec::new();
    let mut previous = None;
    for (index, node) in entries.iter().enumerate().filter_map(|(index, entry)| Some((index, entry.node?))) {
        match previous.replace((index, node)) {
            None => starts.push((0, node)),
            Some((_, same)) if same == node => {}
            Some((last, _)) => {
                // The logs of one run overlap, so the time jumps back where the next one starts.
                let step =
                    |&at: &usize| entries[at].time.nanos().saturating_sub(entries[at - 1].time.nanos());
                let Some(start) = (last + 1..=index).min_by_key(step).filter(|at| step(at) < 0) else {
                    return;
                };
                starts.push((start, node));
            }
        }
    }
    let mut end = entries.len();
    for (start, node) in starts.into_iter().rev() {
        entries[start..end].iter_mut().for_each(|entry| entry.node = Some(node));
        end = start;
    }
}
