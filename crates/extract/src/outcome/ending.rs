//! How a recording ends. `stable` tells an operator who leads, so it is not said of a cluster that has since
//! lost its leader.

use bivalent_common::display_as_json;
use bivalent_dag::{Dag, Process, Sample, Value};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::recording::is_live;

/// Whom the live processes name in their last samples. The first that fits counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ending {
    /// One or more of them name no leader.
    Leaderless,
    /// They name different leaders.
    Split,
    /// They name one leader, which has no samples: its log is missing.
    Absent,
    /// They name one leader, which no sample names between the pivot and the end of the shorter recording that
    /// `stable` is tested on.
    Moved,
    /// They name one leader. Only this ending can be `stable`.
    Settled,
}

display_as_json!(Ending);

/// What one live process names in the end.
struct LastView {
    leader: Option<Process>,
    /// The first sample from which it names that without a break.
    since: Sample,
}

fn last_views(dag: &Dag) -> Vec<LastView> {
    let view = |process: Process| {
        let named = |number| dag.value(Sample::new(process, number)).leader();
        let last = dag.recorded(process);
        let before = (1..last)
            .rfind(|&number| named(number) != named(last))
            .unwrap_or(0);
        LastView {
            leader: named(last),
            since: Sample::new(process, before + 1),
        }
    };
    dag.processes()
        .filter(|&process| dag.recorded(process) > 0 && is_live(dag, process))
        .map(view)
        .collect()
}

impl Ending {
    /// The ending of a finite DAG whose values name leaders. It is never `moved`: see [`Self::given`].
    pub(crate) fn of(dag: &Dag) -> Option<Self> {
        let names_a_leader = dag.values().iter().any(|value| value.leader().is_some());
        let names_nothing = dag.values().iter().all(Value::is_none);
        if dag.is_infinite() || !(names_a_leader || names_nothing) {
            return None;
        }
        let views = last_views(dag);
        let leader = views.first()?.leader;
        Some(if views.iter().any(|view| view.leader.is_none()) {
            Self::Leaderless
        } else if views.iter().any(|view| view.leader != leader) {
            Self::Split
        } else if leader.is_some_and(|leader| dag.recorded(leader) == 0) {
            Self::Absent
        } else {
            Self::Settled
        })
    }

    /// The ending, once the pivot's last sample and the shorter recording are known.
    pub(crate) fn given(self, dag: &Dag, pivot: Option<Sample>, shorter: &Dag) -> Self {
        if self != Self::Settled {
            return self;
        }
        let leader = last_views(dag)[0].leader;
        let firsts = shorter
            .processes()
            .filter_map(|process| shorter.next(pivot, process));
        let mut between = firsts.flat_map(|first| shorter.earliest(first));
        if between.any(|sample| dag.value(sample).leader() == leader) {
            self
        } else {
            Self::Moved
        }
    }

    /// Who names whom at the end of `dag`, and since when, as a phrase.
    pub fn describe(self, dag: &Dag) -> String {
        let views = last_views(dag);
        let mut leaders: Vec<Option<Process>> = views.iter().map(|view| view.leader).collect();
        leaders.sort_unstable();
        leaders.dedup();
        let phrases: Vec<String> = leaders
            .into_iter()
            .filter_map(|leader| describe_group(dag, &views, leader))
            .collect();
        let views = phrases.join("; ");
        match self {
            Self::Absent => format!("{views}, but that leader is none of the recorded nodes"),
            Self::Moved => format!("{views}, too late for the reduction to have seen it"),
            _ => views,
        }
    }
}

/// Which of the live processes name `leader` in the end, and since when they all do.
fn describe_group(dag: &Dag, views: &[LastView], leader: Option<Process>) -> Option<String> {
    let starts: Vec<Sample> = views
        .iter()
        .filter(|view| view.leader == leader)
        .map(|view| view.since)
        .collect();
    let names: Vec<String> = starts
        .iter()
        .map(|start| dag.display_name(start.process()))
        .collect();
    let who_has = match &names[..] {
        [name] => format!("{name} has"),
        _ if names.len() == views.len() => "every live process has".to_owned(),
        _ => format!("{} have", names.join(", ")),
    };
    let latest = starts
        .into_iter()
        .max_by_key(|&start| (dag.time(start), dag.depth(start)))?;
    let since = match dag.time(latest) {
        Some(time) => time.to_string(),
        None => format!(
            "sample {} of {}",
            latest.number(),
            dag.display_name(latest.process())
        ),
    };
    if let Some(leader) = leader {
        let name = dag.display_name(leader);
        return Some(format!("{who_has} named {name} since {since}"));
    }
    let previous_leader = match latest.number() - 1 {
        0 => None,
        number => dag.value(Sample::new(latest.process(), number)).leader(),
    };
    Some(match previous_leader {
        None => format!("{who_has} had no leader since {since}"),
        Some(last) => {
            let name = dag.display_name(last);
            format!("{who_has} had no leader since {since}; {name} was the last")
        }
    })
}
