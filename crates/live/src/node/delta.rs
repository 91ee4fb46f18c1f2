//! Algorithm 5 sends whole sequences. On the wire and on the disk, each is only what the reader lacks of it.
//!
//! The reader builds on the very memory of its base, which keeps later comparisons short as well.

use bivalent_model::Sequence;

use super::data::{Delta, Id, Rubbish};

/// Keeps one delta well within a frame.
const MOST_RUNS: usize = 16_384;

/// The deltas that, in turn, make `sequence` for a reader that has `previous` and `other`.
pub(super) fn between(sequence: &Sequence, previous: &Sequence, other: &Sequence) -> Vec<Delta> {
    let of_previous = sequence.common_len(previous);
    let of_other = sequence.common_len(other);
    let mut deltas = Vec::new();
    let mut delta = Delta {
        on_other: of_other >= of_previous,
        keep: of_previous.max(of_other),
        rest: Vec::new(),
    };
    for (id, place) in sequence.iter_from(delta.keep).map(Id::of).zip(delta.keep..) {
        match delta.rest.last_mut() {
            Some((first, more)) if *more < u8::MAX && first.plus(*more + 1) == id => *more += 1,
            _ => {
                if delta.rest.len() == MOST_RUNS {
                    deltas.push(delta);
                    delta = Delta {
                        on_other: false,
                        keep: place,
                        rest: Vec::new(),
                    };
                }
                delta.rest.push((id, 0));
            }
        }
    }
    deltas.push(delta);
    deltas
}

/// Replaces `sequence`. `needed` says for each origin how many of its entries have been mentioned.
pub(super) fn apply(
    delta: &Delta,
    sequence: &mut Sequence,
    other: &Sequence,
    needed: &mut [u64],
) -> Result<(), Rubbish> {
    let base = if delta.on_other { other } else { &*sequence };
    if delta.keep > base.len() || delta.rest.len() > MOST_RUNS {
        return Err(format!(
            "{} additions to {} entries of {}",
            delta.rest.len(),
            delta.keep,
            base.len()
        ));
    }
    *sequence = base.prefix(delta.keep).clone();
    for &(first, more) in &delta.rest {
        first.check(needed.len())?;
        sequence.extend((0..=more).map(|count| first.plus(count).datum()));
        let most = &mut needed[first.origin().index()];
        *most = first.plus(more).number().max(*most);
    }
    Ok(())
}

#[test]
fn a_sequence_comes_back_from_what_its_bases_lack() {
    let ids = |origins: u64, count: u64| -> Sequence {
        let id = |place| {
            Id::new(
                bivalent_dag::Process::new((place % origins) as usize),
                place / origins + 1,
            )
        };
        (0..count).map(|place| id(place).datum()).collect()
    };
    let mixed = ids(2, 40_000);
    let single = ids(1, 600);
    let none = Sequence::new();
    for (sequence, previous, other, runs) in [
        (&mixed, &none, &none, 40_000),
        (&mixed, mixed.prefix(39_990), mixed.prefix(5), 10),
        (&mixed, &single, mixed.prefix(39_999), 1),
        (&single, &mixed, &none, 3),
        (mixed.prefix(7), &mixed, &none, 0),
    ] {
        let deltas = between(sequence, previous, other);
        let mut read = previous.clone();
        for delta in &deltas {
            apply(delta, &mut read, other, &mut [0; 2]).unwrap();
        }
        assert_eq!(
            (&read, deltas.iter().map(|delta| delta.rest.len()).sum()),
            (sequence, runs)
        );
    }
}
