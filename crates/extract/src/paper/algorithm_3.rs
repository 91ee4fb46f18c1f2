//! Locating a bivalent vertex (Algorithm 3, in the proof of Lemma 1). The DAG must have `forever`.

use bivalent_dag::{Process, Sample};
use bivalent_engine::{Engine, Goal, Halt, Input, Move, Vertex};
use bivalent_reference::Tag;
use hashbrown::HashSet;

use super::pivot::is_k_bivalent;

/// Algorithm 3: from the root, run into a conflict, let the correct processes finish, and try the next instance.
///
/// Returns a k-bivalent vertex with its `k`, unless the instances run out, the correct processes cannot finish, or a
/// vertex has neither both values nor a conflict, which the paper rules out for a correct algorithm.
///
/// # Errors
/// If the engine halts.
pub fn algorithm_3(engine: &mut Engine<'_>) -> Result<Option<(Vertex, u32)>, Halt> {
    let (mut vertex, mut k, instances) = (engine.root(), 1, engine.rules().instances());
    loop {
        let mut tag = Tag::EMPTY;
        engine.tag(&vertex, k, &mut tag)?;
        if is_k_bivalent(tag) {
            return Ok(Some((vertex, k)));
        }
        // The paper's σ₁.
        let Some(conflict) = engine.witness(&vertex, vertex.last(), &Goal::conflict(k))? else {
            return Ok(None);
        };
        // Both values are open in the first instance that nobody has proposed to.
        let Some(next) = (k + 1..=instances).find(|&next| !conflict.config().has_proposal(next))
        else {
            return Ok(None);
        };
        // Its σ₂ and σ₃, in one run.
        let Some(finished) = finish(engine, conflict, next - 1)? else {
            return Ok(None);
        };
        (vertex, k) = (finished, next);
    }
}

/// Lets the correct processes take turns, within `forever`, until each has responded to instance `k` and has
/// received what was in flight to it.
fn finish(engine: &Engine<'_>, mut vertex: Vertex, k: u32) -> Result<Option<Vertex>, Halt> {
    let (dag, mut seen) = (engine.dag(), HashSet::new());
    let next = |vertex: &Vertex, p: Process| {
        let first = Sample::new(p, dag.recorded(p) + 1);
        dag.next(vertex.last(), p)
            .map_or(first, |next| next.max(first))
    };
    loop {
        for process in dag.correct() {
            engine.spend(1)?;
            let open = engine.children(&vertex, next(&vertex, process))?;
            for input in open
                .iter()
                .filter_map(|child| Some(child.last_move()?.input))
            {
                let is_due =
                    !matches!(input, Input::Propose(_)) || engine.responded(&vertex, process) < k;
                if is_due
                    && let Some(child) = engine.step(
                        &vertex,
                        Move {
                            sample: next(&vertex, process),
                            input,
                        },
                    )?
                {
                    vertex = child;
                }
            }
        }
        if dag
            .correct()
            .all(|process| engine.responded(&vertex, process) >= k)
        {
            return Ok(Some(vertex));
        }
        let phase = vertex.last().map(|last| {
            (last.number() - dag.recorded(last.process())) % dag.period(last.process())
        });
        if !seen.insert((vertex.config().clone(), phase)) {
            return Ok(None);
        }
    }
}
