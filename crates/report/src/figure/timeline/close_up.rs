//! The timeline, enlarged about the gadget.

use std::collections::BTreeMap;

use bivalent_dag::Sample;
use maud::html;

use super::{BAND, TOP, Timeline};
use crate::Report;
use crate::figure::panel::Panel;
use crate::figure::{Figure, WIDTH, px, text, width_of};

impl<'a> Timeline<'a> {
    /// The samples about the pivot and the gadget, one by one, with the part that each plays.
    pub(crate) fn close_up(report: &Report<'a>) -> Option<Figure> {
        let (dag, outline) = (report.dag, report.outline.as_ref()?);
        let mut parts: BTreeMap<Sample, Vec<&str>> = BTreeMap::new();
        let arm = |value: usize, name| {
            outline.arms[value]
                .iter()
                .map(move |link| (link.sample, name))
        };
        let trunk = report.pivot.last().map(|&it| (it, "pivot")).into_iter();
        let trunk = trunk.chain(report.stem.iter().map(|&sample| (sample, "stem")));
        for (sample, part) in trunk.chain(arm(0, "0-arm")).chain(arm(1, "1-arm")) {
            parts.entry(sample).or_default().push(part);
        }
        let depths = || parts.keys().map(|&sample| dag.depth(sample));
        let margin = 2 * dag.names().len() as u64;
        let last = if dag.is_infinite() {
            u64::MAX
        } else {
            dag.len() as u64
        };
        let window =
            depths().min()?.saturating_sub(margin).max(1)..=(depths().max()? + margin).min(last);
        let mut timeline = Self {
            pitch: BAND + 32.0,
            ..Self::new(dag, None)
        };
        let panel = Panel::around(dag, timeline.left, WIDTH - 4.0, window);
        let mut dots = Vec::new();
        for process in dag.processes() {
            let is_roomy = panel.most() <= 30 && dag.names().len() <= 32;
            let all = panel
                .numbers(process)
                .map(|number| Sample::new(process, number));
            let shown = all
                .filter(|sample| (is_roomy || parts.contains_key(sample)) && panel.shows(*sample));
            let (y, mut free) = (timeline.y(process.index()) + BAND, 0.0);
            let mut shown = shown.peekable();
            while let Some(sample) = shown.next() {
                let part = parts
                    .get(&sample)
                    .map(|part| if part.len() > 1 { "both arms" } else { part[0] });
                let label = sample.number().to_string()
                    + &part.map(|part| format!(": {part}")).unwrap_or_default();
                let x = panel.x(sample) + 1.0;
                let room = shown.peek().map_or(WIDTH, |&next| panel.x(next)) - x;
                let is_labelled = part.is_some() || (x >= free && width_of(&label) < room);
                // A label that must be shown moves aside for the one before it.
                let start = (x - 3.0).max(free).min(WIDTH - width_of(&label));
                free = if is_labelled {
                    start + width_of(&label) * 0.95
                } else {
                    free
                };
                dots.push(html! {
                    circle class=(if part.is_some() { "pin" } else { "tick" }) cx=(px(x)) cy=(y + 1.0)
                        r=(if part.is_some() { 6 } else { 3 }) {}
                    @if is_labelled {
                        (text(
                            if part.is_some() { "small strong accent" } else { "small soft" },
                            start,
                            y + 20.0,
                            &label,
                        ))
                    }
                });
            }
        }
        let body = html! { (timeline.names()) (timeline.lanes(&panel)) @for dot in dots { (dot) } };
        Some(Figure {
            width: WIDTH,
            height: timeline.y(dag.names().len()) - TOP + 4.0,
            label: "The samples of the pivot and the gadget".to_owned(),
            body: html! { g transform={ "translate(0 " (4.0 - TOP) ")" } { (body) } },
        })
    }
}
