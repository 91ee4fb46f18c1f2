//! Choosing the files in a folder or an archive that make up one recording.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::detect::{self, Evidence};
use crate::error::{Remarks, some_of};
use crate::input::{Input, archive_stem, extension, family, unreadable};
use crate::limits::MAX_FOLDER_DEPTH;
use crate::{ErrorKind, Format, ReadError, ReadOptions};

/// A file in the folder.
struct Found {
    /// The path within the folder.
    path: PathBuf,
    input: Input<'static>,
    evidence: Option<Evidence>,
    /// What there is to say if the file is used.
    remarks: Remarks,
}

impl Found {
    fn is_wanted(&self, options: &ReadOptions) -> bool {
        self.evidence
            .is_some_and(|it| options.format.is_none_or(|asked| asked == it.format))
    }

    /// The files of the least rank are read: the nearest to the top, and of those the preferred format. Logs come
    /// first, since whatever else lies beside them was most likely made from them.
    fn rank(&self) -> Option<(usize, bool, usize)> {
        let Evidence { format, is_faint } = self.evidence?;
        let logs = [Format::Regex, Format::Dialect]
            .into_iter()
            .chain(Format::systems());
        let place = logs
            .chain([Format::Shiviz, Format::Csv, Format::Dag])
            .position(|other| other == format)?;
        // A lease has none but faint signs.
        Some((
            self.path.components().count(),
            is_faint && format != Format::ClientGo,
            place,
        ))
    }
}

/// An input that is to be read, and what it is known to be.
pub(crate) type Chosen = (Input<'static>, Option<Evidence>);

/// The files that were looked at.
#[derive(Default)]
struct Survey {
    found: Vec<Found>,
    /// The paths of those that could not be read.
    unread: Vec<String>,
    /// Why the first of them could not, unless it is no text at all.
    fault: Option<ReadError>,
}

impl Survey {
    /// Looks at the file that has this `path` within the folder.
    fn add(
        &mut self,
        path: PathBuf,
        input: Result<Input<'static>, ReadError>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<(), ReadError> {
        let mut own = Remarks::default();
        let opened = match input {
            Ok(mut input) => {
                let evidence = detect::open_workbook(&mut input, options, &mut own)
                    .and_then(|()| detect::in_folder(&mut input, options));
                input.check_archive()?;
                evidence.map(|evidence| (evidence, input))
            }
            Err(error) => Err(error),
        };
        match opened {
            Ok((evidence, input)) => self.found.push(Found {
                path,
                input,
                evidence,
                remarks: own,
            }),
            Err(error) if error.kind() == ErrorKind::BadOption => return Err(error),
            Err(error) => {
                // Data files lie beside logs, but a log that cannot be opened must not go unnoticed.
                if error.kind() != ErrorKind::Binary {
                    remarks.warn(&error);
                    self.fault.get_or_insert(error);
                }
                self.unread.push(path.display().to_string());
            }
        }
        Ok(())
    }

    fn add_members(
        &mut self,
        folder: &Path,
        members: Vec<Input<'static>>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<(), ReadError> {
        for member in members {
            let path = within(folder, Path::new(&member.name));
            self.add(path, Ok(member), options, remarks)?;
        }
        Ok(())
    }
}

fn within(folder: &Path, whole: &Path) -> PathBuf {
    whole.strip_prefix(folder).unwrap_or(whole).to_owned()
}

/// The recording in `folder`. If it has none, its archives count as subfolders.
pub(crate) fn choose(
    folder: &Path,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Chosen>, ReadError> {
    let (files, too_deep) = files_in(folder)?;
    let is_archive = |file: &PathBuf| archive_stem(&file.to_string_lossy()).is_some();
    let (archives, files): (Vec<_>, Vec<_>) = files.into_iter().partition(is_archive);
    let mut survey = Survey::default();
    for file in files {
        survey.add(within(folder, &file), Input::at(&file), options, remarks)?;
    }
    let has_recording = survey.found.iter().any(|file| file.is_wanted(options));
    for archive in archives {
        let path = within(folder, &archive);
        if has_recording {
            let left = format!("{} (name it to read it)", path.display());
            survey.unread.push(left);
            continue;
        }
        let mut input = Input::at(&archive)?;
        match input.members()? {
            Some(members) => survey.add_members(folder, members, options, remarks)?,
            None => survey.add(path, Ok(input), options, remarks)?,
        }
    }
    pick(folder, survey, too_deep, options, remarks)
}

/// The recording among the `members` of an archive, as if that were a folder.
pub(crate) fn choose_members(
    archive: &str,
    members: Vec<Input<'static>>,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Chosen>, ReadError> {
    if members.is_empty() {
        let empty = ErrorKind::Unrecognised.because("the archive is empty");
        return Err(empty.in_file(archive));
    }
    let mut survey = Survey::default();
    survey.add_members(Path::new(archive), members, options, remarks)?;
    pick(Path::new(archive), survey, None, options, remarks)
}

fn pick(
    folder: &Path,
    Survey {
        found,
        mut unread,
        fault,
    }: Survey,
    too_deep: Option<PathBuf>,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Vec<Chosen>, ReadError> {
    if let Some(fault) = fault.filter(|_| found.is_empty()) {
        return Err(fault);
    }
    // The only file in a folder is the one that is meant, and its reader can say best what is wrong with it.
    if let ([Found { evidence: None, .. }], [], None) = (&found[..], &unread[..], &too_deep) {
        return Ok(found.into_iter().map(|file| (file.input, None)).collect());
    }
    let wanted = found.iter().filter(|file| file.is_wanted(options));
    let best = wanted.min_by_key(|file| file.rank());
    let format = best
        .and_then(|file| file.evidence)
        .map(|evidence| evidence.format);
    let is_used = best.map_or_else(Vec::new, |best| companions(best, &found));
    let (mut used, mut left) = (Vec::new(), Vec::new());
    for (index, file) in found.into_iter().enumerate() {
        let path = file.path.display();
        match file.evidence.map(|evidence| evidence.format) {
            _ if is_used.get(index) == Some(&true) => used.push(file),
            None => unread.push(path.to_string()),
            Some(other) if Some(other) == format && other != Format::Csv => {
                left.push(path.to_string())
            }
            Some(other) if Some(other) == format => {
                left.push(format!("{path} (name it to read it)"))
            }
            Some(other) => left.push(format!("{path} (--format {other} reads it)")),
        }
    }
    unread.sort_unstable();
    left.extend(unread);

    let say = |text: String| {
        ErrorKind::Unrecognised
            .because(text)
            .in_file(&folder.to_string_lossy())
    };
    let deeper = too_deep.map(|deep| {
        let deep = deep.strip_prefix(folder).unwrap_or(&deep).display().to_string();
        format!("only {MAX_FOLDER_DEPTH} levels of a folder are searched, so what lies in {deep} is not; name that folder")
    });
    let Some(format) = format else {
        let cause = match (left.is_empty(), &options.regex) {
            (true, _) => deeper.is_none().then(|| "the folder is empty".to_owned()),
            (false, None) => Some(format!(
                "no recording is recognised among {}; name a file to learn why",
                some_of(&left)
            )),
            (false, Some(_)) => Some(format!("0 lines matched --regex in {}", some_of(&left))),
        };
        return Err(say(cause
            .into_iter()
            .chain(deeper)
            .collect::<Vec<_>>()
            .join("; ")));
    };
    let names = some_of(
        &used
            .iter()
            .map(|file| file.path.display().to_string())
            .collect::<Vec<_>>(),
    );
    let left = if left.is_empty() {
        String::new()
    } else {
        format!("; left out {}", some_of(&left))
    };
    remarks.note(say(format!("read {names} as {format}{left}")));
    deeper
        .into_iter()
        .for_each(|deeper| remarks.note(say(deeper)));
    let parents: BTreeSet<_> = used.iter().map(|file| file.path.parent()).collect();
    let logs: BTreeSet<_> = used.iter().map(|file| family(&file.input.name)).collect();
    if parents.len() > 1 && (logs.len() > parents.len() || format == Format::Csv) {
        remarks.warn(say(format!(
            "the files of {} folders are read as one recording",
            parents.len()
        )));
    }
    let take = |file: Found| {
        remarks.notes.extend(file.remarks.notes);
        (
            file.input,
            Some(Evidence {
                format,
                is_faint: false,
            }),
        )
    };
    Ok(used.into_iter().map(take).collect())
}

/// For each file, whether it is read along with `best`. A log's rotated copies are, though they may show no sign.
fn companions(best: &Found, found: &[Found]) -> Vec<bool> {
    let format = |file: &Found| file.evidence.map(|evidence| evidence.format);
    let is_log = !matches!(
        format(best),
        Some(Format::Csv | Format::Dag | Format::Shiviz)
    );
    let depth = |file: &Found| file.path.components().count();
    let is_like = |file: &Found| {
        file.rank() == best.rank()
            || is_log && (depth(file), format(file)) == (depth(best), format(best))
    };
    // Files that only share their stem, such as n1.log and n1.conf, are no copies of each other.
    let key = |file: &Found| {
        let (folder, stem) = family(&file.input.name);
        (
            folder.map(Path::to_owned),
            stem.to_owned(),
            extension(&file.input.name).map(str::to_owned),
        )
    };
    let logs: BTreeSet<_> = found
        .iter()
        .filter(|file| is_log && is_like(file))
        .map(key)
        .collect();
    let is_copy = |file: &Found| {
        file.evidence.is_none_or(|evidence| evidence.is_faint) && logs.contains(&key(file))
    };
    found
        .iter()
        .map(|file| is_like(file) || is_copy(file))
        .collect()
}

/// The files in `folder` and below it, by name, without hidden ones, and the first folder that lies too deep.
/// Links to folders are not followed.
fn files_in(folder: &Path) -> Result<(Vec<PathBuf>, Option<PathBuf>), ReadError> {
    let walk = WalkDir::new(folder)
        .min_depth(1)
        .max_depth(MAX_FOLDER_DEPTH)
        .sort_by_file_name()
        .into_iter();
    let (mut files, mut too_deep) = (Vec::new(), None);
    for entry in walk.filter_entry(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
    {
        let entry = entry.map_err(|error| {
            let place = error
                .path()
                .unwrap_or(folder)
                .to_string_lossy()
                .into_owned();
            unreadable(
                error
                    .into_io_error()
                    .unwrap_or(std::io::ErrorKind::Other.into()),
            )
            .in_file(&place)
        })?;
        if entry.path().is_file() {
            files.push(entry.into_path());
        } else if entry.depth() == MAX_FOLDER_DEPTH && entry.file_type().is_dir() {
            too_deep.get_or_insert(entry.into_path());
        }
    }
    Ok((files, too_deep))
}
