//! The SAT solver, with the few kinds of clause that the formulas use.

use std::sync::Arc;

pub(super) use batsat::Lit;
use batsat::clause::Kind;
use batsat::{Callbacks, SolverInterface, SolverOpts, Var, lbool};
use fixedbitset::FixedBitSet as Bits;

use crate::budget::Meter;
use crate::halt::Abort;

const LITERALS_PER_POLL: usize = 1 << 12;

/// Stops the solver after so many conflicts, at each of which it learns a clause.
struct Watch {
    conflicts: u64,
}

impl Callbacks for Watch {
    fn on_new_clause(&mut self, _: &[Lit], kind: Kind) {
        self.conflicts = self
            .conflicts
            .saturating_sub(matches!(kind, Kind::Learnt).into());
    }

    fn stop(&self) -> bool {
        self.conflicts == 0
    }
}

pub(super) struct Solver {
    solver: batsat::Solver<Watch>,
    meter: Arc<Meter>,
    /// Every clause that it was given, one after the other, and where each ends.
    clauses: Vec<Lit>,
    ends: Vec<usize>,
    scratch: Vec<Lit>,
    eager: Bits,
    next_poll: usize,
}

impl Solver {
    pub(super) fn new(meter: Arc<Meter>) -> Self {
        Self::with(meter, SolverOpts::default())
    }

    fn with(meter: Arc<Meter>, options: SolverOpts) -> Self {
        let (watch, (clauses, ends, scratch, eager)) = (Watch { conflicts: 0 }, Default::default());
        Self {
            solver: batsat::Solver::new(options, watch),
            meter,
            clauses,
            ends,
            scratch,
            eager,
            next_poll: LITERALS_PER_POLL,
        }
    }

    /// A solver with the same variables and clauses, which tries the variables in another order.
    pub(super) fn rival(&self) -> Self {
        let mut rival = Self::with(
            self.meter.clone(),
            SolverOpts {
                rnd_init_act: true,
                ..SolverOpts::default()
            },
        );
        for number in 0..self.solver.num_vars() as usize {
            _ = if self.eager.contains(number) {
                rival.eager_literal()
            } else {
                rival.literal()
            };
        }
        for (start, &end) in [0]
            .into_iter()
            .chain(self.ends.iter().copied())
            .zip(&self.ends)
        {
            rival.imply([], self.clauses[start..end].iter().copied());
        }
        rival
    }

    /// A new variable. The solver tries it as false at first, so that a guess has few facts, and later as it last was.
    pub(super) fn literal(&mut self) -> Lit {
        Lit::new(self.solver.new_var(lbool::UNDEF, true), true)
    }

    /// One that the solver tries as true, since that decides many others at once.
    pub(super) fn eager_literal(&mut self) -> Lit {
        self.eager.grow_and_insert(self.solver.num_vars() as usize);
        Lit::new(self.solver.new_var(lbool::TRUE, true), true)
    }

    pub(super) fn literals(&mut self, count: usize) -> Vec<Lit> {
        (0..count).map(|_| self.literal()).collect()
    }

    /// If all of `premises` hold, one of `conclusions` does.
    pub(super) fn imply(
        &mut self,
        premises: impl IntoIterator<Item = Lit>,
        conclusions: impl IntoIterator<Item = Lit>,
    ) {
        // Clauses take memory too. Once a limit is passed, `solve` gives no answer, so none is missed.
        if self.clauses.len() >= self.next_poll {
            if self.meter.poll().is_err() {
                return;
            }
            self.next_poll = self.clauses.len() + LITERALS_PER_POLL;
        }
        self.scratch.clear();
        self.scratch.extend(
            premises
                .into_iter()
                .map(|premise| !premise)
                .chain(conclusions),
        );
        self.clauses.extend(&self.scratch);
        self.ends.push(self.clauses.len());
        self.solver.add_clause_reuse(&mut self.scratch);
    }

    /// A literal that implies one of `options`.
    pub(super) fn any(&mut self, options: impl IntoIterator<Item = Lit>) -> Lit {
        let any = self.literal();
        self.imply([any], options);
        any
    }

    /// A literal that implies each of `parts`.
    pub(super) fn all(&mut self, parts: &[Lit]) -> Lit {
        if let [only] = parts {
            return *only;
        }
        let all = self.literal();
        for &part in parts {
            self.imply([all], [part]);
        }
        all
    }

    /// By a ladder of literals, each of which says that one of those so far holds.
    pub(super) fn at_most_one(&mut self, literals: &[Lit]) {
        let mut before = self.literal();
        for &literal in literals {
            let after = self.literal();
            self.imply([before, literal], []);
            [before, literal]
                .into_iter()
                .for_each(|cause| self.imply([cause], [after]));
            before = after;
        }
    }

    /// Whether there is a model in which `assumptions` hold, if it can tell within so many `conflicts`. The call and each
    /// conflict count as a configuration.
    pub(super) fn solve(
        &mut self,
        assumptions: &[Lit],
        conflicts: u64,
    ) -> Result<Option<bool>, Abort> {
        self.meter.poll()?;
        let before = self.solver.num_conflicts();
        self.solver.cb_mut().conflicts = conflicts;
        let answer = self.solver.solve_limited(assumptions);
        self.meter.spend(self.solver.num_conflicts() - before + 1)?;
        Ok((answer != lbool::UNDEF).then_some(answer == lbool::TRUE))
    }

    /// The literals that it has followed up so far, which its time goes by.
    pub(super) fn propagations(&self) -> u64 {
        self.solver.num_propagations()
    }

    /// The literals that hold in the last model.
    pub(super) fn model(&self) -> Literals {
        let values = self.solver.get_model().iter().zip(0..);
        let literals = values
            .map(|(&value, number)| Lit::new(Var::unsafe_from_idx(number), value == lbool::TRUE));
        let mut set = Bits::with_capacity(2 * self.solver.num_vars() as usize);
        set.extend(literals.map(|literal| literal.idx() as usize));
        Literals(set)
    }
}

/// What is taken to hold. Of the rest, nothing is known.
#[derive(Clone)]
pub(super) struct Literals(Bits);

impl Literals {
    #[inline]
    pub(super) fn has(&self, literal: Lit) -> bool {
        self.0.contains(literal.idx() as usize)
    }

    /// Every literal has an index below this.
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn set(&mut self, literal: Lit, holds: bool) {
        self.0.set(literal.idx() as usize, holds);
    }
}
