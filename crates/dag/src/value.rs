//! What a failure detector outputs.

use std::sync::Arc;

use serde_json::{Map, Value as Json};

use crate::other::Other;
use crate::{DagError, Process, ProcessSet};

/// One output of a failure detector: any of a leader, a set of suspects, a quorum and other JSON, or nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Value {
    leader: Option<Process>,
    suspects: Option<ProcessSet>,
    quorum: Option<ProcessSet>,
    other: Option<Arc<Other>>,
    /// Kept so that an external algorithm sees the value in the form that its file used.
    object: bool,
}

impl Value {
    /// No output.
    pub fn none() -> Self {
        Self::default()
    }

    /// An output of Ω.
    pub fn trusting(leader: Process) -> Self {
        Self {
            leader: Some(leader),
            ..Self::default()
        }
    }

    /// An output of P, ◇P, S or ◇S.
    pub fn suspecting(suspects: ProcessSet) -> Self {
        Self {
            suspects: Some(suspects),
            ..Self::default()
        }
    }

    /// An output with several parts, as of (Ω, Σ). It is written as a JSON object.
    pub fn of(
        leader: Option<Process>,
        suspects: Option<ProcessSet>,
        quorum: Option<ProcessSet>,
    ) -> Self {
        Self {
            leader,
            suspects,
            quorum,
            other: None,
            object: true,
        }
    }

    /// The same with `json` as its part `other`, for a detector of any other kind. It is written as a JSON object.
    ///
    /// # Errors
    /// If `json` nests more than 100 levels deep, or has a number beyond the range of 64-bit integers.
    pub fn with_other(self, json: Json) -> Result<Self, DagError> {
        Ok(Self {
            other: Some(Arc::new(Other::new(json)?)),
            object: true,
            ..self
        })
    }

    /// The process that is trusted.
    #[inline]
    pub fn leader(&self) -> Option<Process> {
        self.leader
    }

    /// The processes that are suspected, if the detector lists any.
    #[inline]
    pub fn suspects(&self) -> Option<&ProcessSet> {
        self.suspects.as_ref()
    }

    /// Whether `process` is suspected. A value with no list suspects nobody.
    #[inline]
    pub fn is_suspected(&self, process: Process) -> bool {
        self.suspects
            .is_some_and(|suspects| suspects.contains(process))
    }

    /// The quorum, if the detector gives one.
    #[inline]
    pub fn quorum(&self) -> Option<&ProcessSet> {
        self.quorum.as_ref()
    }

    /// What the detector says besides a leader, suspects and a quorum.
    pub fn other(&self) -> Option<&Json> {
        self.other.as_deref().map(Other::json)
    }

    /// Whether the detector gave no output at all.
    pub fn is_none(&self) -> bool {
        self.leader.is_none()
            && self.suspects.is_none()
            && self.quorum.is_none()
            && self.other.is_none()
    }

    /// The value as the DAG file writes it, given the names of all processes.
    pub fn to_json(&self, names: &[String]) -> Json {
        let name = |process: Process| Json::from(names[process.index()].as_str());
        let list = |set: ProcessSet| set.iter().map(name).collect::<Json>();
        let parts = [
            ("leader", self.leader.map(name)),
            ("suspects", self.suspects.map(list)),
            ("quorum", self.quorum.map(list)),
            ("other", self.other().cloned()),
        ];
        let mut parts = parts
            .into_iter()
            .filter_map(|(key, part)| Some((key.to_owned(), part?)));
        if self.object {
            Json::Object(parts.collect::<Map<_, _>>())
        } else {
            parts.next().map_or(Json::Null, |(_, part)| part)
        }
    }

    /// Every process that the value mentions.
    pub(crate) fn mentions(&self) -> impl Iterator<Item = Process> + '_ {
        self.leader.into_iter().chain(
            self.suspects
                .iter()
                .chain(&self.quorum)
                .flat_map(ProcessSet::iter),
        )
    }
}

/// A [`Value`] by its place in one DAG's table of distinct values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ValueId(pub(crate) u32);

impl ValueId {
    /// The place in [`Dag::values`](crate::Dag::values).
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}
