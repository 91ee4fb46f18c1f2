//! Pivots, decision gadgets and the leader that they name.
