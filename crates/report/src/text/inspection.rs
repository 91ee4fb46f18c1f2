//! Who led when.

use bivalent_dag::Leadership;
use bivalent_import::{Inspection, LogLine};

use super::Page;
use crate::changes::{self, Change};
use crate::{leadership, words};

/// How many periods of one kind are listed: the last ones.
const LISTED: usize = 10;

/// How many causes of the last change are quoted.
const CAUSES: usize = 3;

/// One sentence that says who leads and since when, and the lines that show how that came about; then the terms, the
/// time without a leader, the splits, the elections and each node's last view.
pub fn inspection(inspection: &Inspection) -> String {
    let mut page = Page::default();
    page.line(leadership::answer(inspection));
    if leadership::has_leaders(inspection) {
        if let Some(change) = Change::last(inspection) {
            last_change(&mut page, inspection, &change);
        }
        page.line("");
        for kind in leadership::kinds(inspection) {
            page.line(format!("{}: {}", kind.heading, kind.summary));
            let skipped = kind.periods.len().saturating_sub(LISTED);
            if skipped > 0 {
                page.line(format!(
                    "  … {} earlier, which --json lists",
                    words::grouped(skipped as u64)
                ));
            }
            let listed = &kind.periods[skipped..];
            let rows = aligned(listed.iter().map(|&it| row(inspection, it)));
            for (&index, row) in listed.iter().zip(rows) {
                page.line(row);
                if let Some(line) = inspection.explanations()[index].evidence().first() {
                    page.line(format!(
                        "    {}: {}",
                        changes::short_place(line),
                        changes::quote(line)
                    ));
                }
            }
        }
        earlier_changes(&mut page, inspection);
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

fn last_change(page: &mut Page, inspection: &Inspection, change: &Change) {
    if let Some(succession) = change.succession() {
        page.line(succession);
    }
    let evidence = change.explanation.evidence();
    let Some(first) = evidence.first() else {
        return;
    };
    page.line("");
    quote(page, "Began", first);
    if let Some(claim) = change.claim() {
        quote(page, "First named", claim);
    }
    let causes = change.main_causes();
    for cause in causes.iter().take(CAUSES) {
        let caption = format!("Logged just before, {}", changes::kind(cause));
        if cause.line().text() == first.text() {
            page.line(format!(
                "The line that began it tells of {}.",
                changes::kind(cause)
            ));
        } else {
            quote(page, &caption, cause.line());
        }
    }
    let silence = change.silence().filter(|silence| silence.1 != first);
    if let Some((former, line)) = silence.filter(|_| causes.len() < CAUSES) {
        let former = leadership::who(inspection, former);
        quote(
            page,
            &format!("The log of {former} ends without a reason"),
            line,
        );
    }
}

/// One cause of each change of leader but the last.
fn earlier_changes(page: &mut Page, inspection: &Inspection) {
    let periods = inspection.periods();
    let terms = (0..periods.len().saturating_sub(1)).filter(|&it| periods[it].leader().is_some());
    let explained =
        terms.filter_map(|it| Some((it, *Change::to(inspection, it).main_causes().first()?)));
    let explained: Vec<_> = explained.collect();
    if explained.is_empty() {
        return;
    }
    page.paragraph("Logged just before earlier changes:");
    for &(index, cause) in &explained[explained.len().saturating_sub(LISTED)..] {
        let leader = leadership::state(inspection, &periods[index]);
        let [from, _] = leadership::ends(inspection, &periods[index]);
        page.line(format!(
            "  to {leader} at {from}, {}:",
            changes::kind(cause)
        ));
        page.line(format!(
            "    {}: {}",
            changes::place(cause.line()),
            changes::quote(cause.line())
        ));
    }
}

fn quote(page: &mut Page, caption: &str, line: &LogLine) {
    page.line(format!("{caption}: {}", changes::place(line)));
    page.line(format!("    {}", changes::quote(line)));
}

fn row(inspection: &Inspection, index: usize) -> Vec<String> {
    let period = &inspection.periods()[index];
    let explanation = &inspection.explanations()[index];
    let [from, to] = leadership::ends(inspection, period);
    let mut row = vec![format!("from {from}"), format!("to {to}")];
    row.extend(leadership::length(inspection, period).map(leadership::span));
    if !matches!(
        period.leadership(),
        Leadership::Leaderless | Leadership::Unknown
    ) {
        let state = leadership::state(inspection, period);
        row.push(match changes::term_number(inspection, explanation) {
            Some(number) => format!("{state}, {number}"),
            None => state,
        });
    }
    row
}

fn table(page: &mut Page, rows: impl Iterator<Item = Vec<String>>) {
    for row in aligned(rows) {
        page.line(row);
    }
}

fn aligned(rows: impl Iterator<Item = Vec<String>>) -> Vec<String> {
    let rows: Vec<_> = rows.collect();
    let width = |column: usize| {
        rows.iter()
            .map(|row| words::columns(&row[column]))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let pad = |(cell, width): (&String, &usize)| {
        format!("  {cell}{}", " ".repeat(width - words::columns(cell)))
    };
    let join = |row: &Vec<String>| row.iter().zip(&widths).map(pad).collect();
    rows.iter().map(join).collect()
}
