//! The two walks by which the paper shows that a bivalent vertex and a gadget exist.
//!
//! They follow the proofs step by step, so they need to know the correct processes: the DAG must have `forever`.
//! What they find need not be the first pivot or the smallest gadget.

use bivalent_common::{Error, Options};
use bivalent_dag::Dag;
use bivalent_model::{Algorithm, Step};

use super::tree::Tree;
use crate::paper::{Gadget, algorithm_3, gadget_walk};

/// A k-bivalent vertex.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bivalent {
    schedule: Vec<Step>,
    instance: u32,
}

impl Bivalent {
    /// The steps from the root.
    pub fn schedule(&self) -> &[Step] {
        &self.schedule
    }

    /// Its `k`.
    pub fn instance(&self) -> u32 {
        self.instance
    }
}

/// Algorithm 3: from the root, run into a conflict, let the correct processes finish, and try the next instance.
///
/// Returns `None` if the instances run out first, or the correct processes cannot finish.
///
/// # Errors
/// If the DAG has no `forever`, a budget runs out, or as [`extract`](crate::extract()).
pub fn to_bivalent<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    options: &Options,
) -> Result<Option<Bivalent>, Error> {
    let Tree {
        mut engine, pool, ..
    } = infinite_tree(dag, algorithm, options)?;
    let found = pool.run(|| algorithm_3(&mut engine))?;
    Ok(found.map(|(vertex, instance)| Bivalent {
        schedule: engine.steps_of(&vertex.moves()),
        instance,
    }))
}

/// The appendix's walk: give each correct process its oldest event in turn while staying k-bivalent, and read
/// a gadget off the place where that fails. Its stem starts at `schedule`.
///
/// Returns `None` if the walk stays bivalent for ever, or some step leaves nobody able to respond.
///
/// # Errors
/// If `schedule` does not reach a k-bivalent vertex, or as [`to_bivalent`].
pub fn to_gadget<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    schedule: &[Step],
    k: u32,
    options: &Options,
) -> Result<Option<Gadget>, Error> {
    let mut tree = infinite_tree(dag, algorithm, options)?;
    let subtree = tree.subtree(schedule)?;
    // Instance 0 wraps round to an index that has no tag.
    let tag = subtree.tags().get((k as usize).wrapping_sub(1));
    match (tag, subtree.reason()) {
        (Some(tag), _) if tag.is_bivalent() => {}
        (Some(_), Some(reason)) => return Err(Error::Unfinished(reason.to_owned())),
        _ => {
            return Err(Error::Usage(format!(
                "the walk must start at a {k}-bivalent vertex"
            )));
        }
    }
    let Tree {
        mut engine, pool, ..
    } = tree;
    let start = engine.locate(schedule)?;
    let found = pool.run(|| gadget_walk(&mut engine, &start, k))?;
    Ok(found.map(|found| found.to_gadget(&engine, &start)))
}

fn infinite_tree<'a, A: Algorithm>(
    dag: &'a Dag,
    algorithm: &'a A,
    options: &Options,
) -> Result<Tree<'a, A>, Error> {
    if !dag.is_infinite() {
        return Err(Error::Usage(
            "the paper's walks need a DAG with `forever`".to_owned(),
        ));
    }
    Tree::new(dag, algorithm, &options.clone().count(false))
}
