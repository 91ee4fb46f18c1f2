//! The fork or the hook, and the roots of the forest.

use bivalent_dag::Dag;
use bivalent_reference::Tag;
use maud::{Markup, html};

use super::{Figure, WIDTH, fit, line, px, reach, text, vertex};
use crate::outline::{Link, Outline};
use crate::words;

const MIDDLE: f64 = 112.0;
const SPREAD: f64 = 62.0;

fn named(x: f64, y: f64, name: &str, tag: Tag) -> Markup {
    html! {
        (vertex(x, y, tag))
        (text("middle strong large", x, y - 26.0, name))
        (text("middle small soft", x, y + 33.0, words::valence(tag).1))
    }
}

/// From left to right: the root, the pivot, and the vertex from which the 0-arm goes up and the 1-arm down.
pub(crate) fn gadget(dag: &Dag, outline: &Outline) -> Figure {
    let is_long = outline.arms.iter().any(|arm| arm.len() > 1);
    let (pitch, arms) = if is_long {
        (135.0, 580.0)
    } else {
        (185.0, 420.0)
    };
    let trunk = pitch * (outline.trunk.len() as f64 - 1.0);
    let start = (WIDTH - trunk - arms) / 2.0;
    let (fork, end) = (start + trunk, start + trunk + arms);
    let body = html! {
        @for (index, stop) in outline.trunk.iter().enumerate() {
            @let x = start + pitch * index as f64;
            @if let Some(before) = outline.trunk[..index].last() {
                @let (from, to) = (x - pitch + reach(before.tag), x - reach(stop.tag) - 3.0);
                (line("edge long", (from, MIDDLE), (to, MIDDLE)))
                (text(
                    "middle small soft",
                    from.midpoint(to) - 3.0,
                    MIDDLE - 10.0,
                    &words::count(stop.steps, "step"),
                ))
            }
        }
        (arm(dag, &outline.arms[0], fork, end, MIDDLE - SPREAD))
        (arm(dag, &outline.arms[1], fork, end, MIDDLE + SPREAD))
        @for (index, stop) in outline.trunk.iter().enumerate() {
            (named(start + pitch * index as f64, MIDDLE, &stop.name, stop.tag))
        }
    };
    let label = format!(
        "A {}: one arm leads to a 0-valent vertex, and the other to a 1-valent one",
        outline.kind
    );
    Figure {
        width: WIDTH,
        height: 2.0 * MIDDLE,
        label,
        body,
    }
}

fn arm(dag: &Dag, links: &[Link], fork: f64, end: f64, y: f64) -> Markup {
    let (leave, level) = (fork + reach(Tag::BIVALENT), fork + 100.0);
    let share = (end - level + 24.0) / links.len() as f64;
    html! {
        @for (index, link) in links.iter().enumerate() {
            @let x = level - 24.0 + share * (index + 1) as f64;
            @let from = links[..index].last().map_or(level, |before| x - share + reach(before.tag));
            @let to = x - reach(link.tag) - 4.0;
            @let bend = px(leave.midpoint(level));
            path.edge.deciding[link.is_deciding] d={
                @if index == 0 {
                    "M" (px(leave)) " " (MIDDLE)
                    "C" (bend) " " (MIDDLE) " " (bend) " " (y) " " (px(level)) " " (y)
                }
                @else { "M" (px(from)) " " (y) }
                "H" (px(to))
            } {}
            @let (lines, middle, room) = (link.lines(dag), from.midpoint(to) - 6.0, to - from + 10.0);
            g {
                title { (lines.join("\n")) }
                (text(
                    if link.is_deciding { "middle strong accent" } else { "middle strong" },
                    middle,
                    y - 10.0,
                    &fit(&lines[0], room / 1.05),
                ))
                @for (row, more) in (1..).zip(&lines[1..]) {
                    (text(
                        "middle small soft", middle, y + 4.0 + 15.0 * f64::from(row), &fit(more, room * 1.15),
                    ))
                }
            }
            (named(x, y, link.name, link.tag))
        }
    }
}

/// The `n + 1` trees, each with the tag of its root and with what its processes propose.
pub(crate) fn forest(roots: &[Tag], critical: Option<usize>) -> Figure {
    const HEIGHT: f64 = 186.0;
    let (n, across) = (roots.len() - 1, roots.len().min(9));
    let pitch = (WIDTH / across as f64).min(170.0);
    let proposals = |ones: usize| match n {
        ..=8 => (0..n)
            .map(|index| if index < ones { "1" } else { "0" })
            .collect::<Vec<_>>()
            .join(" "),
        _ => format!("{ones} × 1, {} × 0", n - ones),
    };
    let body = html! {
        @for (index, &tag) in roots.iter().enumerate() {
            @let x = WIDTH / 2.0 + pitch * ((index % across) as f64 - (across - 1) as f64 / 2.0);
            @let y = HEIGHT * (index / across) as f64;
            g.root {
                @if critical == Some(index) {
                    rect.band.key x=(px(x - pitch / 2.0 + 2.0)) y=(y) width=(px(pitch - 4.0))
                        height=(HEIGHT - 4.0) rx="8" {}
                    (text("middle strong accent", x, y + 173.0, "critical"))
                }
                path.crown d={ "M" (px(x)) " " (y + 52.0) "l48 82h-96z" } {}
                (vertex(x, y + 50.0, tag))
                (text("middle strong large", x, y + 23.0, &format!("tree {index}")))
                (text("middle small soft", x, y + 126.0, words::valence(tag).1))
                (text("middle", x, y + 153.0, &proposals(index)))
            }
        }
    };
    let label = format!("The {} roots of the forest, with their tags", roots.len());
    Figure {
        width: WIDTH,
        height: HEIGHT * roots.len().div_ceil(across) as f64,
        label,
        body,
    }
}
