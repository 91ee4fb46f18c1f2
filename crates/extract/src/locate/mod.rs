//! The reduction on one DAG: from tags to a deciding process, before any question of how far to trust it.
//!
//! In the tree of eventual consensus, that takes two searches. In the forest of one-shot consensus, the critical index
//! takes the place of the first.
//!
//! | module | finds |
//! |---|---|
//! | `pivot` | the first k-bivalent vertex, with the help of `visited` and `boundary` |
//! | `gadget` | the smallest decision gadget below it, with tables in `shards` |
//! | `descent` | a gadget by the paper's walk instead, below a pivot by the rule `settled` |
//! | `evidence` | what those searches read from their DAG |
//! | `incremental` | by that evidence, that many prefixes of a DAG have one answer |
//! | `changes` | from those answers, the samples at which a process's output changes |

mod boundary;
pub(crate) mod changes;
mod descent;
pub(crate) mod evidence;
mod gadget;
pub(crate) mod incremental;
mod pivot;
mod shards;
mod visited;

use bivalent_common::{Method, Options, PivotRule};
use bivalent_dag::{Dag, Process, Sample};
use bivalent_engine::{Engine, Goal, Halt, Vertex};
use bivalent_model::Step;
use bivalent_reference::Tag;

use self::evidence::{Evidence, Note};
use crate::paper::{Critical, CriticalKind, Gadget, critical_index, first_settled, rank};

/// The [stage](Locator::stage) with which an extraction starts: a brief search for a violation.
pub(crate) const AUDIT: &str = "a fault of the algorithm";

/// What the reduction found, in real steps.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Located {
    pub(crate) leader: Option<Process>,
    pub(crate) pivot: Option<LocatedPivot>,
    pub(crate) gadget: Option<Gadget>,
    /// The last sample of each arm.
    pub(crate) arm_ends: Vec<Sample>,
    pub(crate) critical: Option<Critical>,
    /// The bound that kept the search from going on.
    pub(crate) bound: Option<String>,
    /// In the forest, a schedule with both responses.
    pub(crate) conflict: Option<Vec<Step>>,
}

/// The k-bivalent vertex below which the gadget lies. In the forest, the root of the critical tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LocatedPivot {
    pub(crate) steps: Vec<Step>,
    pub(crate) k: u32,
    /// The sample of its last step.
    pub(crate) last: Option<Sample>,
}

impl Located {
    /// The steps from the root to the pivot.
    pub(crate) fn pivot_steps(&self) -> Option<&[Step]> {
        self.pivot.as_ref().map(|pivot| &pivot.steps[..])
    }
}

/// Runs the reduction on a DAG, and again on other prefixes of it with the same engines.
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
        for tree in &mut self.forest {
            tree.set_dag(dag.clone());
        }
        self.engine.set_dag(dag.clone());
    }

    pub(crate) fn locate(&mut self, evidence: &mut Evidence) -> Result<Located, Halt> {
        self.stage = "the pivot";
        if self.forest.is_empty() {
            self.in_tree(evidence)
        } else {
            self.in_forest(evidence)
        }
    }

    /// Whether the detector settles earlier here than in `longer`, and that gives a pivot before the one of `located`.
    ///
    /// The first pivot may then be among misleading samples, where it takes far longer to find.
    pub(crate) fn settles_before(&mut self, longer: &Dag, located: &Located) -> Result<bool, Halt> {
        if self.rule != PivotRule::Settled
            || first_settled(self.engine.dag()) == first_settled(longer)
            || !self.forest.is_empty()
        {
            return Ok(false);
        }
        match &located.pivot {
            Some(known) if known.last.is_some() => {
                pivot::is_before(&mut self.engine, rank(known.last, known.k))
            }
            _ => Ok(false),
        }
    }

    /// Eventual consensus: the gadget below the first k-bivalent vertex.
    fn in_tree(&mut self, evidence: &mut Evidence) -> Result<Located, Halt> {
        let Some(pivot) = pivot::locate(&mut self.engine, self.rule, evidence)? else {
            return Ok(Located::default());
        };
        if pivot.bound.is_some() {
            return Ok(Located {
                bound: pivot.bound,
                ..Located::default()
            });
        }
        self.stage = "the gadget";
        gadget_below(
            &mut self.engine,
            self.rule,
            &pivot.vertex,
            pivot.k,
            evidence,
        )
    }

    /// One-shot consensus: tags the root of each tree, and goes by the smallest critical index.
    fn in_forest(&mut self, evidence: &mut Evidence) -> Result<Located, Halt> {
        self.roots.clear();
        for tree in &mut self.forest {
            let mut tag = Tag::EMPTY;
            tree.tag(&tree.root(), 1, &mut tag)?;
            evidence.note(Note::Tag(tag));
            self.roots.push(tag);
        }
        if let Some(index) = self.first_root_with(Tag::CONFLICT) {
            let tree = &mut self.forest[index];
            let end = tree.witness(&tree.root(), None, &Goal::conflict(1))?;
            return Ok(Located {
                conflict: end.map(|end| tree.steps_of(&end.moves())),
                ..Located::default()
            });
        }
        // No index beyond a root whose tag is unknown can be called the smallest.
        let first_unknown = self.first_root_with(Tag::UNKNOWN);
        let known_roots = &self.roots[..first_unknown.unwrap_or(self.roots.len())];
        if let Some(critical) = critical_index(known_roots) {
            return self.at_critical_index(critical, evidence);
        }
        let Some(index) = first_unknown else {
            return Ok(Located::default());
        };
        let tree = &mut self.forest[index];
        Ok(Located {
            bound: tree.bound(&tree.root(), None)?,
            ..Located::default()
        })
    }

    fn first_root_with(&self, member: Tag) -> Option<usize> {
        self.roots.iter().position(|tag| tag.contains(member))
    }

    fn at_critical_index(
        &mut self,
        critical: Critical,
        evidence: &mut Evidence,
    ) -> Result<Located, Halt> {
        let located = match critical.kind {
            CriticalKind::Bivalent => {
                let tree = &mut self.forest[critical.index];
                let root = tree.root();
                gadget_below(tree, self.rule, &root, 1, evidence)?
            }
            // This tree and the one before differ in one process's proposal, and that alone decides. So the process
            // is correct.
            CriticalKind::Univalent => Located {
                leader: Some(Process::new(critical.index - 1)),
                pivot: Some(LocatedPivot {
                    steps: Vec::new(),
                    k: 1,
                    last: None,
                }),
                ..Located::default()
            },
        };
        Ok(Located {
            critical: Some(critical),
            ..located
        })
    }
}

/// The gadget below a k-bivalent vertex, and its deciding process.
fn gadget_below(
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
    let gadget = found.as_ref().map(|found| found.to_gadget(engine, pivot));
    let deciding = gadget.as_ref().and_then(Gadget::deciding);
    let leader = deciding.and_then(|name| engine.dag().process(name).ok());
    let arm_ends = match &found {
        Some(found) => found.arms.iter().filter_map(Vertex::last).collect(),
        None => Vec::new(),
    };
    Ok(Located {
        leader,
        pivot: Some(LocatedPivot {
            steps: engine.steps_of(&pivot.moves()),
            k,
            last: pivot.last(),
        }),
        gadget,
        arm_ends,
        ..Located::default()
    })
}
