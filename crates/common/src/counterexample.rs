//! A run that breaks a property, as results store it.

use bivalent_model::{Algorithm, Failure, Step};
use bivalent_reference::literal::Vertex;
use bivalent_reference::{Judgement, Lasso, judge};
use bivalent_spec::{Meaning, Termination};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::property::Property;

/// A run that breaks a property.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Counterexample {
    property: Property,
    /// The steps from the root.
    stem: Vec<Step>,
    /// For termination, the steps that repeat for ever.
    #[serde(default)]
    cycle: Vec<Step>,
}

impl Counterexample {
    /// `run`, as one against `property`.
    #[doc(hidden)]
    pub fn new(property: Property, run: Lasso) -> Self {
        Self {
            property,
            stem: run.stem,
            cycle: run.cycle,
        }
    }

    /// The property that is broken.
    pub fn property(&self) -> Property {
        self.property
    }

    /// The steps from the root.
    pub fn stem(&self) -> &[Step] {
        &self.stem
    }

    /// For termination, the steps that come back to the configuration at the stem's end. Otherwise empty.
    pub fn cycle(&self) -> &[Step] {
        &self.cycle
    }

    /// Replays the run from `root`, and says how it fails to break its property, if it does. In a
    /// one-shot tree termination is that of consensus, whatever the property is called.
    ///
    /// # Errors
    /// If a step cannot be taken.
    #[doc(hidden)]
    pub fn flaw<A: Algorithm>(
        &self,
        root: &Vertex<'_, A>,
        is_one_shot: bool,
    ) -> Result<Option<String>, Error> {
        let meaning = match self
            .property
            .definition()
            .meaning(root.rules().parameters())
        {
            Meaning::Terminates(_) if is_one_shot => Meaning::Terminates(Termination::OneShot),
            meaning => meaning,
        };
        let run = Lasso {
            stem: self.stem.clone(),
            cycle: self.cycle.clone(),
        };
        match judge(root, &meaning, &run) {
            Judgement::Breaks => Ok(None),
            Judgement::Keeps => Ok(Some(format!("the run does not break {}", self.property))),
            Judgement::Unfit(why) => Ok(Some(why)),
            Judgement::NoRun {
                number,
                step,
                error,
            } => Err(Error::at_step(number, &step, error)),
        }
    }

    /// The same for a run that a search has just found, which can have no flaw.
    ///
    /// # Errors
    /// If it has one, since the algorithm then answers one step in two ways.
    #[doc(hidden)]
    pub fn confirm<A: Algorithm>(
        &self,
        root: &Vertex<'_, A>,
        is_one_shot: bool,
    ) -> Result<(), Error> {
        match self.flaw(root, is_one_shot)? {
            Some(flaw) => {
                Err(Failure::new(format!("the algorithm is not deterministic: {flaw}")).into())
            }
            None => Ok(()),
        }
    }
}
