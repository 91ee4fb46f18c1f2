//! The search and its visited set, on a graph of numbers.

use std::convert::Infallible;

use bivalent_dag::{Dag, Process};

use super::*;
use crate::halt::Halt;
use crate::store::Hashing;
use crate::system::fixture::{self, PACE};
use crate::system::{Input, Observed, System, ViewId};

/// The numbers below `size`. Edge 0 adds one and edge 1 doubles. An earlier position covers a later.
struct Numbers<'a> {
    system: System<'a>,
    dag: &'a Dag,
    size: u64,
    goal: Option<u64>,
}

impl<'a> Numbers<'a> {
    fn new(dag: &'a Dag, size: u64, goal: Option<u64>) -> Self {
        let system = fixture::system(dag);
        Self {
            system,
            dag,
            size,
            goal,
        }
    }

    fn node(&self, number: u64, at: u64) -> Node {
        let mut config = self.system.start();
        config.observed = Observed(number);
        Node::new(config, Position(at))
    }

    fn act(&self, edge: u8) -> Act {
        Act {
            process: Process::new(0),
            value: fixture::first_value(self.dag),
            input: Input::Propose(edge),
        }
    }

    fn search(&self, pace: Pace, root: &Node, dead: &Visited) -> SearchResult {
        let search = Search {
            space: self,
            pace,
            dead,
        };
        let mut allowance = usize::MAX;
        search.run(root, &mut allowance, None).unwrap()
    }

    fn visited_from(&self, root: &Node, dead: &Visited) -> Visited {
        match self.search(PACE, root, dead) {
            SearchResult::Unreachable(visited) => visited,
            _ => panic!("the search should be exhausted"),
        }
    }

    fn numbers(&self, visited: &Visited) -> Vec<u64> {
        let mut numbers = Vec::new();
        let Ok(()) = visited.for_each(self, |node| {
            numbers.push(node.config.observed.0);
            Ok::<(), Infallible>(())
        });
        numbers.sort_unstable();
        numbers
    }
}

impl Space for Numbers<'_> {
    type Error = Halt;

    fn system(&self) -> &System<'_> {
        &self.system
    }

    fn expand(&self, node: &Node, mut emit: impl FnMut(&[Act], Option<&Node>)) -> Result<(), Halt> {
        let number = node.config.observed.0;
        for (edge, next) in [(0, number + 1), (1, 2 * number)] {
            if Some(next) == self.goal {
                emit(&[self.act(edge)], None);
            } else if next < self.size {
                emit(&[self.act(edge)], Some(&self.node(next, node.at.0)));
            }
        }
        Ok(())
    }

    fn views(&self, _: Position) -> &[ViewId] {
        &[]
    }

    fn progress(&self, _: &Node) -> usize {
        0
    }

    fn covers(&self, own: Position, other: Position) -> bool {
        own.0 <= other.0
    }
}

fn numbers_on_path(finding: SearchResult) -> Vec<u64> {
    let SearchResult::Reached(way) = finding else {
        panic!("the goal should be reached");
    };
    way.iter().map(|(node, _)| node.config.observed.0).collect()
}

#[test]
fn the_path_is_shortest_at_any_pace() {
    let dag = fixture::forever();
    let space = Numbers::new(&dag, 200, Some(100));
    let parallel = Pace {
        growth: 1,
        task_children: 1,
        fewest_tasks: 0,
        ..PACE
    };
    let without_trail = Pace {
        longest_trail: 3,
        ..PACE
    };
    for pace in [PACE, parallel, without_trail] {
        let finding = space.search(pace, &space.node(1, 0), &Visited::default());
        assert_eq!(numbers_on_path(finding), [1, 2, 3, 6, 12, 24, 25, 50]);
    }
}

#[test]
fn each_node_is_visited_once_even_if_all_hashes_collide() {
    let dag = fixture::forever();
    for hashing in [Hashing::ALL_BITS, Hashing(0)] {
        let mut space = Numbers::new(&dag, 300, None);
        space.system.hashing = hashing;
        let visited = space.visited_from(&space.node(1, 0), &Visited::default());
        assert_eq!(space.numbers(&visited), Vec::from_iter(1..300));
    }
}

#[test]
fn a_visited_node_covers_later_positions_only() {
    let dag = fixture::forever();
    let space = Numbers::new(&dag, 10, None);
    let visited = space.visited_from(&space.node(1, 5), &Visited::default());
    let covered = [4, 5, 6].map(|at| visited.has(&space.node(7, at), &space));
    assert_eq!(covered, [false, true, true]);
}

#[test]
fn dead_nodes_are_not_visited_again_and_the_sets_can_be_joined() {
    let dag = fixture::forever();
    let space = Numbers::new(&dag, 20, None);
    let mut dead = space.visited_from(&space.node(5, 0), &Visited::default());
    let visited = space.visited_from(&space.node(1, 0), &dead);
    assert_eq!(space.numbers(&visited), [1, 2, 3, 4]);
    dead.absorb(visited, &space);
    assert_eq!(space.numbers(&dead), Vec::from_iter(1..20));
}

#[test]
fn each_expanded_node_takes_one_from_the_allowance() {
    let dag = fixture::forever();
    let space = Numbers::new(&dag, 20, None);
    let search = Search {
        space: &space,
        pace: PACE,
        dead: &Visited::default(),
    };
    let mut allowance = 25;
    let finding = search.run(&space.node(1, 0), &mut allowance, None);
    assert!(matches!(finding, Ok(SearchResult::Unreachable(_))));
    assert_eq!(allowance, 6);
    let finding = search.run(&space.node(1, 0), &mut allowance, None);
    assert!(matches!(finding, Ok(SearchResult::OutOfAllowance)));
}

#[test]
fn an_oracle_prunes_nodes_and_completes_the_path() {
    let dag = fixture::forever();
    let space = Numbers::new(&dag, 20, None);
    let suffix = vec![space.act(9)];
    let mut oracle = |node: &Node| match node.config.observed.0 {
        3 => Known::Unreachable,
        6 => Known::Reachable(suffix.clone()),
        _ => Known::Nothing,
    };
    let search = Search {
        space: &space,
        pace: PACE,
        dead: &Visited::default(),
    };
    let finding = search.run(&space.node(1, 0), &mut 100, Some(&mut oracle));
    let Ok(SearchResult::Reached(way)) = finding else {
        panic!("the oracle should end the search");
    };
    // The path is 1, 2, 4, 5, 6.
    assert_eq!(acts(&way), [0, 1, 0, 0, 9].map(|edge| space.act(edge)));
}
