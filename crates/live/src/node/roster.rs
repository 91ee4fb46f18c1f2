//! Who is who. A node draws an identity when it first starts, and keeps it with its data.
//!
//! One that came back without its data would number new entries as it did old ones, and break its promises. The
//! others know it by its new identity.

use bivalent_dag::{Process, plain};

use super::link::Hello;
use super::{Settings, data};
use crate::Error;

/// Why a link cannot go on.
pub(super) enum Fault {
    /// The other end does not keep to the protocol.
    Rubbish(data::Rubbish),
    /// The other end does not belong.
    Stranger(String),
    /// This node does not belong.
    Refused(Error),
}

impl From<data::Rubbish> for Fault {
    fn from(what: data::Rubbish) -> Self {
        Self::Rubbish(what)
    }
}

pub(super) struct Roster {
    /// 0 for a node that was never heard of.
    pub(super) identities: Vec<u64>,
    pub(super) is_saved: bool,
}

impl Roster {
    /// Checks a hello from the other end, which should be `dialled`, and returns who it is.
    pub(super) fn greet(
        &mut self,
        settings: &Settings,
        hello: &Hello,
        dialled: Option<Process>,
    ) -> Result<Process, Fault> {
        if hello.names != settings.names {
            let list = |names: &[String]| {
                plain(&names.join(","))
                    .chars()
                    .take(400)
                    .collect::<String>()
            };
            let who = list(
                hello
                    .names
                    .get(usize::from(hello.from)..=hello.from.into())
                    .unwrap_or_default(),
            );
            let (theirs, ours) = (list(&hello.names), list(&settings.names));
            return Err(Fault::Stranger(format!(
                "{who} has another list of peers: {theirs}, but this node has {ours}; all need the same names in the same order"
            )));
        }
        hello.held.check(settings.names.len())?;
        let from = data::process(hello.from, settings.names.len())?;
        if let Some(dialled) = dialled.filter(|&dialled| dialled != from) {
            let (from, dialled) = (settings.name(from), settings.name(dialled));
            return Err(Fault::Stranger(format!(
                "{from} answers at the address of {dialled}"
            )));
        } else if from == settings.me {
            return Err(Fault::Stranger(format!(
                "another node calls itself {}",
                settings.name(from)
            )));
        }
        self.learn(settings, from, &hello.identities)?;
        Ok(from)
    }

    /// Takes in the identities that `from` knows.
    pub(super) fn learn(
        &mut self,
        settings: &Settings,
        from: Process,
        theirs: &[u64],
    ) -> Result<(), Fault> {
        if theirs.len() != self.identities.len() || theirs[from.index()] == 0 {
            return Err(Fault::Rubbish("identities that do not fit".into()));
        }
        let differs = |process: &Process| {
            let (own, other) = (self.identities[process.index()], theirs[process.index()]);
            own != other && own != 0 && other != 0
        };
        if let Some(disputed) = [settings.me, from]
            .into_iter()
            .chain(Process::all(theirs.len()))
            .find(differs)
        {
            let (name, peer) = (settings.name(disputed), settings.name(from));
            return Err(if disputed == settings.me {
                Fault::Refused(Error::WithoutData { name, peer })
            } else if disputed == from {
                Fault::Stranger(format!(
                    "refused {name}: it was started without the data of the earlier {name}"
                ))
            } else {
                Fault::Stranger(format!(
                    "refused {peer}: it knows another {name}, so one was started without its data"
                ))
            });
        }
        for (own, &other) in self
            .identities
            .iter_mut()
            .zip(theirs)
            .filter(|(own, other)| **own == 0 && **other != 0)
        {
            (*own, self.is_saved) = (other, false);
        }
        Ok(())
    }
}
