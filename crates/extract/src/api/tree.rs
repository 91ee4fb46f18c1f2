//! The tags of any vertex.

use bivalent_common::{Cause, Counterexample, Error, Explanation, Options, Pool, Stats};
use bivalent_dag::Dag;
use bivalent_engine::{Engine, Goal, Halt, Vertex, analysis};
use bivalent_model::{Algorithm, Step};
use bivalent_reference::{Tag, literal};
use serde::{Serialize, Serializer};

use crate::outcome::refutation;

/// The tags of the vertex that `schedule` reaches; with [`Options::count`], also the size of its subtree.
///
/// # Errors
/// If the schedule is not in the tree, an infinite tree is to be counted, or as [`extract`](crate::extract()).
pub fn tree<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    schedule: &[Step],
    options: &Options,
) -> Result<Subtree, Error> {
    options.call(algorithm, |algorithm, options| {
        Tree::new(dag, algorithm, options)?.survey(schedule, Audit::IfNotExhausted)
    })
}

/// What lies below one vertex.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Subtree {
    #[serde(serialize_with = "by_instance")]
    tags: Vec<Tag>,
    #[serde(skip_serializing_if = "Option::is_none")]
    vertices: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    copies_reached: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    counterexample: Option<Counterexample>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    stats: Stats,
}

fn by_instance<S: Serializer>(tags: &[Tag], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(
        tags.iter()
            .enumerate()
            .map(|(index, tag)| ((index + 1).to_string(), tag)),
    )
}

impl Subtree {
    /// The k-tag for each `k` from 1 to `K`.
    pub fn tags(&self) -> &[Tag] {
        &self.tags
    }

    /// The exact number of vertices, as a decimal, if it was asked for and the budget allowed it.
    pub fn vertices(&self) -> Option<&str> {
        self.vertices.as_deref()
    }

    /// Whether a search sent a message beyond the cap on copies.
    pub fn copies_reached(&self) -> bool {
        self.copies_reached
    }

    /// The invented or repeated response at which the search stopped. Tags not finished by then are unknown.
    pub fn counterexample(&self) -> Option<&Counterexample> {
        self.counterexample.as_ref()
    }

    /// The budget or bound that left something unknown.
    pub fn cause(&self) -> Option<Cause> {
        self.cause
    }

    /// Why something is unknown, as a phrase.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// What the tree has cost so far.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

/// Whether to search briefly for an invented or a repeated response.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Audit {
    Never,
    /// If no tag took a search of the whole subtree, which would have met it. A conflict takes only one run to show.
    IfNotExhausted,
}

/// A simulation tree that answers many questions, sharing its work and one budget among them.
pub struct Tree<'a, A: Algorithm> {
    pub(crate) engine: Engine<'a>,
    pub(crate) root: literal::Vertex<'a, A>,
    pub(crate) pool: Pool,
    count: bool,
}

impl<'a, A: Algorithm> Tree<'a, A> {
    /// The tree of `algorithm` on `dag`. The budget starts now.
    ///
    /// # Errors
    /// As [`tree`](crate::tree()).
    pub fn new(dag: &'a Dag, algorithm: &'a A, options: &Options) -> Result<Self, Error> {
        if options.count && dag.is_infinite() {
            return Err(Error::Usage(
                "a DAG with `forever` has an infinite tree, which cannot be counted".to_owned(),
            ));
        }
        let engine = options.engine(dag, algorithm)?;
        let root = literal::Vertex::root(dag, algorithm, engine.rules());
        Ok(Self {
            engine,
            root,
            pool: options.pool()?,
            count: options.count,
        })
    }

    /// Tree `index` of the classic forest instead, in which the first `index` processes propose 1 and the rest 0.
    #[must_use]
    pub fn forest(self, index: usize) -> Self {
        let rules = self.engine.rules().forest(index);
        Self {
            engine: self.engine.sibling(rules),
            root: self.root.restart(rules),
            ..self
        }
    }

    /// The vertex that `schedule` reaches: its local states, its messages in flight and its steps.
    ///
    /// # Errors
    /// If the schedule is not in the tree.
    pub fn vertex(&self, schedule: &[Step]) -> Result<literal::Vertex<'a, A>, Error> {
        self.root
            .follow(schedule)
            .map_err(|error| Error::in_schedule(schedule, error))
    }

    /// What the tree has cost so far.
    pub fn stats(&self) -> Stats {
        Stats::new(self.engine.cost())
    }

    /// What lies below the vertex that `schedule` reaches.
    ///
    /// # Errors
    /// If the schedule is not in the tree, or the algorithm cannot compute a step.
    pub fn subtree(&mut self, schedule: &[Step]) -> Result<Subtree, Error> {
        self.survey(schedule, Audit::Never)
    }

    fn survey(&mut self, schedule: &[Step], audit: Audit) -> Result<Subtree, Error> {
        self.vertex(schedule)?;
        let Self { engine, count, .. } = self;
        let mut tags = vec![Tag::EMPTY; engine.rules().instances() as usize];
        let mut finished = 0;
        let mut vertices = None;
        let bound = self.pool.run(|| {
            let vertex = engine.locate(schedule)?;
            for (tag, k) in tags.iter_mut().zip(1..) {
                engine.tag(&vertex, k, tag)?;
                finished += 1;
            }
            let took_no_full_search = |tag: &Tag| tag.contains(Tag::CONFLICT) || *tag == Tag::EMPTY;
            if audit == Audit::IfNotExhausted && tags.iter().all(took_no_full_search) {
                engine.audit(schedule)?;
            }
            if *count {
                vertices = Some(analysis::count(engine, &vertex)?);
            }
            let is_cut = tags.iter().any(|tag| tag.contains(Tag::UNKNOWN));
            if is_cut {
                engine.bound(&vertex, vertex.last())
            } else {
                Ok(None)
            }
        });
        for tag in &mut tags[finished..] {
            *tag |= Tag::UNKNOWN;
        }
        let copies_reached = bound.is_ok() && engine.cost().capped;
        let mut counterexample = None;
        let explanation = match bound {
            Ok(bound) => bound.as_deref().map(Explanation::of_bound),
            Err(Halt::Spent(limit)) => {
                let largest = engine.largest_graph();
                Some(Explanation::of_search(
                    limit,
                    engine.dag(),
                    largest.as_ref(),
                ))
            }
            Err(Halt::Failure(failure)) => return Err(failure.into()),
            Err(Halt::Refuted(steps)) => {
                counterexample = Some(refutation::of_violation(&self.root, steps)?);
                None
            }
        };
        let cause = explanation.as_ref().map(|explanation| explanation.cause);
        let reason = match &counterexample {
            Some(run) => Some(run.property().breach().to_owned()),
            None => explanation.map(|explanation| explanation.reason),
        };
        Ok(Subtree {
            tags,
            vertices,
            copies_reached,
            counterexample,
            cause,
            reason,
            stats: Stats::new(engine.cost()),
        })
    }

    /// Steps that go on from `schedule` until instance `k` has returned what `wanted` holds: [`Tag::ZERO`],
    /// [`Tag::ONE`], or both for [`Tag::CONFLICT`]. `None` if no descendant does.
    ///
    /// # Errors
    /// If the schedule is not in the tree, `k` or `wanted` is out of range, or the budget runs out.
    pub fn run(
        &mut self,
        schedule: &[Step],
        k: u32,
        wanted: Tag,
    ) -> Result<Option<Vec<Step>>, Error> {
        self.vertex(schedule)?;
        if !(1..=self.engine.rules().instances()).contains(&k) {
            return Err(Error::Usage(format!("the tree has no instance {k}")));
        }
        let goal = match wanted.valence() {
            Some(value) => &Goal::returns(k, value),
            None if wanted == Tag::CONFLICT => &Goal::conflict(k),
            None => {
                return Err(Error::Usage(format!(
                    "a run returns 0, 1 or a conflict, not {wanted}"
                )));
            }
        };
        let engine = &mut self.engine;
        let end = self.pool.run(|| -> Result<Option<Vertex>, Halt> {
            let vertex = engine.locate(schedule)?;
            engine.witness(&vertex, vertex.last(), goal)
        })?;
        Ok(end.map(|end| engine.steps_of(&end.moves()[schedule.len()..])))
    }
}
