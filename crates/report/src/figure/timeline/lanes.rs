//! The spans of a timeline, and their legend.

use bivalent_dag::{Process, Sample, ValueId};
use maud::{Markup, html};

use super::{BAND, Timeline};
use crate::figure::panel::Panel;
use crate::figure::spans::{Span, spans};
use crate::figure::{WIDTH, fit, px, text, theme, width_of};
use crate::words;

/// About the most spans in one panel. It keeps the page small however the values flap.
const MOST_SPANS: usize = 1200;
const MOST_KEYS: usize = 20;

/// What a span says.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reading {
    Extracted(Process),
    Sampled(ValueId),
    Mixed,
}

impl Timeline<'_> {
    pub(super) fn lanes(&mut self, panel: &Panel<'_>) -> Markup {
        let dag = self.dag;
        let rows = dag.names().len() * (1 + usize::from(self.outputs.is_some()));
        let room = (panel.right - panel.left, (MOST_SPANS / rows.max(1)).max(2));
        let mut drawn = Vec::new();
        for process in dag.processes() {
            let (y, x) = (self.y(process.index()), |number| {
                panel.x(Sample::new(process, number))
            });
            let sampled = |number| Reading::Sampled(dag.value_id(Sample::new(process, number)));
            let mut rows = vec![(y, spans(panel.numbers(process), sampled, x, room))];
            if let Some(changes) = self
                .outputs
                .as_ref()
                .map(|outputs| &outputs[process.index()])
            {
                let extracted = |number| {
                    let known = &changes[..changes.partition_point(|change| change.0 <= number)];
                    Reading::Extracted(known.last().map_or(process, |change| change.1))
                };
                let (first, last) = panel.numbers(process).into_inner();
                let listed = first.max(self.listed_from[process.index()])..=last;
                rows.push((y + BAND + 2.0, spans(listed, extracted, x, room)));
            }
            for (y, spans) in rows {
                drawn.extend(spans.iter().map(|span| self.span(panel, process, y, span)));
            }
        }
        html! { @for span in drawn { (span) } }
    }

    fn span(
        &mut self,
        panel: &Panel<'_>,
        process: Process,
        y: f64,
        span: &Span<Reading>,
    ) -> Markup {
        let (first, last) = (
            Sample::new(process, span.first),
            Sample::new(process, span.last),
        );
        if !panel.shows(first) && panel.end(last) <= panel.left {
            return html! {};
        }
        let (x, reading) = (
            panel.x(first),
            if span.changes > 0 {
                Reading::Mixed
            } else {
                span.value
            },
        );
        // What a process reads for ever is drawn from the edge, whatever its turn in the cycle.
        let is_first =
            span.first == *panel.numbers(process).start() && !self.dag.is_recorded(first);
        let x = if is_first && panel.is_endless() {
            panel.left
        } else {
            x
        };
        let width = panel.end(last) - x;
        let width = if width > 5.0 {
            width - 1.0
        } else {
            width.max(1.0)
        };
        self.seen.insert(reading);
        let says = if span.changes > 0 {
            words::count(span.changes, "change")
        } else {
            self.says(reading)
        };
        let brief = match reading {
            Reading::Extracted(leader) => words::name(self.dag, leader),
            Reading::Sampled(id) => words::brief(self.dag, &self.dag.values()[id.index()]),
            Reading::Mixed => "merged".to_owned(),
        };
        let label = [&says, &brief]
            .into_iter()
            .find(|label| width_of(label) * 1.05 + 4.0 <= width)
            .cloned();
        let label = label.or_else(|| (width > 70.0).then(|| fit(&brief, width - 14.0)));
        let class = if self.fill(reading).is_some() {
            "middle on-shade"
        } else {
            "middle soft"
        };
        html! {
            g.span {
                title {
                    @if first == last { "sample " (span.first) }
                    @else { "samples " (span.first) "–" (span.last) }
                    ": " (says)
                    @if let Some(time) = self.dag.time(first) { ", from " (time) }
                }
                (self.patch(reading, x, y, width, BAND))
                @if let Some(label) = label { (text(class, x + width / 2.0, y + 17.5, &label)) }
            }
        }
    }

    /// The legend of all that was drawn, and where it ends.
    pub(super) fn key(&self, top: f64, axis: &str) -> (Markup, f64) {
        let mut entries: Vec<(String, Reading)> =
            self.seen.iter().map(|&it| (self.says(it), it)).collect();
        entries.sort_by_key(|(says, reading)| (*reading != Reading::Mixed, says.clone()));
        entries.dedup_by(|a, b| a.0 == b.0);
        let more = entries.len().saturating_sub(MOST_KEYS);
        let entries = entries
            .into_iter()
            .take(MOST_KEYS)
            .map(|(says, reading)| (says, Some(reading)));
        let entries = entries
            .chain((more > 0).then(|| (format!("and {}", words::count(more, "more value")), None)));
        let (mut x, mut y, mut drawn) = (self.left, top, Vec::new());
        for (says, reading) in entries {
            let width = 40.0 + width_of(&says) * 0.9;
            if x > self.left && x + width > WIDTH - 170.0 {
                (x, y) = (self.left, y + 22.0);
            }
            drawn.extend(reading.map(|reading| self.patch(reading, x, y, 22.0, 15.0)));
            drawn.push(text(
                "small soft",
                x + if reading.is_some() { 28.0 } else { 0.0 },
                y + 12.0,
                &says,
            ));
            x += width;
        }
        (
            html! { @for part in drawn { (part) } (text("end small soft", WIDTH - 4.0, top + 12.0, axis)) },
            y + 20.0,
        )
    }

    fn says(&self, reading: Reading) -> String {
        match reading {
            Reading::Extracted(leader) => format!("trusts {}", words::name(self.dag, leader)),
            Reading::Sampled(id) => words::value(self.dag, &self.dag.values()[id.index()]),
            Reading::Mixed => "merged: changes too quick to draw".to_owned(),
        }
    }

    fn fill(&self, reading: Reading) -> Option<String> {
        match reading {
            Reading::Extracted(leader) => Some(format!("url(#shade{})", theme::shade_of(leader))),
            Reading::Sampled(id) => {
                theme::shade(self.dag, id).map(|shade| format!("url(#shade{shade})"))
            }
            Reading::Mixed => Some("url(#mixed)".to_owned()),
        }
    }

    fn patch(&self, reading: Reading, x: f64, y: f64, width: f64, height: f64) -> Markup {
        let fill = self.fill(reading);
        html! {
            rect class=[fill.is_none().then_some("blank")] fill=[fill] x=(px(x)) y=(y) width=(px(width))
                height=(height) rx=[(width > 8.0).then_some(3)] {}
        }
    }
}
