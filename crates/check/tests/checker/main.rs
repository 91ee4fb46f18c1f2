//! `check` against brute force, on the results that the literature knows, and on passes that would be empty.

mod brute_force;
mod budgets;
mod combining;
mod dice;
mod findings;
mod known;
mod oracle;
#[allow(dead_code)] // Only some of its families are used here.
#[path = "../../../extract/tests/reduction/protocol.rs"]
mod protocol;
mod support;
mod vacuity;
mod verifying;
