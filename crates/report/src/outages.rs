//! The periods without a leader, which an emulation's outputs do not show: they hold their last value.

use bivalent_dag::{Dag, Leadership, Moment, Period, Sample};
use bivalent_extract::Emulation;
use maud::{Markup, html};

use crate::words;

/// None for a detector that never names a leader, such as a list of suspects.
pub(crate) fn of(dag: &Dag) -> Vec<Period> {
    let mut periods = dag.periods();
    let names_leaders = periods
        .iter()
        .any(|period| period.leadership() != Leadership::Leaderless);
    periods.retain(|period| names_leaders && period.leadership() == Leadership::Leaderless);
    periods
}

/// The last of `outages`, unless the last change of output comes at its end or later.
pub(crate) fn after_settling<'p>(
    dag: &Dag,
    outages: &'p [Period],
    result: &Emulation,
) -> Option<&'p Period> {
    let settled = result
        .settled()
        .and_then(|it| Some(Sample::new(dag.process(it.process()).ok()?, it.sample())));
    let is_later = |end: Moment| {
        settled
            .filter(|&it| dag.contains(it))
            .is_none_or(|settled| match (end.time(), dag.time(settled)) {
                (Some(end), Some(settled)) => settled < end,
                _ => dag.depth(settled) < dag.depth(end.sample()),
            })
    };
    outages.last().filter(|last| last.to().is_none_or(is_later))
}

/// The time of `moment`, or else its sample.
pub(crate) fn when(dag: &Dag, moment: Moment) -> String {
    moment.time().map_or_else(
        || words::place(dag, moment.sample()),
        |time| time.to_string(),
    )
}

pub(crate) fn tell(dag: &Dag, outage: &Period) -> String {
    let to = outage
        .to()
        .map_or_else(|| "the end".to_owned(), |to| when(dag, to));
    format!(
        "nobody had a leader from {} to {to}",
        when(dag, outage.from())
    )
}

/// For a page, which lists the last `most`.
pub(crate) fn listed(dag: &Dag, most: usize) -> Markup {
    let outages = of(dag);
    let skipped = outages.len().saturating_sub(most);
    html! {
        @if !outages.is_empty() {
            details open[outages.len() <= 12] {
                summary {
                    (words::count(outages.len(), "period")) " without a leader, through which no output changes"
                    @if skipped > 0 { "; the last " (most) " are listed" }
                }
                ul { @for outage in &outages[skipped..] { li { (tell(dag, outage)) } } }
            }
        }
    }
}
