//! Whether one run breaks a property.

use bivalent_model::{Algorithm, Step};
use bivalent_spec::{Meaning, Termination};

use crate::fairness::{Fairness, Lasso, held_back, is_recorded};
use crate::literal::{StepError, Vertex};

/// What the replay of a run shows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Judgement {
    /// It breaks the property.
    Breaks,
    /// It is a run of the kind that could, and does not.
    Keeps,
    /// It is not of that kind. The phrase says why.
    Unfit(String),
    /// A step cannot be taken.
    NoRun {
        /// Its place in the stem or in the cycle, counted from 1.
        number: usize,
        /// The step.
        step: Step,
        /// Why not.
        error: StepError,
    },
}

impl Judgement {
    fn no_run(steps: &[Step], index: usize, error: StepError) -> Self {
        Self::NoRun {
            number: index + 1,
            step: steps[index].clone(),
            error,
        }
    }
}

/// Replays `run` from `root`, and tells whether it breaks a property with this meaning.
pub fn judge<A: Algorithm>(root: &Vertex<'_, A>, meaning: &Meaning, run: &Lasso) -> Judgement {
    let last_instance = root.rules().instances();
    let mut vertex = root.clone();
    let mut is_broken = false;
    let mut proposes_early = false;
    for (index, step) in run.stem.iter().enumerate() {
        vertex = match vertex.step(step) {
            Ok(child) => child,
            Err(error) => return Judgement::no_run(&run.stem, index, error),
        };
        is_broken |= breaks_safety(&vertex, meaning);
        proposes_early |=
            is_recorded(root.dag(), step) && vertex.configuration().has_proposal(last_instance);
    }
    match meaning {
        Meaning::Terminates(termination) => judge_cycle(&vertex, &run.cycle, *termination),
        _ if !run.cycle.is_empty() => {
            Judgement::Unfit("a run that breaks safety has no cycle".to_owned())
        }
        Meaning::NeverOnceSettled(_) if proposes_early => Judgement::Unfit(format!(
            "a process proposes to instance {last_instance} before `forever`, where the history has settled"
        )),
        _ if is_broken => Judgement::Breaks,
        _ => Judgement::Keeps,
    }
}

/// Whether the last step to `vertex` breaks safety, if the history has settled in time.
pub(crate) fn breaks_safety<A: Algorithm>(vertex: &Vertex<'_, A>, meaning: &Meaning) -> bool {
    match meaning {
        Meaning::NoViolationReported => vertex.reported().is_some(),
        // Such a step has no other effect.
        _ if vertex.reported().is_some() => false,
        Meaning::Never(formula) => vertex.shows_anywhere(formula),
        Meaning::NeverOnceSettled(formula) => vertex.shows(formula, vertex.rules().instances()),
        Meaning::Terminates(_) => false,
    }
}

fn judge_cycle<A: Algorithm>(
    start: &Vertex<'_, A>,
    cycle: &[Step],
    termination: Termination,
) -> Judgement {
    match Fairness::of(start, cycle, termination) {
        Ok(Fairness::Refutes) => Judgement::Breaks,
        Ok(Fairness::HeldBack(waiting)) => Judgement::Unfit(format!(
            "not every correct process is waiting: {}",
            held_back(start.dag(), &waiting)
        )),
        Ok(Fairness::Capped(how) | Fairness::Unfair(how)) => {
            Judgement::Unfit(format!("this is no fair run: {how}"))
        }
        Err((index, error)) => Judgement::no_run(cycle, index, error),
    }
}
