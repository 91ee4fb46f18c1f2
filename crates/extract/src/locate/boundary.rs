//! The sample of a process from which a configuration can no longer reach a conflict.
//!
//! The later a run starts, the fewer samples it can use. So along the samples of one process, "a
//! conflict is reachable after this sample" is true up to some point and false from then on.

use bivalent_dag::Sample;
use bivalent_engine::{Engine, Goal, Halt, Vertex};

/// What is known of that point, for one configuration, instance and process, by sample number.
#[derive(Clone, Copy)]
pub(super) struct ConflictBoundary {
    /// A conflict is reachable after each sample up to this one.
    pub(super) conflict_up_to: u32,
    /// None is reachable after this sample, or after a later one.
    free_from: u32,
}

/// The sample numbers strictly between `low` and `high`.
struct Gap {
    low: u32,
    high: u32,
}

impl Gap {
    fn is_empty(&self) -> bool {
        self.low + 1 >= self.high
    }
}

impl ConflictBoundary {
    pub(super) const UNKNOWN: Self = Self {
        conflict_up_to: 0,
        free_from: u32::MAX,
    };

    /// The first number, from that of `earliest` to `latest`, of a sample of its process after which
    /// `vertex` cannot reach a conflict in instance `k`.
    pub(super) fn first_free(
        &mut self,
        engine: &mut Engine<'_>,
        vertex: &Vertex,
        k: u32,
        earliest: Sample,
        latest: u32,
    ) -> Result<Option<u32>, Halt> {
        let goal = Goal::conflict(k);
        let after = |number: u32| Some(Sample::new(earliest.process(), number));

        // Quick answers are cheap at any sample, so they bisect. They try the two ends first, where
        // most boundaries are, and move on to later samples when they cannot tell.
        let mut unanswered = 0;
        for round in 0.. {
            let mut gap = self.gap(earliest.number(), latest);
            gap.low = gap.low.max(unanswered);
            if gap.is_empty() {
                break;
            }
            let number = match round {
                0 => gap.high - 1,
                1 => gap.low + 1,
                _ => gap.low.midpoint(gap.high),
            };
            match engine.quick_answer(vertex, after(number), &goal)? {
                Some(has_conflict) => self.record(number, has_conflict),
                None => unanswered = number,
            }
        }

        // An exact search costs more the earlier it starts, since more misleading samples lie ahead.
        // So these go back from the end in strides that grow, and never beyond the gap's middle.
        let start = self.gap(earliest.number(), latest).high;
        loop {
            let gap = self.gap(earliest.number(), latest);
            if gap.is_empty() {
                return Ok((gap.high <= latest).then_some(gap.high));
            }
            let covered = start - gap.high;
            let width = gap.high - gap.low;
            let stride = (covered / 2).min(width / 2).max(1);
            let number = gap.high - stride;
            let has_conflict = engine.witness(vertex, after(number), &goal)?.is_some();
            self.record(number, has_conflict);
        }
    }

    /// The numbers from `earliest` to `latest` of which nothing is known yet.
    fn gap(&self, earliest: u32, latest: u32) -> Gap {
        Gap {
            low: self.conflict_up_to.max(earliest - 1),
            high: self.free_from.clamp(earliest, latest + 1),
        }
    }

    fn record(&mut self, number: u32, has_conflict: bool) {
        if has_conflict {
            self.conflict_up_to = number;
        } else {
            self.free_from = number;
        }
    }
}
