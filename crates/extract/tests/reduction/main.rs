//! The reduction against known answers, the literal tree and the paper's lemmas.

mod agreement;
mod announcing;
mod budgets;
mod cases;
mod emulation;
mod endings;
mod fairness;
mod forest;
mod limit;
mod protocol;
mod reach;
mod recordings;
mod reference;
mod settled;
mod support;
mod toys;
mod verification;
