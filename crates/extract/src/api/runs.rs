//! The runs that show why a result's tags are what they are.

use bivalent_dag::{Dag, Sample};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::Tag;

use super::tree::Tree;
use crate::format::Extraction;
use crate::paper::CriticalKind;
use bivalent_common::Error;
use bivalent_common::{Options, PivotRule};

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
    let (Some(pivot), Some(k)) = (result.pivot(), result.instance()) else {
        return Ok(Runs::default());
    };
    let mut tree = Tree::new(dag, algorithm, &result.options(options).count(false))?;
    let complete = |tree: &mut Tree<'_, A>,
                    start: Vec<Step>,
                    wanted: Tag|
     -> Result<Option<Vec<Step>>, Error> {
        Ok(tree
            .run(&start, k, wanted)?
            .map(|rest| [start, rest].concat()))
    };
    let mut arms = [None, None];
    for (value, run) in [false, true].into_iter().zip(&mut arms) {
        let mut start = pivot.to_vec();
        if let Some(gadget) = result.gadget() {
            start.extend_from_slice(gadget.stem());
            start.extend_from_slice(if value { gadget.one() } else { gadget.zero() });
        }
        if let Some(critical) = result.critical() {
            let before = !value && critical.kind() == CriticalKind::Univalent;
            tree = tree.forest(critical.index().saturating_sub(before.into()));
        }
        *run = complete(&mut tree, start, Tag::of(value))?;
    }
    // The same last step one sample earlier is the closest rival. Failing that, a shorter schedule is. A settled
    // pivot has no rival, since it is not the first moment of agreement.
    let mut disagreement = None;
    if let Some((last, rest)) = pivot
        .split_last()
        .filter(|_| result.pivot_rule() != PivotRule::Settled)
    {
        let process = dag
            .process(last.process())
            .map_err(|error| Error::Usage(error.to_string()))?;
        let earlier = Sample::new(process, last.sample().saturating_sub(1));
        let moved = [
            rest,
            &[Step::new(
                last.process(),
                earlier.number(),
                last.action().clone(),
            )],
        ]
        .concat();
        for start in [moved]
            .into_iter()
            .chain((0..pivot.len()).rev().map(|len| pivot[..len].to_vec()))
        {
            if disagreement.is_none() && tree.vertex(&start).is_ok() {
                disagreement = complete(&mut tree, start, Tag::CONFLICT)?;
            }
        }
    }
    let [zero, one] = arms;
    Ok(Runs {
        zero,
        one,
        disagreement,
    })
}
