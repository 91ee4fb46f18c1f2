//! Who led when.

use bivalent_dag::{Leadership, Period};
use bivalent_import::Inspection;

use super::Page;
use crate::{leadership, words};

/// How many periods of one kind are listed: the last ones.
const LISTED: usize = 10;

/// One sentence that says who leads and since when; then the terms, the time without a leader, the splits, the
/// elections and each node's last view.
pub fn inspection(inspection: &Inspection) -> String {
    let mut page = Page::default();
    page.line(leadership::answer(inspection));
    if leadership::has_leaders(inspection) {
        page.line("");
        for (heading, summary, periods) in leadership::kinds(inspection) {
            page.line(format!("{heading}: {summary}"));
            let skipped = periods.len().saturating_sub(LISTED);
            if skipped > 0 {
                page.line(format!(
                    "  … {} earlier, which --json lists",
                    words::grouped(skipped as u64)
                ));
            }
            table(
                &mut page,
                periods[skipped..]
                    .iter()
                    .map(|period| row(inspection, period)),
            );
        }
    }
    if inspection.has_suspects() {
        page.line("");
        leadership::suspects(inspection)
            .iter()
            .for_each(|line| page.field("", line));
    }
    if let Some((summary, nodes)) = leadership::elections(inspection) {
        page.paragraph(format!("Elections: {summary}"));
        table(
            &mut page,
            nodes
                .into_iter()
                .map(|(node, tally)| vec![leadership::who(inspection, node), tally]),
        );
    }
    page.paragraph("Last views:");
    let views = inspection.last_views().map(|view| {
        let [says, since, until] = leadership::last_view(inspection, view);
        vec![
            leadership::who(inspection, view.until.process()),
            says,
            format!("from {since}"),
            format!("to {until}"),
        ]
    });
    table(&mut page, views);
    page.0
}

fn row(inspection: &Inspection, period: &Period) -> Vec<String> {
    let [from, to] = leadership::ends(inspection, period);
    let length = leadership::length(inspection, period).map(leadership::span);
    let state = (period.leadership() != Leadership::Leaderless)
        .then(|| leadership::state(inspection, period));
    [format!("from {from}"), format!("to {to}")]
        .into_iter()
        .chain(length)
        .chain(state)
        .collect()
}

fn table(page: &mut Page, rows: impl Iterator<Item = Vec<String>>) {
    let rows: Vec<_> = rows.collect();
    let width = |column: usize| {
        rows.iter()
            .map(|row| words::columns(&row[column]))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    for row in &rows {
        let pad = |(cell, width): (&String, &usize)| {
            format!("  {cell}{}", " ".repeat(width - words::columns(cell)))
        };
        page.line(row.iter().zip(&widths).map(pad).collect::<String>());
    }
}
