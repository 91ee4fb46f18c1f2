//! What a program says of itself.

use bivalent_dag::Detector;
use bivalent_model::{Needs, Problem};
use serde::Deserialize;
use serde_json::Value;

use crate::message::excerpt;

/// The reply to `hello`, as it is written.
#[derive(Deserialize)]
pub(crate) struct Hello {
    name: String,
    pub(crate) instances: Option<u32>,
    detector: Option<Value>,
    reads: Option<Value>,
    one_shot: Option<Value>,
    problem: Option<Value>,
}

/// The reply to `hello`, as it is understood.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Profile {
    pub(crate) name: String,
    pub(crate) instances: u32,
    pub(crate) class: Option<Detector>,
    pub(crate) reads: Option<Needs>,
    pub(crate) is_one_shot: bool,
    pub(crate) problem: Option<&'static Problem>,
    /// The fields that make no sense. They are no error, since `hello` may hold fields of the program's own.
    pub(crate) warnings: Vec<String>,
}

impl From<Hello> for Profile {
    fn from(hello: Hello) -> Self {
        let mut profile = Self {
            name: hello.name,
            instances: hello.instances.unwrap_or(1),
            ..Self::default()
        };
        if let Some(json) = &hello.detector {
            profile.class = json.as_str().and_then(|name| name.parse().ok());
            if profile.class.is_none() {
                let names: Vec<&str> = Detector::all().map(Detector::name).collect();
                let expected = format!("the classes are {}", names.join(", "));
                profile.ignore("detector", json, &expected);
            }
        }
        if let Some(json) = &hello.reads {
            profile.reads = parts(json);
            if profile.reads.is_none() {
                let expected =
                    r#"it should list some of "leader", "suspects", "quorum" and "other""#;
                profile.ignore("reads", json, expected);
            }
        }
        if let Some(json) = &hello.one_shot {
            match json.as_bool() {
                Some(is_one_shot) => profile.is_one_shot = is_one_shot,
                None => profile.ignore("one_shot", json, "it should be true or false"),
            }
        }
        if let Some(json) = &hello.problem {
            profile.problem = json.as_str().and_then(Problem::named);
            match profile.problem {
                Some(problem) => profile.is_one_shot |= problem.is_one_shot,
                None => {
                    let names: Vec<&str> = Problem::ALL.iter().map(|it| it.name).collect();
                    let expected = format!("the problems are {}", names.join(", "));
                    profile.ignore("problem", json, &expected);
                }
            }
        }
        profile
    }
}

impl Profile {
    fn ignore(&mut self, field: &str, json: &Value, expected: &str) {
        let json = excerpt(&json.to_string());
        self.warnings.push(format!(
            "the algorithm's hello has \"{field}\": {json}, which is ignored: {expected}"
        ));
    }
}

/// The parts of a detector's value that `list` names.
pub(crate) fn parts(list: &Value) -> Option<Needs> {
    let mut parts = Needs::NOTHING;
    for name in list.as_array()? {
        let part = match name.as_str()? {
            "leader" => Needs::LEADER,
            "suspects" => Needs::SUSPECTS,
            "quorum" => Needs::QUORUM,
            "other" => Needs::OTHER,
            _ => return None,
        };
        parts = parts.and(part);
    }
    Some(parts)
}
