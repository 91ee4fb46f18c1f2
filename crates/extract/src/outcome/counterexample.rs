//! Runs that break a specification: making them short, and checking them on the literal tree.

use bivalent_dag::Dag;
use bivalent_model::{Algorithm, Failure, Step};
use bivalent_tree::literal::Vertex;
use bivalent_tree::{Fairness, Tag, Violation};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::termination::held_back;
use crate::error::Error;
use crate::options::parse;
use crate::spelling::display_as_json;

/// A property of the paper that a run can break.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Property {
    /// Every value returned was proposed to that instance.
    EcValidity,
    /// No process responds twice to one instance.
    EcIntegrity,
    /// Every correct process responds.
    EcTermination,
    /// In one-shot consensus, no two processes return different values.
    CAgreement,
    /// In one-shot consensus, the value returned was proposed.
    CValidity,
    /// In one-shot consensus, no process responds twice.
    CIntegrity,
    /// In one-shot consensus, every correct process responds.
    CTermination,
    /// If the detector has settled and the last crash has happened before anyone proposes to the last instance, no two
    /// responses to it differ.
    SettledAgreement,
}

impl Property {
    /// The properties of one-shot consensus.
    pub const CONSENSUS: [Self; 4] = [
        Self::CValidity,
        Self::CIntegrity,
        Self::CAgreement,
        Self::CTermination,
    ];
    /// The properties of eventual consensus that finitely many instances can show.
    pub const EC: [Self; 4] = [
        Self::EcValidity,
        Self::EcIntegrity,
        Self::EcTermination,
        Self::SettledAgreement,
    ];

    /// Whether it is one of [`CONSENSUS`](Self::CONSENSUS).
    pub fn is_one_shot(self) -> bool {
        Self::CONSENSUS.contains(&self)
    }

    /// What a run that breaks it does, as a phrase.
    pub fn breach(self) -> &'static str {
        match self {
            Self::EcValidity | Self::CValidity => {
                "a process returns a value that nobody proposed to that instance"
            }
            Self::EcIntegrity | Self::CIntegrity => "a process responds twice to one instance",
            Self::SettledAgreement => {
                "two processes return different values, though the detector had settled"
            }
            Self::EcTermination | Self::CTermination => {
                "a correct process never responds, though the run is fair"
            }
            Self::CAgreement => "two processes return different values, which consensus forbids",
        }
    }
}

display_as_json!(Property);

impl std::str::FromStr for Property {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, &[Self::CONSENSUS, Self::EC].concat())
    }
}

/// A run that breaks a property.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Counterexample {
    pub(crate) property: Property,
    /// The steps from the root.
    pub(crate) stem: Vec<Step>,
    /// For termination, the steps that repeat for ever.
    #[serde(default)]
    pub(crate) cycle: Vec<Step>,
}

fn violated<A: Algorithm>(vertex: &Vertex<'_, A>) -> Option<Property> {
    vertex.violation().map(|violation| match violation {
        Violation::Integrity => Property::EcIntegrity,
        _ => Property::EcValidity,
    })
}

/// `steps` without those that `shows` can do without.
pub(crate) fn shrink<'a, A: Algorithm>(
    root: &Vertex<'a, A>,
    mut steps: Vec<Step>,
    shows: impl Fn(&Vertex<'a, A>) -> bool,
) -> Vec<Step> {
    for index in (0..steps.len()).rev() {
        let step = steps.remove(index);
        if !root.follow(&steps).is_ok_and(|end| shows(&end)) {
            steps.insert(index, step);
        }
    }
    steps
}

impl Counterexample {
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

    /// A short run from one in which the engine met an invented or a repeated response.
    pub(crate) fn of_violation<A: Algorithm>(
        root: &Vertex<'_, A>,
        steps: Vec<Step>,
    ) -> Result<Self, Error> {
        let end = root
            .follow(&steps)
            .map_err(|error| Error::in_schedule(&steps, error))?;
        let property = violated(&end).ok_or_else(|| {
            Failure::new("the algorithm is not deterministic: a run went two ways")
        })?;
        Ok(Self {
            property,
            stem: shrink(root, steps, |end| violated(end) == Some(property)),
            cycle: Vec::new(),
        })
    }

    /// Replays the run. The inner error says how it fails to show what it claims.
    pub(crate) fn check<A: Algorithm>(
        &self,
        dag: &Dag,
        root: &Vertex<'_, A>,
        one_shot: bool,
    ) -> Result<Result<(), String>, Error> {
        let end = root
            .follow(&self.stem)
            .map_err(|error| Error::in_schedule(&self.stem, error))?;
        let shown = match self.property {
            Property::EcTermination | Property::CTermination => {
                let fairness = Fairness::of(&end, &self.cycle, one_shot);
                return Ok(
                    match fairness.map_err(|error| Error::in_schedule(&self.cycle, error))? {
                        Fairness::Refutes => Ok(()),
                        Fairness::HeldBack(waiting) => Err(format!(
                            "not every correct process is waiting: {}",
                            held_back(dag, &waiting)
                        )),
                        Fairness::Capped(how) | Fairness::Unfair(how) => {
                            Err(format!("this is no fair run: {how}"))
                        }
                    },
                );
            }
            _ if !self.cycle.is_empty() => {
                return Ok(Err(format!("a breach of {} has no cycle", self.property)));
            }
            Property::CAgreement => end.configuration().returned(1).contains(Tag::CONFLICT),
            Property::SettledAgreement => {
                let is_recorded = |step: &&Step| {
                    dag.process(step.process())
                        .is_ok_and(|it| step.sample() <= dag.recorded(it))
                };
                let early = root
                    .follow(self.stem.iter().take_while(is_recorded))
                    .map_err(|error| Error::in_schedule(&self.stem, error))?;
                let last = root.rules().instances();
                if early
                    .configuration()
                    .proposals()
                    .any(|(_, instance, _)| instance == last)
                {
                    return Ok(Err(format!(
                        "a process proposes to instance {last} before `forever`, where the history has settled"
                    )));
                }
                end.configuration().returned(last).contains(Tag::CONFLICT)
            }
            Property::EcValidity | Property::CValidity => end.has_violation(Violation::Validity),
            Property::EcIntegrity | Property::CIntegrity => end.has_violation(Violation::Integrity),
        };
        Ok(if shown {
            Ok(())
        } else {
            Err(format!("the run does not break {}", self.property))
        })
    }
}
