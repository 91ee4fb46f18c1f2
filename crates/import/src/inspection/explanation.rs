//! Which lines show each period, and what was logged just before it.

use bivalent_dag::{Dag, Leadership, Period, Process, Sample, Time};

use crate::evidence::{Gist, LogLine, LoggedCause, Statement};
use crate::time::SECOND;
use crate::views::Lore;

/// How long before the end of a term a line may have been logged to count among its causes.
const JUST_BEFORE: i64 = 60 * SECOND;

const MOST_CAUSES: usize = 12;

/// What the input says about one [`Period`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Explanation {
    evidence: Vec<LogLine>,
    causes: Vec<LoggedCause>,
    term: Option<u64>,
}

impl Explanation {
    /// The line that began the period, and then the first line of each other node that agrees with it.
    ///
    /// Logs have such lines, and so have tables that [`inspect`](crate::inspect) reads. Other inputs have none.
    pub fn evidence(&self) -> &[LogLine] {
        &self.evidence
    }

    /// The lines that may explain the change, oldest first: from a minute before the last term ended, up to the
    /// start of this period. Of each node's lines of one wording, only the nearest to that end is listed.
    pub fn causes(&self) -> &[LoggedCause] {
        &self.causes
    }

    /// The number that the system gives to this term or epoch, if it logs one.
    pub fn term(&self) -> Option<u64> {
        self.term
    }
}

/// One explanation for each of `periods`.
pub(super) fn explain(dag: &Dag, lore: &[Lore], periods: &[Period]) -> Vec<Explanation> {
    let sources = Sources { dag, lore };
    let mut last_term: Option<&Period> = None;
    let mut explanations = Vec::new();
    for (index, period) in periods.iter().enumerate() {
        let mut explanation = Explanation::default();
        if let Some(from) = period.from().time() {
            let is_first_piece =
                index == 0 || periods[index - 1].from().sample() != period.from().sample();
            sources.add_evidence(period, from, is_first_piece, &mut explanation);
            explanation.causes = sources.causes(last_term, from, period.leader().is_some());
        }
        explanations.push(explanation);
        if period.leader().is_some() {
            last_term = Some(period);
        }
    }
    explanations
}

struct Sources<'s> {
    dag: &'s Dag,
    lore: &'s [Lore],
}

impl Sources<'_> {
    fn statements(&self, node: Process) -> &[Statement] {
        &self.lore[node.index()].testimony.statements
    }

    /// The leader that `node` names at `time`.
    fn leader_at(&self, node: Process, time: Time) -> Option<Process> {
        let mut low = 0;
        let mut high = self.dag.recorded(node);
        while low < high {
            let middle = (low + high).div_ceil(2);
            if self.dag.time(Sample::new(node, middle)) <= Some(time) {
                low = middle;
            } else {
                high = middle - 1;
            }
        }
        self.dag
            .value(Sample::new(node, Some(low).filter(|&it| it > 0)?))
            .leader()
    }

    fn agrees(&self, node: Process, statement: &Statement, period: &Period) -> bool {
        match (period.leadership(), statement.gist) {
            (Leadership::Term(leader), Gist::Leader) => {
                self.leader_at(node, statement.time) == Some(leader)
            }
            (Leadership::Split { .. }, Gist::Leader) | (Leadership::Leaderless, Gist::Nobody) => {
                true
            }
            _ => false,
        }
    }

    fn add_evidence(
        &self,
        period: &Period,
        from: Time,
        is_first_piece: bool,
        to: &mut Explanation,
    ) {
        let mut add = |line: &LogLine| {
            if to.evidence.iter().all(|known| !known.is_same(line)) {
                to.evidence.push(line.clone());
            }
        };
        let start = self.statement_at(period, from);
        let ended = self.ended_log(period, from, is_first_piece, start);
        if let Some(line) = ended {
            add(line);
        }
        let mut agreeing: Vec<_> = self
            .dag
            .processes()
            .filter_map(|it| self.support(it, period, from))
            .collect();
        agreeing.sort_by_key(|statement| statement.time);
        for statement in start
            .filter(|_| ended.is_none())
            .into_iter()
            .chain(agreeing.iter().copied())
        {
            add(&statement.line);
            statement.shown_by.iter().for_each(&mut add);
        }
        if period.leader().is_some() {
            to.term = agreeing.iter().rev().filter_map(|it| it.term).max();
        }
    }

    /// The latest statement until `from`. Of several at once it is the one that says most about `period`.
    fn statement_at(&self, period: &Period, from: Time) -> Option<&Statement> {
        let mut best = None;
        for node in self.dag.processes() {
            let own = self.statements(node);
            let own = &own[..own.partition_point(|it| it.time <= from)];
            let latest = own.last().map(|last| last.time);
            for statement in own.iter().rev().take_while(|it| Some(it.time) == latest) {
                let rank = (
                    statement.time,
                    self.agrees(node, statement, period),
                    !statement.is_inferred,
                    period.leader() == Some(node),
                    period.from().sample().process() == node,
                );
                if best.is_none_or(|(best, _)| rank > best) {
                    best = Some((rank, statement));
                }
            }
        }
        best.map(|(_, statement)| statement)
    }

    /// The last line of a log, if its end is what began `period`.
    fn ended_log(
        &self,
        period: &Period,
        from: Time,
        is_first_piece: bool,
        start: Option<&Statement>,
    ) -> Option<&LogLine> {
        let sample = period.from().sample();
        let is_stated = start.is_some_and(|start| start.time == from && start.gist != Gist::Leader);
        let is_last = sample.number() == self.dag.recorded(sample.process());
        let named = self.dag.value(sample).leader();
        if is_first_piece && is_last && !is_stated && named.is_some() && named != period.leader() {
            let is_split = matches!(period.leadership(), Leadership::Split { .. });
            let last = self.lore[sample.process().index()]
                .testimony
                .last_line
                .as_ref();
            return last.filter(|_| !is_split).map(|last| &last.1);
        }
        let lasts = self
            .lore
            .iter()
            .filter_map(|lore| lore.testimony.last_line.as_ref());
        let is_nearer = |time: Time| time <= from && start.is_none_or(|start| start.time < time);
        let last = lasts
            .filter(|last| is_nearer(last.0))
            .max_by_key(|last| last.0)?;
        (period.leadership() == Leadership::Unknown).then_some(&last.1)
    }

    /// The first statement of `node`'s own that agrees with `period`, of those that are in force during it.
    fn support(&self, node: Process, period: &Period, from: Time) -> Option<&Statement> {
        let own = self.statements(node);
        let to = period.to().and_then(|to| to.time());
        let has_ended = self.lore[node.index()]
            .testimony
            .last_line
            .as_ref()
            .is_some_and(|it| it.0 < from);
        let first = own.partition_point(|it| it.time <= from).saturating_sub(1);
        let mut during = own[first..]
            .iter()
            .take_while(|it| to.is_none_or(|to| it.time < to));
        during.find(|it| !has_ended && !it.is_inferred && self.agrees(node, it, period))
    }

    /// What was logged before a period that begins at `from`, given the term before it.
    fn causes(&self, last_term: Option<&Period>, from: Time, is_term: bool) -> Vec<LoggedCause> {
        if is_term && last_term.is_none() {
            return Vec::new();
        }
        let ended = last_term.and_then(|term| term.to()?.time()).unwrap_or(from);
        let earliest = Time::from_nanos(ended.nanos().saturating_sub(JUST_BEFORE));
        let mut causes: Vec<&LoggedCause> = Vec::new();
        for node in self.dag.processes() {
            // What a node logged before it knew of the last term is about the change before this one.
            let began = last_term.and_then(|term| {
                let from = term.from().time()?;
                Some(
                    self.support(node, term, from)
                        .map_or(from, |it| it.time.max(from)),
                )
            });
            let all = &self.lore[node.index()].testimony.causes;
            let first = all.partition_point(|it| {
                it.time < earliest || Some(it.time) <= began && it.time < ended
            });
            let mut own: Vec<&LoggedCause> = Vec::new();
            for cause in all[first..].iter().take_while(|it| it.time <= from) {
                match own.iter_mut().find(|known| known.rule == cause.rule) {
                    Some(known) if cause.time <= ended => *known = cause,
                    Some(_) => {}
                    None => own.push(cause),
                }
            }
            causes.extend(own);
        }
        causes.sort_by_key(|cause| cause.time);
        // Where there are too many, each kind keeps its first.
        while causes.len() > MOST_CAUSES {
            let is_further = |&at: &usize| causes[..at].iter().any(|it| it.kind == causes[at].kind);
            causes.remove((0..causes.len()).rfind(is_further).unwrap_or(MOST_CAUSES));
        }
        causes.into_iter().cloned().collect()
    }
}
