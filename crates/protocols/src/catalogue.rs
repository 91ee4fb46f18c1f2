//! The built-in algorithms, by name.

use bivalent_dag::nearest;
use bivalent_model::{Abstraction, AnyAlgorithm, Needs};

use crate::{AlgorithmError, EcOmega, EcOmegaLate, EcRotating, EcSuspects};

/// A built-in algorithm or transformation.
#[derive(Debug)]
pub struct Entry {
    name: &'static str,
    summary: &'static str,
    offers: Abstraction,
    needs: Needs,
    build: fn() -> AnyAlgorithm,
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
        self.needs
    }

    /// What a transformation needs below it; `None` for an algorithm that stands alone.
    pub fn wraps(&self) -> Option<Abstraction> {
        None
    }
}

static CATALOGUE: [Entry; 4] = [
    Entry {
        name: "ec-omega",
        summary: "Algorithm 4: EC from Ω",
        offers: Abstraction::Ec,
        needs: Needs::LEADER,
        build: || AnyAlgorithm::new(EcOmega),
    },
    Entry {
        name: "ec-omega-late",
        summary: "ec-omega that makes no attempt to agree in instance 1",
        offers: Abstraction::Ec,
        needs: Needs::LEADER,
        build: || AnyAlgorithm::new(EcOmegaLate),
    },
    Entry {
        name: "ec-suspects",
        summary: "Algorithm 4 trusting the first process not suspected: EC from ◇P",
        offers: Abstraction::Ec,
        needs: Needs::SUSPECTS,
        build: || AnyAlgorithm::new(EcSuspects),
    },
    Entry {
        name: "ec-rotating",
        summary: "a rotating coordinator: EC from ◇S, consensus from S",
        offers: Abstraction::Ec,
        needs: Needs::SUSPECTS,
        build: || AnyAlgorithm::new(EcRotating),
    },
];

/// Every built-in algorithm and transformation.
pub fn catalogue() -> &'static [Entry] {
    &CATALOGUE
}

/// The built-in algorithm called `name`.
///
/// # Errors
/// If there is none. The message gives the nearest name.
pub fn by_name(name: &str) -> Result<AnyAlgorithm, AlgorithmError> {
    Ok((entry(name)?.build)())
}

fn entry(name: &str) -> Result<&'static Entry, AlgorithmError> {
    CATALOGUE.iter().find(|entry| entry.name == name).ok_or_else(|| {
        let near = nearest(name, CATALOGUE.iter().map(Entry::name)).unwrap_or_default();
        AlgorithmError::new(format!("unknown algorithm \"{name}\"; the nearest name is \"{near}\""))
    })
}
