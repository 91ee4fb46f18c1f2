//! One lane a process, filled by the value that it sampled.

use std::collections::{BTreeMap, BTreeSet};

use bivalent_dag::{Dag, Process, Sample, ValueId};
use bivalent_extract::Emulation;
use maud::{Markup, html};

use super::panel::{Axis, Panel};
use super::spans::{Span, spans};
use super::{Figure, WIDTH, fit, line, px, text, theme, width_of};
use crate::{Report, words};

/// About the most spans in one panel. It keeps the page small however the values flap.
const MOST_SPANS: usize = 1200;
const MOST_KEYS: usize = 14;
const BAND: f64 = 26.0;
const TOP: f64 = 30.0;

/// What a span says.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reading {
    Extracted(Process),
    Sampled(ValueId),
    Mixed,
}

/// A place to point at. Without a sample it is the root, which comes before all.
pub(crate) struct Mark {
    pub(crate) sample: Option<Sample>,
    pub(crate) label: String,
}

pub(crate) struct Timeline<'a> {
    dag: &'a Dag,
    /// If the outputs of an emulation are shown: each process's changes, as (sample, leader).
    outputs: Option<Vec<Vec<(u32, Process)>>>,
    mark: Option<Mark>,
    /// The height of one process, and where the lanes begin.
    pitch: f64,
    left: f64,
    seen: BTreeSet<Reading>,
}

impl<'a> Timeline<'a> {
    pub(crate) fn new(dag: &'a Dag, mark: Option<Mark>) -> Self {
        let names = dag.processes().map(|process| width_of(&words::name(dag, process)));
        let left = names.fold(20.0, f64::max).min(170.0) + 16.0;
        Self { dag, outputs: None, mark, pitch: BAND + 10.0, left, seen: BTreeSet::new() }
    }

    /// With the pivot marked or, for an emulation, the last change of output.
    pub(crate) fn of(report: &Report<'a>) -> Self {
        let dag = report.dag;
        if let Some(emulation) = report.emulation {
            return Self::of_emulation(dag, emulation);
        }
        let sample = report.pivot.last().copied();
        let label = sample.map_or("pivot: the root".to_owned(), |sample| {
            format!("pivot: {}, sample {}", words::name(dag, sample.process()), sample.number())
        });
        Self::new(dag, report.result.pivot().map(|_| Mark { sample, label }))
    }

    fn of_emulation(dag: &'a Dag, emulation: &Emulation) -> Self {
        let mut outputs = vec![Vec::new(); dag.names().len()];
        for output in emulation.outputs() {
            if let (Ok(process), Ok(leader)) = (dag.process(output.process()), dag.process(output.leader())) {
                outputs[process.index()].push((output.sample(), leader));
            }
        }
        let settled = emulation
            .settled()
            .and_then(|it| Some(Sample::new(dag.process(it.process()).ok()?, it.sample())));
        let mark = settled.filter(|&sample| dag.contains(sample));
        let plain =
            Self::new(dag, mark.map(|sample| Mark { sample: Some(sample), label: "settled".to_owned() }));
        // An emulation that was refuted or cut short has no outputs at all, not even the first.
        if dag.names().iter().all(|name| emulation.last(name).is_none()) {
            return plain;
        }
        Self { outputs: Some(outputs), pitch: 2.0 * BAND + 18.0, left: plain.left + 66.0, ..plain }
    }

    /// The whole recording, and some laps of `forever`.
    pub(crate) fn whole(mut self) -> Figure {
        let (dag, right) = (self.dag, WIDTH - 4.0);
        let changes = self.outputs.iter().flat_map(|outputs| dag.processes().zip(outputs));
        let changes = changes.filter_map(|(process, changes)| Some(Sample::new(process, changes.last()?.0)));
        let pointed = changes.chain(self.mark.as_ref().and_then(|mark| mark.sample));
        let through = pointed.filter(|&sample| dag.contains(sample)).map(|sample| dag.depth(sample)).max();
        let through = through.unwrap_or(0);
        let split = match (dag.is_infinite(), dag.is_empty()) {
            (false, _) => right,
            (true, true) => self.left - 10.0,
            (true, false) => right - if through > dag.len() as u64 { 320.0 } else { 140.0 },
        };
        let recording = (!dag.is_empty()).then(|| Panel::recording(dag, self.left, split));
        let forever = dag.is_infinite().then(|| Panel::forever(dag, split + 10.0, right, through));
        let bottom = self.y(dag.names().len());
        let marked = self.mark.as_ref().and_then(|mark| mark.sample);
        let holder =
            if marked.is_some_and(|sample| !dag.is_recorded(sample)) { &forever } else { &recording };
        let x = marked.zip(holder.as_ref()).map_or(self.left, |(sample, panel)| panel.x(sample));
        let axis = recording.as_ref().map(|panel| match panel.axis {
            Axis::Time(_) => "time since the first sample",
            Axis::Depth => "samples in the causal past",
        });
        let body = html! {
            (self.names())
            @if let Some(panel) = &recording {
                @for (x, label) in panel.ticks() {
                    (line("rule", (x, TOP - 4.0), (x, bottom - 2.0)))
                    @if x + width_of(&label) / 2.0 < panel.right + 6.0 { (text("middle small soft", x, bottom + 12.0, &label)) }
                }
                (self.lanes(panel))
                (self.stops(panel))
            }
            @if let Some(panel) = &forever {
                (self.lanes(panel))
                (text("middle small soft", panel.left.midpoint(right), bottom + 12.0, "then for ever →"))
            }
            (self.pointer(x, bottom - 4.0))
        };
        let (key, height) = self.key(bottom + 28.0, axis.unwrap_or_default());
        let label = "Timeline of what each process sampled".to_owned();
        Figure { width: WIDTH, height, label, body: html! { (body) (key) } }
    }

    /// The samples about the pivot and the gadget, one by one, with the part that each plays.
    pub(crate) fn close_up(report: &Report<'a>) -> Option<Figure> {
        let (dag, outline) = (report.dag, report.outline.as_ref()?);
        let mut parts: BTreeMap<Sample, Vec<&str>> = BTreeMap::new();
        let arm = |value: usize, name| outline.arms[value].iter().map(move |link| (link.sample, name));
        let trunk = report.pivot.last().map(|&it| (it, "pivot")).into_iter();
        let trunk = trunk.chain(report.stem.iter().map(|&sample| (sample, "stem")));
        for (sample, part) in trunk.chain(arm(0, "0-arm")).chain(arm(1, "1-arm")) {
            parts.entry(sample).or_default().push(part);
        }
        let depths = || parts.keys().map(|&sample| dag.depth(sample));
        let margin = 2 * dag.names().len() as u64;
        let last = if dag.is_infinite() { u64::MAX } else { dag.len() as u64 };
        let window = depths().min()?.saturating_sub(margin).max(1)..=(depths().max()? + margin).min(last);
        let mut timeline = Self { pitch: BAND + 32.0, ..Self::new(dag, None) };
        let panel = Panel::around(dag, timeline.left, WIDTH - 4.0, window);
        let mut dots = Vec::new();
        for process in dag.processes() {
            let is_roomy = panel.most() <= 30 && dag.names().len() <= 32;
            let all = panel.numbers(process).map(|number| Sample::new(process, number));
            let shown = all.filter(|sample| (is_roomy || parts.contains_key(sample)) && panel.shows(*sample));
            let (y, mut free) = (timeline.y(process.index()) + BAND, 0.0);
            let mut shown = shown.peekable();
            while let Some(sample) = shown.next() {
                let part = parts.get(&sample).map(|part| if part.len() > 1 { "both arms" } else { part[0] });
                let label = format!("{} {}", sample.number(), part.unwrap_or_default());
                let x = panel.x(sample) + 1.0;
                let room = shown.peek().map_or(WIDTH, |&next| panel.x(next)) - x;
                let is_labelled = part.is_some() || (x >= free && width_of(label.trim()) < room);
                // A label that must be shown moves aside for the one before it.
                let start = (x - 3.0).max(free).min(WIDTH - width_of(&label));
                free = if is_labelled { start + width_of(&label) * 0.95 } else { free };
                dots.push(html! {
                    circle class=(if part.is_some() { "pin" } else { "tick" }) cx=(px(x)) cy=(y + 1.0)
                        r=(if part.is_some() { 6 } else { 3 }) {}
                    @if is_labelled {
                        (text(if part.is_some() { "small strong accent" } else { "small soft" }, start, y + 20.0, label.trim()))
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

    fn y(&self, lane: usize) -> f64 {
        TOP + lane as f64 * self.pitch
    }

    fn names(&self) -> Markup {
        let room = self.left - if self.outputs.is_some() { 82.0 } else { 16.0 };
        html! {
            @for process in self.dag.processes() {
                @let y = self.y(process.index()) + 17.5;
                text.strong x="2" y=(y) {
                    (fit(&words::name(self.dag, process), room))
                    title { (words::clip(&self.dag.display_name(process), 100)) }
                }
                @if self.outputs.is_some() {
                    (text("end small soft", self.left - 8.0, y, "detector"))
                    (text("end small soft", self.left - 8.0, y + BAND + 2.0, "extracted"))
                }
            }
        }
    }

    fn lanes(&mut self, panel: &Panel<'_>) -> Markup {
        let dag = self.dag;
        let rows = dag.names().len() * (1 + usize::from(self.outputs.is_some()));
        let room = (panel.right - panel.left, (MOST_SPANS / rows.max(1)).max(2));
        let mut drawn = Vec::new();
        for process in dag.processes() {
            let (y, x) = (self.y(process.index()), |number| panel.x(Sample::new(process, number)));
            let sampled = |number| Reading::Sampled(dag.value_id(Sample::new(process, number)));
            let mut rows = vec![(y, spans(panel.numbers(process), sampled, x, room))];
            if let Some(changes) = self.outputs.as_ref().map(|outputs| &outputs[process.index()]) {
                let extracted = |number| {
                    let known = &changes[..changes.partition_point(|change| change.0 <= number)];
                    Reading::Extracted(known.last().map_or(process, |change| change.1))
                };
                rows.push((y + BAND + 2.0, spans(panel.numbers(process), extracted, x, room)));
            }
            for (y, spans) in rows {
                drawn.extend(spans.iter().map(|span| self.span(panel, process, y, span)));
            }
        }
        html! { @for span in drawn { (span) } }
    }

    fn span(&mut self, panel: &Panel<'_>, process: Process, y: f64, span: &Span<Reading>) -> Markup {
        let (first, last) = (Sample::new(process, span.first), Sample::new(process, span.last));
        if !panel.shows(first) && panel.end(last) <= panel.left {
            return html! {};
        }
        let (x, reading) = (panel.x(first), if span.changes > 0 { Reading::Mixed } else { span.value });
        let width = panel.end(last) - x;
        let width = if width > 5.0 { width - 1.0 } else { width.max(1.0) };
        self.seen.insert(reading);
        let says = if span.changes > 0 { words::count(span.changes, "change") } else { self.says(reading) };
        let short = says.strip_prefix("trusts ").unwrap_or(&says);
        let label =
            [&says, short].into_iter().map(str::to_owned).find(|label| width_of(label) + 4.0 <= width);
        let label = label.or_else(|| (width > 70.0).then(|| fit(short, width - 8.0)));
        let class = if self.fill(reading).is_some() { "middle on-shade" } else { "middle soft" };
        html! {
            g.span {
                title {
                    @if first == last { "sample " (span.first) } @else { "samples " (span.first) "–" (span.last) }
                    ": " (says)
                    @if let Some(time) = self.dag.time(first) { ", from " (time) }
                }
                (self.patch(reading, x, y, width, BAND))
                @if let Some(label) = label { (text(class, x + width / 2.0, y + 17.5, &label)) }
            }
        }
    }

    /// Says so where a process stops well before the recording does.
    fn stops(&self, panel: &Panel<'_>) -> Markup {
        html! {
            @for process in self.dag.processes().filter(|&process| self.dag.period(process) == 0) {
                @let (recorded, y) = (self.dag.recorded(process), self.y(process.index()) + 17.5);
                @if recorded == 0 {
                    (text("soft halo", panel.left + 8.0, y, "no samples"))
                } @else {
                    @let x = panel.end(Sample::new(process, recorded));
                    @if panel.right - x > 140.0 && recorded > 1 { (text("soft halo", x + 10.0, y, "× no more samples")) }
                }
            }
        }
    }

    fn pointer(&self, x: f64, bottom: f64) -> Markup {
        let Some(mark) = &self.mark else { return html! {} };
        let half = width_of(&mark.label) / 2.0;
        html! {
            (line("mark", (x, TOP - 9.0), (x, bottom)))
            (text("middle strong accent", x.min(WIDTH - half).max(half), TOP - 15.0, &mark.label))
            @if let Some(sample) = mark.sample {
                @let y = self.y(sample.process().index()) + (self.pitch - BAND).max(BAND) - BAND / 2.0;
                @let y = if self.outputs.is_some() { y + 10.0 } else { y };
                path.pin d={ "M" (px(x)) " " (y - 9.0) "l9 9-9 9-9-9z" } {}
            }
        }
    }

    /// The legend of all that was drawn, and where it ends.
    fn key(&self, top: f64, axis: &str) -> (Markup, f64) {
        let mut entries: Vec<(String, Reading)> = self.seen.iter().map(|&it| (self.says(it), it)).collect();
        entries.sort_by_key(|(says, reading)| (*reading != Reading::Mixed, says.clone()));
        entries.dedup_by(|a, b| a.0 == b.0);
        let more = entries.len().saturating_sub(MOST_KEYS);
        let entries = entries.into_iter().take(MOST_KEYS).map(|(says, reading)| (says, Some(reading)));
        let entries =
            entries.chain((more > 0).then(|| (format!("and {}", words::count(more, "more value")), None)));
        let (mut x, mut y, mut drawn) = (self.left, top, Vec::new());
        for (says, reading) in entries {
            let width = 40.0 + width_of(&says) * 0.9;
            if x > self.left && x + width > WIDTH - 170.0 {
                (x, y) = (self.left, y + 22.0);
            }
            drawn.extend(reading.map(|reading| self.patch(reading, x, y, 22.0, 15.0)));
            drawn.push(text("small soft", x + if reading.is_some() { 28.0 } else { 0.0 }, y + 12.0, &says));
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
            Reading::Sampled(id) => theme::shade(self.dag, id).map(|shade| format!("url(#shade{shade})")),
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
