//! The runs that show why a result's tags are what they are.

use bivalent_common::{Error, Options, PivotRule};
use bivalent_dag::Dag;
use bivalent_model::{Algorithm, Step};
use bivalent_reference::Tag;

use super::tree::Tree;
use crate::format::Extraction;
use crate::paper::CriticalKind;

/// Runs that illustrate a leader. Each is a whole schedule from the root.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Runs {
    zero: Option<Vec<Step>>,
    one: Option<Vec<Step>>,
    disagreement: Option<Vec<Step>>,
}

impl Runs {
    /// Through the pivot, the stem and the 0-valent arm, on to a response of 0. At a univalent critical index
    /// of the forest, a run of the tree before it.
    pub fn zero(&self) -> Option<&[Step]> {
        self.zero.as_deref()
    }

    /// Likewise to a response of 1.
    pub fn one(&self) -> Option<&[Step]> {
        self.one.as_deref()
    }

    /// A run from just before the pivot in which two processes disagree. There is none before the root.
    pub fn disagreement(&self) -> Option<&[Step]> {
        self.disagreement.as_deref()
    }
}

/// Finds the runs that illustrate `result`, which came from this DAG and algorithm.
///
/// # Errors
/// If the result's steps are not in the tree, or the budget of `options` runs out.
pub fn runs<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    result: &Extraction,
    options: &Options,
) -> Result<Runs, Error> {
    options.call(algorithm, |algorithm, options| {
        find(dag, algorithm, result, options)
    })
}

fn find<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    result: &Extraction,
    options: &Options,
) -> Result<Runs, Error> {
    let Some(pivot) = result.pivot() else {
        return Ok(Runs::default());
    };
    let Some(k) = result.instance() else {
        return Ok(Runs::default());
    };
    let mut tree = Tree::new(dag, algorithm, &result.options(options).count(false))?;
    let mut runs = Runs::default();
    for value in [false, true] {
        let mut start = pivot.to_vec();
        if let Some(gadget) = result.gadget() {
            start.extend_from_slice(gadget.stem());
            start.extend_from_slice(if value { gadget.one() } else { gadget.zero() });
        }
        if let Some(critical) = result.critical() {
            let is_in_tree_before = !value && critical.kind() == CriticalKind::Univalent;
            tree = tree.forest(critical.index().saturating_sub(is_in_tree_before.into()));
        }
        let run = complete(&mut tree, start, k, Tag::of(value))?;
        if value {
            runs.one = run;
        } else {
            runs.zero = run;
        }
    }
    // A settled pivot is not the first moment of agreement, so there need be no disagreement just before it.
    if result.pivot_rule() != PivotRule::Settled {
        runs.disagreement = disagreement_before(&mut tree, dag, pivot, k)?;
    }
    Ok(runs)
}

/// `start`, continued until instance `k` has returned what is `wanted`.
fn complete<A: Algorithm>(
    tree: &mut Tree<'_, A>,
    start: Vec<Step>,
    k: u32,
    wanted: Tag,
) -> Result<Option<Vec<Step>>, Error> {
    let rest = tree.run(&start, k, wanted)?;
    Ok(rest.map(|rest| [start, rest].concat()))
}

/// A run with a conflict, from as close before `pivot` as there is one. Closest is the same schedule with its last
/// step one sample earlier, and then each shorter schedule.
fn disagreement_before<A: Algorithm>(
    tree: &mut Tree<'_, A>,
    dag: &Dag,
    pivot: &[Step],
    k: u32,
) -> Result<Option<Vec<Step>>, Error> {
    let Some((last, rest)) = pivot.split_last() else {
        return Ok(None);
    };
    if let Err(error) = dag.process(last.process()) {
        return Err(Error::Usage(error.to_string()));
    }
    let earlier = Step::new(
        last.process(),
        last.sample().saturating_sub(1),
        last.action().clone(),
    );
    let advanced = [rest, &[earlier]].concat();
    let prefixes = (0..pivot.len()).rev().map(|len| pivot[..len].to_vec());
    for start in std::iter::once(advanced).chain(prefixes) {
        if tree.vertex(&start).is_err() {
            continue;
        }
        if let Some(run) = complete(tree, start, k, Tag::CONFLICT)? {
            return Ok(Some(run));
        }
    }
    Ok(None)
}
