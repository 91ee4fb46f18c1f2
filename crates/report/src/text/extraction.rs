//! An extraction in one screen.

use bivalent_common::{Cause, Method, Options};
use bivalent_dag::{Dag, Sample, plain};
use bivalent_extract::{CriticalKind, Ending, Extraction, Gadget, GadgetKind, Status};
use bivalent_model::{Algorithm, Step};

use super::Page;
use super::narrator::{Narrator, short_name, shortened};
use crate::leadership::{NO_VALUES, lacks_view};

/// The leader, how far to trust it, the pivot and the gadget; or why there is no leader, and what to try.
pub fn extraction<A: Algorithm>(dag: &Dag, algorithm: &A, result: &Extraction) -> String {
    let narrator = Narrator::new(dag, algorithm, &result.options(&Options::default()));
    let mut page = Page::default();
    ending(&mut page, dag, result.ending(), result.leader());
    headline(
        &mut page,
        &narrator,
        result.leader(),
        result.status(),
        result.reason(),
    );
    scope(&mut page, result);
    if result.method() == Method::Forest {
        forest(&mut page, &narrator, result);
    } else if let (Some(steps), Some(k)) = (result.pivot(), result.instance()) {
        pivot(&mut page, &narrator, steps, k);
    }
    if let Some(found) = result.gadget() {
        gadget(&mut page, &narrator, found, result.leader().is_some());
    }
    if let Some(run) = result.counterexample() {
        narrator.counterexample(&mut page, run);
    }
    if let Some(steps) = result.disagreement() {
        page.paragraph("In this run they disagree:");
        shortened(&mut page, &narrator.run(steps));
    }
    advice(
        &mut page,
        dag,
        result.status(),
        result.cause(),
        result.method(),
        result.ending(),
    );
    page.0
}

/// Opens the text with an ending that is not settled, since the leader below may no longer lead.
pub(super) fn ending(page: &mut Page, dag: &Dag, ending: Option<Ending>, leader: Option<&str>) {
    let Some(ending) = ending.filter(|&ending| ending != Ending::Settled) else {
        return;
    };
    page.line(format!("Ending: {ending}: {}", ending.describe(dag)));
    let remedy = match ending {
        _ if lacks_view(dag) => &format!("The cause is that {NO_VALUES}"),
        Ending::Leaderless => "Find out why no leader is elected, or record until one is.",
        Ending::Split => "Look for a partition or a clock that is off, or record until they agree.",
        Ending::Absent => {
            "If it is a member, add its log. Sentinel's master is none, and cannot be extracted."
        }
        _ => "Record for longer, or name the processes that still run with --alive.",
    };
    let caveat = leader.map_or(
        "",
        |_| " The leader below is the reduction's, and may no longer lead.",
    );
    page.field("        ", format!("{remedy}{caveat}"));
    page.line("        `bivalent inspect` on the same input says who led when.");
    page.line("");
}

pub(super) fn scope(page: &mut Page, result: &Extraction) {
    result
        .scope()
        .iter()
        .for_each(|scope| page.line(format!("Scope:  {}", plain(scope))));
}

pub(super) fn headline<A: Algorithm>(
    page: &mut Page,
    narrator: &Narrator<'_, A>,
    leader: Option<&str>,
    status: Status,
    reason: Option<&str>,
) {
    page.line(format!(
        "Leader: {}",
        leader.map_or_else(|| "none".to_owned(), |name| narrator.who(name))
    ));
    let meaning = match status {
        Status::Proved => "exact for the whole infinite history",
        Status::Stable => {
            "the same answer comes out without the later half of the samples that follow it"
        }
        _ => reason.unwrap_or("no reason was given"),
    };
    page.field("Status: ", format!("{status}: {}", plain(meaning)));
    page.field("Input:  ", narrator.setting());
}

fn pivot<A: Algorithm>(page: &mut Page, narrator: &Narrator<'_, A>, steps: &[Step], k: u32) {
    let place = steps
        .last()
        .map(|last| narrator.place(last.process(), last.sample()));
    page.line("");
    page.field(
        "Pivot:  ",
        place.unwrap_or_else(|| "the very start".to_owned()),
    );
    page.field(
        "        ",
        format!(
            "From here on the processes can no longer disagree in instance {k} of the consensus, though it can \
             still return either 0 or 1."
        ),
    );
    if steps.len() > 1 {
        page.line("        These steps lead there:");
        let rows: Vec<_> = narrator
            .run(steps)
            .iter()
            .map(|row| format!("      {row}"))
            .collect();
        shortened(page, &rows);
    }
}

fn forest<A: Algorithm>(page: &mut Page, narrator: &Narrator<'_, A>, result: &Extraction) {
    if result.roots().is_empty() {
        return;
    }
    page.line("");
    page.field(
        "Forest: ",
        "in tree i the first i processes propose 1, and the rest 0. What each can return:",
    );
    for (index, tag) in result.roots().iter().enumerate() {
        let critical = result
            .critical()
            .filter(|critical| critical.index() == index);
        let mark = critical.map_or("", |_| "the smallest critical index");
        page.line(format!(
            "          tree {index}  {:<8}{mark}",
            tag.to_string()
        ));
    }
    let Some(critical) = result.critical() else {
        return;
    };
    let index = critical.index();
    let text = if critical.kind() == CriticalKind::Univalent {
        let name = narrator
            .dag
            .names()
            .get(index.wrapping_sub(1))
            .map(|name| narrator.who(name));
        let name = name.unwrap_or_default();
        format!(
            "Tree {index} differs from the one before only in what {name} proposes, and that changes the \
             outcome. So the others cannot finish without {name}."
        )
    } else {
        format!("Tree {index} is bivalent: it can return either 0 or 1.")
    };
    page.field("        ", text);
}

fn gadget<A: Algorithm>(
    page: &mut Page,
    narrator: &Narrator<'_, A>,
    gadget: &Gadget,
    is_leader: bool,
) {
    let name = narrator.who(gadget.deciding().unwrap_or_default());
    let shape = match gadget.kind() {
        GadgetKind::Fork => format!("how {name} takes one step"),
        _ => format!("whether {name} takes one step first"),
    };
    page.line("");
    page.field(
        "Gadget: ",
        format!("a {}. The outcome hangs on {shape}:", gadget.kind()),
    );
    let rows = |label: &'static str, steps: &[Step]| -> Vec<String> {
        let labels = [label].into_iter().chain(std::iter::repeat("then"));
        labels
            .zip(steps)
            .map(|(label, step)| format!("          {label:<8}{}", narrator.step(step)))
            .collect()
    };
    shortened(page, &rows("first", gadget.stem()));
    for (label, steps, value) in [("either", gadget.zero(), 0), ("or", gadget.one(), 1)] {
        shortened(page, &rows(label, steps));
        page.line(format!("                  → only {value} can be returned"));
    }
    let conclusion = if is_leader {
        ", so they cannot finish without it: it is the leader"
    } else {
        ""
    };
    page.field(
        "        ",
        format!(
            "The others cannot tell the two cases apart unless they hear from {name}{conclusion}."
        ),
    );
}

/// What to try, when the answer could be better.
pub(super) fn advice(
    page: &mut Page,
    dag: &Dag,
    status: Status,
    cause: Option<Cause>,
    method: Method,
    ending: Option<Ending>,
) {
    let mut tips: Vec<String> = Vec::new();
    // After any other ending, repeating the last views would only give a history that is not of Ω.
    let is_settled = ending.is_none_or(|ending| matches!(ending, Ending::Settled | Ending::Moved));
    if !dag.is_infinite() && is_settled && matches!(status, Status::Provisional | Status::None) {
        tips.push(format!(
            "--alive {}, naming all that still ran at the end, even in silence: their last views then hold for \
             ever, and the answer is exact",
            last_heard(dag)
        ));
        tips.push("a recording that goes on for longer after the detector has settled".to_owned());
    }
    let smaller = "or fewer processes or --instances";
    tips.extend(match cause {
        Some(Cause::Disagreement) if method == Method::Tree => Some(
            "more --instances, if the algorithm agrees only from a later instance on".to_owned(),
        ),
        Some(Cause::CrashedLeader | Cause::NoPivot) => {
            Some("--alive or a `forever` that names every correct process".to_owned())
        }
        Some(Cause::MaxStates) => Some(format!("a higher --max-states, {smaller}")),
        Some(Cause::MaxMemory) => Some(format!("a higher --max-memory, {smaller}")),
        Some(Cause::Timeout) => Some(format!("a higher --timeout, {smaller}")),
        Some(Cause::Copies) => Some("a higher --copies".to_owned()),
        Some(Cause::Bound) => {
            Some("a history that settles sooner, so that no run reaches the bound".to_owned())
        }
        _ => None,
    });
    for (index, tip) in tips.iter().enumerate() {
        if index == 0 {
            page.line("");
        }
        page.field(
            if index == 0 {
                "Try:    - "
            } else {
                "        - "
            },
            tip,
        );
    }
}

/// The processes that sample near the end, as a shell would take them.
fn last_heard(dag: &Dag) -> String {
    let ends = dag
        .processes()
        .map(|process| Sample::new(process, dag.recorded(process)));
    let ends: Vec<_> = ends
        .filter(|end| end.number() > 0)
        .map(|end| (end.process(), dag.depth(end)))
        .collect();
    let deepest = ends.iter().map(|&(_, depth)| depth).max().unwrap_or(0);
    let slack = (deepest / 10).max(2 * ends.len() as u64);
    let late = ends.iter().filter(|&&(_, depth)| depth + slack >= deepest);
    let names = late
        .map(|&(process, _)| plain(short_name(dag, process)))
        .collect::<Vec<_>>()
        .join(",");
    match names
        .chars()
        .all(|c| c.is_alphanumeric() || "_-.,:".contains(c))
    {
        true if names.is_empty() => "a,b".to_owned(),
        true => names,
        false => format!("'{}'", names.replace('\'', r"'\''")),
    }
}
