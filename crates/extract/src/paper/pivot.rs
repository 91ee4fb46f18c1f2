//! Tags, and the first k-bivalent vertex (proof of Lemma 1).
//!
//! That vertex is what this project calls the **pivot**. The paper's appendix gives the word to the vertex at which
//! a gadget's arms part, which here is the end of the gadget's *stem*.

use bivalent_common::PivotRule;
use bivalent_dag::{Process, Sample};
use bivalent_model::{Algorithm, Failure};
use bivalent_reference::Tag;
use bivalent_reference::literal::{Configuration, Vertex};

/// The k-tag: for a k-enabled vertex, each value that some descendant returns in instance `k`, and ⊥ if one
/// descendant returns both. It visits every descendant, so it suits about ten samples.
///
/// # Errors
/// If the algorithm cannot compute a step.
pub fn k_tag<A: Algorithm>(vertex: &Vertex<'_, A>, k: u32) -> Result<Tag, Failure> {
    vertex.tag(k)
}

/// A vertex is k-bivalent if its k-tag is exactly {0, 1}.
pub fn is_k_bivalent(k_tag: Tag) -> bool {
    k_tag == Tag::ZERO | Tag::ONE
}

/// Whether a vertex with this configuration may be the pivot for `k`. By the rule `Settled`, its steps must also be
/// [settled](super::is_settled).
pub fn is_candidate<S, M>(rule: PivotRule, configuration: &Configuration<S, M>, k: u32) -> bool {
    let is_fresh = configuration
        .proposals()
        .all(|(_, instance, _)| instance != k);
    configuration.is_enabled(k) && (is_fresh || rule == PivotRule::First)
}

/// The order in which a candidate is the first. Of equal ranks, the shorter schedule and then the earlier one wins.
pub type Rank = (Option<(u32, Process)>, u32);

/// The rank of a vertex whose `last` sample is the m-th of its process: by `m`, by the process, and by `k`. A vertex
/// has finitely many before it, so all correct processes end on the same first one.
pub fn rank(last: Option<Sample>, k: u32) -> Rank {
    (last.map(|last| (last.number(), last.process())), k)
}
