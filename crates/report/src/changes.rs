//! How one period of an inspection came about, in words and in the lines that show it.

use bivalent_dag::{Leadership, Period, Process};
use bivalent_import::{Explanation, Inspection, LogLine, LoggedCause};

use crate::{leadership, words};

/// The most columns of a line that is quoted.
const QUOTED: usize = 400;

/// The start of a period, with the term before it.
pub(crate) struct Change<'a> {
    inspection: &'a Inspection,
    pub(crate) period: &'a Period,
    pub(crate) explanation: &'a Explanation,
    /// The last term before it, and the periods between the two.
    pub(crate) former: Option<&'a Period>,
    between: &'a [Period],
    /// The explanation of the period that came right after that term.
    ending: Option<&'a Explanation>,
}

impl<'a> Change<'a> {
    pub(crate) fn to(inspection: &'a Inspection, index: usize) -> Self {
        let periods = inspection.periods();
        let former = periods[..index]
            .iter()
            .rposition(|it| it.leader().is_some());
        Self {
            inspection,
            period: &periods[index],
            explanation: &inspection.explanations()[index],
            ending: former.map(|former| &inspection.explanations()[former + 1]),
            former: former.map(|former| &periods[former]),
            between: &periods[former.map_or(index, |former| former + 1)..index],
        }
    }

    pub(crate) fn last(inspection: &'a Inspection) -> Option<Self> {
        Some(Self::to(
            inspection,
            inspection.periods().len().checked_sub(1)?,
        ))
    }

    /// For a term: after whom it came, how long that took, and its number.
    pub(crate) fn succession(&self) -> Option<String> {
        let leader = self.period.leader()?;
        let number = term_number(self.inspection, self.explanation);
        let Some(former) = self.former.and_then(Period::leader) else {
            return number
                .map(|number| format!("It is the first leader in the recording, in {number}."));
        };
        let mut sentence = if former == leader {
            "It was also the leader before".to_owned()
        } else {
            format!(
                "It took over from {}",
                leadership::who(self.inspection, former)
            )
        };
        let gaps = self.gaps();
        if !gaps.is_empty() {
            let link = if former == leader { "" } else { ", after" };
            sentence += &format!("{link} {}", words::listed(gaps));
        }
        if let Some(number) = number {
            sentence += &format!("; this is {number}");
        }
        Some(sentence + ".")
    }

    /// How long each kind of period lasted between the two terms.
    fn gaps(&self) -> Vec<String> {
        let phrase = |period: &Period| match period.leadership() {
            Leadership::Leaderless => "without a leader",
            Leadership::Unknown => "of which the logs say nothing",
            _ => "of a split",
        };
        let mut totals: Vec<(&str, u64)> = Vec::new();
        for period in self.between {
            let Some(length) = leadership::length(self.inspection, period) else {
                continue;
            };
            match totals.iter_mut().find(|total| total.0 == phrase(period)) {
                Some(total) => total.1 += length,
                None => totals.push((phrase(period), length)),
            }
        }
        let tell = |(phrase, length)| format!("{} {phrase}", leadership::span(length));
        totals.into_iter().map(tell).collect()
    }

    /// The line at which the former term ended.
    pub(crate) fn end_of_former(&self) -> Option<&'a LogLine> {
        self.ending?.evidence().first()
    }

    /// The last cause of each kind, the oldest first.
    pub(crate) fn main_causes(&self) -> Vec<&'a LoggedCause> {
        let mut lasts: Vec<&LoggedCause> = Vec::new();
        for cause in self.explanation.causes() {
            lasts.retain(|last| last.kind() != cause.kind());
            lasts.push(cause);
        }
        lasts
    }

    /// The first line that names the leader, if the term began only when a split was over.
    pub(crate) fn claim(&self) -> Option<&'a LogLine> {
        let is_split = matches!(self.between.last()?.leadership(), Leadership::Split { .. });
        self.period.leader().filter(|_| is_split)?;
        self.explanation.evidence().get(1)
    }

    /// The former leader and its last line, if its log ends before this period and no line says that it stopped.
    pub(crate) fn silence(&self) -> Option<(Process, &'a LogLine)> {
        let former = self.former?.leader()?;
        let (time, line) = self.inspection.last_line(former)?;
        let has_stopped = self
            .explanation
            .causes()
            .iter()
            .any(|it| it.kind() == "shutdown");
        let is_reason = self
            .explanation
            .causes()
            .iter()
            .any(|it| it.line().text() == line.text());
        let has_resigned = self.end_of_former() == Some(line)
            && self.between.first().unwrap_or(self.period).leadership() == Leadership::Leaderless;
        let is_silent =
            time < self.period.from().time()? && !has_stopped && !is_reason && !has_resigned;
        is_silent.then_some((former, line))
    }
}

/// `term 3` or `epoch 3`.
pub(crate) fn term_number(inspection: &Inspection, explanation: &Explanation) -> Option<String> {
    let word = if inspection.has_epochs() {
        "epoch"
    } else {
        "term"
    };
    Some(format!("{word} {}", explanation.term()?))
}

/// What a kind of cause is called. One that a user's dialect has made up is called by its key.
pub(crate) fn kind(cause: &LoggedCause) -> String {
    let phrase = match cause.kind() {
        "shutdown" => "a shutdown or signal",
        "heartbeat" => "a missed heartbeat",
        "connection" => "a lost connection",
        "quorum" => "a lost quorum",
        "election" => "a failed election",
        "disk" => "a slow or full disk",
        "store" => "trouble with the lock's store",
        "transfer" => "a transfer on request",
        "vote" => "a higher term from another node",
        "setup" => "a failed setup",
        "pause" => "a stall of the process",
        other => other,
    };
    words::clip(phrase, 40)
}

/// `n1.log:12`.
pub(crate) fn place(line: &LogLine) -> String {
    format!("{}:{}", words::clip(line.file(), 200), line.number())
}

/// Likewise, without the folders.
pub(crate) fn short_place(line: &LogLine) -> String {
    let name = line.file().rsplit(['/', '\\']).next().unwrap_or_default();
    format!("{}:{}", words::clip(name, 40), line.number())
}

/// What a line says, short enough to read.
pub(crate) fn quote(line: &LogLine) -> String {
    words::clip(&line.message().replace('\t', " "), QUOTED)
}
