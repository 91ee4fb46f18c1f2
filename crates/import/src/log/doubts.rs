//! What the user must be told about logs that may not mean what they seem to.

use super::event::{Place, Says, elapsed};
use super::excerpts::Excerpts;
use super::nodes::Node;
use super::order::Step;
use super::outages::ONE_OUTAGE;
use super::stance::{SOON, Turn};
use crate::dialect::Habits;
use crate::error::{Located, Remarks, quote};
use crate::input::Input;
use crate::{ErrorKind, ReadError};

pub(super) struct Doubts<'d> {
    pub(super) inputs: &'d [Input<'d>],
    pub(super) excerpts: &'d Excerpts,
}

impl Doubts<'_> {
    fn at(&self, place: Place, error: ReadError) -> ReadError {
        let excerpt = self.excerpts.get(&place);
        self.inputs[place.file].place(excerpt.map_or(0, |it| it.line.number()), error)
    }

    pub(super) fn report_steps(&self, steps: Vec<Step>, remarks: &mut Remarks) {
        for step in steps {
            let (place, cause) = match step {
                Step::Fold(place) => (
                    place,
                    "the time goes back as at the end of summer time, so all times before this line are taken \
                     to be an hour earlier than they are written",
                ),
                Step::Reset(place) => (
                    place,
                    "the time goes back, and has no zone; the lines are taken as listed, and the changes that \
                     seem later than this one are moved to just before it",
                ),
                Step::Kept(place) => (
                    place,
                    "the time goes back; the changes of view are taken by their times, not as listed",
                ),
            };
            remarks.warn(self.at(place, ReadError::new(cause)));
        }
    }

    /// Refuses to let a file or a label lead if it holds the lines of several nodes.
    pub(super) fn check_writers(
        &self,
        nodes: &[Node],
        habits: Habits,
        remarks: &mut Remarks,
    ) -> Result<(), ReadError> {
        for node in nodes.iter().filter(|node| node.is_stand_in) {
            let find = |says: Says| node.digest.events.iter().find(|event| event.says == says);
            // A node that gives its address is told from the others by that.
            if habits.outside
                && let Some(twice) = find(Says::Twice)
            {
                let cause = "these seem to be the lines of several nodes, which cannot be told apart and are read \
                             as one node's";
                remarks.warn(self.at(twice.place, ReadError::new(cause)));
            }
            let claim = find(Says::Leads)
                .or(find(Says::Led))
                .filter(|_| habits.infer);
            if claim.is_none() || node.digest.addresses().next().is_some() {
                continue;
            }
            if let Some(twice) = find(Says::Twice) {
                let cause = "one node does not write this line again so soon, so these seem to be the lines of \
                             several nodes, and they cannot be told apart; give each node's log as a file of \
                             its own, or keep the collector's labels";
                let error = self.at(twice.place, ErrorKind::Malformed.because(cause));
                // Where the other nodes have logs of their own, this one more likely crashes in a loop.
                if nodes.len() == 1 {
                    return Err(error);
                }
                remarks.warn(error);
            }
            if nodes.len() == 1 && node.labels[0].is_empty() {
                let cause = format!(
                    "no line names its writer, so all are taken to be those of one node, {}",
                    quote(&node.name)
                );
                remarks.note(self.inputs[node.files[0]].error_on_line(0, cause));
            }
        }
        Ok(())
    }

    /// Warns of last views that may be out of date.
    pub(super) fn check_views(&self, nodes: &[Node], turns: &[Vec<Turn>], remarks: &mut Remarks) {
        let observes = |node: &Node| node.roles().last().is_some_and(|role| role.1);
        let names_leader =
            |own: &Vec<Turn>| own.last().is_some_and(|it| it.stance.leader().is_some());
        if nodes.iter().all(observes) && turns.iter().any(names_leader) {
            remarks.warn(
                "these are the logs of members that cannot vote, which may not log the loss of a leader; add a \
                 voter's log",
            );
        }
        for (node, own) in nodes.iter().zip(turns) {
            let mut events = node.digest.events.iter();
            if let Some(last) = own.last()
                && let Some(leader) = last.stance.leader()
                && let Some(complaint) = events.rfind(|event| event.says == Says::Complains)
                && let Some((_, end)) = node.digest.span()
                && elapsed(last.time, complaint.time) > SOON
                && elapsed(complaint.time, end) <= ONE_OUTAGE
            {
                let cause = format!(
                    "{} last named {leader}, at {}, but here it complains that there is no leader; that view may \
                     be out of date",
                    node.name, last.time
                );
                remarks.warn(self.at(complaint.place, ReadError::new(cause)));
            }
        }
    }
}
