//! Who is who, and whether each still has all of its data.
//!
//! A node that came back without its data, or with an old copy, would number new entries as it did old ones, and
//! forget its votes. The others know the first by its new identity, which a node draws when it first starts, and the
//! second by its [lineage](super::lineage).

use bivalent_dag::{Process, plain};

use super::data::{self, Record, Rubbish};
use super::lineage::{self, Lineage};
use super::link::Hello;
use super::settings::Settings;
use crate::Error;

/// Why a link cannot go on.
pub(super) enum Fault {
    /// The other end does not keep to the protocol.
    Rubbish(Rubbish),
    /// The other end does not belong.
    Stranger(String),
    /// This node does not belong.
    Refused(Error),
    /// The link was cut on purpose.
    Cut,
}

impl From<Rubbish> for Fault {
    fn from(what: Rubbish) -> Self {
        Self::Rubbish(what)
    }
}

impl Fault {
    /// This node and `peer` know different pasts of `disputed`.
    pub(super) fn old_data(settings: &Settings, peer: Process, disputed: Process) -> Self {
        let name = settings.name(disputed);
        if disputed == settings.me {
            let peer = settings.name(peer);
            Self::Refused(Error::OldData { name, peer })
        } else if disputed == peer {
            Self::Stranger(format!(
                "refused {name}: it was started from an old copy of its data"
            ))
        } else {
            Self::Stranger(format!(
                "refused {}: it knows another past of {name}, which was started from an old copy of its data; the \
                 two logs may differ, so save each from /log, and start all nodes afresh",
                settings.name(peer)
            ))
        }
    }

    /// This node and `peer` know `disputed` by different identities.
    fn without_data(settings: &Settings, peer: Process, disputed: Process) -> Self {
        let name = settings.name(disputed);
        if disputed == settings.me {
            let peer = settings.name(peer);
            Self::Refused(Error::WithoutData { name, peer })
        } else if disputed == peer {
            Self::Stranger(format!(
                "refused {name}: it was started without the data of the earlier {name}"
            ))
        } else {
            Self::Stranger(format!(
                "refused {}: it knows another {name}, so one was started without its data",
                settings.name(peer)
            ))
        }
    }
}

/// All nodes, in the order in which a dispute is blamed on them.
pub(super) fn by_blame(settings: &Settings, peer: Process) -> impl Iterator<Item = Process> {
    [settings.me, peer].into_iter().chain(settings.all())
}

pub(super) struct Roster {
    /// 0 for a node that was never heard of.
    identities: Vec<u64>,
    lineages: Vec<Lineage>,
    /// Whether peers may know of this node's latest incarnation.
    is_announced: bool,
    /// What the disk has.
    saved_identities: Vec<u64>,
    saved_lineages: Vec<Lineage>,
    saved_is_announced: bool,
}

impl Roster {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            identities: vec![0; nodes],
            lineages: vec![Lineage::default(); nodes],
            is_announced: false,
            saved_is_announced: false,
            saved_identities: vec![0; nodes],
            saved_lineages: vec![Lineage::default(); nodes],
        }
    }

    pub(super) fn replay(&mut self, record: &Record) -> Result<(), Rubbish> {
        if record.identities.len() == self.identities.len() {
            self.identities.clone_from(&record.identities);
        }
        for change in &record.incarnations {
            lineage::take_incarnations(&mut self.lineages, change.clone())?;
        }
        lineage::take_progress(&mut self.lineages, &record.progress);
        self.is_announced = record.is_announced.unwrap_or(self.is_announced);
        Ok(())
    }

    /// Ends the replay. `incarnation` also becomes the identity of a node that has none.
    pub(super) fn begin(&mut self, me: Process, incarnation: u64, progress: u64) {
        self.saved_identities.clone_from(&self.identities);
        self.saved_lineages.clone_from(&self.lineages);
        if self.identities[me.index()] == 0 {
            self.identities[me.index()] = incarnation.max(1);
        }
        self.saved_is_announced = std::mem::take(&mut self.is_announced);
        if self.saved_is_announced {
            self.lineages[me.index()].begin(incarnation, progress);
        } else {
            self.lineages[me.index()].take_over(incarnation, progress);
        }
    }

    /// The node is about to tell a peer of its incarnation.
    pub(super) fn announce(&mut self) {
        self.is_announced = true;
    }

    pub(super) fn identities(&self) -> &[u64] {
        &self.identities
    }

    pub(super) fn lineages(&self) -> &[Lineage] {
        &self.lineages
    }

    pub(super) fn set_progress(&mut self, me: Process, progress: u64) {
        self.lineages[me.index()].progress = progress;
    }

    /// Adds to `record` the identities and incarnations that the disk lacks.
    pub(super) fn save(&mut self, record: &mut Record) {
        if self.saved_identities != self.identities {
            self.saved_identities.clone_from(&self.identities);
            record.identities.clone_from(&self.identities);
        }
        if self.saved_is_announced != self.is_announced {
            self.saved_is_announced = self.is_announced;
            record.is_announced = Some(self.is_announced);
        }
        record.incarnations = lineage::new_incarnations(&self.lineages, &mut self.saved_lineages);
    }

    /// Checks what `peer` says in its hello. Nothing is learnt from it, since another node may yet refuse `peer`.
    pub(super) fn check(
        &self,
        settings: &Settings,
        peer: Process,
        hello: &Hello,
    ) -> Result<(), Fault> {
        self.check_identities(settings, peer, &hello.identities)?;
        self.check_lineages(settings, peer, &hello.lineages)
    }

    /// Takes in the identities that `peer` knows.
    pub(super) fn learn_identities(
        &mut self,
        settings: &Settings,
        peer: Process,
        theirs: &[u64],
    ) -> Result<(), Fault> {
        self.check_identities(settings, peer, theirs)?;
        for (own, &other) in self.identities.iter_mut().zip(theirs) {
            if *own == 0 {
                *own = other;
            }
        }
        Ok(())
    }

    /// Takes in the lineages that `peer` knows.
    pub(super) fn learn_lineages(
        &mut self,
        settings: &Settings,
        peer: Process,
        theirs: &[Lineage],
    ) -> Result<(), Fault> {
        self.check_lineages(settings, peer, theirs)?;
        for (own, other) in self.lineages.iter_mut().zip(theirs) {
            if other.progress > own.progress {
                own.clone_from(other);
            }
        }
        Ok(())
    }

    fn check_identities(
        &self,
        settings: &Settings,
        peer: Process,
        theirs: &[u64],
    ) -> Result<(), Fault> {
        if theirs.len() != self.identities.len() || theirs[peer.index()] == 0 {
            return Err(Fault::Rubbish("identities that do not fit".into()));
        }
        for node in by_blame(settings, peer) {
            let own = self.identities[node.index()];
            let other = theirs[node.index()];
            if own != other && own != 0 && other != 0 {
                return Err(Fault::without_data(settings, peer, node));
            }
        }
        Ok(())
    }

    fn check_lineages(
        &self,
        settings: &Settings,
        peer: Process,
        theirs: &[Lineage],
    ) -> Result<(), Fault> {
        if theirs.len() != self.lineages.len() {
            return Err(Fault::Rubbish("lineages that do not fit".into()));
        }
        for node in by_blame(settings, peer) {
            let own = &self.lineages[node.index()];
            let other = &theirs[node.index()];
            let is_ahead_of_us = node == settings.me && other.progress > own.progress;
            if is_ahead_of_us || own.contradicts(other) {
                return Err(Fault::old_data(settings, peer, node));
            }
        }
        Ok(())
    }
}

/// Who has sent `hello`, on a link on which this node may have `dialled` someone.
pub(super) fn sender(
    settings: &Settings,
    hello: &Hello,
    dialled: Option<Process>,
) -> Result<Process, Fault> {
    if hello.names != settings.names {
        let shorten = |text: &str| plain(text).chars().take(400).collect::<String>();
        let who = hello.names.get(usize::from(hello.from));
        return Err(Fault::Stranger(format!(
            "{} has another list of peers: {}, but this node has {}; all need the same names in the same order",
            shorten(who.map_or("a node", String::as_str)),
            shorten(&hello.names.join(",")),
            shorten(&settings.names.join(",")),
        )));
    }
    let from = data::process(hello.from, settings.names.len())?;
    match dialled {
        Some(dialled) if dialled != from => Err(Fault::Stranger(format!(
            "{} answers at the address of {}",
            settings.name(from),
            settings.name(dialled)
        ))),
        _ if from == settings.me => Err(Fault::Stranger(format!(
            "another node calls itself {}",
            settings.name(from)
        ))),
        _ => Ok(from),
    }
}
