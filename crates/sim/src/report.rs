//! What the runs showed.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use bivalent_dag::plain;
use serde::Serialize;

use crate::history::Call;
use crate::{Finding, History, Point, Property, Script, Verdict};

/// The verdicts over all runs, and the first violation. It serialises as `simulate --json` prints it.
///
/// Its `Display` is the table of verdicts, safe for a terminal.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Report {
    algorithm: String,
    runs: u64,
    steps: u64,
    /// The responses and the changes of a delivered sequence.
    outputs: u64,
    properties: BTreeMap<Property, Verdict>,
    details: BTreeMap<Property, Tally>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) delivery_delays: Option<Latency>,
    pub(crate) notes: BTreeSet<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) violation: Option<Violation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Latency {
    pub(crate) least: f64,
    pub(crate) most: f64,
}

/// How one property fared over all runs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    holds: u64,
    violated: u64,
    inconclusive: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    since: Option<Point>,
    #[serde(skip_serializing_if = "Option::is_none")]
    bound: Option<Point>,
    /// The lowest seed that violates it.
    #[serde(skip_serializing_if = "Option::is_none")]
    seed: Option<u64>,
}

impl Tally {
    /// The number of runs with this verdict.
    pub fn runs(&self, verdict: Verdict) -> u64 {
        match verdict {
            Verdict::Holds => self.holds,
            Verdict::Inconclusive => self.inconclusive,
            Verdict::Violated => self.violated,
        }
    }

    /// The latest [`Finding::since`] of any run.
    pub fn since(&self) -> Option<Point> {
        self.since
    }

    /// The latest [`Finding::bound`] of any run.
    pub fn bound(&self) -> Option<Point> {
        self.bound
    }

    fn verdict(&self) -> Verdict {
        match self {
            Self { violated: 1.., .. } => Verdict::Violated,
            Self {
                inconclusive: 0,
                holds: 1..,
                ..
            } => Verdict::Holds,
            _ => Verdict::Inconclusive,
        }
    }

    fn merge(&mut self, other: &Self) {
        let latest = |a: Option<Point>, b| a.into_iter().chain(b).reduce(Point::join);
        self.holds += other.holds;
        self.violated += other.violated;
        self.inconclusive += other.inconclusive;
        self.since = latest(self.since, other.since);
        self.bound = latest(self.bound, other.bound);
        self.seed = self.seed.or(other.seed);
    }
}

/// A short run that breaks a property.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Violation {
    pub(crate) property: Property,
    pub(crate) reason: String,
    #[serde(skip)]
    pub(crate) flags: Option<String>,
    pub(crate) run: Script,
}

impl Violation {
    /// The property that is broken.
    pub fn property(&self) -> Property {
        self.property
    }

    /// What breaks it. It is safe for a terminal.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// The run, which [`replay`](crate::replay) takes.
    pub fn script(&self) -> &Script {
        &self.run
    }

    /// The flags with which `bivalent simulate` finds this run again, given the same algorithm and repairs.
    /// A replayed script has none.
    pub fn flags(&self) -> Option<&str> {
        self.flags.as_deref()
    }
}

impl Report {
    /// The worst verdict on any property.
    pub fn verdict(&self) -> Verdict {
        self.properties
            .values()
            .copied()
            .max()
            .unwrap_or(Verdict::Holds)
    }

    /// The worst verdict on `property` in any run, if it was checked.
    pub fn verdict_of(&self, property: Property) -> Option<Verdict> {
        self.properties.get(&property).copied()
    }

    /// How `property` fared, if it was checked.
    pub fn tally(&self, property: Property) -> Option<&Tally> {
        self.details.get(&property)
    }

    /// The number of runs.
    pub fn runs(&self) -> u64 {
        self.runs
    }

    /// The number of steps in all runs.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// For ETOB, the least and the most time from a broadcast after the bound to its delivery at a process.
    /// The unit is the longest message delay.
    pub fn delivery_delays(&self) -> Option<(f64, f64)> {
        self.delivery_delays
            .map(|latency| (latency.least, latency.most))
    }

    /// What the reader should know about how the runs were made.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.notes.iter().map(String::as_str)
    }

    /// The first violation of the lowest failing seed, shrunk.
    pub fn violation(&self) -> Option<&Violation> {
        self.violation.as_ref()
    }

    /// A report of no run. `properties` are in order.
    pub(crate) fn new(algorithm: String, properties: &[Property]) -> Self {
        Self {
            algorithm,
            runs: 0,
            steps: 0,
            outputs: 0,
            properties: properties
                .iter()
                .map(|&property| (property, Verdict::Inconclusive))
                .collect(),
            details: properties
                .iter()
                .map(|&property| (property, Tally::default()))
                .collect(),
            delivery_delays: None,
            notes: BTreeSet::new(),
            violation: None,
        }
    }

    pub(crate) fn add(&mut self, history: &History, seed: Option<u64>, findings: &[Finding]) {
        let is_output = |call: &Call| matches!(call, Call::Respond(..) | Call::Deliver(_));
        self.runs += 1;
        self.steps += history.step;
        self.outputs += history
            .entries
            .iter()
            .filter(|entry| is_output(&entry.call))
            .count() as u64;
        self.count(findings.iter().map(|finding| {
            let is = |verdict| u64::from(finding.verdict() == verdict);
            Tally {
                holds: is(Verdict::Holds),
                violated: is(Verdict::Violated),
                inconclusive: is(Verdict::Inconclusive),
                since: finding.since(),
                bound: finding.bound(),
                seed: seed.filter(|_| finding.verdict() == Verdict::Violated),
            }
        }));
    }

    /// Leaves `property` out, unless it is violated.
    pub(crate) fn drop_unless_violated(&mut self, property: Property) {
        if self.verdict_of(property) != Some(Verdict::Violated) {
            self.properties.remove(&property);
            self.details.remove(&property);
        }
    }

    /// Adds the runs of `later`, whose seeds come after these.
    pub(crate) fn merge(&mut self, later: Self) {
        self.runs += later.runs;
        self.steps += later.steps;
        self.outputs += later.outputs;
        self.count(later.details.into_values());
        self.notes.extend(later.notes);
        let widest = |a: Latency, b: Latency| Latency {
            least: a.least.min(b.least),
            most: a.most.max(b.most),
        };
        self.delivery_delays = self
            .delivery_delays
            .into_iter()
            .chain(later.delivery_delays)
            .reduce(widest);
    }

    fn count(&mut self, tallies: impl Iterator<Item = Tally>) {
        for ((&property, tally), more) in self.details.iter_mut().zip(tallies) {
            tally.merge(&more);
            self.properties.insert(property, tally.verdict());
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            runs,
            steps,
            outputs,
            ..
        } = *self;
        let kind = if self
            .properties
            .keys()
            .any(|property| property.is_about_broadcast())
        {
            "deliveries"
        } else {
            "responses"
        };
        let plural = if runs == 1 { "" } else { "s" };
        writeln!(
            f,
            "{}: {runs} run{plural}, {steps} steps, {outputs} {kind}",
            plain(&self.algorithm)
        )?;
        for (property, tally) in &self.details {
            let verdict = tally.verdict();
            write!(f, "  {property:<20}{verdict}")?;
            if verdict != Verdict::Holds && runs > 1 {
                write!(f, " in {} of {runs} runs", tally.runs(verdict))?;
                tally
                    .seed
                    .iter()
                    .try_for_each(|seed| write!(f, ", first with seed {seed}"))?;
            }
            if let (Verdict::Holds, Some(since), Some(bound)) = (verdict, tally.since, tally.bound)
            {
                write!(
                    f,
                    " since {since}{} (due by {bound})",
                    if runs > 1 { " at the latest" } else { "" }
                )?;
            }
            writeln!(f)?;
        }
        if let Some(Latency { least, most }) = self.delivery_delays {
            writeln!(
                f,
                "once settled, delivery takes {least:.2} to {most:.2} of the longest message delay"
            )?;
        }
        Ok(())
    }
}
