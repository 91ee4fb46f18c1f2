//! Writing the DAG file, and its schema. Both come from the types here.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

use bivalent_dag::{Dag, MAX_PROCESSES, Walk};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Serialize, Serializer};
use serde_json::Value as Json;
use serde_json::ser::Formatter;

use super::FORMAT;

/// A DAG of failure-detector samples.
#[derive(Serialize, JsonSchema)]
#[schemars(title = "bivalent DAG file")]
struct DagFile<'a> {
    /// The kind of file and its version.
    #[schemars(extend("const" = FORMAT))]
    format: &'a str,
    /// The names of the processes, in order.
    #[schemars(length(min = 1, max = MAX_PROCESSES), inner(length(min = 1)), extend("uniqueItems" = true))]
    processes: &'a [String],
    /// For some processes, a second name for people to read.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    aliases: BTreeMap<&'a str, &'a str>,
    /// The recording. With clocks the order of the list is free; without them it is the order of the samples.
    #[schemars(with = "Vec<SampleEntry>")]
    samples: Samples<'a>,
    /// An infinite chain that follows every sample and cycles through these pairs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    forever: Vec<ForeverEntry<'a>>,
}

/// One query of the failure detector.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Sample")]
struct SampleEntry<'a> {
    /// Who asked.
    process: &'a str,
    /// What the detector answered.
    #[schemars(with = "ValueSchema")]
    value: &'a Json,
    /// For each process, how many of its samples are this one or precede it. A missing entry is 0.
    #[schemars(with = "Option<BTreeMap<String, u32>>")]
    clock: Clock<'a>,
    /// When the sample was taken, for display: an RFC 3339 date, or seconds as in "1.5 s".
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
}

/// A process that never crashes, and a value that it reads again and again.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Forever")]
struct ForeverEntry<'a> {
    process: &'a str,
    #[schemars(with = "ValueSchema")]
    value: Json,
}

/// The shapes that `Value::to_json` gives.
struct ValueSchema;

impl JsonSchema for ValueSchema {
    fn schema_name() -> Cow<'static, str> {
        "Value".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let (name, names) = (
            generator.subschema_for::<Option<String>>(),
            generator.subschema_for::<Option<Vec<String>>>(),
        );
        json_schema!({
            "description": "A leader, null for no output, a list of suspects, or an object with several parts.",
            "anyOf": [name, names, {
                "type": "object",
                "properties": {
                    "leader": name,
                    "suspects": names,
                    "quorum": names,
                    "other": {"description": "Any JSON. It reaches the algorithm unchanged."},
                },
                "additionalProperties": false,
            }],
        })
    }
}

/// The samples of a DAG, made into entries one at a time.
struct Samples<'a>(&'a Dag);

impl Serialize for Samples<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let dag = self.0;
        let values: Vec<Json> = dag
            .values()
            .iter()
            .map(|value| value.to_json(dag.names()))
            .collect();
        serializer.collect_seq(Walk::new(dag).map(|(sample, clock)| SampleEntry {
            process: dag.name(sample.process()),
            value: &values[dag.value_id(sample).index()],
            clock: Clock(dag.names(), clock),
            time: dag.time(sample).map(|time| time.to_string()),
        }))
    }
}

struct Clock<'a>(&'a [String], Vec<u32>);

impl Serialize for Clock<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(names, counts) = self;
        serializer.collect_map(names.iter().zip(counts).filter(|&(_, &count)| count > 0))
    }
}

/// Puts each sample on a line of its own, and escapes what could act on a terminal.
#[derive(Default)]
struct Lines {
    depth: usize,
}

impl Lines {
    fn separate<W: Write + ?Sized>(
        &self,
        out: &mut W,
        first: bool,
        line: Option<&[u8]>,
    ) -> io::Result<()> {
        if !first {
            out.write_all(if line.is_some() { b"," } else { b", " })?;
        }
        out.write_all(line.unwrap_or_default())
    }
}

impl Formatter for Lines {
    fn begin_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.depth += 1;
        out.write_all(b"{")
    }

    fn end_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.depth -= 1;
        out.write_all(b"}")
    }

    fn begin_object_key<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.separate(out, first, (self.depth == 1 && !first).then_some(b"\n "))
    }

    fn begin_object_value<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(b": ")
    }

    fn begin_array_value<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.separate(out, first, (self.depth == 1).then_some(b"\n  "))
    }

    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if text.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(text.as_bytes());
        }
        text.chars()
            .try_for_each(|c| match bivalent_dag::plain(c.encode_utf8(&mut [0; 4])) {
                Cow::Borrowed(harmless) => out.write_all(harmless.as_bytes()),
                Cow::Owned(_) => write!(out, "\\u{:04x}", u32::from(c)),
            })
    }
}

/// Writes `dag` as a DAG file, from which [`parse_dag`](crate::parse_dag) gives an equal DAG.
///
/// # Errors
/// Those of `out`.
pub fn write_dag(dag: &Dag, out: impl Write) -> io::Result<()> {
    let entry = |(process, value): (_, &bivalent_dag::Value)| ForeverEntry {
        process: dag.name(process),
        value: value.to_json(dag.names()),
    };
    let file = DagFile {
        format: FORMAT,
        processes: dag.names(),
        aliases: dag
            .processes()
            .filter_map(|process| Some((dag.name(process), dag.alias(process)?)))
            .collect(),
        samples: Samples(dag),
        forever: dag.forever().map(entry).collect(),
    };
    let mut out = BufWriter::with_capacity(1 << 16, out);
    file.serialize(&mut serde_json::Serializer::with_formatter(
        &mut out,
        Lines::default(),
    ))?;
    out.write_all(b"\n")?;
    out.flush()
}

/// The JSON Schema of the DAG file.
pub fn dag_schema() -> Json {
    schemars::schema_for!(DagFile).to_value()
}
