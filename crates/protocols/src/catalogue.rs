//! The built-in algorithms, by name.

use bivalent_dag::nearest;
use bivalent_model::{Abstraction, Algorithm, AnyAlgorithm, Needs, Repair, Repairs};

use crate::ec_omega::PublishedEcOmega;
use crate::{
    AlgorithmError, ConsensusFlood, ConsensusLeader, ConsensusQuorum, ConsensusRotating,
    ConsensusVector, EcOmega, EcOmegaLate, EcRotating, EcSuspects, EcToEic, EcToEtob, EicToEc,
    EtobOmega, EtobToEc, Multivalued,
};

/// Each layer adds frames to every step, so a name must not be able to exhaust the call stack.
const MAX_LAYERS: usize = 32;

/// A built-in algorithm or transformation.
#[derive(Debug)]
pub struct Entry {
    name: &'static str,
    summary: &'static str,
    offers: Abstraction,
    kind: Kind,
}

#[derive(Debug)]
enum Kind {
    Algorithm(Needs, fn(Repairs) -> AnyAlgorithm),
    Transformation(Abstraction, fn(AnyAlgorithm, Repairs) -> AnyAlgorithm),
}

impl Entry {
    /// The name that [`by_name`] takes.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it is, in one line.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// What it offers to its application.
    pub fn offers(&self) -> Abstraction {
        self.offers
    }

    /// What it reads from the detector. A transformation reads nothing itself.
    pub fn needs(&self) -> Needs {
        if let Kind::Algorithm(needs, _) = self.kind {
            needs
        } else {
            Needs::NOTHING
        }
    }

    /// What a transformation needs below it; `None` for an algorithm that stands alone.
    pub fn wraps(&self) -> Option<Abstraction> {
        if let Kind::Transformation(wraps, _) = self.kind {
            Some(wraps)
        } else {
            None
        }
    }
}

static CATALOGUE: &[Entry] = &[
    Entry {
        name: "ec-omega",
        summary: "Algorithm 4: EC from Ω",
        offers: Abstraction::Ec,
        kind: Kind::Algorithm(Needs::LEADER, |repairs| {
            if repairs.has(Repair::RespondOnce) {
                AnyAlgorithm::new(EcOmega)
            } else {
                AnyAlgorithm::new(PublishedEcOmega)
            }
        }),
    },
    Entry {
        name: "ec-omega-late",
        summary: "ec-omega that makes no attempt to agree in instance 1",
        offers: Abstraction::Ec,
        kind: Kind::Algorithm(Needs::LEADER, |_| AnyAlgorithm::new(EcOmegaLate)),
    },
    Entry {
        name: "ec-suspects",
        summary: "Algorithm 4 trusting the first process not suspected: EC from ◇P",
        offers: Abstraction::Ec,
        kind: Kind::Algorithm(Needs::SUSPECTS, |_| AnyAlgorithm::new(EcSuspects)),
    },
    Entry {
        name: "ec-rotating",
        summary: "a rotating coordinator: EC from ◇S, consensus from S",
        offers: Abstraction::Ec,
        kind: Kind::Algorithm(Needs::SUSPECTS, |_| AnyAlgorithm::new(EcRotating)),
    },
    Entry {
        name: "consensus-flood",
        summary: "flooding consensus with P",
        offers: Abstraction::Consensus,
        kind: Kind::Algorithm(Needs::SUSPECTS, |_| AnyAlgorithm::new(ConsensusFlood)),
    },
    Entry {
        name: "consensus-quorum",
        summary: "consensus from Ω and Σ; a search follows 2 rounds",
        offers: Abstraction::Consensus,
        kind: Kind::Algorithm(Needs::LEADER.and(Needs::QUORUM), |_| {
            AnyAlgorithm::new(ConsensusQuorum::new())
        }),
    },
    Entry {
        name: "consensus-rotating",
        summary: "Chandra and Toueg's rotating coordinator: consensus from ◇S and a majority",
        offers: Abstraction::Consensus,
        kind: Kind::Algorithm(Needs::SUSPECTS, |_| {
            AnyAlgorithm::new(ConsensusRotating::new())
        }),
    },
    Entry {
        name: "consensus-vector",
        summary: "Chandra and Toueg's relayed vectors: consensus from S",
        offers: Abstraction::Consensus,
        kind: Kind::Algorithm(Needs::SUSPECTS, |_| {
            AnyAlgorithm::new(ConsensusVector::new())
        }),
    },
    Entry {
        name: "consensus-leader",
        summary: "Mostéfaoui and Raynal's algorithm: consensus from Ω and a majority",
        offers: Abstraction::Consensus,
        kind: Kind::Algorithm(Needs::LEADER, |_| AnyAlgorithm::new(ConsensusLeader::new())),
    },
    Entry {
        name: "etob-omega",
        summary: "Algorithm 5: ETOB with causal order from Ω",
        offers: Abstraction::Etob,
        kind: Kind::Algorithm(Needs::LEADER, |repairs| {
            AnyAlgorithm::new(EtobOmega::new().with_repairs(repairs))
        }),
    },
    Entry {
        name: "etob-commit",
        summary: "Algorithm 5 that also commits a prefix, while a majority trusts one leader",
        offers: Abstraction::Etob,
        kind: Kind::Algorithm(Needs::LEADER, |_| AnyAlgorithm::new(crate::EtobCommit)),
    },
    Entry {
        name: "ec-to-etob",
        summary: "Algorithm 1: ETOB from EC",
        offers: Abstraction::Etob,
        kind: Kind::Transformation(Abstraction::Ec, |inner, _| {
            AnyAlgorithm::new(EcToEtob::new(inner))
        }),
    },
    Entry {
        name: "etob-to-ec",
        summary: "Algorithm 2: EC from ETOB",
        offers: Abstraction::Ec,
        kind: Kind::Transformation(Abstraction::Etob, |inner, repairs| {
            AnyAlgorithm::new(EtobToEc::new(inner).with_repairs(repairs))
        }),
    },
    Entry {
        name: "ec-to-eic",
        summary: "Algorithm 6: EIC from EC",
        offers: Abstraction::Eic,
        kind: Kind::Transformation(Abstraction::Ec, |inner, repairs| {
            AnyAlgorithm::new(EcToEic::new(inner).with_repairs(repairs))
        }),
    },
    Entry {
        name: "eic-to-ec",
        summary: "Algorithm 7: EC from EIC",
        offers: Abstraction::Ec,
        kind: Kind::Transformation(Abstraction::Eic, |inner, repairs| {
            AnyAlgorithm::new(EicToEc::new(inner).with_repairs(repairs))
        }),
    },
    Entry {
        name: "multivalued",
        summary: "EC on values of any type, from binary EC",
        offers: Abstraction::Ec,
        kind: Kind::Transformation(Abstraction::Ec, |inner, _| {
            AnyAlgorithm::new(Multivalued::new(inner))
        }),
    },
];

/// Every built-in algorithm and transformation.
pub fn catalogue() -> &'static [Entry] {
    CATALOGUE
}

/// The built-in algorithm called `name`, or a stack of them named outermost first.
///
/// ```
/// use bivalent_model::Algorithm;
///
/// assert!(bivalent_protocols::by_name("etob-to-ec/etob-omega")?.offers().is_ec());
/// assert!(bivalent_protocols::by_name("etob-to-ec/ec-omega").is_err());
/// # Ok::<(), bivalent_protocols::AlgorithmError>(())
/// ```
///
/// # Errors
/// If a name is unknown, with the nearest one; or if the stack does not fit, with the layer and what it needs.
pub fn by_name(name: &str) -> Result<AnyAlgorithm, AlgorithmError> {
    by_name_with(name, Repairs::default())
}

/// As [`by_name`], with only these repairs in every layer. [`Repairs::none`] is the paper as published.
///
/// # Errors
/// As [`by_name`].
pub fn by_name_with(name: &str, repairs: Repairs) -> Result<AnyAlgorithm, AlgorithmError> {
    let layers = name
        .split('/')
        .map(|layer| entry(layer.trim()))
        .collect::<Result<Vec<_>, _>>()?;
    if layers.len() > MAX_LAYERS {
        return Err(AlgorithmError::new(format!(
            "a stack has at most {MAX_LAYERS} layers, not {}",
            layers.len()
        )));
    }
    let stack = layers.iter().rev().try_fold(None, |below, layer| {
        layer.stack_on(below, repairs).map(Some)
    })?;
    Ok(stack.expect("splitting a name gives at least one layer"))
}

fn entry(name: &str) -> Result<&'static Entry, AlgorithmError> {
    if name.is_empty() {
        return Err(AlgorithmError::new(
            "an algorithm's name is empty; write a stack as etob-to-ec/etob-omega",
        ));
    }
    CATALOGUE
        .iter()
        .find(|entry| entry.name == name)
        .ok_or_else(|| {
            let near = nearest(name, CATALOGUE.iter().map(Entry::name)).unwrap_or_default();
            AlgorithmError::new(format!(
                "unknown algorithm \"{name}\"; the nearest name is \"{near}\""
            ))
        })
}

impl Entry {
    fn stack_on(
        &self,
        below: Option<AnyAlgorithm>,
        repairs: Repairs,
    ) -> Result<AnyAlgorithm, AlgorithmError> {
        let name = self.name;
        let misfit = match (&self.kind, below) {
            (Kind::Algorithm(_, build), None) => return Ok(build(repairs)),
            (Kind::Transformation(wraps, build), Some(below)) if serves(below.offers(), *wraps) => {
                return Ok(build(below, repairs));
            }
            (Kind::Algorithm(..), Some(below)) => format!(
                "{name} wraps nothing, so it must come last, but {} follows it; a stack is named outermost first",
                below.name()
            ),
            (Kind::Transformation(wraps, _), Some(below)) => format!(
                "{name} needs {wraps} below it, but {} offers {}; {}",
                below.name(),
                below.offers(),
                providers(*wraps)
            ),
            (Kind::Transformation(wraps, _), None) => {
                format!(
                    "{name} needs {wraps} below it, but it is the last layer of a stack that is named outermost first; {}",
                    providers(*wraps)
                )
            }
        };
        Err(AlgorithmError::new(misfit))
    }
}

fn serves(offered: Abstraction, wanted: Abstraction) -> bool {
    offered == wanted || (wanted == Abstraction::Ec && offered.is_ec())
}

fn providers(wanted: Abstraction) -> String {
    let names: Vec<_> = CATALOGUE
        .iter()
        .filter(|entry| serves(entry.offers, wanted))
        .map(Entry::name)
        .collect();
    format!("{wanted} is offered by {}", names.join(", "))
}
