//! Eager clauses for fair runs: the nodes at which a correct process can stay idle for ever.
//!
//! Conflict clauses would say as much in the end. But a conflict names the messages of its model,
//! so a leader that has heard a quorum would need one for each combination of what the quorum says.

use bivalent_dag::Process;
use bivalent_reference::fairness::Standing;
use fixedbitset::FixedBitSet as Bits;

use super::formula::Formula;
use super::graph::{Edge, IdleLoop, LocalGraphs, trimmed};
use super::solver::Lit;
use crate::store::Listing;

/// A summary of the paths to one strongly connected component.
#[derive(Clone, Default)]
struct PathSummary {
    /// The facts that have been produced, by anyone, on every path.
    must: Bits,
    /// The messages that some path receives.
    may_receive: Bits,
    /// The facts that some path produces.
    may_produce: Bits,
}

impl PathSummary {
    fn after(&self, graphs: &LocalGraphs, edge: &Edge) -> Self {
        let mut after = self.clone();
        for &fact in &edge.requires {
            after.may_receive.grow_and_insert(fact as usize);
            after.must.union_with(&graphs.facts[fact as usize].requires);
        }
        for fact in graphs.produced_by(edge) {
            after.may_produce.grow_and_insert(fact);
            after.must.union_with(&graphs.facts[fact].requires);
        }
        after
    }

    fn merge(&mut self, other: &Self) {
        self.must.intersect_with(&other.must);
        self.may_receive.union_with(&other.may_receive);
        self.may_produce.union_with(&other.may_produce);
    }
}

/// The summary of each component that a path from `roots` reaches, at the index of its first node.
fn path_summaries(graphs: &LocalGraphs, roots: &[u32]) -> Vec<Option<PathSummary>> {
    let mut summaries: Vec<Option<PathSummary>> = vec![None; graphs.nodes.len()];
    for &root in roots {
        summaries[graphs.component(root)] = Some(PathSummary::default());
    }
    // Edges between components lead to lower numbers, so this is a topological order.
    for component in (0..graphs.nodes.len()).rev() {
        let Some(mut here) = summaries[component].take() else {
            continue;
        };
        let edges = graphs.nodes[component..]
            .iter()
            .zip(0..)
            .take_while(|(node, rank)| node.rank == *rank)
            .flat_map(|(node, _)| &node.edges);
        let target = |edge: &Edge| edge.to.map_or(component, |to| graphs.component(to));
        here.may_receive
            .union_with(&graphs.nodes[component].received_on_cycle);
        for edge in edges.clone().filter(|edge| target(edge) == component) {
            here.may_produce.extend(graphs.produced_by(edge));
        }
        for edge in edges.filter(|edge| target(edge) != component) {
            let after = here.after(graphs, edge);
            match &mut summaries[target(edge)] {
                Some(there) => there.merge(&after),
                unreached => *unreached = Some(after),
            }
        }
        summaries[component] = Some(here);
    }
    summaries
}

/// The facts that a fair run has and lacks, if a correct process stays at some node for ever.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Condition {
    present: Bits,
    absent: Bits,
}

/// A node at which a process can stay for ever, as far as the clauses can tell it from others.
#[derive(Clone, PartialEq, Eq, Hash)]
struct IdleState {
    condition: Condition,
    /// Whether the process has its last response.
    is_done: bool,
    loops: Vec<IdleLoop>,
}

/// The idle states of one process that wait for the same messages. The solver rules most of them
/// out a whole group at a time.
struct IdleGroup {
    process: Process,
    states: Listing<IdleState>,
}

impl IdleGroup {
    /// What the conditions of all its states have in common.
    fn common_condition(&self) -> Condition {
        let mut common = self.states[0].condition.clone();
        for state in self.states.iter() {
            common.present.intersect_with(&state.condition.present);
            common.absent.intersect_with(&state.condition.absent);
        }
        common
    }
}

impl Formula {
    /// Adds that in a fair run each correct process ends in an idle state, and that no message that
    /// would move it is in flight. The runs must start where the exploration did.
    pub(super) fn add_idle_clauses(&mut self) {
        for (info, recurs) in self.graphs.facts.iter().zip(&mut self.variables.recurs) {
            if info.is_repeated {
                *recurs = self.solver.variable();
            }
        }
        let mut groups_of = vec![Vec::new(); self.start.nodes.len()];
        for group in self.idle_groups() {
            let literal = self.encode_group(&group);
            groups_of[group.process.index()].push(literal);
        }
        for (groups, &correct) in groups_of.into_iter().zip(&self.variables.correct) {
            self.solver.imply([self.variables.is_fair, correct], groups);
        }
    }

    fn idle_groups(&self) -> Vec<IdleGroup> {
        let graphs = &self.graphs;
        let summaries = path_summaries(graphs, &self.start.nodes);
        let mut group_numbers = Listing::default();
        let mut groups = Vec::new();
        for (node, number) in graphs.nodes.iter().zip(0..) {
            let Some(summary) = &summaries[graphs.component(number)] else {
                continue;
            };
            let standing = node.client.standing(self.rules.instances());
            if standing == Standing::MayPropose || node.idle_loops.is_empty() {
                continue;
            }
            // These would move the process, and it cannot have received them, so they are not sent.
            let awaited: Bits = node
                .receivable
                .difference(&summary.may_receive)
                .filter(|&message| !node.deferred.contains(message))
                .collect();
            let group = group_numbers.number((node.process, trimmed(&awaited))) as usize;
            if group == groups.len() {
                groups.push(IdleGroup {
                    process: node.process,
                    states: Listing::default(),
                });
            }
            // Nor does the run have a fact of this process that no path to here produces.
            let start = &graphs.nodes[self.start.nodes[node.process.index()] as usize];
            let mut absent = awaited;
            absent.extend(start.producible.difference(&summary.may_produce));
            groups[group].states.number(IdleState {
                condition: Condition {
                    present: trimmed(&summary.must),
                    absent: trimmed(&absent),
                },
                is_done: standing == Standing::Done,
                loops: node.idle_loops.clone(),
            });
        }
        groups
    }

    /// A literal that says that the process ends in one of the states of `group`.
    fn encode_group(&mut self, group: &IdleGroup) -> Lit {
        let common = group.common_condition();
        let in_group = self.encode_condition(&common, &Condition::default());
        let mut in_states = Vec::new();
        for state in group.states.iter() {
            let in_state = self.encode_state(group.process, state, &common);
            in_states.push(in_state);
        }
        for &in_state in &in_states {
            self.solver.imply([in_state], [in_group]);
        }
        self.solver.imply([in_group], in_states);
        in_group
    }

    /// A literal that says that `process` ends in `state`, given that `common` holds.
    fn encode_state(&mut self, process: Process, state: &IdleState, common: &Condition) -> Lit {
        let literal = self.encode_condition(&state.condition, common);
        let settled = &self.variables.settled;
        let can_loop = state.loops.iter().map(|it| settled[it.values as usize]);
        self.solver.imply([literal], can_loop);
        if state.is_done {
            let responses = self.occurrences_at(process, |it| it.is_last_response(self.rules));
            self.solver.imply([literal], responses);
            let waits = self.variables.waits[process.index()];
            self.solver.forbid(&[literal, waits]);
        }
        literal
    }

    /// A literal that implies `condition`, given that `known` holds.
    ///
    /// A fact gets no clause if the others imply it, by the clauses on what facts require and
    /// exclude. It then leaves the set, so that two facts cannot each be dropped for the other.
    fn encode_condition(&mut self, condition: &Condition, known: &Condition) -> Lit {
        let facts = &self.graphs.facts;
        let occurs = &self.variables.occurs;
        let literal = self.solver.variable_true_first();

        let mut absent = condition.absent.clone();
        for fact in condition.absent.difference(&known.absent) {
            absent.remove(fact);
            let is_implied = !facts[fact].requires.is_disjoint(&absent)
                || !facts[fact].excludes.is_disjoint(&condition.present);
            if !is_implied {
                absent.insert(fact);
                self.solver.forbid(&[literal, occurs[fact]]);
            }
        }

        let mut present = condition.present.clone();
        for fact in condition.present.difference(&known.present) {
            present.remove(fact);
            let is_implied = present.ones().any(|it| facts[it].requires.contains(fact));
            if !is_implied {
                present.insert(fact);
                self.solver.imply([literal], [occurs[fact]]);
            }
        }
        literal
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sat::example::{A, B, Builder, P, R0, bits};

    #[test]
    fn two_paths_to_a_node_agree_on_what_must_hold_and_add_up_what_may() {
        let mut builder = Builder::new();
        builder.graphs.facts[A as usize].requires = bits(&[A]);
        builder.graphs.facts[R0 as usize].requires = bits(&[R0]);
        let unreached = builder.node(P);
        let last = builder.node(P);
        let middle = builder.node(P);
        builder.edge(middle, Some(B), A, last);
        let first = builder.node(P);
        builder.edge(first, None, R0, middle);
        builder.edge(first, None, A, last);

        let summaries = path_summaries(&builder.graphs, &[first]);
        assert!(summaries[unreached as usize].is_none());
        let summary = summaries[last as usize].as_ref().unwrap();
        assert_eq!(trimmed(&summary.must), bits(&[A]));
        assert_eq!(trimmed(&summary.may_receive), bits(&[B]));
        assert_eq!(trimmed(&summary.may_produce), bits(&[A, R0]));
    }
}
