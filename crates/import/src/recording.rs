//! From paths or bytes to a recording.

use std::collections::HashSet;
use std::path::Path;

use bivalent_dag::Dag;

use crate::error::Remarks;
use crate::source::Source;
use crate::{Format, ReadError, ReadOptions, checks, dag_file, detect, folder, log, shiviz, table};

/// A DAG that was read, and what the reader has to say about it. All its text is safe for a terminal.
#[derive(Clone, Debug)]
pub struct Recording {
    dag: Dag,
    format: Format,
    remarks: Remarks,
}

impl Recording {
    /// The DAG.
    pub fn dag(&self) -> &Dag {
        &self.dag
    }

    /// The DAG alone.
    pub fn into_dag(self) -> Dag {
        self.dag
    }

    /// The format that the input was read as.
    pub fn format(&self) -> Format {
        self.format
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

/// Reads a file or a folder in any supported format. [`read_with`] also takes options and gives warnings.
///
/// # Errors
/// If the input cannot be read, is malformed, or is ambiguous.
pub fn read(path: impl AsRef<Path>) -> Result<Dag, ReadError> {
    read_with(&[path], &ReadOptions::default()).map(Recording::into_dag)
}

/// Reads one recording from files and folders. The path `-` is standard input.
///
/// # Errors
/// As [`read`], and if the files are of different formats.
pub fn read_with(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Recording, ReadError> {
    let mut remarks = Remarks::default();
    let (mut sources, mut seen) = (Vec::new(), HashSet::new());
    let mut is_new = |path: &Path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned()));
    for path in paths.iter().map(AsRef::as_ref) {
        if !is_new(path) {
            remarks.note(format!("{} is given twice, and is read once", path.display()));
        } else if path != Path::new("-") && path.is_dir() {
            let files = folder::choose(path, options, &mut remarks)?;
            sources.extend(files.into_iter().filter(|source| is_new(Path::new(&source.name))));
        } else {
            sources.push(Source::load(path, options, &mut remarks)?);
        }
    }
    assemble(sources, options, remarks)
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
    let sources = files
        .iter()
        .map(|(name, bytes)| Source::decode(name.as_ref(), bytes.as_ref().into(), options, &mut remarks));
    let sources = sources.collect::<Result<_, _>>()?;
    assemble(sources, options, remarks)
}

fn assemble(
    sources: Vec<Source>,
    options: &ReadOptions,
    mut remarks: Remarks,
) -> Result<Recording, ReadError> {
    let (blank, mut sources): (Vec<_>, Vec<_>) = sources.into_iter().partition(Source::is_blank);
    let mut blank = blank.iter().map(|source| source.error("the file is empty"));
    if sources.is_empty() {
        return Err(blank.next().unwrap_or_else(|| ReadError::new("no input is given")));
    }
    blank.for_each(|warning| remarks.warn(warning));

    let format = detect::common(&sources, options)?;
    for flag in options.unused_by(format) {
        remarks.warn(format!("{flag} has no effect on the format {format}"));
    }
    if format != Format::Dag {
        sources.iter().try_for_each(Source::check_lines)?;
    }
    if !matches!(format, Format::Dag | Format::Csv) {
        sources.iter_mut().for_each(Source::strip_styling);
    }
    let mut dag = match (format, sources.as_slice()) {
        (Format::Dag, [source]) => dag_file::read(source, &mut remarks)?,
        (Format::Dag, _) => return Err(sources[1].error("a DAG file is a whole recording, so give only one")),
        (Format::Csv, _) => table::read(&sources, options, &mut remarks)?,
        (Format::Shiviz, _) => shiviz::read(&sources, options, &mut remarks)?,
        (Format::Etcd | Format::Consul | Format::Regex, _) => {
            log::read(format, &sources, options, &mut remarks)?
        }
    };
    if !options.alive.is_empty() {
        dag = dag.with_alive(&options.alive).map_err(|error| ReadError::new(format!("--alive: {error}")))?;
    }
    checks::unseen(&dag, &mut remarks);
    checks::strangers(&dag, &mut remarks);
    checks::twins(&dag, &mut remarks);
    checks::disjoint(&dag, &mut remarks);
    Ok(Recording { dag, format, remarks })
}
