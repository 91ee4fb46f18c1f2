//! The drawings, as SVG. The page, the explorer and the standalone picture share them.
//!
//! All markup goes through `maud`, which escapes whatever is spliced into it.

mod diagram;
mod gadget;
mod history;
mod panel;
mod poster;
mod spans;
pub(crate) mod theme;
mod timeline;

use bivalent_reference::Tag;
use maud::{Markup, html};

pub(crate) use diagram::{MOST_STEPS, diagram};
pub(crate) use gadget::{forest, gadget};
pub(crate) use history::History;
pub(crate) use poster::poster;
pub(crate) use timeline::{Mark, Timeline};

use crate::words;

/// The width of every figure that need not be wider.
const WIDTH: f64 = 960.0;

/// A generous width for one column of the figures' 13-pixel text. No font is at hand to measure.
const COLUMN: f64 = 7.4;

/// How much wider bold text is.
const BOLD: f64 = 1.15;

pub(crate) struct Figure {
    width: f64,
    height: f64,
    /// What it shows, for those who cannot see it.
    label: String,
    body: Markup,
}

impl Figure {
    /// For a page. It shrinks a little with its frame, and then scrolls.
    pub(crate) fn inline(&self) -> Markup {
        let least = if self.width > WIDTH {
            self.width
        } else {
            self.width * 0.75
        };
        html! {
            .frame tabindex="0" role="group" aria-label=(self.label) {
                svg.figure role="img" aria-label=(self.label) viewBox={
                    "0 0 " (px(self.width)) " " (px(self.height))
                }
                    style={ "min-width:" (px(least)) "px" } { (self.body) }
            }
        }
    }
}

/// A coordinate, as short as the eye allows.
fn px(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

fn width_of(text: &str) -> f64 {
    words::columns(text) as f64 * COLUMN
}

/// The room for the names of lanes, which are bold.
fn gutter(names: impl Iterator<Item = String>, least: f64) -> f64 {
    names
        .map(|name| width_of(&name) * BOLD)
        .fold(least, f64::max)
        .min(190.0)
}

fn fit(text: &str, width: f64) -> String {
    words::clip(text, (width / COLUMN + 0.01) as usize)
}

fn text(class: &str, x: f64, y: f64, content: &str) -> Markup {
    html! { text class=[Some(class).filter(|class| !class.is_empty())] x=(px(x)) y=(px(y)) { (content) } }
}

fn line(class: &str, (x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> Markup {
    html! { line class=(class) x1=(px(x1)) y1=(px(y1)) x2=(px(x2)) y2=(px(y2)) {} }
}

/// Half the width of the vertex that holds `tag`.
fn reach(tag: Tag) -> f64 {
    (width_of(&words::tag(tag)) / 2.0 + 8.0).max(24.0)
}

/// A vertex of the tree, with its tag inside.
fn vertex(x: f64, y: f64, tag: Tag) -> Markup {
    let reach = reach(tag);
    html! {
        g class={ "vertex " (words::valence(tag).0) } {
            rect x=(px(x - reach)) y=(px(y - 17.0)) width=(px(2.0 * reach)) height="34" rx="17" {}
            (text("middle strong", x, y + 4.5, &words::tag(tag)))
        }
    }
}
