//! Locating a decision gadget (Lemma 9). The DAG must have `forever`.

use std::collections::VecDeque;

use bivalent_dag::Process;
use bivalent_engine::{Engine, Goal, Halt, Input, Move, Vertex};
use bivalent_reference::Tag;
use hashbrown::HashSet;

use super::events::{Child, EventQueue, children, same_event, subtree_key};
use super::gadget::Found;

/// Figure 4: give each correct process its oldest event in turn while staying k-bivalent, and read a gadget off the
/// place where that fails.
///
/// Returns `None` if the walk stays bivalent for ever, or some step leaves nobody able to respond.
///
/// # Errors
/// If the engine halts.
pub fn gadget_walk(engine: &mut Engine<'_>, start: &Vertex, k: u32) -> Result<Option<Found>, Halt> {
    let dag = engine.dag().clone();
    let mut vertex = start.clone();
    let mut queues: VecDeque<EventQueue> = dag.correct().map(EventQueue::new).collect();
    let mut seen = HashSet::new();
    while let Some(mut queue) = queues.pop_front() {
        let process = queue.process;
        queue.update(&children(engine, &vertex, process)?);
        let Some(&oldest) = queue.events.first() else {
            return Ok(None);
        };
        match stay_bivalent(engine, &vertex, process, oldest, k)? {
            Some(next) => vertex = next,
            None => return read_gadget(engine, &vertex, process, oldest, k),
        }
        queue.events.rotate_left(1);
        queues.push_back(queue);
        // A walk that comes back to where it was stays bivalent for ever.
        let is_new = seen.insert((subtree_key(&dag, &vertex), queues.clone()));
        if !is_new {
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
    let dag = engine.dag().clone();
    let mut queue = VecDeque::from([start.clone()]);
    let mut seen = HashSet::new();
    while let Some(parent) = queue.pop_front() {
        engine.spend(1)?;
        for other in dag.processes() {
            for Child { step, vertex } in children(engine, &parent, other)? {
                if other == process && same_event(step.input, event) {
                    if tag(engine, &vertex, k)?.is_bivalent() {
                        return Ok(Some(vertex));
                    }
                    continue;
                }
                let is_new = seen.insert(subtree_key(&dag, &vertex));
                if is_new && tag(engine, &vertex, k)?.is_bivalent() {
                    queue.push_back(vertex);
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
    let handles_event =
        |step: &Move| step.sample.process() == process && same_event(step.input, event);

    // Handling the event at once gives one value. Since `start` is bivalent, some run gives the other.
    let Some(at_once) = child_by(engine, start, process, event)? else {
        return Ok(None);
    };
    let Some(valence) = tag(engine, &at_once.vertex, k)?.valence() else {
        return Ok(None);
    };
    let Some(end) = engine.witness(start, start.last(), &Goal::returns(k, !valence))? else {
        return Ok(None);
    };

    // The vertices of that run, for as long as the event is not handled.
    let moves = end.moves().split_off(start.moves().len());
    let mut path = vec![start.clone()];
    for &step in moves.iter().take_while(|step| !handles_event(step)) {
        if let Some(next) = engine.step(&path[path.len() - 1], step)? {
            path.push(next);
        }
    }

    // The step by which the run handles the event, or could after its end.
    let in_run = moves.into_iter().find(handles_event);
    let after_run = child_by(engine, &end, process, event)?.map(|child| child.step);
    let Some(step) = in_run.or(after_run) else {
        return Ok(None);
    };

    // Take that step at each vertex of the path, until the valence flips. At `start` itself that is a fork, and
    // later a hook.
    let mut stem = start;
    let mut arm = at_once.vertex;
    for vertex in &path {
        let Some(child) = engine.step(vertex, step)? else {
            break;
        };
        let Some(child_valence) = tag(engine, &child, k)?.valence() else {
            break;
        };
        if child_valence != valence {
            return Ok(Some(Found::new(stem, valence, &arm, &child)));
        }
        stem = vertex;
        arm = child;
    }
    Ok(None)
}

/// The first child in which `process` has handled `event`.
fn child_by(
    engine: &Engine<'_>,
    vertex: &Vertex,
    process: Process,
    event: Input,
) -> Result<Option<Child>, Halt> {
    let children = children(engine, vertex, process)?;
    Ok(children
        .into_iter()
        .find(|child| same_event(child.step.input, event)))
}

/// The k-tag of a descendant of a k-bivalent vertex.
fn tag(engine: &mut Engine<'_>, vertex: &Vertex, k: u32) -> Result<Tag, Halt> {
    Ok(engine.valences(&[vertex], k)?[0])
}
