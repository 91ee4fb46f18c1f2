//! Locating a decision gadget (Lemma 9). The DAG must have `forever`.

use std::collections::VecDeque;

use bivalent_dag::Process;
use bivalent_engine::{Engine, Goal, Halt, Input, Move, Vertex};
use hashbrown::HashSet;

use super::gadget::{Found, same_event};

/// Figure 4: give each correct process its oldest event in turn while staying k-bivalent, and read a gadget off the
/// place where that fails.
///
/// Returns `None` if the walk stays bivalent for ever, or some step leaves nobody able to respond.
///
/// # Errors
/// If the engine halts.
pub fn gadget_walk(engine: &mut Engine<'_>, start: &Vertex, k: u32) -> Result<Option<Found>, Halt> {
    let (dag, mut vertex, mut seen) = (engine.dag().clone(), start.clone(), HashSet::new());
    // For each correct process, its open events, oldest first.
    let mut queues: VecDeque<(Process, Vec<Input>)> =
        dag.correct().map(|p| (p, Vec::new())).collect();
    while let Some((process, mut queue)) = queues.pop_front() {
        enqueue(&mut queue, &children(engine, &vertex, process)?);
        let Some(&event) = queue.first() else {
            return Ok(None);
        };
        match stay_bivalent(engine, &vertex, process, event, k)? {
            Some(next) => vertex = next,
            None => return read_gadget(engine, &vertex, process, event, k),
        }
        queue.rotate_left(1);
        queues.push_back((process, queue));
        if !seen.insert((
            vertex.config().clone(),
            vertex.last().filter(|&last| dag.is_recorded(last)),
            queues.clone(),
        )) {
            break;
        }
    }
    Ok(None)
}

/// The nearest k-bivalent descendant whose last step is `process` handling `event`.
fn stay_bivalent(
    engine: &mut Engine<'_>,
    start: &Vertex,
    process: Process,
    event: Input,
    k: u32,
) -> Result<Option<Vertex>, Halt> {
    let (dag, mut queue, mut seen) = (
        engine.dag().clone(),
        VecDeque::from([start.clone()]),
        HashSet::new(),
    );
    while let Some(vertex) = queue.pop_front() {
        engine.spend(1)?;
        for other in dag.processes() {
            for (step, child) in children(engine, &vertex, other)? {
                let is_wanted = other == process && same_event(step.input, event);
                let is_new = is_wanted
                    || seen.insert((
                        child.config().clone(),
                        child.last().filter(|&last| dag.is_recorded(last)),
                    ));
                if is_new && engine.valences(&[&child], k)?[0].is_bivalent() {
                    if is_wanted {
                        return Ok(Some(child));
                    }
                    queue.push_back(child);
                }
            }
        }
    }
    Ok(None)
}

/// Figure 5. Wherever `process` handles `event` below `start`, the result is univalent. So along a path to the other
/// value there is a place where one and the same step flips.
fn read_gadget(
    engine: &mut Engine<'_>,
    start: &Vertex,
    process: Process,
    event: Input,
    k: u32,
) -> Result<Option<Found>, Halt> {
    let handles = |step: &Move| step.sample.process() == process && same_event(step.input, event);
    let handle = |engine: &Engine<'_>, vertex: &Vertex| {
        Ok::<_, Halt>(
            children(engine, vertex, process)?
                .into_iter()
                .find(|(step, _)| handles(step)),
        )
    };
    let Some((_, first)) = handle(engine, start)? else {
        return Ok(None);
    };
    let Some(value) = engine.valences(&[&first], k)?[0].valence() else {
        return Ok(None);
    };
    let Some(end) = engine.witness(start, start.last(), &Goal::returns(k, !value))? else {
        return Ok(None);
    };

    let moves = end.moves().split_off(start.moves().len());
    let mut path = vec![start.clone()];
    for &step in moves.iter().take_while(|step| !handles(step)) {
        path.extend(engine.step(&path[path.len() - 1], step)?);
    }
    let Some(step) = moves
        .into_iter()
        .find(handles)
        .or(handle(engine, &end)?.map(|(step, _)| step))
    else {
        return Ok(None);
    };
    let (mut stem, mut arm) = (start, first);
    for vertex in &path {
        let Some(child) = engine.step(vertex, step)? else {
            break;
        };
        match engine.valences(&[&child], k)?[0].valence() {
            Some(other) if other != value => {
                return Ok(Some(Found::new(stem, value, &arm, &child)));
            }
            Some(_) => (stem, arm) = (vertex, child),
            None => break,
        }
    }
    Ok(None)
}

/// Keeps the events of `queue` that some of `children` handle, and adds their other events at its end.
pub(crate) fn enqueue(queue: &mut Vec<Input>, children: &[(Move, Vertex)]) {
    queue.retain(|&event| children.iter().any(|(step, _)| step.input == event));
    for (step, _) in children {
        if !queue.iter().any(|&older| same_event(older, step.input)) {
            queue.push(step.input);
        }
    }
}

/// The children of `process` at the earliest sample of each of its values.
pub(crate) fn children(
    engine: &Engine<'_>,
    vertex: &Vertex,
    process: Process,
) -> Result<Vec<(Move, Vertex)>, Halt> {
    let (dag, mut children) = (engine.dag(), Vec::new());
    for sample in dag
        .next(vertex.last(), process)
        .map_or_else(Vec::new, |first| dag.earliest(first))
    {
        children.extend(
            engine
                .children(vertex, sample)?
                .into_iter()
                .filter_map(|child| Some((child.last_move()?, child))),
        );
    }
    Ok(children)
}
