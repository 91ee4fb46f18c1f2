//! What each node is called, and which node an address stands for.

use std::path::Path;

use bivalent_dag::Time;
use hashbrown::HashMap;
use indexmap::IndexSet;

use super::event::{Says, Tie, Who, Word};
use super::nodes::Node;
use crate::ReadOptions;
use crate::dialect::Habits;
use crate::error::{Located, Remarks, quote};
use crate::input::{Input, archive_stem, family, stem};
use crate::time::SECOND;
use crate::views::alias_sets;

/// How soon after a node wins it, and the others, are told so.
const NEWS: i64 = 30 * SECOND;

/// The name of the node at each address.
pub(super) struct Directory {
    names: HashMap<Word, Word>,
    /// Whether an address that nothing ties to a name is a name itself.
    is_open: bool,
    ties: IndexSet<Tie>,
}

impl Directory {
    pub(super) fn find(&self, who: &Who) -> Option<Word> {
        match who {
            Who::Name(name) => Some(name.clone()),
            Who::Address(address, short) => {
                let known = self
                    .names
                    .get(address)
                    .cloned()
                    .or_else(|| peer(&self.ties, address));
                known.or_else(|| {
                    self.is_open
                        .then(|| short.as_ref().unwrap_or(address).clone())
                })
            }
        }
    }
}

/// Names the nodes that did not name themselves, and lists the aliases of all.
pub(super) fn name(
    nodes: &mut [Node],
    inputs: &[Input],
    habits: Habits,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Directory {
    let ties: IndexSet<Tie> = nodes
        .iter()
        .flat_map(|node| &node.digest.ties)
        .cloned()
        .collect();
    let mut names = formers(nodes);
    for node in nodes.iter_mut().filter(|node| node.name.is_empty()) {
        let by_address =
            |find: &dyn Fn(&Word) -> Option<Word>| node.digest.addresses().rev().find_map(find);
        let own = &node.digest.ties;
        // A server hears of itself first, so of several on its host it is the one that joined first.
        let evidence = by_address(&|address| exact(&ties, address))
            .or_else(|| winner(node))
            .or_else(|| by_address(&|address| names.get(address).cloned()))
            .or_else(|| by_address(&|address| on_host(own, address).into_iter().next()))
            .or_else(|| by_address(&|address| peer(&ties, address)));
        node.name = evidence.unwrap_or_default();
    }
    for (index, name) in stand_ins(nodes, inputs, options) {
        let is_aliased = options
            .aliases
            .iter()
            .flatten()
            .any(|given| **given == *name);
        if habits.is_named && !habits.infer && !is_aliased {
            let cause = format!(
                "there is no banner with the node's name, so it is called {}; --alias gives it another",
                quote(&name)
            );
            remarks.warn(inputs[nodes[index].files[0]].error_on_line(0, cause));
        }
        nodes[index].name = name;
        nodes[index].is_stand_in = true;
    }
    for node in &*nodes {
        names.extend(
            node.digest
                .addresses()
                .map(|address| (address.clone(), node.name.clone())),
        );
    }
    if habits.infer {
        tie_holders(nodes, &ties, &mut names);
    }
    list_aliases(nodes, inputs, &ties, &names);
    Directory {
        names,
        is_open: habits.infer,
        ties,
    }
}

fn exact(ties: &IndexSet<Tie>, address: &Word) -> Option<Word> {
    ties.iter().rev().find_map(|tie| match tie {
        Tie::PeerAt(name, at) if at == address => Some(name.clone()),
        _ => None,
    })
}

/// The nodes on the host of `address`, in the order in which they were first heard of.
fn on_host(ties: &IndexSet<Tie>, address: &str) -> IndexSet<Word> {
    let host = address
        .rsplit_once(':')
        .map_or(address, |(host, _)| host)
        .trim_matches(['[', ']']);
    let all = || {
        ties.iter().filter_map(|tie| {
            if let Tie::PeerOn(name, on) = tie {
                (**on == *host).then_some(name)
            } else {
                None
            }
        })
    };
    // A server of Consul's also joins the WAN pool, with the datacenter after its name.
    let short = |name: &Word| {
        let bare = name
            .rsplit_once('.')
            .and_then(|(bare, _)| all().find(|other| ***other == *bare));
        bare.unwrap_or(name).clone()
    };
    all().map(short).collect()
}

/// The one node that others know at `address`.
fn peer(ties: &IndexSet<Tie>, address: &Word) -> Option<Word> {
    exact(ties, address).or_else(|| {
        Some(on_host(ties, address))
            .filter(|all| all.len() == 1)?
            .pop()
    })
}

/// The leader that `node` names just after it has won, which is itself.
fn winner(node: &Node) -> Option<Word> {
    let mut won: Option<Time> = None;
    node.digest.events.iter().find_map(|event| {
        match &event.says {
            Says::Wins => won = Some(event.time),
            Says::Leader(Who::Name(name))
                if event.time.nanos().saturating_sub(won?.nanos()) < NEWS =>
            {
                return Some(name.clone());
            }
            Says::Lost | Says::Resigns | Says::Starts => won = None,
            _ => {}
        }
        None
    })
}

/// The addresses that nodes gave for a leader that they knew by name.
fn formers(nodes: &[Node]) -> HashMap<Word, Word> {
    let mut names = HashMap::new();
    for node in nodes {
        let mut held = None;
        for event in &node.digest.events {
            match &event.says {
                Says::Leader(Who::Name(name)) => held = Some(name),
                Says::Former(Who::Address(address, _)) => {
                    names.extend(held.map(|name| (address.clone(), name.clone())))
                }
                Says::Lost | Says::Resigns | Says::Starts | Says::Hints(_) => held = None,
                _ => {}
            }
        }
    }
    names
}

/// A name for each node that has none: the first of its host, file, folder and address that is its alone.
fn stand_ins(nodes: &[Node], inputs: &[Input], options: &ReadOptions) -> Vec<(usize, Word)> {
    let choices = |node: &Node| {
        let (label, path) = (
            &node.labels[0],
            &inputs[node.files[node.files.len() - 1]].name,
        );
        let folders = Path::new(path)
            .ancestors()
            .skip(1)
            .map(|folder| folder.file_name()?.to_str())
            .map(|name| name.map(|name| archive_stem(name).unwrap_or(name)));
        let is_rotated = node
            .files
            .iter()
            .any(|&file| stem(&inputs[file].name) != stem(path));
        let file = if is_rotated {
            family(path).1
        } else {
            stem(path)
        };
        let others = label.others.iter().map(|name| Some(name.as_str()));
        let places = [Some(&*label.host)]
            .into_iter()
            .chain(others.chain([None; 4]).take(4))
            .chain([Some(file)])
            .chain(folders.chain([None; 2]).take(2));
        let others = [
            node.digest
                .addresses()
                .next_back()
                .map(|address| &**address),
            Some(path),
            Some(&label.mark),
        ];
        places
            .chain(others)
            .map(|name| name.filter(|name| !name.is_empty()).map(Word::from))
            .collect::<Vec<_>>()
    };
    let unnamed: Vec<_> = nodes
        .iter()
        .enumerate()
        .filter(|it| it.1.name.is_empty())
        .map(|it| (it.0, choices(it.1)))
        .collect();
    let leaders = || {
        nodes
            .iter()
            .flat_map(|node| &node.digest.events)
            .map(|event| &event.says)
    };
    let is_leader = |name: &&String| {
        leaders().any(|says| matches!(says, Says::Leader(Who::Name(it)) if **it == ***name))
    };
    let sets = alias_sets(options);
    let pick = |(index, own): &(usize, Vec<Option<Word>>)| {
        let is_alone = |&(rank, name): &(usize, &Option<Word>)| {
            name.is_some()
                && unnamed
                    .iter()
                    .filter(|(_, other)| other[rank] == *name)
                    .count()
                    == 1
        };
        let name = own
            .iter()
            .enumerate()
            .find(is_alone)
            .and_then(|(_, name)| name.clone());
        let name = name.unwrap_or_else(|| {
            format!("{}#{index}", stem(&inputs[nodes[*index].files[0]].name)).into()
        });
        // The node must know itself by the name that its log gives to the leader.
        let set = sets
            .iter()
            .find(|set| set.iter().any(|other| **other == *name));
        (
            *index,
            set.and_then(|set| set.iter().find(is_leader))
                .map_or(name, |name| name.as_str().into()),
        )
    };
    unnamed.iter().map(pick).collect()
}

/// Ties the holders that followers name to the nodes that claim to lead, which do not give their own identity.
fn tie_holders(nodes: &[Node], ties: &IndexSet<Tie>, names: &mut HashMap<Word, Word>) {
    let events = || {
        nodes
            .iter()
            .flat_map(|node| node.digest.events.iter().map(move |event| (event, node)))
    };
    let mut claims: Vec<_> = events()
        .filter(|it| it.0.says == Says::Leads)
        .map(|it| (it.0.time, Some(it.1)))
        .collect();
    claims.sort_by_key(|claim| claim.0);
    let named = events().filter_map(|(event, node)| match &event.says {
        Says::Leader(Who::Address(address, short)) => {
            Some((event.time, address, short.as_ref(), node))
        }
        _ => None,
    });
    let mut named: Vec<_> = named.collect();
    named.sort_by_key(|it| it.0);
    for (time, address, short, follower) in named {
        let soon = Time::from_nanos(time.nanos().saturating_add(SECOND));
        let latest = claims
            .partition_point(|claim| claim.0 <= soon)
            .checked_sub(1)
            .map(|at| &mut claims[at]);
        let is_called = |node: &&Node| {
            short.is_some_and(|short| {
                node.name == *short || node.labels.iter().any(|label| *label.host == **short)
            })
        };
        let by_name = nodes.iter().find(is_called).map(|node| node.name.clone());
        let known = names
            .get(address)
            .cloned()
            .or_else(|| peer(ties, address))
            .or(by_name);
        // One claim is one holder's. A claimant whose log has stopped may have been succeeded by one without a log.
        let by_time = latest.and_then(|(from, claimant)| {
            let node =
                claimant.take_if(|node| known.as_ref().is_none_or(|known| *known == node.name))?;
            let is_up = node.digest.span()?.1 >= time
                || time.nanos().saturating_sub(from.nanos()) < NEWS / 6;
            (is_up && node.name != follower.name && node.digest.addresses().next().is_none())
                .then(|| node.name.clone())
        });
        names.extend(known.or(by_time).map(|name| (address.clone(), name)));
    }
}

fn list_aliases(
    nodes: &mut [Node],
    inputs: &[Input],
    ties: &IndexSet<Tie>,
    names: &HashMap<Word, Word>,
) {
    let shorts: HashMap<Word, Word> = (nodes.iter().flat_map(|node| &node.digest.events))
        .filter_map(|event| match &event.says {
            Says::Leader(Who::Address(address, Some(short))) => {
                Some((address.clone(), short.clone()))
            }
            _ => None,
        })
        .collect();
    for node in nodes {
        let mut addresses: Vec<&Word> = names
            .iter()
            .filter(|it| *it.1 == node.name)
            .map(|it| it.0)
            .collect();
        addresses.sort_unstable();
        let ids = ties.iter().filter_map(|tie| match tie {
            Tie::IdAt(id, address) if addresses.contains(&address) => Some(id),
            _ => None,
        });
        let hosts = addresses.iter().filter_map(|address| shorts.get(*address));
        let stated = node
            .alias()
            .into_iter()
            .chain(hosts)
            .chain(addresses.iter().copied())
            .chain(ids)
            .cloned();
        let files = node
            .files
            .iter()
            .map(|&file| family(&inputs[file].name).1)
            .filter(|name| *name != "stdin");
        let places = node
            .labels
            .iter()
            .map(|label| &*label.host)
            .chain(files)
            .filter(|name| !name.is_empty());
        node.aliases = stated.chain(places.map(Word::from)).collect();
    }
}
