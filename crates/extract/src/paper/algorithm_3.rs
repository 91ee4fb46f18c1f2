//! Locating a bivalent vertex (Algorithm 3, in the proof of Lemma 1). The DAG must have `forever`.

use bivalent_dag::{Dag, Process, Sample};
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
    let instances = engine.rules().instances();
    let mut vertex = engine.root();
    let mut k = 1;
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
        vertex = finished;
        k = next;
    }
}

/// Lets the correct processes take turns, within `forever`, until each has responded to instance `k` and has
/// received what was in flight to it.
fn finish(engine: &Engine<'_>, mut vertex: Vertex, k: u32) -> Result<Option<Vertex>, Halt> {
    let dag = engine.dag();
    let mut seen = HashSet::new();
    loop {
        for process in dag.correct() {
            vertex = take_turn(engine, vertex, process, k)?;
        }
        if dag
            .correct()
            .all(|process| engine.responded(&vertex, process) >= k)
        {
            return Ok(Some(vertex));
        }
        // The same configuration at the same place in a lap of `forever` means that the run repeats.
        let place_in_lap = vertex.last().map(|last| {
            (last.number() - dag.recorded(last.process())) % dag.period(last.process())
        });
        let is_new = seen.insert((vertex.config().clone(), place_in_lap));
        if !is_new {
            return Ok(None);
        }
    }
}

/// Lets `process` handle each event that is open at `vertex`, but propose to no instance beyond `k`.
fn take_turn(
    engine: &Engine<'_>,
    mut vertex: Vertex,
    process: Process,
    k: u32,
) -> Result<Vertex, Halt> {
    let dag = engine.dag();
    engine.spend(1)?;
    let children = engine.children(&vertex, next_in_forever(dag, &vertex, process))?;
    for Move { input, .. } in children.iter().filter_map(Vertex::last_move) {
        if matches!(input, Input::Propose(_)) && engine.responded(&vertex, process) >= k {
            continue;
        }
        let sample = next_in_forever(dag, &vertex, process);
        if let Some(child) = engine.step(&vertex, Move { sample, input })? {
            vertex = child;
        }
    }
    Ok(vertex)
}

/// The first sample of `process` in `forever` that follows the last of `vertex`.
fn next_in_forever(dag: &Dag, vertex: &Vertex, process: Process) -> Sample {
    let first = Sample::new(process, dag.recorded(process) + 1);
    dag.next(vertex.last(), process)
        .map_or(first, |next| next.max(first))
}
