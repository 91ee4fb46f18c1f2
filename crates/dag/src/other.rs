//! The part of a value that is neither a leader, suspects nor a quorum.

use std::hash::{DefaultHasher, Hash, Hasher};

use serde_json::Value as Json;

use crate::{Dag, DagError, Sample};

/// Files and requests wrap a value in a few more levels, and serde_json reads 128.
const MAX_DEPTH: usize = 100;

/// Any JSON, compared by its text with sorted keys. So `1` and `1.0` differ, as a program can tell them apart.
#[derive(Debug)]
pub(crate) struct Other {
    digest: u64,
    text: String,
    json: Json,
}

impl Other {
    pub(crate) fn new(mut json: Json) -> Result<Self, DagError> {
        check(&json, 0)?;
        json.sort_all_objects();
        let (text, mut hasher) = (json.to_string(), DefaultHasher::new());
        text.hash(&mut hasher);
        Ok(Self {
            digest: hasher.finish(),
            text,
            json,
        })
    }

    pub(crate) fn json(&self) -> &Json {
        &self.json
    }
}

/// Refuses what would not reach an algorithm unchanged.
fn check(json: &Json, depth: usize) -> Result<(), DagError> {
    // An integer beyond 64 bits was rounded when it was parsed, and cannot be told from a float of its size.
    let is_rounded = |float: f64| float >= u64::MAX as f64 || float <= i64::MIN as f64;
    match json {
        Json::Array(_) | Json::Object(_) if depth == MAX_DEPTH => Err(DagError::new(format!(
            "\"other\" nests deeper than the limit of {MAX_DEPTH} levels"
        ))),
        Json::Array(items) => items.iter().try_for_each(|item| check(item, depth + 1)),
        Json::Object(fields) => fields
            .values()
            .try_for_each(|field| check(field, depth + 1)),
        Json::Number(number) if number.is_f64() && number.as_f64().is_some_and(is_rounded) => {
            Err(DagError::new(
                "a number in \"other\" is beyond the range of 64-bit integers; write it as a string",
            ))
        }
        _ => Ok(()),
    }
}

impl PartialEq for Other {
    fn eq(&self, other: &Self) -> bool {
        self.digest == other.digest && self.text == other.text
    }
}

impl Eq for Other {}

impl Hash for Other {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.digest.hash(hasher);
    }
}

impl Dag {
    /// Says so, as advice, if many samples have an [`other`](crate::Value::other) part that never recurs.
    ///
    /// A search merges the samples of a process that have equal values, so such a DAG makes it large.
    pub fn unrepeated_values(&self) -> Option<String> {
        /// A few such values cost a search little.
        const MANY: usize = 10;
        let is_unrepeated = |&sample: &Sample| {
            let (process, value) = (sample.process(), self.value(sample));
            value.other().is_some()
                && self.occurrences(process, self.value_id(sample)).len() == 1
                && !self.forever().any(|label| label == (process, value))
        };
        let recorded = self
            .processes()
            .flat_map(|p| (1..=self.recorded(p)).map(move |m| Sample::new(p, m)));
        let unrepeated = recorded.filter(is_unrepeated).count();
        (unrepeated >= MANY).then(|| {
            format!(
                "{unrepeated} of the {} samples have an \"other\" value that never recurs, as a heartbeat counter \
                 does, and each makes the search larger; record only what the algorithm tells apart",
                self.len()
            )
        })
    }
}
