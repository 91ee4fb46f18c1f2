//! The questions of a check, answered from the whole graph of configurations.

use bivalent_dag::{Process, ProcessSet, Sample};
use bivalent_model::{Action, Algorithm, Failure, Step};
use bivalent_spec::{Meaning, Termination};
use hashbrown::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::histories::Histories;
use crate::fairness::{Obligation, Stall, Standing, obligations, receives};
use crate::judge::breaks_safety;
use crate::literal::{Configuration, Letter, StepError, Vertex};
use crate::question::Question;
use crate::rules::Rules;

/// For each of `questions`, whether some run answers it; `None` if the search is given up.
///
/// # Errors
/// If the algorithm cannot compute a step.
pub fn answers<A: Algorithm, H: Histories>(
    algorithm: &A,
    histories: &H,
    rules: Rules,
    questions: &[Question],
    spend: &dyn Fn() -> bool,
) -> Result<Option<Vec<bool>>, Failure> {
    let root = Vertex::root(histories.dag(), algorithm, rules);
    let explore = |start: H::Stage, questions| {
        let mut search = Search {
            histories,
            questions,
            graph: DiGraph::new(),
            indices: HashMap::new(),
            found: vec![false; questions.len()],
        };
        let is_whole = search.explore(Node::new(root.clone(), start), spend)?;
        Ok::<_, Failure>(is_whole.then_some(search))
    };
    let mut found = vec![false; questions.len()];
    if questions
        .iter()
        .any(|question| *question != Question::GoodRun)
    {
        let Some(mut search) = explore(histories.start(), questions)? else {
            return Ok(None);
        };
        search.find_fair_cycles();
        found = search.found;
    }
    if let Some(index) = questions
        .iter()
        .position(|question| *question == Question::GoodRun)
    {
        for (start, finishers) in histories.good_starts() {
            let Some(search) = explore(start, &[])? else {
                return Ok(None);
            };
            found[index] = search
                .graph
                .node_weights()
                .any(|node| node.finishes(&finishers));
            if found[index] {
                break;
            }
        }
    }
    Ok(Some(found))
}

struct Node<'a, A: Algorithm, S> {
    vertex: Vertex<'a, A>,
    stage: S,
    /// Whether someone proposed to the last instance before the history settled.
    proposed_early: bool,
}

impl<'a, A: Algorithm, S> Node<'a, A, S> {
    fn new(vertex: Vertex<'a, A>, stage: S) -> Self {
        Self {
            vertex,
            stage,
            proposed_early: false,
        }
    }

    fn finishes(&self, finishers: &ProcessSet) -> bool {
        let is_done = |process| self.vertex.standing(process) == Standing::Done;
        self.vertex.dropped().is_empty() && finishers.iter().all(is_done)
    }
}

/// All that the future of a [`Node`] depends on.
#[derive(PartialEq, Eq, Hash)]
struct Key<S, M, Stage> {
    configuration: Configuration<S, M>,
    dropped: Vec<Letter<M>>,
    stage: Stage,
    proposed_early: bool,
}

/// A step without its sample. Settling is no step, and has no edge.
struct Edge {
    process: Process,
    action: Action,
}

type KeyOf<A, H> = Key<<A as Algorithm>::State, <A as Algorithm>::Message, <H as Histories>::Stage>;

struct Search<'a, A: Algorithm, H: Histories> {
    histories: &'a H,
    questions: &'a [Question],
    graph: DiGraph<Node<'a, A, H::Stage>, Edge>,
    indices: HashMap<KeyOf<A, H>, NodeIndex>,
    found: Vec<bool>,
}

impl<'a, A: Algorithm, H: Histories> Search<'a, A, H> {
    /// Lists every node that can follow `root`, and tells whether it got to the end.
    fn explore(
        &mut self,
        root: Node<'a, A, H::Stage>,
        spend: &dyn Fn() -> bool,
    ) -> Result<bool, Failure> {
        self.add(root);
        let mut next = 0;
        while next < self.graph.node_count() {
            let index = NodeIndex::new(next);
            next += 1;
            for stage in self.histories.settlings(&self.graph[index].stage) {
                let vertex = self.graph[index].vertex.clone();
                let proposed_early = vertex
                    .configuration()
                    .has_proposal(vertex.rules().instances());
                self.add(Node {
                    vertex,
                    stage,
                    proposed_early,
                });
            }
            for sample in self.samples(&self.graph[index]) {
                let Some(stage) = self.histories.after(&self.graph[index].stage, sample) else {
                    continue;
                };
                for action in self.graph[index].vertex.actions(sample.process()) {
                    if !spend() {
                        return Ok(false);
                    }
                    self.take(index, sample, action, stage.clone())?;
                }
            }
        }
        Ok(true)
    }

    /// The earliest sample of each value that a process has left; once settled, in `forever`.
    fn samples(&self, node: &Node<'a, A, H::Stage>) -> Vec<Sample> {
        let dag = self.histories.dag();
        let is_settled = self.histories.correct(&node.stage).is_some();
        let mut samples = Vec::new();
        for process in dag.processes() {
            let Some(mut first) = dag.next(node.vertex.last(), process) else {
                continue;
            };
            if is_settled && dag.is_recorded(first) {
                first = Sample::new(process, dag.recorded(process) + 1);
            }
            if dag.contains(first) {
                samples.extend(dag.earliest(first));
            }
        }
        samples
    }

    fn take(
        &mut self,
        from: NodeIndex,
        sample: Sample,
        action: Action,
        stage: H::Stage,
    ) -> Result<(), Failure> {
        let process = sample.process();
        let step = Step::new(
            self.histories.dag().name(process),
            sample.number(),
            action.clone(),
        );
        let proposed_early = self.graph[from].proposed_early;
        let vertex = match self.graph[from].vertex.step(&step) {
            Ok(vertex) => vertex,
            Err(StepError::Failure(failure)) => return Err(failure),
            Err(_) => {
                self.note(|question| *question == Question::Cut);
                return Ok(());
            }
        };
        let has_settled_first = self.histories.correct(&stage).is_some() && !proposed_early;
        self.note(|question| match question {
            Question::Breaks(Meaning::NeverOnceSettled(_)) if !has_settled_first => false,
            Question::Breaks(meaning) => breaks_safety(&vertex, meaning),
            Question::Cap => !vertex.dropped().is_empty(),
            _ => false,
        });
        if vertex.reported().is_none() {
            let to = self.add(Node {
                vertex,
                stage,
                proposed_early,
            });
            self.graph.add_edge(from, to, Edge { process, action });
        }
        Ok(())
    }

    fn add(&mut self, node: Node<'a, A, H::Stage>) -> NodeIndex {
        let key = Key {
            configuration: node.vertex.configuration().clone(),
            dropped: node.vertex.dropped().to_vec(),
            stage: node.stage.clone(),
            proposed_early: node.proposed_early,
        };
        *self
            .indices
            .entry(key)
            .or_insert_with(|| self.graph.add_node(node))
    }

    fn note(&mut self, is_answered: impl Fn(&Question) -> bool) {
        for (found, question) in self.found.iter_mut().zip(self.questions) {
            *found = *found || is_answered(question);
        }
    }

    /// A message that no edge of a strongly connected component receives is in flight all over it. So a
    /// component is fair as a whole or not at all, and one of its nodes tells which.
    fn find_fair_cycles(&mut self) {
        for mut members in kosaraju_scc(&self.graph) {
            members.sort_unstable();
            let node = &self.graph[members[0]];
            let Some(correct) = self.histories.correct(&node.stage) else {
                continue;
            };
            if !correct
                .iter()
                .all(|process| self.is_fair_to(process, &members))
            {
                continue;
            }
            let standings: Vec<Standing> =
                correct.iter().map(|it| node.vertex.standing(it)).collect();
            let stall = |termination| Stall::of(standings.iter().copied(), termination);
            self.note(|question| match question {
                Question::Breaks(Meaning::Terminates(it)) => stall(*it) == Some(Stall::Refutes),
                Question::HeldBack => stall(Termination::Repeated) == Some(Stall::HeldBack),
                _ => false,
            });
        }
    }

    fn is_fair_to(&self, process: Process, members: &[NodeIndex]) -> bool {
        let edges = members.iter().flat_map(|&member| self.graph.edges(member));
        let inner = edges.filter(|edge| members.binary_search(&edge.target()).is_ok());
        let own = inner
            .map(|edge| edge.weight())
            .filter(|edge| edge.process == process);
        let actions: Vec<&Action> = own.map(|edge| &edge.action).collect();
        let vertex = &self.graph[members[0]].vertex;
        let letters = vertex
            .configuration()
            .in_flight()
            .iter()
            .chain(vertex.dropped());
        let undelivered = letters.filter(|letter| letter.to() == process);
        obligations(process, undelivered).all(|obligation| match obligation {
            Obligation::Timeout(_) => actions.contains(&&Action::Timeout),
            Obligation::Receipt(_, letter) => actions
                .iter()
                .any(|action| receives(vertex.dag(), action, letter)),
        })
    }
}
