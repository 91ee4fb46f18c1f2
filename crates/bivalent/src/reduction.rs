//! The reduction's entry points. Each first checks that the algorithm can read the DAG's values, which takes
//! the list of built-in algorithms to explain well, and the engine knows none of them.

use bivalent_dag::find_name;
use serde_json::{Value as Json, json};

use crate::{Algorithm, Dag, Emulation, Error, Extraction, Options, Step, Subtree, Verification};

fn check(dag: &Dag, algorithm: &impl Algorithm) -> Result<(), Error> {
    crate::algorithms::check_values(algorithm, dag).map_err(|error| Error::Usage(error.to_string()))
}

/// Extracts the leader that `algorithm` finds in `dag`: the deciding process of the smallest decision gadget
/// below the first k-bivalent vertex.
///
/// The result is exact, and its [`status`](Extraction::status) says how far the recording supports it. Running
/// out of budget gives the status `unknown`.
///
/// # Errors
/// If the algorithm is not EC, cannot read the DAG's values or cannot compute a step, or an option is out of range.
pub fn extract<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    options: &Options,
) -> Result<Extraction, Error> {
    check(dag, algorithm)?;
    bivalent_extract::extract(dag, algorithm, options)
}

/// Checks `result` against `dag` and `algorithm`, trusting nothing in it.
///
/// The steps are replayed on the literal tree, the gadget's shape and deciding process are checked, and the
/// tags are computed afresh. Then the extraction is run again, since only that shows that the pivot is the
/// first, the gadget the smallest and the status right. A counterexample needs only its replay.
///
/// The instances, copies, method and pivot rule are the result's; the budgets are those of `options`. If the
/// result has [`rounds`](Extraction::rounds), `algorithm` needs [the same](crate::WithRounds).
///
/// # Errors
/// If the algorithm cannot read the DAG's values or cannot compute a step. A wrong result is no error.
pub fn verify<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    result: &Extraction,
    options: &Options,
) -> Result<Verification, Error> {
    check(dag, algorithm)?;
    let mut claim = json!(result);
    respell(&mut claim, dag);
    let claim = serde_json::from_value(claim).map_err(|error| Error::Usage(error.to_string()))?;
    bivalent_extract::verify(dag, algorithm, &claim, options)
}

/// Spells each process of a result as `dag` does, so that the result can be compared with a fresh one.
fn respell(part: &mut Json, dag: &Dag) {
    match part {
        Json::Array(items) => items.iter_mut().for_each(|item| respell(item, dag)),
        Json::Object(fields) => {
            for (key, field) in fields {
                match (key.as_str(), field) {
                    ("leader" | "process" | "from", Json::String(name)) => {
                        if let Some(index) = find_name(name, dag.names()) {
                            name.clone_from(&dag.names()[index]);
                        }
                    }
                    // A message is the algorithm's own text.
                    ("message", _) => {}
                    (_, field) => respell(field, dag),
                }
            }
        }
        _ => {}
    }
}

/// The tags of the vertex that `schedule` reaches; with [`Options::count`], also the size of its subtree.
///
/// # Errors
/// If the schedule is not in the tree, an infinite tree is to be counted, or as [`extract`].
pub fn tree<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    schedule: &[Step],
    options: &Options,
) -> Result<Subtree, Error> {
    check(dag, algorithm)?;
    bivalent_extract::tree(dag, algorithm, schedule, options)
}

/// Runs the reduction as each process would: at each of its samples, on that sample's causal past.
///
/// With `forever`, the processes go on for as many laps as they need to reach the leader of the limit.
///
/// # Errors
/// As [`extract`].
pub fn emulate<A: Algorithm>(
    dag: &Dag,
    algorithm: &A,
    options: &Options,
) -> Result<Emulation, Error> {
    check(dag, algorithm)?;
    bivalent_extract::emulate(dag, algorithm, options)
}
