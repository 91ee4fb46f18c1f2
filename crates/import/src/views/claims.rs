//! Whom the others follow, where a format says only who claims to lead.

use std::collections::BTreeSet;

use bivalent_dag::Time;

pub(crate) const INFERRED: &str = "the input says only who claims to lead, so the other nodes' view is inferred to be the current claimant";

/// A stretch of time in which a node takes itself for the leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Claim {
    pub(crate) node: usize,
    pub(crate) from: Time,
    /// The first moment at which it no longer counts.
    pub(crate) to: Option<Time>,
}

/// The current claim at each moment: of those that count, the one that began last.
pub(crate) struct Reigns(Vec<(Time, Option<Claim>)>);

impl Reigns {
    pub(crate) fn new(mut claims: Vec<Claim>) -> Self {
        claims.retain(|claim| claim.to.is_none_or(|to| to > claim.from));
        claims.sort_by_key(|claim| claim.from);
        let ends = |(index, claim): (usize, &Claim)| {
            [Some((claim.from, index)), claim.to.map(|to| (to, index))]
        };
        let mut marks: Vec<(Time, usize)> =
            claims.iter().enumerate().flat_map(ends).flatten().collect();
        marks.sort_unstable();
        let mut open = BTreeSet::new();
        let step = |marks: &[(Time, usize)]| {
            for &(_, index) in marks {
                if !open.remove(&index) {
                    open.insert(index);
                }
            }
            (marks[0].0, open.last().map(|&index| claims[index]))
        };
        Self(marks.chunk_by(|a, b| a.0 == b.0).map(step).collect())
    }

    pub(crate) fn at(&self, time: Time) -> Option<Claim> {
        self.0[..self.0.partition_point(|step| step.0 <= time)]
            .last()?
            .1
    }

    /// The changes after `time`.
    pub(crate) fn after(&self, time: Time) -> impl Iterator<Item = (Time, Option<Claim>)> {
        self.0[self.0.partition_point(|step| step.0 <= time)..]
            .iter()
            .copied()
    }
}

#[test]
fn the_latest_claim_counts_while_it_lasts() {
    let time = Time::from_nanos;
    let claim = |node, from, to: Option<i64>| Claim {
        node,
        from: time(from),
        to: to.map(time),
    };
    let reigns = Reigns::new(vec![
        claim(1, 3, Some(5)),
        claim(0, 1, Some(7)),
        claim(2, 4, Some(4)),
        claim(2, 8, None),
    ]);
    let seen: Vec<_> = (0..10)
        .map(|at| reigns.at(time(at)).map_or(9, |claim| claim.node))
        .collect();
    assert_eq!(seen, [9, 0, 0, 1, 1, 0, 0, 9, 2, 2]);
}
