//! The questions of one check, with what is known of each.

use bivalent_reference::{Question, Rules};

use crate::class::Target;
use crate::halt::{EngineKind, GiveUp};

/// What is known of one question. `R` is a run.
#[derive(Clone, Debug)]
pub enum Reply<R> {
    /// Nothing: the search ended first, or stopped at another question's run.
    Open,
    /// This engine found that run.
    Run(EngineKind, R),
    /// This engine showed that there is none.
    NoRun(EngineKind),
}

pub(crate) struct Item<R> {
    pub(crate) question: Question,
    pub(crate) target: Target,
    pub(crate) reply: Reply<R>,
    /// Why the SAT engine left it to the explicit search, if it did.
    pub(crate) gave_up: Option<GiveUp>,
}

/// The questions in the order of their rank: safety, then liveness, then the bounds.
pub(crate) struct Agenda<R> {
    pub(crate) items: Vec<Item<R>>,
}

impl<R> Agenda<R> {
    pub(crate) fn new(questions: &[Question], rules: Rules) -> Self {
        let item = |question: &Question| Item {
            question: question.clone(),
            target: Target::new(question, rules),
            reply: Reply::Open,
            gave_up: None,
        };
        Self {
            items: questions.iter().map(item).collect(),
        }
    }

    /// Whether some run shows a fault of the algorithm.
    pub(crate) fn has_fault(&self) -> bool {
        self.items
            .iter()
            .any(|item| item.has_run() && item.question.is_fault())
    }

    /// Whether question `index` is still worth asking. A run that breaks safety ends all questions,
    /// and any other run ends the later ones.
    pub(crate) fn is_needed(&self, index: usize) -> bool {
        let item = &self.items[index];
        let breaks_safety = |it: &Item<R>| it.question.is_fault() && !it.question.is_liveness();
        let is_outranked = self.items[..index].iter().any(Item::has_run)
            || self
                .items
                .iter()
                .any(|other| other.has_run() && breaks_safety(other));
        let is_moot = item.question == Question::VIOLATION_REPORTED && !self.may_still_pass();
        matches!(item.reply, Reply::Open) && !is_outranked && !is_moot
    }

    /// Whether a property may yet be found to be kept, which takes that no step reports a violation.
    fn may_still_pass(&self) -> bool {
        let mut outranking = self.items.iter().take_while(|item| !item.has_run());
        !self.has_fault() || outranking.any(|item| item.question != Question::VIOLATION_REPORTED)
    }

    pub(crate) fn needed(&self) -> Vec<usize> {
        (0..self.items.len())
            .filter(|&index| self.is_needed(index))
            .collect()
    }
}

impl<R> Item<R> {
    fn has_run(&self) -> bool {
        matches!(self.reply, Reply::Run(..))
    }
}

#[test]
fn a_run_ends_the_later_questions_and_one_against_safety_ends_all() {
    use bivalent_spec::{Parameters, consensus};
    let breaks =
        |it: &bivalent_spec::PropertyDefinition| Question::Breaks(it.meaning(Parameters::BINARY));
    let questions = [
        Question::VIOLATION_REPORTED,
        breaks(&consensus::AGREEMENT),
        breaks(&consensus::TERMINATION),
        Question::Cut,
        Question::Cap,
    ];
    let mut agenda = Agenda::new(&questions, Rules::new(1, 1).unwrap());
    for (found, needed) in [(3, &[0, 1, 2][..]), (2, &[0, 1]), (1, &[])] {
        agenda.items[found].reply = Reply::Run(EngineKind::Random, ());
        assert_eq!(agenda.needed(), needed);
    }
}
