//! Telling a file's format from its content: from its first lines if they suffice, and else from all.

use crate::error::{Located, Remarks, quote};
use crate::input::{Input, Source, sample_line};
use crate::log::{is_written_in, search, shows};
use crate::{ErrorKind, Format, ReadError, ReadOptions, pattern, shiviz, table};

/// How a file shows its format. A sure sign outweighs a faint one wherever it stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Evidence {
    pub(crate) format: Format,
    pub(crate) is_faint: bool,
}

/// The format that the options fix, whatever the content.
fn asked(options: &ReadOptions) -> Option<Format> {
    let by_expression = |text: &str| {
        if shiviz::is_expression(text) {
            Format::Shiviz
        } else {
            Format::Regex
        }
    };
    let by_dialect = options.dialect.as_ref().map(|_| Format::Dialect);
    options
        .format
        .or(options.regex.as_deref().map(by_expression))
        .or(by_dialect)
}

/// Replaces a workbook with the first of its sheets that holds a recording.
pub(crate) fn open_workbook(
    input: &mut Input,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<(), ReadError> {
    let Some(mut sheets) = input.sheets()? else {
        return Ok(());
    };
    let source = |text| Source {
        name: input.name.clone(),
        text: std::borrow::Cow::Borrowed(text),
    };
    let first =
        |test: &dyn Fn(&Source) -> bool| sheets.iter().position(|(_, text)| test(&source(text)));
    let fitting =
        first(&|sheet| table::has_header(sheet, options, 3) || table::has_claims(sheet, options));
    let index = fitting
        .or_else(|| first(&|sheet| table::is_bare_table(sheet, options)))
        .unwrap_or(0);
    let text = if sheets.is_empty() {
        String::new()
    } else {
        std::mem::take(&mut sheets[index].1)
    };
    if sheets.len() > 1 {
        remarks.note(input.error_on_line(0, format!("read the sheet {}", quote(&sheets[index].0))));
    }
    // The mark keeps --encoding, which is for other files, from garbling it.
    *input = Input::in_memory(
        &input.name,
        ["\u{feff}", &text].concat().into_bytes().into(),
    );
    Ok(())
}

/// What some lines show, wherever in a file they are.
fn signs(text: &[u8], options: &ReadOptions) -> Option<Evidence> {
    let dialects =
        || Format::systems().filter_map(|format| Some((format, options.dialect_for(format)?)));
    let sure = || {
        dialects()
            .find(|(_, dialect)| shows(text, dialect.signs()))
            .map(|(format, _)| format)
    };
    let faint = || {
        dialects()
            .find(|(_, dialect)| shows(text, dialect.faint_signs()))
            .map(|(format, _)| format)
    };
    let clocks = || shiviz::has_clocks(text).then_some(Format::Shiviz);
    let sure = has_dag_mark(text)
        .then_some(Format::Dag)
        .or_else(sure)
        .or_else(clocks);
    Some(Evidence {
        is_faint: sure.is_none(),
        format: sure.or_else(faint)?,
    })
}

fn has_dag_mark(text: &[u8]) -> bool {
    memchr::memmem::find(text, b"\"bivalent-dag/").is_some()
}

/// The format that `input` is sure to have.
fn evident(input: &mut Input, options: &ReadOptions) -> Result<Option<Evidence>, ReadError> {
    let (mut head, is_whole) = input.head(options)?;
    head.strip_colours();
    let (text, sure) = (head.text.trim_start(), |format| {
        Ok(Some(Evidence {
            format,
            is_faint: false,
        }))
    });
    if has_dag_mark(text.as_bytes()) {
        return sure(Format::Dag);
    } else if shiviz::has_expression(text) {
        return sure(Format::Shiviz);
    } else if !text.starts_with('{') && table::has_header(&head, options, 3) {
        return sure(Format::Csv);
    }
    let is_one_value = text.starts_with('{') && !is_json_lines(text);
    head.strip_styling();
    let mut found = signs(head.text.as_bytes(), options);
    if found.is_none() && table::has_claims(&head, options) {
        return Ok(Some(Evidence {
            format: Format::Csv,
            is_faint: true,
        }));
    }
    if is_whole || found.is_some_and(|found| !found.is_faint) || found.is_some() && input.is_pipe()
    {
        return Ok(found);
    }
    input.keep(options)?;
    if is_one_value
        && has_dag_mark(
            input
                .load(options, &mut Remarks::default())?
                .text
                .as_bytes(),
        )
    {
        return sure(Format::Dag);
    }
    let mut looked = 0;
    let searched = search(input, options, |chunk| {
        found = signs(chunk, options)
            .filter(|new| !new.is_faint || found.is_none())
            .or(found);
        looked += if found.is_some() { chunk.len() } else { 0 };
        found.is_some_and(|found| !found.is_faint) || looked > SECOND_LOOK_BYTES
    });
    // A DAG file that lacks its mark may still be one long line.
    if is_one_value {
        Ok(found)
    } else {
        searched.map(|_| found)
    }
}

/// How far past a faint sign a sure one is looked for.
const SECOND_LOOK_BYTES: usize = 32 << 20;

fn is_json_lines(text: &str) -> bool {
    let mut lines = text.lines().take(2);
    lines.clone().count() == 2 && lines.all(|line| line.starts_with('{') && line.ends_with('}'))
}

/// The format whose reader can make the most of `head`, or at least say what is wrong with it.
fn likely(head: &Source, options: &ReadOptions) -> Option<Format> {
    let text = head.text.trim_start();
    if text.starts_with('{') && !is_json_lines(text) {
        Some(Format::Dag)
    } else {
        let is_table = options.columns.is_some() || table::has_header(head, options, 1);
        (!is_json_lines(text) && (is_table || table::is_bare_table(head, options)))
            .then_some(Format::Csv)
    }
}

/// The format of a file that was found in a folder, if it is to be read at all.
pub(crate) fn in_folder(
    input: &mut Input,
    options: &ReadOptions,
) -> Result<Option<Evidence>, ReadError> {
    let matches = match (&options.regex, &options.dialect) {
        (Some(expression), _) => pattern::compile("--regex", expression)?
            .is_match(&input.load(options, &mut Remarks::default())?.text),
        (None, Some(dialect)) => is_written_in(input, dialect, options),
        (None, None) => {
            let found = evident(input, options)?;
            // A journal may hold the logs of several systems, and the user has said which is wanted.
            let other = options
                .format
                .filter(|&asked| found.is_some_and(|found| found.format != asked));
            if !other
                .and_then(|asked| options.dialect_for(asked))
                .is_some_and(|it| is_written_in(input, it, options))
            {
                return Ok(found);
            }
            true
        }
    };
    Ok(asked(options).filter(|_| matches).map(|format| Evidence {
        format,
        is_faint: false,
    }))
}

/// The one format of the inputs. Those from a folder come with their evidence.
pub(crate) fn common(
    inputs: &mut [(Input, Option<Evidence>)],
    options: &ReadOptions,
) -> Result<Format, ReadError> {
    if let Some(format) = asked(options) {
        return Ok(format);
    }
    for (input, evidence) in inputs.iter_mut().filter(|(_, evidence)| evidence.is_none()) {
        *evidence = evident(input, options)?;
    }
    let known = || {
        inputs
            .iter()
            .filter_map(|(input, evidence)| Some(((*evidence)?, input)))
    };
    let Some((Evidence { format, is_faint }, first)) =
        known().min_by_key(|(evidence, _)| evidence.is_faint)
    else {
        let (head, _) = inputs[0].0.head(options)?;
        let systems: Vec<String> = Format::systems().map(|format| format.to_string()).collect();
        return likely(&head, options).ok_or_else(|| {
            head.whole(ErrorKind::Unrecognised.because(format!(
                "the format is not recognised, and 0 lines matched; a sample line: {}. Known are DAG files, tables \
                 of time, node and leader, and logs of {} and ShiViz; --regex or --dialect reads any other log",
                sample_line(&head.text),
                systems.join(", ")
            )))
        });
    };
    let is_log = |format| Format::systems().any(|system| system == format);
    let conflicts = |other: Evidence| {
        other.format != format
            && (is_faint || !other.is_faint || !is_log(other.format) || !is_log(format))
    };
    match known().find(|(other, _)| conflicts(*other)) {
        None => Ok(format),
        Some((other, input)) => Err(input.whole(ErrorKind::Ambiguous("format").because(format!(
            "this file is {}, but {} is {format}; the files of one recording have one format",
            other.format, first.name
        )))),
    }
}
