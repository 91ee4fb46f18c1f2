//! The space of a DAG: configurations at its positions, stepping to each label's earliest sample.
//!
//! It has exactly the tags of the tree. `window` says what the DAG still offers at each position.

use bivalent_dag::Process;

use super::window::{Place, Window};
use crate::halt::Halt;
use crate::search::{Arrival, Node, Position, Space};
use crate::system::{
    Act, Config, Edge, Goal, Input, Lead, LetterId, Overflow, SiteId, System, ViewId,
};

#[derive(Clone, Copy)]
pub(crate) struct ExactSpace<'s, 'a> {
    pub(crate) system: &'s System<'a>,
    pub(crate) window: &'s Window,
    pub(crate) goal: &'s Goal,
}

impl<'s> ExactSpace<'s, '_> {
    #[inline]
    pub(crate) fn place(&self, at: Position) -> &'s Place {
        self.window.place(self.system, at)
    }

    /// The node that stands for `config` at `at`.
    pub(crate) fn node(&self, config: &Config, at: Position) -> Node {
        let mut node = Node::new(config.clone(), at);
        if self.system.forgets {
            self.system.forget_all(&mut node.config, self.views(at));
            node.config.observed = self.goal.narrow(config.observed);
        }
        node
    }

    #[inline]
    fn forget(&self, process: Process, site: SiteId, place: &Place) -> SiteId {
        self.system
            .forget(process, site, place.views[process.index()])
    }

    /// Takes `acts` from `node` at their earliest samples, up to the first that hits the goal.
    ///
    /// Returns the acts taken, or `None` if they do not fit the DAG or miss the goal. An act receives any
    /// message that has its `alias` at the receiver. With `skips`, an act whose event is not open is left out.
    pub(crate) fn replay(
        &self,
        node: &Node,
        acts: &[Act],
        skips: bool,
        alias: impl Fn(Process, LetterId) -> Option<LetterId>,
    ) -> Result<Option<Vec<Act>>, Halt> {
        let Self { system, window, .. } = *self;
        let (mut config, mut at, mut taken) =
            (node.config.clone(), node.at, Vec::with_capacity(acts.len()));
        let names = |act: &Act, input: Input| match input {
            Input::Receive(letter) => {
                alias(act.process, letter).map(Input::Receive) == Some(act.input)
            }
            _ => input == act.input,
        };
        for (index, act) in acts.iter().enumerate() {
            let Some(next) = window.advance(at, act.process, act.value) else {
                return Ok(None);
            };
            let edges = system.edges(act.process, config.sites[act.process.index()], act.value)?;
            let Some(edge) = edges.iter().find(|edge| names(act, edge.input)) else {
                if skips {
                    continue;
                }
                return Ok(None);
            };
            // A relaxed run resends all that it can, and a recording has no samples to spare for that.
            let is_needed = |&(to, letter): &(Process, LetterId)| {
                let receipts = acts[index..]
                    .iter()
                    .filter(|act| act.process == to && names(act, Input::Receive(letter)));
                let inbox = system.site(to, config.sites[to.index()]).inbox.iter();
                receipts.count()
                    > inbox
                        .filter(|(held, _)| *held == letter)
                        .map(|&(_, copies)| usize::from(copies))
                        .sum()
            };
            if edge.repeats && !edge.sends.iter().any(is_needed) {
                continue;
            }
            at = next;
            taken.push(Act {
                input: edge.input,
                ..*act
            });
            match self.system.judge(self.goal, config.observed, edge) {
                Lead::Hit => return Ok(Some(taken)),
                Lead::Nowhere => return Ok(None),
                Lead::On(_) => config = system.apply(&config, act.process, edge),
            }
        }
        Ok(None)
    }
}

impl Space for ExactSpace<'_, '_> {
    type Error = Halt;

    fn system(&self) -> &System<'_> {
        self.system
    }

    fn views(&self, at: Position) -> &[ViewId] {
        &self.place(at).views
    }

    #[inline]
    fn progress(&self, node: &Node) -> usize {
        self.goal.progress(node.config.observed)
    }

    #[inline]
    fn covers(&self, own: Position, other: Position) -> bool {
        own.covers(other, &self.window.dag)
    }

    #[inline]
    fn expand(&self, node: &Node, mut emit: impl FnMut(&[Act], Option<&Node>)) -> Result<(), Halt> {
        let Self { system, window, .. } = *self;
        let (here, mut child) = (self.place(node.at), node.clone());
        // Before `forever` two orders of steps end at different samples, and forgetting may tell them apart.
        let commutes = node.at == Position::TAIL && !system.forgets;
        for labels in window
            .labels(here, node.at)
            .chunk_by(|a, b| a.process == b.process)
        {
            let (me, mut earliest) = (labels[0].process, None::<&[Edge]>);
            self.system.meter.poll_at(me)?;
            for label in labels {
                let edges = system.edges(me, node.config.sites[me.index()], label.value)?;
                let mut base: Option<(&Place, Config)> = None;
                for (index, edge) in edges.iter().enumerate() {
                    // Either child would be covered: by this node, or by the same step at an earlier sample.
                    if edge.idle || earliest.is_some_and(|earliest| earliest[index] == *edge) {
                        continue;
                    }
                    if node.arrival.spares(me, edge) {
                        continue;
                    }
                    let act = || {
                        [Act {
                            process: me,
                            value: label.value,
                            input: edge.input,
                        }]
                    };
                    match self.system.judge(self.goal, node.config.observed, edge) {
                        Lead::Nowhere => {}
                        Lead::Hit => emit(&act(), None),
                        Lead::On(observed) => {
                            let (there, base) = base.get_or_insert_with(|| {
                                let (mut there, mut base) = (here, node.config.clone());
                                if system.forgets && label.at != node.at {
                                    there = self.place(label.at);
                                    if there.views != here.views {
                                        system.forget_all(&mut base, &there.views);
                                    }
                                }
                                (there, base)
                            });
                            let next = child.config.sites.as_mut_slice();
                            next.copy_from_slice(&base.sites);
                            next[me.index()] = self.forget(me, edge.next, there);
                            for &(to, letter) in &edge.sends {
                                // The tables of hundreds of receivers may all double within one step.
                                if to.index() >= 32 {
                                    self.system.meter.poll_at(to)?;
                                }
                                let site =
                                    system.deliver(to, next[to.index()], letter, Overflow::Drop);
                                next[to.index()] = self.forget(to, site, there);
                            }
                            child.config.observed = if system.forgets {
                                self.goal.narrow(observed)
                            } else {
                                observed
                            };
                            child.at = label.at;
                            child.arrival = if commutes {
                                Arrival::by(me, edge)
                            } else {
                                Arrival::default()
                            };
                            emit(&act(), Some(&child));
                        }
                    }
                }
                earliest.get_or_insert(edges);
            }
        }
        Ok(())
    }
}
