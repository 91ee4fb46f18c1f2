//! An inspection's timelines: one lane for the cluster and one for each node, over any stretch of the recording.

use std::collections::BTreeSet;
use std::ops::Range;

use bivalent_dag::{Leadership, Moment, Process, Sample, Time, ValueId};
use bivalent_import::Inspection;
use maud::{Markup, PreEscaped, html};

use super::{BOLD, Figure, WIDTH, fit, gutter, line, px, text, theme, width_of};
use crate::{leadership, words};

const BAND: f64 = 26.0;
const PITCH: f64 = 34.0;

/// Neighbours that are narrower than this many pixels are merged.
const NARROW: f64 = 4.0;

const MOST_KEYS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fill {
    Leader(Process),
    Value(ValueId),
    Nobody,
    Unknown,
    Split,
    Mixed,
}

/// Places are times in nanoseconds or, without times, depths in the DAG.
type Stretch = (Range<i64>, Fill);

pub(crate) struct History<'a> {
    inspection: &'a Inspection,
    is_timed: bool,
    end: i64,
    /// The cluster's has no process.
    lanes: Vec<(Option<Process>, Vec<Stretch>)>,
}

impl<'a> History<'a> {
    pub(crate) fn new(inspection: &'a Inspection) -> Self {
        let dag = inspection.dag();
        let mut history = Self {
            inspection,
            is_timed: dag.is_timed(),
            end: 0,
            lanes: Vec::new(),
        };
        history.end = inspection
            .last_views()
            .map(|view| history.place(view.until))
            .max()
            .unwrap_or(0);
        if leadership::has_leaders(inspection) {
            let stretch = |period: &bivalent_dag::Period| {
                let fill = match period.leadership() {
                    Leadership::Term(leader) => Fill::Leader(leader),
                    Leadership::Split { .. } => Fill::Split,
                    Leadership::Unknown => Fill::Unknown,
                    _ => Fill::Nobody,
                };
                (
                    history.moment(period.from())
                        ..period.to().map_or(history.end, |to| history.moment(to)),
                    fill,
                )
            };
            let periods = inspection.periods().iter().map(stretch).collect();
            history.lanes.push((None, periods));
        }
        for view in inspection.last_views() {
            let (node, mut stretches) = (view.until.process(), Vec::<Stretch>::new());
            for sample in (1..=view.until.number()).map(|number| Sample::new(node, number)) {
                let (value, place) = (dag.value(sample), history.place(sample));
                let fill = match value.leader() {
                    Some(leader) if value.suspects().is_none() => Fill::Leader(leader),
                    _ if value.is_none() => Fill::Nobody,
                    _ => Fill::Value(dag.value_id(sample)),
                };
                stretches
                    .last_mut()
                    .into_iter()
                    .for_each(|last| last.0.end = place);
                if stretches.last().is_none_or(|last| last.1 != fill) {
                    stretches.push((place..place, fill));
                }
            }
            stretches
                .last_mut()
                .filter(|_| dag.period(node) > 0)
                .into_iter()
                .for_each(|last| last.0.end = history.end);
            history
                .lanes
                .push((Some(node), history.with_unknown(stretches)));
        }
        history
    }

    /// A node's `stretches`, of which those without a leader are unknown wherever the cluster's state is.
    fn with_unknown(&self, stretches: Vec<Stretch>) -> Vec<Stretch> {
        let cluster = self.lanes.first().filter(|lane| lane.0.is_none());
        let cluster = cluster.map_or(&[][..], |lane| &lane.1);
        let mut divided = Vec::new();
        for (mut places, fill) in stretches {
            let first = cluster.partition_point(|it| it.0.end <= places.start);
            let end = places.end;
            let during = cluster[first..]
                .iter()
                .take_while(|it| fill == Fill::Nobody && it.0.start < end);
            let length = divided.len();
            for (unknown, _) in during.filter(|it| it.1 == Fill::Unknown) {
                if places.start < unknown.start {
                    divided.push((places.start..unknown.start, fill));
                }
                divided.push((
                    places.start.max(unknown.start)..unknown.end.min(end),
                    Fill::Unknown,
                ));
                places.start = unknown.end.min(end);
            }
            if !places.is_empty() || divided.len() == length {
                divided.push((places, fill));
            }
        }
        divided
    }

    fn place(&self, sample: Sample) -> i64 {
        let dag = self.inspection.dag();
        dag.time(sample)
            .filter(|_| self.is_timed)
            .map_or_else(|| dag.depth(sample) as i64, Time::nanos)
    }

    pub(crate) fn moment(&self, moment: Moment) -> i64 {
        if self.inspection.dag().is_recorded(moment.sample()) {
            moment
                .time()
                .map_or_else(|| self.place(moment.sample()), Time::nanos)
        } else {
            self.end
        }
    }

    /// From the first sample to the last.
    pub(crate) fn all(&self) -> Range<i64> {
        self.lanes
            .iter()
            .filter_map(|lane| Some(lane.1.first()?.0.start))
            .min()
            .unwrap_or(0)..self.end
    }

    pub(crate) fn figure(&self, window: Range<i64>) -> Figure {
        let name =
            |node: Option<Process>| node.map_or("cluster".to_owned(), |node| self.name(node));
        let left = gutter(self.lanes.iter().map(|lane| name(lane.0)), 20.0) + 16.0;
        let length = window.end.abs_diff(window.start).max(1);
        let x = |place: i64| {
            left + place.clamp(window.start, window.end).abs_diff(window.start) as f64
                / length as f64
                * (WIDTH - 6.0 - left)
        };
        let bottom = 6.0 + PITCH * self.lanes.len() as f64;
        let lanes: Vec<_> = self
            .lanes
            .iter()
            .map(|(node, stretches)| (*node, merged(stretches, &window, x)))
            .collect();
        let fills: BTreeSet<Fill> = lanes
            .iter()
            .flat_map(|lane| &lane.1)
            .map(|it| it.0.1)
            .collect();
        let (key, height) = self.key(&fills, left, bottom + 44.0);
        let body = html! {
            @for (offset, label) in self.ticks(length) {
                @let at = x(window.start.saturating_add_unsigned(offset));
                (line("rule", (at, 2.0), (at, bottom)))
                @if at + width_of(&label) / 2.0 < WIDTH { (text("middle small soft", at, bottom + 14.0, &label)) }
            }
            (text("small soft", left, bottom + 32.0, &format!("from {}", self.when(window.start))))
            (text("end small soft", WIDTH - 6.0, bottom + 32.0, &format!("to {}", self.when(window.end))))
            @for (row, (node, stretches)) in (0..).zip(&lanes) {
                @let y = 6.0 + PITCH * f64::from(row);
                text.strong.accent[node.is_none()] x="2" y=(y + 17.5) {
                    (fit(&name(*node), (left - 16.0) / BOLD))
                    @if let Some(node) = node { title { (leadership::who(self.inspection, *node)) } }
                }
                @for ((places, fill), count) in stretches {
                    @let (from, width) = (x(places.start), (x(places.end) - x(places.start)).max(2.0));
                    @let says = if *count > 1 { words::count(*count, "change") } else { self.says(*fill) };
                    g.span {
                        title { (says) ", from " (self.when(places.start)) " to " (self.when(places.end)) }
                        (self.patch(*fill, from, y, width, BAND))
                        @if width_of(&says) * 1.05 + 4.0 <= width {
                            @let class = if matches!(fill, Fill::Nobody | Fill::Unknown | Fill::Split) { "middle soft" } else { "middle on-shade" };
                            (text(class, from + width / 2.0, y + 17.5, &says))
                        }
                    }
                }
            }
            (key)
        };
        Figure {
            width: WIDTH,
            height,
            label: "Timeline of each node's view".to_owned(),
            body,
        }
    }

    /// The answer and the whole recording as a picture of its own.
    pub(crate) fn picture(&self) -> String {
        let (figure, answer) = (self.figure(self.all()), leadership::answer(self.inspection));
        let (width, height) = (WIDTH + 56.0, (figure.height + 80.0).ceil());
        let picture = html! {
            svg.figure xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height)
                viewBox={ "0 0 " (width) " " (height) } {
                title { (answer) }
                style { (PreEscaped(theme::picture_css())) }
                (theme::definitions(self.inspection.dag())) "\n"
                rect.card x=".5" y=".5" width=(width - 1.0) height=(height - 1.0) rx="10" {}
                (text("strong large", 28.0, 40.0, &fit(&answer, WIDTH * 0.75)))
                g transform="translate(28 60)" { (figure.body) }
            }
            "\n"
        };
        picture.into_string()
    }

    /// Round distances from the start of a window of this length.
    fn ticks(&self, length: u64) -> Vec<(u64, String)> {
        const SECOND: u64 = 1_000_000_000;
        let decimal = |unit: u64| {
            (0..10).flat_map(move |power| {
                [1, 2, 5].map(|it| unit.saturating_mul(it * 10_u64.pow(power)))
            })
        };
        let clock = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200]
            .map(|seconds| seconds * SECOND);
        let mut steps = decimal(1).chain(clock).chain(decimal(86_400 * SECOND));
        let step = steps.find(|step| length / step < 8).unwrap_or(length);
        let label = |offset: u64| match (offset, self.is_timed) {
            (0, _) => "0".to_owned(),
            (_, true) => format!("+{}", leadership::span(offset)),
            (_, false) => format!("+{}", words::grouped(offset)),
        };
        (0..=length / step)
            .map(|tick| (tick * step, label(tick * step)))
            .collect()
    }

    fn when(&self, place: i64) -> String {
        if self.is_timed {
            Time::from_nanos(place).to_string()
        } else {
            format!("depth {place}")
        }
    }

    fn name(&self, process: Process) -> String {
        words::name(self.inspection.dag(), process)
    }

    fn says(&self, fill: Fill) -> String {
        let dag = self.inspection.dag();
        match fill {
            Fill::Leader(leader) => self.name(leader),
            Fill::Value(id) => words::value(dag, &dag.values()[id.index()]),
            Fill::Nobody if leadership::has_leaders(self.inspection) => "no leader".to_owned(),
            Fill::Nobody => "no output".to_owned(),
            Fill::Unknown => "unknown".to_owned(),
            Fill::Split => "split".to_owned(),
            Fill::Mixed => "changes too quick to draw".to_owned(),
        }
    }

    fn patch(&self, fill: Fill, x: f64, y: f64, width: f64, height: f64) -> Markup {
        let shade = |shade: usize| format!("url(#shade{shade})");
        let (class, paint) = match fill {
            Fill::Leader(leader) => (None, Some(shade(theme::shade_of(leader)))),
            Fill::Value(id) => (None, theme::shade(self.inspection.dag(), id).map(shade)),
            Fill::Nobody => (Some("blank"), None),
            Fill::Unknown => (Some("crown"), None),
            Fill::Split => (Some("outage"), None),
            Fill::Mixed => (None, Some("url(#mixed)".to_owned())),
        };
        html! { rect class=[class] fill=[paint] x=(px(x)) y=(y) width=(px(width)) height=(height) {} }
    }

    /// The legend, and where it ends.
    fn key(&self, fills: &BTreeSet<Fill>, left: f64, top: f64) -> (Markup, f64) {
        let skipped = fills.len().saturating_sub(MOST_KEYS);
        let (mut x, mut y, mut drawn) = (left, top, Vec::new());
        for &fill in fills.iter().skip(skipped) {
            let says = self.says(fill);
            let width = 44.0 + width_of(&says) * 0.9;
            if x > left && x + width > WIDTH {
                (x, y) = (left, y + 22.0);
            }
            drawn.push(html! { (self.patch(fill, x, y, 22.0, 15.0)) (text("small soft", x + 28.0, y + 12.0, &says)) });
            x += width;
        }
        (html! { @for entry in drawn { (entry) } }, y + 20.0)
    }
}

/// The stretches in `window`, each with how many it stands for. A few narrow ones stay, so that an election shows.
fn merged(
    stretches: &[Stretch],
    window: &Range<i64>,
    x: impl Fn(i64) -> f64,
) -> Vec<(Stretch, usize)> {
    let first = stretches.partition_point(|stretch| stretch.0.end < window.start);
    let shown = &stretches[first
        ..stretches
            .partition_point(|stretch| stretch.0.start <= window.end)
            .max(first)];
    let is_narrow = |stretch: &Stretch| x(stretch.0.end) - x(stretch.0.start) < NARROW;
    let mut merged = Vec::new();
    for run in shown.chunk_by(|a, b| is_narrow(a) && is_narrow(b)) {
        match run {
            [first, _, .., last] => {
                merged.push(((first.0.start..last.0.end, Fill::Mixed), run.len()))
            }
            few => merged.extend(few.iter().map(|stretch| (stretch.clone(), 1))),
        }
    }
    // The narrow ones are drawn last, as they are widened over their neighbours.
    merged.sort_by_key(|(stretch, _)| is_narrow(stretch));
    merged
}
