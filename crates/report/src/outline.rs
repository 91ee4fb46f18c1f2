//! The gadget as a small tagged tree, for the drawing and for the graph.

use bivalent_common::Error;
use bivalent_dag::{Dag, Sample};
use bivalent_extract::{Gadget, GadgetKind};
use bivalent_model::{Action, Step};
use bivalent_reference::Tag;

use crate::run::sample_of;
use crate::words;

/// A vertex on the way from the root to the gadget.
#[derive(Clone, Debug)]
pub(crate) struct Stop {
    pub(crate) name: String,
    pub(crate) tag: Tag,
    /// How many steps lead here from the stop before.
    pub(crate) steps: usize,
}

/// A step of an arm, and the vertex that it reaches.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub(crate) step: Step,
    pub(crate) sample: Sample,
    pub(crate) is_deciding: bool,
    pub(crate) name: &'static str,
    pub(crate) tag: Tag,
}

impl Link {
    /// What the step does, the message that it receives if any, and its sample.
    pub(crate) fn lines(&self, dag: &Dag) -> Vec<String> {
        let who = words::name(dag, self.sample.process());
        let mut lines = match self.step.action() {
            Action::Receive { from, message, .. } => {
                vec![
                    format!("{who} receives from {}", words::named(dag, from)),
                    words::message(message),
                ]
            }
            action => vec![format!("{who} {action}")],
        };
        lines.push(words::reading(dag, self.sample));
        lines
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub(crate) kind: GadgetKind,
    /// The root, the pivot and the gadget's own vertex; fewer where they are the same.
    pub(crate) trunk: Vec<Stop>,
    pub(crate) arms: [Vec<Link>; 2],
}

impl Outline {
    /// `tag` is asked only for the tags that the result does not itself claim.
    pub(crate) fn new(
        dag: &Dag,
        pivot: &[Step],
        gadget: &Gadget,
        mut tag: impl FnMut(&[Step]) -> Result<Tag, Error>,
    ) -> Result<Self, Error> {
        let root = if pivot.is_empty() {
            Tag::BIVALENT
        } else {
            tag(&[])?
        };
        let mut trunk = vec![Stop {
            name: "root".to_owned(),
            tag: root,
            steps: 0,
        }];
        for (name, steps) in [("pivot", pivot.len()), ("S", gadget.stem().len())] {
            match trunk.last_mut() {
                Some(last) if steps == 0 => last.name += &format!(" = {name}"),
                _ => trunk.push(Stop {
                    name: name.to_owned(),
                    tag: Tag::BIVALENT,
                    steps,
                }),
            }
        }
        let mut arms = [Vec::new(), Vec::new()];
        for (value, steps, end) in [(false, gadget.zero(), "S₀"), (true, gadget.one(), "S₁")] {
            for (index, step) in steps.iter().enumerate() {
                let is_end = index + 1 == steps.len();
                let (name, tag) = match is_end {
                    true => (end, Tag::of(value)),
                    false => (
                        "S′",
                        tag(&[pivot, gadget.stem(), &steps[..=index]].concat())?,
                    ),
                };
                let is_deciding = gadget.kind() == GadgetKind::Fork || !is_end;
                let sample = sample_of(dag, step)?;
                arms[usize::from(value)].push(Link {
                    step: step.clone(),
                    sample,
                    is_deciding,
                    name,
                    tag,
                });
            }
        }
        Ok(Self {
            kind: gadget.kind(),
            trunk,
            arms,
        })
    }
}
