//! One lane a process, filled by the value that it sampled.

mod close_up;
mod lanes;

use std::collections::BTreeSet;

use bivalent_dag::{Dag, Period, Process, Sample};
use bivalent_extract::Emulation;
use maud::{Markup, html};

use super::panel::{Axis, Panel};
use super::{BOLD, Figure, WIDTH, fit, gutter, line, px, text, width_of};
use crate::{Report, outages, words};
use lanes::Reading;

const BAND: f64 = 26.0;
const TOP: f64 = 30.0;

/// A place to point at. Without a sample it is the root, which comes before all.
pub(crate) struct Mark {
    pub(crate) sample: Option<Sample>,
    pub(crate) label: String,
}

pub(crate) struct Timeline<'a> {
    dag: &'a Dag,
    /// If the outputs of an emulation are shown: each process's changes, as (sample, leader).
    outputs: Option<Vec<Vec<(u32, Process)>>>,
    /// For each process, the sample before which its outputs are not known.
    listed_from: Vec<u32>,
    mark: Option<Mark>,
    /// With an emulation, the periods without a leader.
    outages: Vec<Period>,
    /// The height of one process, and where the lanes begin.
    pitch: f64,
    left: f64,
    seen: BTreeSet<Reading>,
}

impl<'a> Timeline<'a> {
    pub(crate) fn new(dag: &'a Dag, mark: Option<Mark>) -> Self {
        let left = gutter(
            dag.processes().map(|process| words::name(dag, process)),
            20.0,
        ) + 16.0;
        Self {
            dag,
            outputs: None,
            listed_from: Vec::new(),
            mark,
            outages: Vec::new(),
            pitch: BAND + 10.0,
            left,
            seen: BTreeSet::new(),
        }
    }

    /// With the pivot marked or, for an emulation, the last change of output.
    pub(crate) fn of(report: &Report<'a>) -> Self {
        let dag = report.dag;
        if let Some(emulation) = report.emulation {
            return Self::of_emulation(dag, emulation);
        }
        let sample = report.pivot.last().copied();
        let label = sample.map_or("pivot: the root".to_owned(), |sample| {
            format!(
                "pivot: {}, sample {}",
                words::name(dag, sample.process()),
                sample.number()
            )
        });
        // In the forest the pivot is always a root, which says nothing about the recording.
        let pivot = report.result.pivot().filter(|_| report.roots.is_empty());
        Self::new(dag, pivot.map(|_| Mark { sample, label }))
    }

    fn of_emulation(dag: &'a Dag, emulation: &Emulation) -> Self {
        let mut outputs = vec![Vec::new(); dag.names().len()];
        for output in emulation.outputs() {
            if let (Ok(process), Ok(leader)) =
                (dag.process(output.process()), dag.process(output.leader()))
            {
                outputs[process.index()].push((output.sample(), leader));
            }
        }
        let settled = emulation
            .settled()
            .and_then(|it| Some(Sample::new(dag.process(it.process()).ok()?, it.sample())));
        let outages = outages::of(dag);
        let settled = match outages::after_settling(dag, &outages, emulation) {
            Some(outage) => outage
                .to()
                .map(|end| end.sample())
                .filter(|_| emulation.leader().is_some()),
            None => settled.filter(|&sample| dag.contains(sample)),
        };
        let mark = settled.map(|sample| Mark {
            sample: Some(sample),
            label: "settled".to_owned(),
        });
        let plain = Self {
            outages,
            ..Self::new(dag, mark)
        };
        // An emulation that was refuted or cut short has no outputs at all, not even the first.
        if dag
            .names()
            .iter()
            .all(|name| emulation.last(name).is_none())
        {
            return plain;
        }
        let listed_from = dag
            .names()
            .iter()
            .map(|name| emulation.listed_from(name).unwrap_or(0))
            .collect();
        Self {
            outputs: Some(outputs),
            listed_from,
            pitch: 2.0 * BAND + 18.0,
            left: plain.left + 66.0,
            ..plain
        }
    }

    /// The whole recording, and some laps of `forever`.
    pub(crate) fn whole(mut self) -> Figure {
        let (dag, right) = (self.dag, WIDTH - 4.0);
        let changes = self
            .outputs
            .iter()
            .flat_map(|outputs| dag.processes().zip(outputs));
        let changes =
            changes.filter_map(|(process, changes)| Some(Sample::new(process, changes.last()?.0)));
        let pointed = changes.chain(self.mark.as_ref().and_then(|mark| mark.sample));
        let through = pointed
            .filter(|&sample| dag.contains(sample))
            .map(|sample| dag.depth(sample))
            .max();
        let through = through.unwrap_or(0);
        let split = match (dag.is_infinite(), dag.is_empty()) {
            (false, _) => right,
            (true, true) => self.left - 10.0,
            (true, false) => {
                right
                    - if through > dag.len() as u64 {
                        320.0
                    } else {
                        140.0
                    }
            }
        };
        let recording = (!dag.is_empty()).then(|| Panel::recording(dag, self.left, split));
        let forever = dag
            .is_infinite()
            .then(|| Panel::forever(dag, split + 10.0, right, through));
        let bottom = self.y(dag.names().len());
        let marked = self.mark.as_ref().and_then(|mark| mark.sample);
        let holder = if marked.is_some_and(|sample| !dag.is_recorded(sample)) {
            &forever
        } else {
            &recording
        };
        let x = marked
            .zip(holder.as_ref())
            .map_or(self.left, |(sample, panel)| panel.x(sample));
        let axis = recording.as_ref().map(|panel| match panel.axis {
            Axis::Time(_) => "time since the first sample",
            Axis::Depth => "samples in the causal past",
        });
        let body = html! {
            (self.names())
            @if let Some(panel) = &recording {
                @for (x, label) in panel.ticks() {
                    (line("rule", (x, TOP - 4.0), (x, bottom - 2.0)))
                    @if x + width_of(&label) / 2.0 < panel.right + 6.0 {
                        (text("middle small soft", x, bottom + 12.0, &label))
                    }
                }
                (self.lanes(panel))
                (self.stops(panel))
                (self.outages(panel, bottom - 4.0))
            }
            @if let Some(panel) = &forever {
                (self.lanes(panel))
                (text("middle small soft", panel.left.midpoint(right), bottom + 12.0, "then for ever →"))
            }
            (self.pointer(x, bottom - 4.0))
        };
        let (key, height) = self.key(bottom + 28.0, axis.unwrap_or_default());
        let label = "Timeline of what each process sampled".to_owned();
        Figure {
            width: WIDTH,
            height,
            label,
            body: html! { (body) (key) },
        }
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
                    (fit(&words::name(self.dag, process), room / BOLD))
                    title { (words::clip(&self.dag.display_name(process), 100)) }
                }
                @if self.outputs.is_some() {
                    (text("end small soft", self.left - 8.0, y, "detector"))
                    (text("end small soft", self.left - 8.0, y + BAND + 2.0, "extracted"))
                }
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
                    @if panel.right - x > 140.0 && recorded > 1 {
                        (text("soft halo", x + 10.0, y, "× no more samples"))
                    }
                }
            }
        }
    }

    /// Frames each period without a leader. Those that would touch share a frame.
    fn outages(&self, panel: &Panel<'_>, bottom: f64) -> Markup {
        let x = |sample| {
            if self.dag.is_recorded(sample) {
                panel.x(sample)
            } else {
                panel.right
            }
        };
        let mut frames: Vec<(f64, f64, String)> = Vec::new();
        for outage in &self.outages {
            let (left, right) = (
                x(outage.from().sample()),
                outage.to().map_or(panel.right, |to| x(to.sample())),
            );
            match frames.last_mut() {
                Some(last) if left < last.1 + 6.0 => {
                    (last.1, last.2) = (right, "several periods without a leader".to_owned())
                }
                _ => frames.push((left, right, outages::tell(self.dag, outage))),
            }
        }
        html! {
            @for (left, right, says) in frames {
                rect.outage x=(px(left)) y=(TOP - 4.0) width=(px((right - left).max(2.0)))
                    height=(bottom - TOP + 4.0) { title { (says) } }
                @if right - left > 150.0 { (text("middle small strong", left.midpoint(right), TOP - 8.0, "no leader")) }
            }
        }
    }

    fn pointer(&self, x: f64, bottom: f64) -> Markup {
        let Some(mark) = &self.mark else {
            return html! {};
        };
        let half = width_of(&mark.label) * BOLD / 2.0;
        html! {
            (line("mark", (x, TOP - 9.0), (x, bottom)))
            (text("middle strong accent", x.min(WIDTH - half).max(half), TOP - 15.0, &mark.label))
            @if let Some(sample) = mark.sample {
                @let row = if self.outputs.is_some() { BAND + 2.0 } else { 0.0 };
                @let y = self.y(sample.process().index()) + row + BAND / 2.0;
                path.pin d={ "M" (px(x)) " " (y - 9.0) "l9 9-9 9-9-9z" } {}
            }
        }
    }
}
