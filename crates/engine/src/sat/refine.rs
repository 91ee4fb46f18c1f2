//! The refinement loop: find a model, check it, and learn its conflicts, until a model has a run or
//! no model is left.
//!
//! A long question gets two workers, each with a solver of its own. They go through its cases from
//! opposite ends, and share their conflicts after each slice of work. Slices are measured in
//! counted work and not in time, so the result does not depend on the threads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::check::{Candidate, Checked};
use super::formula::Formula;
use super::graph::Action;
use super::paths::Conflict;
use super::solver::{Assignment, Lit, Solved, Solver};
use crate::halt::{Abort, GiveUp};

struct Worker {
    solver: Solver,
    /// The cases that it has yet to rule out, the next last.
    cases: Vec<Lit>,
    work: AtomicU64,
    /// The conflicts of its last slice.
    learnt: Vec<Conflict>,
    /// How many models it has excluded without having refuted them.
    skipped_models: usize,
}

impl Worker {
    fn new(solver: Solver, cases: Vec<Lit>, work: u64) -> Self {
        Self {
            solver,
            cases,
            work: AtomicU64::new(work),
            learnt: Vec::new(),
            skipped_models: 0,
        }
    }

    fn learn(&mut self, conflict: Conflict) {
        self.solver.forbid(&conflict);
        self.learnt.push(conflict);
    }
}

/// How a slice of work ended.
enum SliceEnd {
    Found(Candidate),
    NoModel,
    OutOfWork,
}

/// The end of the first worker that did not merely run out of work.
fn first_answer(ends: Vec<Result<SliceEnd, Abort>>) -> Result<SliceEnd, Abort> {
    for end in ends {
        if !matches!(end, Ok(SliceEnd::OutOfWork)) {
            return end;
        }
    }
    Ok(SliceEnd::OutOfWork)
}

impl Formula {
    /// A run through the graphs in which `assumptions` hold, or `None` if there is none.
    ///
    /// `cases` only say how to divide the work. They need not cover every run.
    pub(super) fn find_run(
        &mut self,
        assumptions: &[Lit],
        cases: &[Lit],
    ) -> Result<Option<Candidate>, Abort> {
        // A skipped model may have a run. Its clause holds only under this last assumption, so that
        // it cannot affect a later question.
        let activation = self.solver.variable();
        let assumptions = [assumptions, &[activation]].concat();
        let solver = std::mem::replace(&mut self.solver, Solver::new(self.meter.clone()));
        let mut workers = vec![Worker::new(solver, Vec::new(), 0)];
        let found = self.run_workers(&mut workers, &assumptions, cases);
        self.solver = workers.swap_remove(0).solver;
        found
    }

    /// Gives up if a run may take a step that fails, which is for the explicit search to report.
    pub(super) fn rule_out_failures(&mut self) -> Result<(), Abort> {
        let fails = self.someone(Action::Fails);
        match self.find_run(&[fails], &[])? {
            Some(_) => Err(GiveUp::StepFails.into()),
            None => Ok(()),
        }
    }

    fn run_workers(
        &self,
        workers: &mut Vec<Worker>,
        assumptions: &[Lit],
        cases: &[Lit],
    ) -> Result<Option<Candidate>, Abort> {
        let mut allowance = self.limits.second_worker_after;
        while allowance <= self.limits.work {
            let ends: Vec<_> = workers
                .par_iter_mut()
                .map(|worker| self.run_slice(worker, assumptions, allowance))
                .collect();
            let skipped: usize = workers.iter().map(|worker| worker.skipped_models).sum();
            match first_answer(ends)? {
                SliceEnd::Found(candidate) => return Ok(Some(candidate)),
                // Running out of models is a proof only if each was refuted.
                SliceEnd::NoModel if skipped == 0 => return Ok(None),
                SliceEnd::OutOfWork if skipped <= self.limits.skipped_models => {}
                SliceEnd::NoModel | SliceEnd::OutOfWork => return Err(GiveUp::Spurious.into()),
            }
            if let [first, second] = &mut workers[..] {
                for conflict in &first.learnt {
                    second.solver.forbid(conflict);
                }
                for conflict in &second.learnt {
                    first.solver.forbid(conflict);
                }
            } else {
                let solver = workers[0].solver.diversified();
                workers.push(Worker::new(solver, cases.to_vec(), allowance));
                workers[0].cases.extend(cases.iter().rev());
            }
            allowance += allowance.div_ceil(self.limits.slices);
        }
        Err(GiveUp::TooMuchWork.into())
    }

    /// Refines until the worker has the answer, or has done `allowance` of work in all.
    fn run_slice(
        &self,
        worker: &mut Worker,
        assumptions: &[Lit],
        allowance: u64,
    ) -> Result<SliceEnd, Abort> {
        worker.learnt.clear();
        while worker.work.load(Relaxed) < allowance {
            let case = worker.cases.last().copied();
            let assumed = [assumptions, case.as_slice()].concat();
            match self.solve(worker, &assumed)? {
                Solved::Unknown => {}
                Solved::Unsatisfiable if case.is_none() => return Ok(SliceEnd::NoModel),
                Solved::Unsatisfiable => {
                    worker.cases.pop();
                    worker.learn(assumed);
                }
                Solved::Satisfiable => {
                    let model = worker.solver.model();
                    match self.check(&model, assumptions, &worker.work)? {
                        Checked::Run(candidate) => return Ok(SliceEnd::Found(candidate)),
                        Checked::Conflicts(conflicts) => {
                            for conflict in conflicts {
                                worker.learn(conflict);
                            }
                        }
                        Checked::Undecided => {
                            worker.skipped_models += 1;
                            worker.learn(self.whole_model(&model, assumptions));
                        }
                    }
                }
            }
        }
        Ok(SliceEnd::OutOfWork)
    }

    /// One call of the worker's solver, which is added to its work.
    fn solve(&self, worker: &mut Worker, assumed: &[Lit]) -> Result<Solved, Abort> {
        let before = worker.solver.propagations();
        let solved = worker.solver.solve(assumed, self.limits.conflicts)?;
        let propagations = worker.solver.propagations() - before + 1;
        *worker.work.get_mut() += propagations * self.limits.propagation;
        Ok(solved)
    }

    /// The value of every fact in `model`, with the question's activation literal.
    fn whole_model(&self, model: &Assignment, assumptions: &[Lit]) -> Vec<Lit> {
        let mut literals = Vec::new();
        for &occurs in &self.variables.occurs {
            literals.push(if model.has(occurs) { occurs } else { !occurs });
        }
        if let Some(&activation) = assumptions.last() {
            literals.push(activation);
        }
        literals
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sat::example::{self, A, B, R0, R1};
    use crate::sat::graph::Fact;

    /// The facts, in order, of a run that has all of `wanted`.
    fn run_with(formula: &mut Formula, wanted: &[Fact]) -> Result<Option<Vec<Fact>>, Abort> {
        let cases = formula.variables.occurs.clone();
        let assumptions: Vec<Lit> = wanted.iter().map(|&fact| cases[fact as usize]).collect();
        let Some(run) = formula.find_run(&assumptions, &cases)? else {
            return Ok(None);
        };
        let effect = |taken| formula.graphs.effects[formula.edge(taken).effect].clone();
        Ok(Some(run.edges.iter().flat_map(effect).collect()))
    }

    #[test]
    fn the_example_has_either_response_and_not_both_with_one_worker_or_two() {
        for second_worker_after in [1, 1_000_000] {
            let mut formula = example::formula();
            formula.limits.second_worker_after = second_worker_after;
            assert_eq!(run_with(&mut formula, &[R0, R1]).unwrap(), None);
            assert_eq!(run_with(&mut formula, &[R0]).unwrap(), Some(vec![R0]));
            assert_eq!(run_with(&mut formula, &[R1]).unwrap(), Some(vec![A, B, R1]));
        }
    }

    #[test]
    fn a_skipped_model_proves_nothing_and_does_not_affect_the_next_question() {
        let mut formula = example::formula();
        formula.limits.repairs = 0;
        let skipped = run_with(&mut formula, &[R1]);
        assert!(matches!(skipped, Err(Abort::GiveUp(GiveUp::Spurious))));
        formula.limits.repairs = 10;
        assert_eq!(run_with(&mut formula, &[R1]).unwrap(), Some(vec![A, B, R1]));
    }
}
