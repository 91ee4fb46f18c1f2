//! A lane's samples as a bounded number of spans.

use std::ops::RangeInclusive;

/// Consecutive samples that are drawn as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Span<T> {
    pub(super) first: u32,
    pub(super) last: u32,
    /// What its first sample read.
    pub(super) value: T,
    /// How often the value changes inside it. That is 0 unless spans were merged.
    pub(super) changes: usize,
}

/// One span for each stretch of equal values, if there are at most `most`. Otherwise neighbours that are
/// too narrow for their share of `width` are merged, so that about `most` remain at worst.
///
/// `x` places a sample. It is asked a few times for each span that remains, as it may be slow.
pub(super) fn spans<T: Copy + Eq>(
    numbers: RangeInclusive<u32>,
    read: impl Fn(u32) -> T,
    x: impl Fn(u32) -> f64,
    (width, most): (f64, usize),
) -> Vec<Span<T>> {
    let mut exact: Vec<Span<T>> = Vec::new();
    for (number, value) in numbers.map(|number| (number, read(number))) {
        match exact.last_mut() {
            Some(span) if span.value == value => span.last = number,
            _ => exact.push(Span {
                first: number,
                last: number,
                value,
                changes: 0,
            }),
        }
    }
    if exact.len() <= most {
        return exact;
    }
    let grain = 2.0 * width / most as f64;
    let (mut merged, mut rest, mut after_narrow) = (Vec::<Span<T>>::new(), &exact[..], false);
    while let Some(first) = rest.first() {
        // Of the spans that begin within one grain, all but the last also end there.
        let limit = x(first.first) + grain;
        let narrow = rest
            .partition_point(|span| x(span.first) < limit)
            .saturating_sub(1);
        let taken = narrow.max(1);
        let last = rest[taken - 1].last;
        match merged.last_mut() {
            Some(span) if narrow > 0 && after_narrow => {
                (span.last, span.changes) = (last, span.changes + taken)
            }
            _ => merged.push(Span {
                last,
                changes: taken - 1,
                ..*first
            }),
        }
        (rest, after_narrow) = (&rest[taken..], narrow > 0);
    }
    merged
}

#[test]
fn merging_is_bounded_keeps_wide_spans_and_loses_no_change() {
    for calm in [0, 3, 50, 700, 5000] {
        let read = |m: u32| if m % (calm + 40) < calm { 2 } else { m % 2 };
        let found = spans(1..=100_000, read, |m| f64::from(m) / 100.0, (1000.0, 100));
        assert!(found.len() <= 103, "{calm}: {}", found.len());
        assert_eq!((found[0].first, found[found.len() - 1].last), (1, 100_000));
        assert!(
            found
                .windows(2)
                .all(|pair| pair[0].last + 1 == pair[1].first)
        );
        for span in &found {
            assert_eq!(
                span.changes,
                (span.first..span.last)
                    .filter(|&m| read(m) != read(m + 1))
                    .count()
            );
        }
        let wide = found
            .iter()
            .filter(|span| span.changes == 0 && span.last - span.first > 2000);
        assert_eq!(wide.count(), if calm == 5000 { 20 } else { 0 });
    }
}
