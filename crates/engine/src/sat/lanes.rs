//! The loop of guessing facts and learning from the blames, until a guess has a run or no guess is left.
//!
//! A long question gets two *lanes*, each with a solver of its own. They go through its cases from both ends, and swap
//! their blames after each slice. Slices are measured in work and not in time, so the run does not depend on the threads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::Deed;
use super::formula::{Candidate, Fit, Formula};
use super::solver::{Lit, Solver};
use crate::halt::{Abort, GiveUp};

struct Lane {
    solver: Solver,
    /// The cases that it has yet to rule out, the next last.
    cases: Vec<Lit>,
    work: AtomicU64,
    /// Those of its last slice.
    blames: Vec<Vec<Lit>>,
    /// How many of its blames only set a guess aside.
    set_aside: usize,
}

impl Lane {
    fn new(solver: Solver, cases: Vec<Lit>, work: u64) -> Self {
        Self {
            solver,
            cases,
            work: work.into(),
            blames: Vec::new(),
            set_aside: 0,
        }
    }
}

impl Formula {
    /// A run in which `assumptions` hold, if the network has one. `cases` only say how to divide the work.
    pub(super) fn find(
        &mut self,
        assumptions: &[Lit],
        cases: &[Lit],
    ) -> Result<Option<Candidate>, Abort> {
        // The guesses that are set aside may have runs, so they are barred only under this last assumption.
        let assumptions = [assumptions, &[self.solver.literal()]].concat();
        let solver = std::mem::replace(&mut self.solver, Solver::new(self.meter.clone()));
        let mut lanes = vec![Lane::new(solver, Vec::new(), 0)];
        let found = self.race(&mut lanes, &assumptions, cases);
        self.solver = lanes.swap_remove(0).solver;
        found
    }

    /// A step that fails is left to an exact search to report, unless no run takes it.
    pub(super) fn rule_out_failures(&mut self) -> Result<(), Abort> {
        let fails = self.someone(Deed::Fails);
        self.find(&[fails], &[])?
            .map_or(Ok(()), |_| Err(GiveUp::StepFails.into()))
    }

    fn race(
        &self,
        lanes: &mut Vec<Lane>,
        assumptions: &[Lit],
        cases: &[Lit],
    ) -> Result<Option<Candidate>, Abort> {
        let (limits, mut work) = (self.limits, self.limits.alone);
        while work <= limits.work {
            let ends: Vec<_> = lanes
                .par_iter_mut()
                .map(|lane| self.slice(lane, assumptions, work))
                .collect();
            let set_aside: usize = lanes.iter().map(|lane| lane.set_aside).sum();
            match ends.into_iter().find_map(Result::transpose).transpose()? {
                Some(found) if found.is_some() || set_aside == 0 => return Ok(found),
                None if set_aside <= limits.set_aside => {}
                _ => return Err(GiveUp::Spurious.into()),
            }
            if let [first, second] = &mut lanes[..] {
                first
                    .blames
                    .iter()
                    .for_each(|blame| second.solver.imply(blame.iter().copied(), []));
                second
                    .blames
                    .iter()
                    .for_each(|blame| first.solver.imply(blame.iter().copied(), []));
            } else {
                lanes.push(Lane::new(lanes[0].solver.rival(), cases.to_vec(), work));
                lanes[0].cases.extend(cases.iter().rev());
            }
            work += work.div_ceil(limits.slices);
        }
        Err(GiveUp::TooMuchWork.into())
    }

    /// Guesses until the lane has done `work` in all, or has the answer.
    fn slice(
        &self,
        lane: &mut Lane,
        assumptions: &[Lit],
        work: u64,
    ) -> Result<Option<Option<Candidate>>, Abort> {
        lane.blames.clear();
        while lane.work.load(Relaxed) < work {
            let (before, case) = (lane.solver.propagations(), lane.cases.last().copied());
            let asked = [assumptions, case.as_slice()].concat();
            let is_solved = lane.solver.solve(&asked, self.limits.conflicts)?;
            lane.work.fetch_add(
                (lane.solver.propagations() - before + 1) * self.limits.propagation,
                Relaxed,
            );
            let blames = match is_solved {
                None => continue,
                Some(false) if lane.cases.pop().is_some() => vec![asked],
                Some(false) => return Ok(Some(None)),
                Some(true) => {
                    let guess = lane.solver.model();
                    match self.try_guess(&guess, assumptions, &lane.work)? {
                        Fit::Run(candidate) => return Ok(Some(Some(candidate))),
                        Fit::Blamed(blames) => blames,
                        Fit::Unordered => {
                            lane.set_aside += 1;
                            let facts = self
                                .atoms
                                .given
                                .iter()
                                .map(|&it| if guess.has(it) { it } else { !it });
                            vec![facts.chain(assumptions.last().copied()).collect()]
                        }
                    }
                }
            };
            blames
                .iter()
                .for_each(|blame| lane.solver.imply(blame.iter().copied(), []));
            lane.blames.extend(blames);
        }
        Ok(None)
    }
}
