//! What a problem is.

use std::fmt;

use crate::{PropertyDefinition, consensus, eventual_consensus, set_agreement};

/// The numbers that a problem's statement leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Parameters {
    /// The application proposes from 0 to `values − 1`.
    pub values: u32,
    /// The most different values that may be returned: the `k` of k-set agreement.
    pub most: u32,
}

impl Parameters {
    /// Those of binary consensus, which the reduction runs on.
    pub const BINARY: Self = Self { values: 2, most: 1 };
}

/// A problem in which the application at each process proposes a value and waits for a response.
#[derive(Debug)]
#[non_exhaustive]
pub struct Problem {
    /// What `--problem`, `--check` and a program's `hello` call it.
    pub name: &'static str,
    /// Whether each process proposes once. Otherwise it goes on to the next instance.
    pub is_one_shot: bool,
    /// What an algorithm for it has to keep, in the order in which results list them.
    pub properties: &'static [&'static PropertyDefinition],
    /// Properties that are checked only when they are asked for by name.
    pub optional: &'static [&'static PropertyDefinition],
    /// The default of [`Parameters::most`] for so many processes, if the problem lets it be chosen.
    pub(crate) most: Option<fn(usize) -> u32>,
}

impl Problem {
    /// Every problem.
    pub const ALL: &'static [&'static Self] = &[
        &consensus::PROBLEM,
        &eventual_consensus::PROBLEM,
        &set_agreement::PROBLEM,
    ];

    /// The problem with this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|problem| problem.name == name)
    }

    /// Its properties, and then the optional ones.
    pub(crate) fn all_properties(
        &self,
    ) -> impl Iterator<Item = &'static PropertyDefinition> + Clone {
        self.properties.iter().chain(self.optional).copied()
    }

    /// Whether [`Parameters::most`] can be chosen. Otherwise it is 1.
    pub fn takes_most(&self) -> bool {
        self.most.is_some()
    }

    /// The parameters for so many processes, with defaults for those that are not given.
    ///
    /// By default there is one value more than may be returned, the fewest that can break agreement.
    #[doc(hidden)]
    pub fn parameters(
        &self,
        processes: usize,
        values: Option<u32>,
        most: Option<u32>,
    ) -> Parameters {
        let most = self
            .most
            .map_or(1, |default| most.unwrap_or(default(processes)));
        Parameters {
            values: values.unwrap_or(most.saturating_add(1)),
            most,
        }
    }
}

impl PartialEq for Problem {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Problem {}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
