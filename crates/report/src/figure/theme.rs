//! Colours and textures. Every colour comes with a texture or a word that says the same.

use std::collections::BTreeSet;

use bivalent_dag::{Dag, Process, ValueId};
use maud::{Markup, html};

const FIGURE_CSS: &str = include_str!("../assets/figure.css");

/// Each colour's name in the style sheets, and its value in light and in dark.
const COLOURS: [(&str, &str, &str); 13] = [
    ("paper", "#ffffff", "#0f141b"),
    ("panel", "#f4f6f9", "#1a212b"),
    ("rule", "#d3d9e1", "#364150"),
    ("faint", "#7d8896", "#7d8896"),
    ("soft", "#525d6b", "#a6b1bf"),
    ("ink", "#17202b", "#e8edf3"),
    ("accent", "#6a3db8", "#c3a6ff"),
    ("accent-wash", "#f1ebfb", "#2a2340"),
    ("zero", "#0067a5", "#6cb8ee"),
    ("zero-wash", "#d3e8f8", "#143a57"),
    ("one", "#b34a00", "#ffa463"),
    ("one-wash", "#fde0c8", "#573012"),
    ("grey-wash", "#e3e7ec", "#2d3643"),
];

/// From Paul Tol's light scheme, which is made for labelled cells and for colour-blind readers.
const SHADES: [&str; 7] = [
    "#44bb99", "#eedd88", "#ffaabb", "#99ddff", "#ee8866", "#77aadd", "#bbcc33",
];

/// Paths on a tile of 8 by 8. With the shades they make 35 different fills.
const TEXTURES: [&str; 5] = [
    "M-2 2l4-4M0 8l8-8M6 10l4-4",
    "M3 4h2",
    "",
    "M-2 6l4 4M0 0l8 8M6-2l4 4",
    "M0 4h8",
];

/// The fill of a span that names `process` as the leader.
pub(super) fn shade_of(process: Process) -> usize {
    process.index() % (SHADES.len() * TEXTURES.len())
}

/// The fill of a detector's value. No output has none.
pub(super) fn shade(dag: &Dag, id: ValueId) -> Option<usize> {
    shade_at(dag, id.index())
}

fn shade_at(dag: &Dag, index: usize) -> Option<usize> {
    let value = &dag.values()[index];
    let other = (dag.names().len() + index) % (SHADES.len() * TEXTURES.len());
    (!value.is_none()).then(|| value.leader().map_or(other, shade_of))
}

/// The fills and arrowheads that the figures of `dag` refer to.
pub(crate) fn definitions(dag: &Dag) -> Markup {
    let values = (0..dag.values().len()).filter_map(|index| shade_at(dag, index));
    let shades: BTreeSet<usize> = dag.processes().map(shade_of).chain(values).collect();
    let tile = |id: &str, colour: &str, texture: &str, strength: &str| {
        html! {
            pattern id=(id) width="8" height="8" patternUnits="userSpaceOnUse" {
                rect width="8" height="8" fill=(colour) {}
                path d=(texture) stroke="#000" stroke-opacity=(strength) stroke-width="1.5" {}
            }
        }
    };
    html! {
        defs {
            @for shade in shades {
                (tile(
                    &format!("shade{shade}"),
                    SHADES[shade % SHADES.len()],
                    TEXTURES[shade % TEXTURES.len()],
                    ".2",
                ))
            }
            (tile("mixed", "#d5d9de", "M2 0v8M6 0v8", ".22"))
            linearGradient #both { stop.zero offset=".5" {} stop.one offset=".5" {} }
            @for name in ["head", "head-accent"] {
                marker id=(name) class=(name) viewBox="0 0 10 10" refX="8" refY="5" markerWidth="11"
                    markerHeight="11"
                    markerUnits="userSpaceOnUse" orient="auto" { path d="M0 1l10 4-10 4z" {} }
            }
        }
    }
}

/// For a page, whose reader may choose the scheme.
pub(crate) fn page_css() -> String {
    let colours =
        COLOURS.map(|(name, light, dark)| format!("--{name}:light-dark({light},{dark});"));
    format!(":root{{{}}}\n{FIGURE_CSS}", colours.concat())
}

/// For a picture. Its colours are written out, since many programs that open SVG know no variables.
pub(super) fn picture_css() -> String {
    let fill = |css: &str, is_dark: bool| {
        COLOURS
            .iter()
            .fold(css.to_owned(), |css, (name, light, dark)| {
                css.replace(
                    &format!("var(--{name})"),
                    if is_dark { dark } else { light },
                )
            })
    };
    format!(
        "\n{}@media (prefers-color-scheme: dark) {{\n{}}}\n",
        fill(FIGURE_CSS, false),
        fill(FIGURE_CSS, true)
    )
}
