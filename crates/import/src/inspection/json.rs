//! An inspection as JSON.

use bivalent_dag::{Leadership, Moment, Period, Process, Sample, Time};
use serde::{Serialize, Serializer};

use super::{Explanation, Inspection};
use crate::evidence::LogLine;

#[derive(Serialize)]
struct Document<'a> {
    leader: Option<&'a str>,
    aliases: &'a [String],
    since: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    since_sample: Option<Place<'a>>,
    end: Option<String>,
    terms: Vec<Stretch<'a>>,
    leaderless: Vec<Stretch<'a>>,
    split: Vec<Stretch<'a>>,
    unknown: Vec<Stretch<'a>>,
    elections: Vec<Election<'a>>,
    nodes: Vec<Node<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    suspected: Option<Vec<Suspected<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    classes: Option<Vec<&'static str>>,
    notes: &'a [String],
    warnings: &'a [String],
}

#[derive(Serialize)]
struct Place<'a> {
    process: &'a str,
    sample: u32,
}

#[derive(Serialize)]
struct Stretch<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    leader: Option<&'a str>,
    from: Option<String>,
    to: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    from_sample: Option<Place<'a>>,
    /// Where there are no dates, it is `null` for the last period.
    #[serde(skip_serializing_if = "Option::is_none")]
    to_sample: Option<Option<Place<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    leaders: Option<Vec<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    two_claim: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    term: Option<u64>,
    evidence: Vec<Quote<'a>>,
    causes: Vec<Quote<'a>>,
}

#[derive(Serialize)]
struct Quote<'a> {
    /// A cause has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<&'a str>,
    file: &'a str,
    line: usize,
    text: &'a str,
}

impl<'a> Quote<'a> {
    fn new(kind: Option<&'a str>, line: &'a LogLine) -> Self {
        Self {
            kind,
            file: line.file(),
            line: line.number(),
            text: line.text(),
        }
    }

    fn evidence(explanation: &'a Explanation) -> Vec<Self> {
        let lines = explanation.evidence().iter();
        lines.map(|line| Self::new(None, line)).collect()
    }

    fn causes(explanation: &'a Explanation) -> Vec<Self> {
        let causes = explanation.causes().iter();
        causes
            .map(|it| Self::new(Some(it.kind()), it.line()))
            .collect()
    }
}

#[derive(Serialize)]
struct Election<'a> {
    node: &'a str,
    time: Option<String>,
    failed: bool,
}

#[derive(Serialize)]
struct Node<'a> {
    name: &'a str,
    aliases: &'a [String],
    view: serde_json::Value,
    since: Option<String>,
    until: Option<String>,
}

#[derive(Serialize)]
struct Suspected<'a> {
    process: &'a str,
    by: Vec<&'a str>,
}

/// RFC 3339 in UTC. Times that count from the start of the recording fall on the first days of 1970.
fn date(time: Option<Time>) -> Option<String> {
    Some(
        jiff::Timestamp::from_nanosecond(time?.nanos().into())
            .ok()?
            .to_string(),
    )
}

impl Serialize for Inspection {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (dag, is_timed) = (&self.dag, self.dag.is_timed());
        let name = |process: Process| dag.name(process);
        let when = |sample: Sample| date(dag.time(sample).filter(|_| is_timed));
        let place = |moment: Moment| Place {
            process: name(moment.sample().process()),
            sample: moment.sample().number(),
        };
        let stretch = |index: usize| {
            let period: &Period = &self.periods[index];
            let explanation = &self.explanations[index];
            let (leaders, two_claim) = match period.leadership() {
                Leadership::Split {
                    leaders, two_claim, ..
                } => (Some(leaders.iter().map(name).collect()), Some(two_claim)),
                _ => (None, None),
            };
            let (from, to, lacks_times) =
                (period.from(), period.to(), period.from().time().is_none());
            Stretch {
                leader: period.leader().map(name),
                from: date(from.time()),
                to: date(to.and_then(Moment::time)),
                from_sample: lacks_times.then(|| place(from)),
                to_sample: lacks_times.then(|| to.map(place)),
                leaders,
                two_claim,
                term: explanation.term(),
                evidence: Quote::evidence(explanation),
                causes: Quote::causes(explanation),
            }
        };
        let all = |kind: fn(Leadership) -> bool| {
            (0..self.periods.len())
                .filter(|&index| kind(self.periods[index].leadership()))
                .map(stretch)
                .collect()
        };
        let nodes = self.last_views().map(|view| Node {
            name: name(view.until.process()),
            aliases: self.aliases(view.until.process()),
            view: view.value.to_json(dag.names()),
            since: when(view.since),
            until: when(view.until),
        });
        let elections = self.campaigns().into_iter();
        let suspected = self.suspicions().into_iter();
        let suspected = suspected.map(|it| Suspected {
            process: name(it.suspect),
            by: it.by.into_iter().map(name).collect(),
        });
        let classes = self
            .classes()
            .into_iter()
            .filter(|(_, misfit)| misfit.is_none())
            .map(|(symbol, _)| symbol);
        let document = Document {
            leader: self.leader().map(name),
            aliases: self.leader().map_or(&[], |leader| self.aliases(leader)),
            since: date(self.since().and_then(Moment::time)),
            since_sample: self
                .since()
                .filter(|since| since.time().is_none())
                .map(place),
            end: date(self.end()),
            terms: all(|kind| matches!(kind, Leadership::Term(_))),
            leaderless: all(|kind| kind == Leadership::Leaderless),
            split: all(|kind| matches!(kind, Leadership::Split { .. })),
            unknown: all(|kind| kind == Leadership::Unknown),
            elections: elections
                .map(|it| Election {
                    node: name(it.node),
                    time: date(Some(it.time)),
                    failed: it.failed,
                })
                .collect(),
            nodes: nodes.collect(),
            suspected: self.has_suspects().then(|| suspected.collect()),
            classes: self.has_suspects().then(|| classes.collect()),
            notes: self.notes(),
            warnings: self.warnings(),
        };
        document.serialize(serializer)
    }
}
