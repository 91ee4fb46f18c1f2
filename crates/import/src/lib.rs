//! Readers that turn recordings into a DAG.
