//! Naming the leader of the nodes that only say that they follow.

use bivalent_dag::Time;

use super::downtime::MISSED_TURNS;
use super::event::{Mark, Word, after, cover};
use super::lapses::News;
use super::nodes::Node;
use super::stance::{Clue, ELECTION, Stance, Turn};
use crate::time::SECOND;
use crate::views::{Claim, Reigns};

/// How long after its last line a claimant is still taken to be up, if another node begins to follow it then.
/// The holder of a lease may write nothing after its claim, while the other replicas start in turn.
const QUIET: i64 = 60 * SECOND;

/// Replaces each turn to an unnamed leader with turns to the claimants, where there are any. Returns whether it did.
pub(super) fn resolve(nodes: &mut [Node], turns: &mut [Vec<Turn>]) -> bool {
    if !turns
        .iter()
        .flatten()
        .any(|turn| turn.stance.is_following() || turn.follows_next)
    {
        return false;
    }
    let news = News::of(turns);
    let claimants = Claimants {
        nodes,
        reigns: Reigns::new(claims(nodes, turns, &news)),
        news,
    };
    let mut signs_of_life = Vec::new();
    let mut is_inferred = false;
    for (node, own) in turns.iter_mut().enumerate() {
        let (mut resolved, mut lost) = (Vec::new(), None);
        for (index, turn) in own.iter().enumerate() {
            // A follower's last line may come just before its leader's claim.
            let end = claimants
                .end(node)
                .max(Some(after(turn.time, ELECTION / 4)));
            let lasts = |time: Time| {
                own.get(index + 1)
                    .map_or(Some(time) <= end, |next| time < next.time)
            };
            let Stance::Follows(clue) = &turn.stance else {
                lost = Some(turn.time).filter(|_| turn.stance == Stance::Lost);
                resolved.push(turn.clone());
                if turn.follows_next {
                    let later = claimants.followed(node, turn.time, &Clue::None, lost, lasts);
                    for (time, leader) in later.into_iter().skip(1).skip_while(|it| it.1.is_none())
                    {
                        let stance = leader.map_or(Stance::Follows(Clue::None), Stance::Names);
                        resolved.push(Turn {
                            is_inferred: true,
                            ..Turn::new(
                                Mark {
                                    time,
                                    ..turn.mark()
                                },
                                stance,
                            )
                        });
                    }
                }
                continue;
            };
            signs_of_life.extend(
                claimants
                    .quiet_at(turn.time)
                    .map(|claimant| (claimant, turn.time)),
            );
            for (time, leader) in claimants.followed(node, turn.time, clue, lost, lasts) {
                is_inferred |= leader.is_some();
                resolved.push(Turn {
                    time,
                    ends_term: turn.ends_term && leader.is_none() && time == turn.time,
                    is_inferred: time != turn.time || leader.is_some() && *clue == Clue::None,
                    stance: leader.map_or(turn.stance.clone(), Stance::Names),
                    ..*turn
                });
            }
        }
        signs_of_life.extend(resolved.last().map(|turn| (node, turn.time)));
        *own = resolved;
    }
    for (node, time) in signs_of_life {
        let span = &mut nodes[node].digest.spans[1];
        *span = cover(*span, Some((time, time)));
    }
    is_inferred
}

fn claims(nodes: &[Node], turns: &[Vec<Turn>], news: &News) -> Vec<Claim> {
    let mut claims = Vec::new();
    for (node, own) in turns.iter().enumerate() {
        let claiming =
            (0..own.len()).filter(|&index| own[index].stance.leader() == Some(&nodes[node].name));
        claims.extend(claiming.map(|index| Claim {
            node,
            from: own[index].time,
            to: own.get(index + 1).map(|it| it.time),
        }));
    }
    // A claimant whose log just stops may be dead or merely quiet. Only a successor shows that it was dead.
    let latest = claims.iter().map(|claim| claim.from).max();
    for claim in claims
        .iter_mut()
        .filter(|claim| claim.to.is_none() && Some(claim.from) < latest)
    {
        let Node { name, digest, .. } = &nodes[claim.node];
        claim.to = digest.span().map(|(_, end)| {
            news.first_against(claim.node, Some(name), end)
                .unwrap_or(end)
        });
    }
    // So does the silence of one that used to repeat its claim.
    for claim in claims.iter_mut().filter(|claim| claim.to.is_none()) {
        let digest = &nodes[claim.node].digest;
        let overdue = |(pace, (_, end)): (i64, _)| after(end, pace.saturating_mul(MISSED_TURNS));
        claim.to = digest.pace.zip(digest.span()).map(overdue);
    }
    claims
}

struct Claimants<'n> {
    nodes: &'n [Node],
    reigns: Reigns,
    news: News,
}

impl Claimants<'_> {
    fn end(&self, node: usize) -> Option<Time> {
        Some(self.nodes[node].digest.span()?.1)
    }

    /// Whether the log of `claimant` has stopped by `time`, and some node has since given up on it.
    fn is_given_up(&self, claimant: usize, time: Time) -> bool {
        let name = Some(&self.nodes[claimant].name);
        let against = self
            .end(claimant)
            .and_then(|end| self.news.first_against(claimant, name, end));
        against.is_some_and(|against| against <= time)
    }

    /// The claimant at `time`, if its log stopped a little earlier and nothing speaks against it.
    fn quiet_at(&self, time: Time) -> Option<usize> {
        let claimant = self.reigns.at(time)?.node;
        let end = self.end(claimant)?;
        (end < time && time <= after(end, QUIET) && !self.is_given_up(claimant, time))
            .then_some(claimant)
    }

    /// Whom `node` follows from the time `from` on, for as long as that `lasts`, having `lost` a leader before.
    fn followed(
        &self,
        node: usize,
        from: Time,
        clue: &Clue,
        lost: Option<Time>,
        lasts: impl Fn(Time) -> bool,
    ) -> Vec<(Time, Option<Word>)> {
        let name =
            |claim: Claim| Some(self.nodes[claim.node].name.clone()).filter(|_| claim.node != node);
        let mut later = self
            .reigns
            .after(from)
            .take_while(|step| lasts(step.0))
            .peekable();
        let first = match clue {
            Clue::Vote(vote) => {
                let near = self
                    .reigns
                    .after(after(from, -ELECTION))
                    .take_while(|step| step.0 < after(from, ELECTION));
                let fresh = near.filter_map(|(time, claim)| {
                    claim.filter(|it| it.from == time && it.to.is_none_or(|to| to > from))
                });
                let winners: Vec<Word> = fresh.filter_map(name).collect();
                let winner = winners
                    .iter()
                    .find(|winner| *winner == vote)
                    .or(winners.first())
                    .unwrap_or(vote);
                return vec![(from, Some(winner.clone()))];
            }
            Clue::Hint(leader) => {
                // A leader whose log is missing holds until another claims to lead.
                if self.nodes.iter().all(|node| node.name != *leader) {
                    while later
                        .next_if(|step| step.1.is_none_or(|claim| claim.from <= from))
                        .is_some()
                    {}
                }
                Some(leader.clone())
            }
            Clue::None | Clue::Former(_) => {
                // A node does not go back to the leader that it gave up on, unless that one is still heard from.
                let is_credible = |claim: &Claim| {
                    lost.is_none_or(|lost| claim.from >= lost || self.end(claim.node) > Some(from))
                        && !self.is_given_up(claim.node, from)
                };
                self.reigns.at(from).filter(is_credible).and_then(name)
            }
        };
        [(from, first)]
            .into_iter()
            .chain(later.map(|(time, claim)| (time, claim.and_then(name))))
            .collect()
    }
}
