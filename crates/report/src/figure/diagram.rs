//! A run as a message diagram: a line for each process, a column for each step.
//!
//! `data-step` is the step with which a part appears, and `data-until` the one that receives a message.

use bivalent_dag::{Dag, Process};
use bivalent_model::Action;
use bivalent_reference::Tag;
use maud::{Markup, html};

use super::{BOLD, Figure, WIDTH, fit, gutter, line, px, text, width_of};
use crate::run::{Letter, Move, Run, datum};
use crate::words;

/// The most steps that are drawn of one run.
pub(crate) const MOST_STEPS: usize = 150;

/// Among more processes than this, those that take no step get no line.
const MOST_IDLE: usize = 7;

const LANE: f64 = 68.0;
const RADIUS: f64 = 11.0;

struct Grid {
    lanes: Vec<Process>,
    left: f64,
    top: f64,
    pitch: f64,
}

impl Grid {
    fn x(&self, step: usize) -> f64 {
        self.left + self.pitch * (step as f64 + 0.5)
    }

    fn y(&self, process: Process) -> f64 {
        self.top + LANE * (self.lanes.partition_point(|&lane| lane < process) as f64 + 0.5)
    }

    fn arrow(&self, run: &Run, letter: &Letter, received: usize) -> Markup {
        let (x1, y1, x2, y2) = (
            self.x(letter.sent),
            self.y(letter.from),
            self.x(received),
            self.y(letter.to),
        );
        let path = if letter.from == letter.to {
            let dip = y1 + 26.0 + (x2 - x1).min(400.0) / 25.0;
            format!(
                "M{} {}Q{} {} {} {}",
                px(x1),
                y1,
                px(x1.midpoint(x2)),
                px(dip),
                px(x2 - 12.0),
                y2 + 5.0
            )
        } else {
            // An arrow through the dot of a step in between would seem to end there, so it bends round.
            let length = (x2 - x1).hypot(y2 - y1);
            let (across, down) = ((x2 - x1) / length, (y2 - y1) / length);
            let is_blocked = (letter.sent + 1..received).any(|index| {
                let (x, y) = (self.x(index), self.y(run.moves[index].sample.process()));
                ((x - x1) * down - (y - y1) * across).abs() < RADIUS + 3.0
            });
            let bend = if is_blocked { 46.0 } else { 0.0 };
            let (x, y) = (
                x1.midpoint(x2) - down * bend,
                y1.midpoint(y2) + across * bend,
            );
            let short = (RADIUS + 3.0) / (x2 - x).hypot(y2 - y);
            let (x2, y2) = (x2 - (x2 - x) * short, y2 - (y2 - y) * short);
            format!("M{} {y1}Q{} {} {} {}", px(x1), px(x), px(y), px(x2), px(y2))
        };
        html! {
            path.edge d=(path) data-step=(letter.sent + 1) data-until=(received + 1) {
                title { (words::message(&letter.json)) }
            }
        }
    }

    /// Short dotted lines for what a step sends and nobody receives: up, along and down.
    fn stubs(&self, run: &Run, index: usize) -> Markup {
        let me = run.moves[index].sample.process();
        let lost = || {
            run.letters
                .iter()
                .filter(|l| l.sent == index && l.received.is_none_or(|it| it >= MOST_STEPS))
        };
        let (x, y) = (self.x(index), self.y(me));
        html! {
            @for (side, rise) in [(-1, -13.0), (0, 7.0), (1, 24.0)] {
                @if lost().any(|letter| letter.to.cmp(&me) as i8 == side) {
                    (line("stub", (x, y), (x + 34.0, y + rise)))
                }
            }
        }
    }

    /// The line of `process`, which ends in a cross if it crashes within the `shown` moves.
    fn lane(&self, run: &Run, process: Process, shown: usize, width: f64) -> Markup {
        let crash = run
            .crashes
            .iter()
            .find(|&&(crashed, before)| crashed == process && before <= shown);
        let end = crash.map(|&(_, before)| self.x(before) - self.pitch / 2.0 + 6.0);
        let y = self.y(process);
        html! {
            (line("lane", (self.left - 6.0, y), (end.unwrap_or(width - 4.0), y)))
            @if let Some(x) = end {
                path.crash d={ "M" (px(x - 6.0)) " " (y - 6.0) "l12 12m0-12l-12 12" } { title { "It crashes." } }
            }
        }
    }

    fn step(&self, dag: &Dag, run: &Run, index: usize) -> Markup {
        let taken = &run.moves[index];
        let (x, y) = (self.x(index), self.y(taken.sample.process()));
        let event = match taken.step.action() {
            Action::Propose { value, .. } => format!("propose {value}"),
            Action::Receive { .. } => "receive".to_owned(),
            _ => "timeout".to_owned(),
        };
        let (full, room) = (
            words::value(dag, dag.value(taken.sample)),
            self.pitch * 1.05,
        );
        let value = if width_of(&full) <= room {
            full
        } else {
            fit(&words::brief(dag, dag.value(taken.sample)), room)
        };
        let foot = self.top + LANE * self.lanes.len() as f64;
        html! {
            g.step data-step=(index + 1) {
                title { (words::clip(&run.tell(dag, index), 120)) }
                (self.stubs(run, index))
                circle.dot cx=(px(x)) cy=(y) r=(RADIUS) {}
                (text("middle small strong number", x, y + 4.0, &(index + 1).to_string()))
                (text("middle small halo", x, y - 17.0, &event))
                (response(taken, x, y))
                (text("middle small soft", x, foot + 22.0, &taken.sample.number().to_string()))
                (text(
                    if run.misled.contains(&index) { "middle small strong accent" } else { "middle small soft" },
                    x,
                    foot + 38.0,
                    &value,
                ))
            }
        }
    }
}

fn response(taken: &Move, x: f64, y: f64) -> Markup {
    let (label, tag) = match (taken.responses.last(), taken.violation) {
        (Some((_, value)), None) => (
            format!("returns {}", datum(value)),
            value.as_bit().map(Tag::of),
        ),
        (Some((_, value)), Some(_)) => (format!("returns {} ✗", datum(value)), None),
        (None, Some(_)) => ("returns again ✗".to_owned(), None),
        (None, None) => return html! {},
    };
    let label = fit(&label, 112.0);
    let width = width_of(&label) + 2.0;
    html! {
        g class={ "vertex " (words::valence(tag.unwrap_or(Tag::CONFLICT)).0) } {
            rect x=(px(x - width / 2.0)) y=(y + 15.0) width=(px(width)) height="20" rx="10" {}
            (text("middle small strong", x, y + 29.0, &label))
        }
    }
}

pub(crate) fn diagram(dag: &Dag, run: &Run) -> Figure {
    let moves = &run.moves[..run.moves.len().min(MOST_STEPS)];
    let steps = |process| moves.iter().any(|taken| taken.sample.process() == process);
    let lanes: Vec<Process> = dag
        .processes()
        .filter(|&p| dag.names().len() <= MOST_IDLE || steps(p))
        .collect();
    let left = gutter(lanes.iter().map(|&process| words::name(dag, process)), 46.0) + 14.0;
    let pitch = ((WIDTH - left - 20.0) / moves.len().max(1) as f64).clamp(66.0, 170.0);
    let has_phases = run.phases.iter().any(|(name, _)| !name.is_empty());
    let grid = Grid {
        left,
        top: if has_phases { 26.0 } else { 2.0 },
        pitch,
        lanes,
    };
    let width = px(left + pitch * moves.len() as f64 + 20.0).max(WIDTH);
    let foot = grid.top + LANE * grid.lanes.len() as f64;
    let ends = run.phases.iter().scan(0, |end, (name, len)| {
        Some((*name, std::mem::replace(end, *end + len), *end))
    });
    let body = html! {
        @for (name, first, end) in ends.filter(|(name, first, _)| !name.is_empty() && *first < moves.len()) {
            @let from = grid.x(first) - pitch / 2.0 + 2.0;
            @let to = grid.x(end.min(moves.len())) - pitch / 2.0 - 2.0;
            @let is_key = name.ends_with("arm") || name == "cycle";
            rect.band.key[is_key] x=(px(from)) y="0" width=(px(to - from)) height=(foot + 6.0) rx="6" {}
            (text(
                if is_key { "middle small strong accent" } else { "middle small soft" },
                from.midpoint(to),
                16.0,
                &fit(name, (to - from) * 1.3),
            ))
            @if name == "cycle" {
                path.edge.deciding d={
                    "M" (px(to - 8.0)) " " (foot + 46.0) "v8q0 12-12 12H" (px(from + 20.0)) "q-12 0-12-12v-10"
                } {}
                (text(
                    "middle strong accent",
                    from.midpoint(to).min(width - 70.0),
                    foot + 84.0,
                    "repeats for ever",
                ))
            }
        }
        @for &process in &grid.lanes {
            (text(
                "strong", 2.0, grid.y(process) + 4.5, &fit(&words::name(dag, process), (left - 14.0) / BOLD),
            ))
            (grid.lane(run, process, moves.len(), width))
        }
        (text("small soft", 2.0, foot + 22.0, "sample"))
        (text("small soft", 2.0, foot + 38.0, "detector"))
        @for letter in &run.letters {
            @if let Some(received) = letter.received.filter(|&index| index < moves.len()) {
                (grid.arrow(run, letter, received))
            }
        }
        @for index in 0..moves.len() { (grid.step(dag, run, index)) }
    };
    let label = format!("Message diagram of {}", words::count(moves.len(), "step"));
    Figure {
        width,
        height: foot + if run.cycle.is_some() { 94.0 } else { 46.0 },
        label,
        body,
    }
}
