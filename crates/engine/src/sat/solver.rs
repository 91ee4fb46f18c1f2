//! A wrapper of the SAT solver, with the few kinds of clause that the encoding uses.

use std::sync::Arc;

pub(super) use batsat::Lit;
use batsat::clause::Kind;
use batsat::{Callbacks, SolverInterface, SolverOpts, Var, lbool};
use fixedbitset::FixedBitSet as Bits;

use crate::budget::Meter;
use crate::halt::Abort;

const LITERALS_PER_POLL: usize = 1 << 12;

/// Stops the solver after a number of conflicts, which it counts by the clauses that are learnt.
struct ConflictLimit {
    remaining: u64,
}

impl Callbacks for ConflictLimit {
    fn on_new_clause(&mut self, _: &[Lit], kind: Kind) {
        if matches!(kind, Kind::Learnt) {
            self.remaining = self.remaining.saturating_sub(1);
        }
    }

    fn stop(&self) -> bool {
        self.remaining == 0
    }
}

/// The result of one call of the solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Solved {
    Satisfiable,
    Unsatisfiable,
    /// The conflict limit came first.
    Unknown,
}

pub(super) struct Solver {
    inner: batsat::Solver<ConflictLimit>,
    meter: Arc<Meter>,
    /// Every clause that it was given, one after the other, so that it can be copied.
    clause_literals: Vec<Lit>,
    /// Where each clause ends in `clause_literals`.
    clause_ends: Vec<usize>,
    scratch: Vec<Lit>,
    /// The variables that are tried as true first.
    true_first: Bits,
    /// The length of `clause_literals` at which the budget is next checked.
    next_poll: usize,
}

impl Solver {
    pub(super) fn new(meter: Arc<Meter>) -> Self {
        Self::with_options(meter, SolverOpts::default())
    }

    fn with_options(meter: Arc<Meter>, options: SolverOpts) -> Self {
        Self {
            inner: batsat::Solver::new(options, ConflictLimit { remaining: 0 }),
            meter,
            clause_literals: Vec::new(),
            clause_ends: Vec::new(),
            scratch: Vec::new(),
            true_first: Bits::new(),
            next_poll: LITERALS_PER_POLL,
        }
    }

    /// A solver with the same variables and clauses, which tries the variables in another order.
    pub(super) fn diversified(&self) -> Self {
        let options = SolverOpts {
            rnd_init_act: true,
            ..SolverOpts::default()
        };
        let mut copy = Self::with_options(self.meter.clone(), options);
        for number in 0..self.inner.num_vars() as usize {
            if self.true_first.contains(number) {
                copy.variable_true_first();
            } else {
                copy.variable();
            }
        }
        let mut start = 0;
        for &end in &self.clause_ends {
            copy.imply([], self.clause_literals[start..end].iter().copied());
            start = end;
        }
        copy
    }

    /// A new variable. The solver tries it as false at first, so that a model has few facts, and
    /// later with the value that it last had.
    pub(super) fn variable(&mut self) -> Lit {
        let variable = self.inner.new_var(lbool::UNDEF, true);
        Lit::new(variable, true)
    }

    /// A new variable that the solver tries as true, for one that then decides many others.
    pub(super) fn variable_true_first(&mut self) -> Lit {
        self.true_first
            .grow_and_insert(self.inner.num_vars() as usize);
        let variable = self.inner.new_var(lbool::TRUE, true);
        Lit::new(variable, true)
    }

    pub(super) fn variables(&mut self, count: usize) -> Vec<Lit> {
        let mut variables = Vec::with_capacity(count);
        for _ in 0..count {
            let variable = self.variable();
            variables.push(variable);
        }
        variables
    }

    /// Adds the clause that, if all of `premises` hold, one of `conclusions` does.
    pub(super) fn imply(
        &mut self,
        premises: impl IntoIterator<Item = Lit>,
        conclusions: impl IntoIterator<Item = Lit>,
    ) {
        // Clauses take memory too. Once a limit is passed `solve` gives no answer, so dropping this
        // clause cannot cause a wrong one.
        if self.clause_literals.len() >= self.next_poll {
            if self.meter.poll().is_err() {
                return;
            }
            self.next_poll = self.clause_literals.len() + LITERALS_PER_POLL;
        }
        self.scratch.clear();
        self.scratch.extend(premises.into_iter().map(|it| !it));
        self.scratch.extend(conclusions);
        self.clause_literals.extend(&self.scratch);
        self.clause_ends.push(self.clause_literals.len());
        self.inner.add_clause_reuse(&mut self.scratch);
    }

    /// Adds the clause that not all of `literals` hold.
    pub(super) fn forbid(&mut self, literals: &[Lit]) {
        self.imply(literals.iter().copied(), []);
    }

    /// A literal that implies one of `options`.
    pub(super) fn any(&mut self, options: impl IntoIterator<Item = Lit>) -> Lit {
        let any = self.variable();
        self.imply([any], options);
        any
    }

    /// A literal that implies each of `parts`.
    pub(super) fn all(&mut self, parts: &[Lit]) -> Lit {
        if let [only] = parts {
            return *only;
        }
        let all = self.variable();
        for &part in parts {
            self.imply([all], [part]);
        }
        all
    }

    /// By the sequential encoding: each helper variable says that one of the literals so far holds.
    pub(super) fn at_most_one(&mut self, literals: &[Lit]) {
        let mut before = self.variable();
        for &literal in literals {
            let after = self.variable();
            self.forbid(&[before, literal]);
            self.imply([before], [after]);
            self.imply([literal], [after]);
            before = after;
        }
    }

    /// Looks for a model in which `assumptions` hold, for at most `conflicts` conflicts.
    ///
    /// The call and each conflict are charged to the budget as one configuration.
    pub(super) fn solve(&mut self, assumptions: &[Lit], conflicts: u64) -> Result<Solved, Abort> {
        self.meter.poll()?;
        let before = self.inner.num_conflicts();
        self.inner.cb_mut().remaining = conflicts;
        let answer = self.inner.solve_limited(assumptions);
        self.meter.spend(self.inner.num_conflicts() - before + 1)?;
        if answer == lbool::UNDEF {
            Ok(Solved::Unknown)
        } else if answer == lbool::TRUE {
            Ok(Solved::Satisfiable)
        } else {
            Ok(Solved::Unsatisfiable)
        }
    }

    /// The unit propagations so far, a deterministic measure of the solver's time.
    pub(super) fn propagations(&self) -> u64 {
        self.inner.num_propagations()
    }

    /// The model that the last call found.
    pub(super) fn model(&self) -> Assignment {
        let mut literals = Bits::with_capacity(2 * self.inner.num_vars() as usize);
        for (&value, number) in self.inner.get_model().iter().zip(0..) {
            let literal = Lit::new(Var::unsafe_from_idx(number), value == lbool::TRUE);
            literals.grow_and_insert(literal.idx() as usize);
        }
        Assignment(literals)
    }
}

/// A partial assignment, as the set of literals that hold. A variable may have neither of its two.
#[derive(Clone)]
pub(super) struct Assignment(Bits);

impl Assignment {
    #[inline]
    pub(super) fn has(&self, literal: Lit) -> bool {
        self.0.contains(literal.idx() as usize)
    }

    /// Every literal has an index below this.
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds or removes `literal`, and leaves its negation as it is.
    pub(super) fn set(&mut self, literal: Lit, holds: bool) {
        self.0.set(literal.idx() as usize, holds);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sat::example::meter;

    #[test]
    fn at_most_one_allows_each_literal_and_no_pair_in_a_solver_and_its_copy() {
        let mut original = Solver::new(meter());
        let literals = original.variables(4);
        original.at_most_one(&literals);
        let copy = original.diversified();
        for mut solver in [original, copy] {
            for &first in &literals {
                for &second in &literals {
                    let expected = if first == second {
                        Solved::Satisfiable
                    } else {
                        Solved::Unsatisfiable
                    };
                    assert_eq!(solver.solve(&[first, second], 100).unwrap(), expected);
                }
            }
        }
    }
}
