//! Every tuning constant of the engine, each with its reason. The parts above take them as arguments.
//!
//! They keep only what is their own make-up: the layout of a table, and the odds of a random run.

use crate::random::SwarmLimits;
use crate::relaxed::{ClosureLimits, SilenceLimits};
use crate::sat::{FormulaLimits, GraphLimits, SplitLimits};
use crate::search::Pace;

/// Which reductions the engine applies, and when it turns from one to another. None of it changes an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strategy {
    /// Drop what the algorithm's hints say cannot matter.
    pub forget: bool,
    /// Ask the relaxed space as well as the exact one.
    pub relax: bool,
    /// In the relaxed space, merge the states and messages that behave alike.
    pub derive: bool,
    /// Take random runs before a search.
    pub swarm: bool,
    /// Ask the SAT solver before a search.
    pub solve: bool,
    /// Try a few runs in lockstep before a search for a good run, or for the cap.
    pub lockstep: bool,
    /// Leave to the explicit search of a class what the others do not answer. Only tests turn it off.
    pub search: bool,
    /// The nodes that the exact search may expand before the misleading samples are relaxed too.
    pub exact_first: usize,
    /// The nodes that a relaxed search expands before its first derivation.
    pub derive_after: usize,
    /// The steps of a listing after which it is compared with that of one case of the proposals.
    pub split_after: usize,
    /// If it has over this many times the steps of that, each case is listed by itself.
    pub split_gain: usize,
    /// The work after which a question to the SAT solver gets a second worker.
    pub second_worker_after: u64,
    /// The bits of each hash that are used.
    pub hash_mask: u64,
    /// How a search cuts its work into pieces.
    pub pace: Pace,
}

impl Strategy {
    /// Every reduction.
    pub const ALL: Self = Self {
        forget: true,
        relax: true,
        derive: true,
        swarm: true,
        solve: true,
        lockstep: true,
        search: true,
        // The relaxation of a few misleading samples can be far larger than what they allow.
        exact_first: 100_000,
        derive_after: FIRST_PATIENCE,
        // A shorter listing takes a fraction of a second.
        split_after: 50_000,
        // Where a state holds one proposal, a case has a half or a third of the steps. With a vector of them it has far fewer.
        split_gain: 4,
        // About 15 ms, within which most questions end.
        second_worker_after: 500_000,
        hash_mask: u64::MAX,
        pace: Pace {
            // A goal nearby then costs at most a quarter more than it must.
            growth: 4,
            // Enough that threads seldom wait for each other.
            batch_children: 1 << 17,
            task_children: 512,
            // With fewer, waking other threads costs more than it saves.
            fewest_tasks: 8,
            task_nodes: 64,
            // Most large searches find nothing, and a trail would add half to their memory.
            longest_trail: 1 << 18,
        },
    };

    /// Merging and earliest samples alone, which visit every configuration.
    pub const NONE: Self = Self::ALL.reducing(false);

    /// This strategy with every reduction on, or every one off.
    #[must_use]
    pub const fn reducing(self, reduce: bool) -> Self {
        Self {
            forget: reduce,
            relax: reduce,
            derive: reduce,
            swarm: reduce,
            solve: reduce,
            lockstep: reduce,
            ..self
        }
    }
}

/// The configurations that the pivot rule `fresh` visits before `settled` has its turn, unless a rule is
/// named. Most extractions end within them, and so pay nothing for the other rule.
pub const FRESH_CONFIGURATIONS: u64 = 2_500_000;

/// The nodes that a brief search for a good run expands, where a process can read so many values.
pub(crate) fn brief_search(values: usize) -> usize {
    6000 / values.max(1) + 1
}

/// A label with this many samples left is not about to run out: a run to a goal seldom needs more of one.
pub(crate) const ENOUGH_SAMPLES: usize = 8;

/// The witnesses of one goal that are kept, if one took so many `nodes` to find. Trying them all must cost far less than
/// that. With only 4, the pivot of a later instance takes ten times the configurations.
pub(crate) fn witnesses(nodes: usize) -> usize {
    (nodes / 32).clamp(4, 64)
}

/// The nodes that a brief look expands. A run to the goal is usually found within them.
pub(crate) const BRIEF: usize = 64;

/// The nodes that a relaxed search may expand where `left` samples follow. With few of them the exact search is
/// small, whatever the algorithm, while the relaxed one may be infinite.
pub(crate) fn allowance(left: Option<usize>) -> usize {
    left.map_or(usize::MAX, |left| (left + 1).saturating_pow(4) / 16 + 16)
}

/// For a search with this `allowance`. A silent site costs about as much as four nodes. Beyond the upper limits, a process
/// is counting without end.
pub(crate) fn silence(allowance: usize) -> SilenceLimits {
    SilenceLimits {
        sites: (allowance / 4).clamp(BRIEF, 20_000),
        steps: 200,
    }
}

/// What was given up is tried again only with this many times the allowance, so the failures cost less than the success.
pub(crate) const RETRY: usize = 2;

/// Deriving a quotient can cost more than the search that it spares, so the two take turns. The *patience* is the
/// nodes of one turn. It grows with each derivation that is given up, and beyond the last none is tried.
pub(crate) const FIRST_PATIENCE: usize = 256;
pub(crate) const PATIENCE_GROWTH: usize = 8;
pub(crate) const LAST_PATIENCE: usize = 1 << 17;

/// A node costs about as much as 16 transitions. States that take more rounds to list have no end.
pub(crate) fn closure(patience: usize) -> ClosureLimits {
    ClosureLimits {
        transitions: 16 * patience,
        rounds: 200,
        task: 16,
    }
}

/// The nodes that an audit expands in each space. A node's cost grows with the labels.
pub(crate) fn audit(labels: usize) -> usize {
    2000_usize.div_ceil(labels.max(1))
}

/// How much longer an audit searches once the relaxation has shown a violation, which is then likely to be real.
pub(crate) const AUDIT_GROWTH: usize = 100;

/// A run that has not come back to a configuration after this many laps keeps a counter, and is given up.
pub(crate) const MOST_LAPS: usize = 100;

/// The fewest steps in a batch that is cut from a larger one. A batch costs a program about as much as ten steps.
pub(crate) const SMALLEST_BATCH: usize = 128;

/// The most values of one process that the round-robin runs try. Every extraction pays for them.
pub(crate) const MOST_ROUND_ROBIN_VALUES: usize = 8;

/// A round of consensus takes a few steps for each pair of processes, and the usual faults show within three rounds.
/// No textbook's algorithm takes hundreds of laps within an instance, unless its rounds have no end.
pub(crate) const SWARM: SwarmLimits = SwarmLimits {
    steps: 10,
    idle: 8,
    laps: 30,
    endless: 200,
    candidates: 12,
};

/// What a check may do in one turn. A random run finds a fault sooner, and the listing can end in a proof, so the two
/// take turns that grow.
#[derive(Clone, Copy)]
pub(crate) struct Turn {
    /// The random runs, and the new local steps that they may ask.
    pub(crate) runs: u64,
    pub(crate) sampled: u64,
    /// The steps that the listing has asked by the end of the turn.
    pub(crate) listed: usize,
    /// Whether to leave the other questions open, if a fault is in hand or the local states have no end.
    pub(crate) is_enough: bool,
    /// Whether to stop sampling, if the listing has been given up.
    pub(crate) is_last: bool,
}

/// A step of a program costs about 16 times one of the library, beside which a run is cheap.
pub(crate) fn turns(is_program: bool) -> impl Iterator<Item = Turn> {
    (0..).map(move |turn| {
        let size = 2000_u64 << (2 * turn).min(24);
        let runs = if is_program { size / 4 } else { size / 256 };
        let listed = if is_program { size / 2 } else { size * 16 } as usize;
        let sampled = size.min(24_000 + size / 16);
        Turn {
            runs: runs.min(10_000),
            sampled,
            listed,
            is_enough: turn >= 2,
            is_last: turn >= 4,
        }
    })
}

/// So many random runs are taken side by side. None of them can go on from another.
pub(crate) const PARALLEL_RUNS: u64 = 8;

/// After the first fault, as many runs again and this many more look for a shorter one.
pub(crate) const MORE_RUNS: u64 = 50;

/// The runs that look for local states without end.
pub(crate) const ENDLESS_RUNS: usize = 12;

/// The shortest of so many random runs for one question is reported. Shrinking cannot change the shape of one.
pub(crate) const HITS: usize = 8;

/// The listing of what follows a vertex, where `left` samples do. With few of them the exact search is small.
pub(crate) fn graphs(left: Option<usize>) -> GraphLimits {
    // So many steps fill about half of the default memory.
    let steps = allowance(left).saturating_mul(16).min(8_000_000);
    GraphLimits {
        steps,
        rounds: 500,
        messages: 20_000,
        requests: 32,
        batch: 1 << 12,
        batch_values: 1 << 19,
        growth: 8,
        overlap: 256,
        task: 64,
    }
}

impl Strategy {
    /// With more proposers, the cases together are beyond the default budgets.
    pub(crate) fn split(self) -> SplitLimits {
        SplitLimits {
            after: self.split_after,
            gain: self.split_gain,
            proposers: 6,
            growth: 4,
        }
    }

    /// A unit of work takes about 30 ns, so a question is given up after some ten minutes. A second repair is already
    /// rare. A longer slice keeps two threads busier, and makes them learn the same more often. In small graphs, checking
    /// a model takes less time than waking a thread.
    pub(crate) fn formula(self) -> FormulaLimits {
        FormulaLimits {
            work: 20_000_000_000,
            propagation: 6,
            repairs: 200,
            unfounded_period: 4,
            skipped_models: 100,
            second_worker_after: self.second_worker_after.max(1),
            slices: 16,
            conflicts: 200,
            parallel_nodes: 1000,
        }
    }
}

/// The listings that are kept: the first, which is the largest, and the latest.
pub(crate) const LISTINGS: usize = 4;
