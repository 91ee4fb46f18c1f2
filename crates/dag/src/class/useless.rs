//! A detector that promises nothing.

use super::{Class, Draw, Parts, Sampler};
use crate::{Process, Value};

pub(super) fn class() -> Class {
    Class {
        name: "useless",
        symbol: "the useless detector",
        summary: "a leader, suspects and a quorum that settle on nothing",
        parts: Parts {
            leader: true,
            suspects: true,
            quorum: true,
        },
        promises: Vec::new(),
        sampler: &Unsettled,
    }
}

struct Unsettled;

impl Sampler for Unsettled {
    fn misleading(&self, draw: &Draw<'_>) -> Value {
        only(draw, draw.random_process())
    }

    fn settled(&self, draw: &Draw<'_>) -> Value {
        if draw.is_forever {
            forever(draw)
        } else {
            self.misleading(draw)
        }
    }

    fn settled_from(&self, _settle: u64, _noticed: u64) -> Option<u64> {
        None
    }
}

/// Two correct processes can each trust itself, and so disagree. A lone one is left waiting instead.
fn forever(draw: &Draw<'_>) -> Value {
    let correct = &draw.outcome().correct;
    let next = correct
        .iter()
        .find(|&other| other > draw.reader)
        .or_else(|| correct.iter().next());
    if let Some(other) = next.filter(|&other| other != draw.reader) {
        return only(draw, if draw.second { other } else { draw.reader });
    }
    let Some(crashed) = draw.outcome().faulty().next() else {
        return Value::none();
    };
    if !draw.second {
        return only(draw, crashed);
    }
    let suspects = draw.those(|other| other == draw.reader);
    let quorum = draw.those(|other| other == crashed);
    Value::of(Some(crashed), Some(suspects), Some(quorum))
}

/// `leader` leads, is the quorum, and is the only process that is not suspected.
fn only(draw: &Draw<'_>, leader: Process) -> Value {
    let suspects = draw.those(|other| other != leader);
    let quorum = draw.those(|other| other == leader);
    Value::of(Some(leader), Some(suspects), Some(quorum))
}
