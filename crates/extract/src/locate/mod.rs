//! The deciding process of one DAG, by the tree or by the forest, before any question of how far to trust it.
//!
//! `pivot` finds the first k-bivalent vertex, merging its `arrivals` on the way, and `gadget` the smallest gadget below it.
//! Both note what they learn in `evidence`, by which `incremental` tells that many prefixes of a DAG have one answer. Below a
//! settled pivot, `descent` takes the place of `gadget`.

mod arrivals;
mod descent;
pub(crate) mod evidence;
mod gadget;
pub(crate) mod incremental;
mod pivot;

use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::{Engine, Goal, Halt, Vertex};
use bivalent_model::Step;
use bivalent_reference::Tag;

use self::evidence::{Evidence, Note};
use crate::paper::{Critical, CriticalKind, Gadget, critical_index, first_settled, rank};
use bivalent_common::{Method, Options, PivotRule};

/// The first stage of an extraction.
pub(crate) const AUDIT: &str = "a fault of the algorithm";

/// What the reduction found, in real steps.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Located {
    pub(crate) leader: Option<Process>,
    /// The pivot and its `k`.
    pub(crate) pivot: Option<(Vec<Step>, u32)>,
    /// The pivot's last sample.
    pub(crate) start: Option<Sample>,
    pub(crate) gadget: Option<Gadget>,
    /// The last sample of each arm.
    pub(crate) ends: Vec<Sample>,
    pub(crate) critical: Option<Critical>,
    /// The bound that kept the search from going on.
    pub(crate) bound: Option<String>,
    /// In the forest, a schedule with both responses.
    pub(crate) conflict: Option<Vec<Step>>,
}

pub(crate) struct Locator<'a> {
    /// The tree in which anyone may propose anything.
    pub(crate) engine: Engine<'a>,
    /// Empty unless the method is the forest.
    forest: Vec<Engine<'a>>,
    /// The forest's roots, as far as the last search came.
    pub(crate) roots: Vec<Tag>,
    rule: PivotRule,
    /// What it is looking for, or was when it halted.
    pub(crate) stage: &'static str,
}

impl<'a> Locator<'a> {
    pub(crate) fn new(engine: Engine<'a>, options: &Options) -> Self {
        let trees = if options.method == Method::Forest {
            engine.dag().names().len() + 1
        } else {
            0
        };
        let forest = (0..trees)
            .map(|index| engine.sibling(engine.rules().forest(index)))
            .collect();
        Self {
            engine,
            forest,
            roots: Vec::new(),
            rule: options.pivot,
            stage: AUDIT,
        }
    }

    pub(crate) fn set_dag(&mut self, dag: &Dag) {
        self.forest
            .iter_mut()
            .chain([&mut self.engine])
            .for_each(|engine| engine.set_dag(dag.clone()));
    }

    pub(crate) fn locate(&mut self, evidence: &mut Evidence) -> Result<Located, Halt> {
        self.stage = "the pivot";
        if !self.forest.is_empty() {
            return self.in_forest(evidence);
        }
        match pivot::locate(&mut self.engine, self.rule, evidence)? {
            None => Ok(Located::default()),
            Some(pivot) if pivot.bound.is_some() => Ok(Located {
                bound: pivot.bound,
                ..Located::default()
            }),
            Some(pivot) => {
                self.stage = "the gadget";
                below(
                    &mut self.engine,
                    self.rule,
                    &pivot.vertex,
                    pivot.k,
                    evidence,
                )
            }
        }
    }

    /// Whether the detector settles earlier here than in `longer`, and that gives a pivot before the one of `located`.
    ///
    /// The first pivot may then be among misleading samples, where it takes far longer to find.
    pub(crate) fn settles_before(&mut self, longer: &Dag, located: &Located) -> Result<bool, Halt> {
        let is_other = self.rule == PivotRule::Settled
            && first_settled(self.engine.dag()) != first_settled(longer);
        match located
            .start
            .zip(located.pivot.as_ref())
            .filter(|_| is_other)
        {
            Some((start, &(_, k))) if self.forest.is_empty() => {
                pivot::is_before(&mut self.engine, rank(Some(start), k))
            }
            _ => Ok(false),
        }
    }

    fn in_forest(&mut self, evidence: &mut Evidence) -> Result<Located, Halt> {
        self.roots.clear();
        for tree in &mut self.forest {
            let mut tag = Tag::EMPTY;
            tree.tag(&tree.root(), 1, &mut tag)?;
            evidence.note(Note::Tag(tag));
            self.roots.push(tag);
        }
        if let Some(tree) = self
            .roots
            .iter()
            .position(|tag| tag.contains(Tag::CONFLICT))
            .map(|i| &mut self.forest[i])
        {
            let end = tree.witness(&tree.root(), None, &Goal::conflict(1))?;
            return Ok(Located {
                conflict: end.map(|end| tree.spell(&end.moves())),
                ..Located::default()
            });
        }
        // No index beyond a root that a bound cuts can be called the smallest.
        let cut = self.roots.iter().position(|tag| tag.contains(Tag::UNKNOWN));
        let critical = critical_index(&self.roots[..cut.unwrap_or(self.roots.len())]);
        Ok(match (critical, cut) {
            (
                Some(Critical {
                    index,
                    kind: CriticalKind::Bivalent,
                }),
                _,
            ) => {
                let (root, tree) = (self.forest[index].root(), &mut self.forest[index]);
                Located {
                    critical,
                    ..below(tree, self.rule, &root, 1, evidence)?
                }
            }
            (Some(Critical { index, .. }), _) => {
                let (leader, pivot) = (Some(Process::new(index - 1)), Some((Vec::new(), 1)));
                Located {
                    leader,
                    pivot,
                    critical,
                    ..Located::default()
                }
            }
            (None, Some(index)) => {
                let (root, tree) = (self.forest[index].root(), &mut self.forest[index]);
                Located {
                    bound: tree.bound(&root, None)?,
                    ..Located::default()
                }
            }
            (None, None) => Located::default(),
        })
    }
}

/// The gadget below a k-bivalent vertex, and its deciding process.
fn below(
    engine: &mut Engine<'_>,
    rule: PivotRule,
    pivot: &Vertex,
    k: u32,
    evidence: &mut Evidence,
) -> Result<Located, Halt> {
    let found = match rule {
        PivotRule::Settled => descent::descend(engine, pivot, k)?,
        _ => gadget::smallest(engine, pivot, k, evidence)?,
    };
    let gadget = found.as_ref().map(|found| found.spell(engine, pivot));
    Ok(Located {
        leader: gadget
            .as_ref()
            .and_then(Gadget::deciding)
            .and_then(|name| engine.dag().process(name).ok()),
        pivot: Some((engine.spell(&pivot.moves()), k)),
        start: pivot.last(),
        gadget,
        ends: found
            .iter()
            .flat_map(|found| &found.arms)
            .filter_map(Vertex::last)
            .collect(),
        ..Located::default()
    })
}
