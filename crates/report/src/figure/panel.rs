//! A stretch of the DAG laid along a horizontal axis.

use std::ops::RangeInclusive;

use bivalent_dag::{Dag, Process, Sample};

use crate::words;

/// The most samples of `forever` that are laid out.
const MOST_ENDLESS: u64 = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Axis {
    /// Nanoseconds since this one.
    Time(i64),
    /// The size of a sample's causal past.
    Depth,
}

pub(super) struct Panel<'a> {
    dag: &'a Dag,
    pub(super) axis: Axis,
    pub(super) left: f64,
    pub(super) right: f64,
    low: f64,
    high: f64,
    /// The samples of each process that it holds.
    numbers: Vec<RangeInclusive<u32>>,
    /// Whether a lane whose process goes on is drawn up to the edge.
    is_open: bool,
}

impl<'a> Panel<'a> {
    /// The recorded samples: by time, if each has one and no process's clock steps back.
    pub(super) fn recording(dag: &'a Dag, left: f64, right: f64) -> Self {
        let numbers: Vec<_> = dag
            .processes()
            .map(|process| 1..=dag.recorded(process))
            .collect();
        let times =
            |process| (1..=dag.recorded(process)).map(move |m| dag.time(Sample::new(process, m)));
        let is_timed = dag
            .processes()
            .all(|p| times(p).all(|time| time.is_some()) && times(p).is_sorted());
        let start = dag
            .processes()
            .filter_map(|process| times(process).next()?)
            .min();
        let end = dag
            .processes()
            .filter_map(|process| times(process).next_back()?)
            .max();
        let axis = start
            .filter(|_| is_timed && start < end)
            .map_or(Axis::Depth, |it| Axis::Time(it.nanos()));
        let low = if axis == Axis::Depth { 1.0 } else { 0.0 };
        let panel = Self {
            dag,
            axis,
            left,
            right,
            low,
            high: 0.0,
            numbers,
            is_open: false,
        };
        let lasts = dag
            .processes()
            .map(|p| Sample::new(p, dag.recorded(p)))
            .filter(|last| last.number() > 0);
        let last = lasts
            .map(|last| panel.place(last))
            .fold(low + 1.0, f64::max);
        Self {
            high: last + (last - low) / f64::from(panel.most()),
            ..panel
        }
    }

    /// Some laps of `forever`: enough to hold the samples up to the depth `through`.
    pub(super) fn forever(dag: &'a Dag, left: f64, right: f64, through: u64) -> Self {
        let (recorded, lap) = (dag.len() as u64, dag.forever().len() as u64);
        let beyond = (through.saturating_sub(recorded) * 4 / 3)
            .min(MOST_ENDLESS)
            .max(3 * lap);
        Self::window(
            dag,
            left,
            right,
            recorded + 1..=recorded + beyond,
            |process| dag.recorded(process) + 1,
        )
    }

    /// The samples of these depths, and before them the one whose value each process still holds.
    pub(super) fn around(dag: &'a Dag, left: f64, right: f64, depths: RangeInclusive<u64>) -> Self {
        let before = depths.start().saturating_sub(1);
        Self::window(dag, left, right, depths, |process| {
            up_to(dag, process, before).max(1)
        })
    }

    fn window(
        dag: &'a Dag,
        left: f64,
        right: f64,
        depths: RangeInclusive<u64>,
        first: impl Fn(Process) -> u32,
    ) -> Self {
        let numbers = dag
            .processes()
            .map(|p| first(p)..=up_to(dag, p, *depths.end()))
            .collect();
        let (low, high) = (*depths.start() as f64, *depths.end() as f64 + 1.0);
        Self {
            dag,
            axis: Axis::Depth,
            left,
            right,
            low,
            high,
            numbers,
            is_open: true,
        }
    }

    pub(super) fn numbers(&self, process: Process) -> RangeInclusive<u32> {
        self.numbers[process.index()].clone()
    }

    /// The most samples that it holds of one process, and at least 1.
    pub(super) fn most(&self) -> u32 {
        self.numbers
            .iter()
            .map(|range| range.end().saturating_sub(*range.start()) + 1)
            .max()
            .unwrap_or(1)
    }

    /// Whether it lies wholly after the recording.
    pub(super) fn is_endless(&self) -> bool {
        self.is_open && self.low > self.dag.len() as f64
    }

    pub(super) fn shows(&self, sample: Sample) -> bool {
        (self.low..self.high).contains(&self.place(sample))
    }

    /// Where the span of `sample` begins.
    pub(super) fn x(&self, sample: Sample) -> f64 {
        self.scale(self.place(sample))
    }

    /// Where it ends: at the next sample of its process, or a little after the last.
    pub(super) fn end(&self, sample: Sample) -> f64 {
        let next = Sample::new(sample.process(), sample.number().saturating_add(1));
        if self.dag.contains(next) && (self.is_open || self.dag.is_recorded(next)) {
            self.x(next)
        } else if self.is_open {
            self.scale(self.place(sample) + 1.0)
        } else {
            (self.x(sample) + (self.right - self.left) / f64::from(self.most() + 1)).min(self.right)
        }
    }

    /// Round places on the axis, each with its label.
    pub(super) fn ticks(&self) -> Vec<(f64, String)> {
        let units = [
            (3.6e12, " h"),
            (6e10, " min"),
            (1e9, " s"),
            (1e6, " ms"),
            (1e3, " µs"),
            (1.0, " ns"),
        ];
        let unit = units
            .into_iter()
            .find(|(size, _)| self.high >= 4.0 * size)
            .unwrap_or(units[5]);
        let (size, name) = if self.axis == Axis::Depth {
            (1.0, "")
        } else {
            unit
        };
        let least = (self.high - self.low) / size * 75.0 / (self.right - self.left);
        let mut steps = (0..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_u64.pow(power)));
        let step = steps
            .find(|&step| step as f64 >= least)
            .unwrap_or(u64::MAX / 2);
        let marks = (0..)
            .map(|index| index * step)
            .take_while(|&mark| mark as f64 * size < self.high);
        let marks = marks.filter(|&mark| mark as f64 * size >= self.low);
        marks
            .map(|mark| (self.scale(mark as f64 * size), words::grouped(mark) + name))
            .collect()
    }

    fn place(&self, sample: Sample) -> f64 {
        match (self.axis, self.dag.time(sample)) {
            (Axis::Time(start), Some(time)) => time.nanos().abs_diff(start) as f64,
            _ => self.dag.depth(sample) as f64,
        }
    }

    fn scale(&self, place: f64) -> f64 {
        self.left
            + ((place - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
                * (self.right - self.left)
    }
}

/// How many samples of `process`, recorded or not, have at most this depth.
fn up_to(dag: &Dag, process: Process, depth: u64) -> u32 {
    match depth
        .checked_sub(dag.len() as u64)
        .filter(|&beyond| beyond > 0 && dag.is_infinite())
    {
        None => dag.leading(process, |sample| dag.depth(sample) <= depth),
        Some(beyond) => {
            let lap = dag.forever().len() as u64;
            let rest = dag
                .forever()
                .take((beyond % lap) as usize)
                .filter(|(p, _)| *p == process)
                .count();
            let taken = beyond / lap * u64::from(dag.period(process)) + rest as u64;
            dag.recorded(process)
                .saturating_add(u32::try_from(taken).unwrap_or(u32::MAX))
        }
    }
}
