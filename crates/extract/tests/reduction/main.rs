//! The reduction against known answers, the literal tree and the paper's lemmas.

mod cases;
