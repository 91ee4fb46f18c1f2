//! Tables with one column for each node, as Grafana exports a gauge.

use std::collections::HashSet;
use std::sync::LazyLock;

use regex::Regex;

use super::role::Role;
use super::rows::cell;
use crate::pattern::fixed;

/// The labels of a Prometheus series that name a node, the most readable first.
const LABELS: [&str; 8] = [
    "pod", "node", "name", "member", "hostname", "host", "server", "instance",
];

/// Of the `candidates`, the columns whose cells are roles or name a column, but for a stray few. Most must be such.
pub(super) fn columns(
    headings: &[String],
    candidates: &[usize],
    rows: &[csv::StringRecord],
) -> Option<Vec<usize>> {
    let cells = |column: usize| rows.iter().map(move |row| cell(row, column));
    let is_heading = |text: &str| candidates.iter().any(|&column| headings[column] == text);
    let is_stray = |text: &&str| Role::of(text).is_none() && !is_heading(text);
    let fits = |&column: &usize| cells(column).filter(is_stray).count() <= rows.len() / 10;
    let kept: Vec<usize> = candidates.iter().copied().filter(fits).collect();
    let tells = |text: &str| Role::of(text).is_some_and(Role::is_telling) || is_heading(text);
    (2 * kept.len() > candidates.len() && kept.iter().any(|&column| cells(column).any(tells)))
        .then_some(kept)
}

/// The node of each heading. In `is_leader{instance="a",job="etcd"}` it is the label that tells the columns apart.
pub(super) fn nodes(headings: &[&str]) -> Vec<String> {
    static LABEL: LazyLock<Regex> =
        LazyLock::new(|| fixed(r#"[{,] *([[:word:]]+) *= *"?([^",}]*)"#));
    fn labels(heading: &str) -> impl Iterator<Item = [&str; 2]> {
        LABEL.captures_iter(heading).map(|found| found.extract().1)
    }
    let others = headings
        .first()
        .into_iter()
        .flat_map(|first| labels(first))
        .map(|[key, _]| key);
    let values = |key: &str| {
        let value = |heading: &&'_ str| {
            labels(heading)
                .find(|[other, _]| *other == key)
                .map(|[_, value]| value.to_owned())
        };
        let values: Vec<String> = headings.iter().map(value).collect::<Option<_>>()?;
        (values.iter().collect::<HashSet<_>>().len() == values.len()).then_some(values)
    };
    let named = LABELS.into_iter().chain(others).find_map(values);
    named.unwrap_or_else(|| headings.iter().map(|&heading| heading.to_owned()).collect())
}
