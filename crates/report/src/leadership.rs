//! An inspection in words, which its text, its page and its picture share.

use bivalent_dag::{Dag, Leadership, Period, Process, Sample, Value};
use bivalent_import::{Inspection, LastView};

use crate::{outages, words};

/// A process by its name and, in brackets, the first of its others that people can read.
pub(crate) fn who(inspection: &Inspection, process: Process) -> String {
    let name = words::clip(inspection.dag().name(process), 64);
    // A lease's holder is its host's name and a random id, and a Sentinel's id has 40 digits.
    let is_readable = |alias: &&String| alias.len() < 40 && !alias.starts_with(&format!("{name}_"));
    match inspection.aliases(process).iter().find(is_readable) {
        Some(alias) => format!("{name} ({})", words::clip(alias, 40)),
        None => name,
    }
}

fn all(inspection: &Inspection, processes: impl Iterator<Item = Process>) -> String {
    let names: Vec<String> = processes.map(|process| who(inspection, process)).collect();
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

/// Whether there is more to say of leaders than that there is none.
pub(crate) fn has_leaders(inspection: &Inspection) -> bool {
    !inspection.has_suspects()
        || inspection
            .dag()
            .values()
            .iter()
            .any(|value| value.leader().is_some())
}

pub(crate) const NO_VALUES: &str =
    "no sample has a value; in a ShiViz trace, --view says how to find the values.";

/// Whether `dag` is what a ShiViz trace comes to when nothing says how to read its events.
pub(crate) fn lacks_view(dag: &Dag) -> bool {
    !dag.is_timed() && dag.values().iter().all(Value::is_none)
}

/// The one sentence that answers who leads, or who is suspected.
pub(crate) fn answer(inspection: &Inspection) -> String {
    if !has_leaders(inspection) {
        let suspects = all(
            inspection,
            inspection.suspicions().iter().map(|it| it.suspect),
        );
        return format!(
            "Suspected in the end: {}.",
            if suspects.is_empty() {
                "nobody"
            } else {
                &suspects
            }
        );
    }
    let Some(last) = inspection.periods().last() else {
        return "There is no leader: the recording is empty.".to_owned();
    };
    let since = outages::when(inspection.dag(), last.from());
    match last.leadership() {
        Leadership::Term(leader) => format!("{} leads, since {since}.", who(inspection, leader)),
        Leadership::Split {
            leaders, two_claim, ..
        } => format!(
            "There is no single leader: since {since} the nodes are split between {}{}.",
            all(inspection, leaders.iter()),
            if two_claim {
                ", and two have claimed to lead at once"
            } else {
                ""
            }
        ),
        Leadership::Unknown => match inspection.periods().iter().rev().find_map(Period::leader) {
            Some(former) => format!(
                "The logs do not say who leads, since {since}; {} was the last that they name.",
                who(inspection, former)
            ),
            None => format!("The logs do not say who leads, from {since} to the end."),
        },
        _ => match inspection.periods().iter().rev().find_map(Period::leader) {
            Some(former) => {
                format!(
                    "There is no leader, since {since}; {} was the last.",
                    who(inspection, former)
                )
            }
            None if inspection.periods().len() > 1 => format!("There is no leader, since {since}."),
            None if lacks_view(inspection.dag()) => format!("There is no leader: {NO_VALUES}"),
            None => format!("There is no leader: no node names one, from {since} to the end."),
        },
    }
}

/// `n1`, `no leader`, `unknown`, `split between n1 and n2`.
pub(crate) fn state(inspection: &Inspection, period: &Period) -> String {
    match period.leadership() {
        Leadership::Term(leader) => who(inspection, leader),
        Leadership::Split {
            leaders, two_claim, ..
        } => format!(
            "split between {}{}",
            all(inspection, leaders.iter()),
            if two_claim {
                ", with two that claim to lead"
            } else {
                ""
            }
        ),
        Leadership::Unknown => "unknown".to_owned(),
        _ => "no leader".to_owned(),
    }
}

/// Where `period` begins and ends.
pub(crate) fn ends(inspection: &Inspection, period: &Period) -> [String; 2] {
    let when = |moment| outages::when(inspection.dag(), moment);
    [
        when(period.from()),
        period.to().map_or_else(|| "the end".to_owned(), when),
    ]
}

/// How long `period` lasted, in nanoseconds, if the recording is timed.
pub(crate) fn length(inspection: &Inspection, period: &Period) -> Option<u64> {
    let to = period
        .to()
        .map_or_else(|| inspection.end(), |to| to.time())?;
    Some(to.nanos().abs_diff(period.from().time()?.nanos()))
}

/// `40 ms`, `1.92 s`, `3 min 5 s`, `2 d 4 h`.
pub(crate) fn span(nanos: u64) -> String {
    let short = |value: f64| {
        format!("{value:.2}")
            .trim_end_matches('0')
            .trim_end_matches('.')
            .to_owned()
    };
    match nanos / 1_000_000_000 {
        0 if (1..100_000).contains(&nanos) => format!("{} µs", short(nanos as f64 / 1e3)),
        0 => format!("{} ms", short(nanos as f64 / 1e6)),
        1..60 => format!("{} s", short(nanos as f64 / 1e9)),
        seconds @ 60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds @ 3600..86_400 => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
        seconds => format!("{} d {} h", seconds / 86_400, seconds / 3600 % 24),
    }
}

/// The periods of one kind.
pub(crate) struct Kind {
    pub(crate) heading: &'static str,
    pub(crate) summary: String,
    /// Their indices among all periods.
    pub(crate) periods: Vec<usize>,
}

/// The terms, the periods without a leader, the splits, and the unknown time if there is any.
pub(crate) fn kinds(inspection: &Inspection) -> Vec<Kind> {
    let all = inspection.periods();
    let kind = |heading, noun, test: fn(Leadership) -> bool| {
        let periods: Vec<usize> = (0..all.len())
            .filter(|&it| test(all[it].leadership()))
            .collect();
        let lengths: Option<Vec<u64>> = periods
            .iter()
            .map(|&it| length(inspection, &all[it]))
            .collect();
        let summary = match lengths.as_deref() {
            _ if periods.is_empty() => "none".to_owned(),
            None => words::count(periods.len(), noun),
            Some(&[only]) => format!("1 {noun} of {}", span(only)),
            Some(all) => format!(
                "{}, {} in all, the longest {}",
                words::count(all.len(), noun),
                span(all.iter().sum()),
                span(all.iter().copied().max().unwrap_or(0))
            ),
        };
        Kind {
            heading,
            summary,
            periods,
        }
    };
    let mut kinds = vec![
        kind("With a leader", "term", |it| {
            matches!(it, Leadership::Term(_))
        }),
        kind("Without a leader", "period", |it| {
            it == Leadership::Leaderless
        }),
        kind("Split", "period", |it| {
            matches!(it, Leadership::Split { .. })
        }),
    ];
    let unknown = kind("Unknown", "period", |it| it == Leadership::Unknown);
    if !unknown.periods.is_empty() {
        kinds.push(unknown);
    }
    kinds
}

/// How many elections were started and failed, in all and then for each node, if the input tells of any.
pub(crate) fn elections(inspection: &Inspection) -> Option<(String, Vec<(Process, String)>)> {
    let campaigns = inspection.campaigns();
    let tally = |node: Option<Process>| {
        let own: Vec<_> = campaigns
            .iter()
            .filter(|it| node.is_none_or(|node| node == it.node))
            .collect();
        let (last, failed) = (own.last()?.time, own.iter().filter(|it| it.failed).count());
        let [started, failed] = [own.len(), failed].map(|count| words::grouped(count as u64));
        Some(format!(
            "{started} started, {failed} failed; the last at {last}"
        ))
    };
    let each = inspection
        .dag()
        .processes()
        .filter_map(|node| Some((node, tally(Some(node))?)));
    Some((tally(None)?, each.collect()))
}

/// What a node saw last, since when, and until when.
pub(crate) fn last_view(inspection: &Inspection, view: LastView) -> [String; 3] {
    let dag = inspection.dag();
    let when = |sample: Sample| {
        dag.time(sample).map_or_else(
            || format!("its sample {}", sample.number()),
            |it| it.to_string(),
        )
    };
    let last = inspection.periods().last();
    let ends_unknown = last.is_some_and(|last| last.leadership() == Leadership::Unknown);
    let says = match view.value.leader() {
        _ if view.value.suspects().is_some() || view.value.quorum().is_some() => {
            words::value(dag, view.value)
        }
        Some(leader) if leader == view.until.process() => "names itself".to_owned(),
        Some(leader) => format!("names {}", who(inspection, leader)),
        None if ends_unknown => "names no leader".to_owned(),
        None if has_leaders(inspection) => "has no leader".to_owned(),
        None => "suspects nobody".to_owned(),
    };
    [says, when(view.since), when(view.until)]
}

/// Who suspects each suspect, and which classes the recording fits.
pub(crate) fn suspects(inspection: &Inspection) -> Vec<String> {
    let by = |it: &bivalent_import::Suspicion| {
        format!(
            "{} is suspected by {}.",
            who(inspection, it.suspect),
            all(inspection, it.by.iter().copied())
        )
    };
    let mut lines: Vec<String> = inspection.suspicions().iter().map(by).collect();
    let classes = inspection.classes();
    let fitting: Vec<&str> = classes
        .iter()
        .filter(|class| class.1.is_none())
        .map(|class| class.0)
        .collect();
    lines.push(format!(
        "Consistent with: {}.",
        if fitting.is_empty() {
            "none of P, ◇P, S, ◇S".to_owned()
        } else {
            fitting.join(", ")
        }
    ));
    lines.extend(classes.iter().filter_map(|(class, misfit)| {
        Some(format!(
            "Not {class}: {}.",
            words::clip(misfit.as_ref()?, 300)
        ))
    }));
    if !inspection.dag().is_infinite() {
        lines.push(
            "A finite recording cannot break what a class promises eventually; --alive says who stays up."
                .to_owned(),
        );
    }
    lines
}
