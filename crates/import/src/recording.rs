//! From paths or bytes to a recording.

use std::collections::HashSet;
use std::path::Path;

use bivalent_dag::Dag;

use crate::detect::Evidence;
use crate::error::{Located, Remarks};
use crate::input::{Input, Source, family};
use crate::log::Sampling;
use crate::views::Reading;
use crate::{
    Dialect, ErrorKind, Format, ReadError, ReadOptions, checks, dag_file, detect, folder, log,
    shiviz, table,
};

/// A DAG that was read, and what the reader has to say about it. All its text is safe for a terminal.
#[derive(Clone, Debug)]
pub struct Recording {
    pub(crate) reading: Reading,
    format: Format,
    pub(crate) remarks: Remarks,
}

impl Recording {
    /// The DAG.
    pub fn dag(&self) -> &Dag {
        &self.reading.dag
    }

    /// The DAG alone.
    pub fn into_dag(self) -> Dag {
        self.reading.dag
    }

    /// The format that the input was read as.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Whether the nodes only watch a leader that is none of them, as Sentinels watch their master. The reduction
    /// looks for a leader among the nodes, so it has nothing to find then.
    pub fn has_outside_leader(&self) -> bool {
        self.reading.is_outside
    }

    /// Signs that the input may not mean what was read. Show them to the user.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    /// What was read and how, such as which files were used and how many lines matched.
    pub fn notes(&self) -> &[String] {
        &self.remarks.notes
    }
}

/// As if it had been read from its DAG file.
impl From<Dag> for Recording {
    fn from(dag: Dag) -> Self {
        Self {
            reading: dag.into(),
            format: Format::Dag,
            remarks: Remarks::default(),
        }
    }
}

/// Reads a file or a folder in any supported format. [`read_with`] also takes options and gives warnings.
///
/// # Errors
/// If the input cannot be read, is malformed, or is ambiguous.
pub fn read(path: impl AsRef<Path>) -> Result<Dag, ReadError> {
    read_with(&[path], &ReadOptions::default()).map(Recording::into_dag)
}

/// Reads one recording from files, folders and archives. The path `-` is standard input.
///
/// # Errors
/// As [`read`], and if the files are of different formats.
pub fn read_with(
    paths: &[impl AsRef<Path>],
    options: &ReadOptions,
) -> Result<Recording, ReadError> {
    from_paths(paths, Sampling::Dense, options)
}

pub(crate) fn from_paths(
    paths: &[impl AsRef<Path>],
    sampling: Sampling,
    options: &ReadOptions,
) -> Result<Recording, ReadError> {
    let mut remarks = Remarks::default();
    let (mut inputs, mut seen) = (Vec::new(), HashSet::new());
    let mut is_new =
        |path: &Path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned()));
    for path in paths.iter().map(AsRef::as_ref) {
        if !is_new(path) {
            remarks.note(format!(
                "{} is given twice, and is read once",
                path.display()
            ));
        } else if path != Path::new("-") && path.is_dir() {
            let files = folder::choose(path, options, &mut remarks)?;
            inputs.extend(
                files
                    .into_iter()
                    .filter(|(input, _)| is_new(Path::new(&input.name))),
            );
        } else {
            inputs.extend(unpacked(Input::at(path)?, options, &mut remarks)?);
        }
    }
    assemble(inputs, sampling, options, remarks)
}

/// Reads one recording from files in memory, each a name and its bytes. The name stands for the path.
///
/// # Errors
/// As [`read_with`].
pub fn read_bytes(
    files: &[(impl AsRef<str>, impl AsRef<[u8]>)],
    options: &ReadOptions,
) -> Result<Recording, ReadError> {
    let mut remarks = Remarks::default();
    let mut inputs = Vec::new();
    for (name, bytes) in files {
        let input = Input::in_memory(name.as_ref(), bytes.as_ref().into());
        inputs.extend(unpacked(input, options, &mut remarks)?);
    }
    assemble(inputs, Sampling::Dense, options, remarks)
}

/// The recording in `input` if that is an archive, and else `input` itself.
fn unpacked<'a>(
    mut input: Input<'a>,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<(Input<'a>, Option<Evidence>)>, ReadError> {
    match input.members()? {
        Some(members) => folder::choose_members(&input.name, members, options, remarks),
        None => Ok(vec![(input, None)]),
    }
}

impl Dialect {
    /// Reads a dialect from a file.
    ///
    /// # Errors
    /// As [`parse`](Self::parse), and if the file cannot be read.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let input = Input::at(path.as_ref())?;
        let source = input.load(&ReadOptions::default(), &mut Remarks::default())?;
        Self::parse(&source.text).map_err(|error| source.whole(error))
    }
}

fn assemble(
    given: Vec<(Input, Option<Evidence>)>,
    sampling: Sampling,
    options: &ReadOptions,
    mut remarks: Remarks,
) -> Result<Recording, ReadError> {
    let (mut inputs, mut blank) = (Vec::new(), Vec::new());
    for (mut input, evidence) in given {
        detect::open_workbook(&mut input, options, &mut remarks)?;
        match input.head(options)? {
            (head, true) if head.is_blank() => blank.push(head),
            _ => inputs.push((input, evidence)),
        }
    }
    for file in blank {
        let empty = file.error("the file is empty");
        if inputs.is_empty() {
            return Err(empty);
        }
        // Rotation leaves an empty file until the program writes again.
        let is_rotated = inputs
            .iter()
            .any(|(input, _)| family(&input.name) == family(&file.name));
        if is_rotated {
            remarks.note(empty)
        } else {
            remarks.warn(empty)
        }
    }
    if inputs.is_empty() {
        return Err(ErrorKind::BadOption.because("no input is given"));
    }

    let format = detect::common(&mut inputs, options)?;
    for flag in options.unused_by(format) {
        remarks.warn(format!("{flag} has no effect on the format {format}"));
    }
    let inputs: Vec<Input> = inputs.into_iter().map(|(input, _)| input).collect();
    let mut reading = match (format, inputs.as_slice()) {
        (Format::Dag, [input]) => {
            dag_file::read(&input.load(options, &mut remarks)?, &mut remarks)?.into()
        }
        (Format::Dag, _) => {
            return Err(
                inputs[1].error_on_line(0, "a DAG file is a whole recording, so give only one")
            );
        }
        (Format::Csv, _) => {
            let mut sources = load_lines(&inputs, options, &mut remarks)?;
            sources.iter_mut().for_each(Source::strip_colours);
            table::read(
                &sources,
                sampling == Sampling::Sparse,
                options,
                &mut remarks,
            )?
        }
        (Format::Shiviz, _) => {
            let mut sources = load_lines(&inputs, options, &mut remarks)?;
            sources.iter_mut().for_each(Source::strip_styling);
            shiviz::read(&sources, options, &mut remarks)?.into()
        }
        _ => log::read((format, &inputs), sampling, options, &mut remarks)?,
    };
    if !options.alive.is_empty() {
        reading.dag = with_alive(&reading, &options.alive)?;
        if let Some(inspected) = &mut reading.inspected {
            inspected.dag = with_alive(inspected, &options.alive)?;
        }
    }
    // A node that is sampled sparsely may well be seen by no other.
    if sampling == Sampling::Dense {
        checks::unseen(&reading.dag, &mut remarks);
    }
    if !reading.is_outside {
        checks::strangers(&reading.dag, &mut remarks);
    }
    checks::twins(&reading.dag, &mut remarks);
    checks::disjoint(&reading.dag, &mut remarks);
    Ok(Recording {
        reading,
        format,
        remarks,
    })
}

fn load_lines<'a>(
    inputs: &'a [Input],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Source<'a>>, ReadError> {
    inputs
        .iter()
        .map(|input| {
            input
                .load(options, remarks)
                .and_then(|it| it.check_lines().map(|()| it))
        })
        .collect()
}

/// A process may be given by any name that is its alone.
fn with_alive(Reading { dag, lore, .. }: &Reading, names: &[String]) -> Result<Dag, ReadError> {
    let own = |name: &'_ String| {
        let mut called = dag
            .processes()
            .filter(|process| lore[process.index()].aliases.contains(name));
        let only = called
            .next()
            .filter(|_| called.next().is_none() && dag.process(name).is_err());
        only.map_or(name.as_str(), |process| dag.name(process))
            .to_owned()
    };
    let alive = dag.with_alive(&names.iter().map(own).collect::<Vec<_>>());
    alive.map_err(|error| ErrorKind::BadOption.because(format!("--alive: {error}")))
}
