//! Logs, which give only the changes of each node's view.
//!
//! | step | module |
//! |---|---|
//! | know a dialect's log | `signs` |
//! | find how a file holds it | `layout`, `fields`, `labels` |
//! | pick the lines of a file that matter | `scan` and `repeats`, with a dialect; or `custom`, with the user's one expression |
//! | take a line apart | `parse`: `wrapper`, `clock` for its time, `meaning` for what it says |
//! | keep that as `event`s, by writer | `stream`, `downtime`, `owners` |
//! | keep the lines that may be quoted | `excerpts` |
//! | settle times that lack a year or a zone | `calendar`, `order` |
//! | find which writers are one node, and what it is called | `nodes`, `naming` |
//! | turn each node's events into its changes of view | `hindsight`, `stance`, `lapses`, `infer` |
//! | say when there was no leader, by which lines, and what is doubtful | `outages`, `testimony`, `doubts` |
//! | sample the view between its changes | `hold` |

mod calendar;
mod clock;
mod custom;
mod doubts;
mod downtime;
mod event;
mod excerpts;
mod fields;
mod hindsight;
mod hold;
mod infer;
mod labels;
mod lapses;
mod layout;
mod meaning;
mod naming;
mod nodes;
mod order;
mod outages;
mod owners;
mod parse;
mod repeats;
mod scan;
mod signs;
mod stance;
mod stream;
mod testimony;
mod wrapper;

use std::collections::BTreeSet;
use std::time::Duration;

use self::event::{Place, Says, cover};
use self::excerpts::Excerpts;
pub(crate) use self::hold::Sampling;
use self::naming::Directory;
use self::nodes::Node;
use self::scan::Scanned;
pub(crate) use self::signs::{is_written_in, search, shows};
use self::stance::Turn;
use self::stream::Part;
use crate::dialect::{Dialect, Habits};
use crate::error::{Located, Remarks, counted, quote, some_of};
use crate::input::{Input, sample_line};
use crate::views::{INFERRED, Reading, Timeline, Views};
use crate::{ErrorKind, Format, ReadError, ReadOptions};

/// How the note on a log goes on if all of its samples were made.
pub(crate) const SAMPLED: &str = ", sampled every ";

/// The warning for a DAG that still has a leader where an inspection has none.
pub(crate) const SHUT_DOWN: &str = "the leader shuts down at the end of its log, which the DAG takes as a crash that \
                                    the others have not noticed; `bivalent inspect` says since when there is no leader";

pub(crate) fn read(
    (format, inputs): (Format, &[Input]),
    sampling: Sampling,
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Reading, ReadError> {
    let dialect = options.dialect_for(format);
    let name = dialect.map_or("regex", Dialect::name);
    let Scanned {
        mut parts,
        excerpts,
        tally,
    } = scan_all(format, inputs, options, remarks)?;
    let is_own =
        |input: &Input| dialect.is_some_and(|dialect| is_written_in(input, dialect, options));
    if parts.iter().all(|part| part.label.is_supervisor())
        || tally.matched == 0 && !inputs.iter().any(is_own) && !parts.iter().any(Part::is_telling)
    {
        let expected = if dialect.is_some() {
            format!("as {name}")
        } else {
            "--regex".to_owned()
        };
        let (lines, sample) = (
            counted(tally.lines, "line"),
            sample_line(&inputs[0].head(options)?.0.text),
        );
        let cause =
            format!("0 of {lines} matched {expected} and had a time; a sample line: {sample}");
        return Err(inputs[0].whole(ErrorKind::Unrecognised.because(cause)));
    }
    let habits = dialect.map_or(
        Habits {
            is_named: true,
            ..Habits::default()
        },
        |dialect| dialect.rules().habits,
    );
    keep_one_election(&mut parts, options)?;
    let assumed = calendar::complete(&mut parts, inputs, options, remarks)?;
    let doubts = doubts::Doubts {
        inputs,
        excerpts: &excerpts,
    };
    doubts.report_steps(order::restore(&mut parts), remarks);
    let mut nodes = nodes::gather(parts, inputs, habits, remarks);
    let directory = naming::name(&mut nodes, inputs, habits, options, remarks);
    doubts.check_writers(&nodes, habits, remarks)?;
    for name in hindsight::revise(&mut nodes, &excerpts) {
        remarks.note(format!("{name} serves alone, with no election"));
    }
    let logs = Logs {
        inputs,
        excerpts: &excerpts,
        directory: &directory,
        habits,
        options,
    };
    let mut inspected = None;
    if sampling == Sampling::Dense && nodes.iter().any(|node| node.last_stop().is_some()) {
        let whole = logs.sample(nodes.clone(), Sampling::Sparse, &mut Remarks::default())?;
        inspected = Some(Box::new(whole.reading));
        for node in &mut nodes {
            node.crash_at_last_stop();
        }
    }
    let Sampled {
        mut reading,
        changes,
        period,
        is_inferred,
    } = logs.sample(nodes, sampling, remarks)?;
    let has_ended = |whole: &Reading| {
        whole
            .dag
            .periods()
            .last()
            .is_some_and(|it| it.leader().is_none())
    };
    if inspected.as_deref().is_some_and(has_ended) && !has_ended(&reading) {
        remarks.warn(SHUT_DOWN);
    }
    reading.inspected = inspected;
    let sampled = if sampling == Sampling::Dense {
        format!("{SAMPLED}{period:?}")
    } else {
        String::new()
    };
    let lines = counted(tally.lines, "line");
    let changes = counted(changes, "change");
    remarks.note(format!(
        "{} of {lines} matched as {name}: {changes} of view{sampled}",
        tally.matched
    ));
    remarks.notes.extend(assumed);
    remarks
        .notes
        .extend(is_inferred.then(|| INFERRED.to_owned()));
    Ok(reading)
}

/// What is known of some logs once their nodes are named.
struct Logs<'l> {
    inputs: &'l [Input<'l>],
    excerpts: &'l Excerpts,
    directory: &'l Directory,
    habits: Habits,
    options: &'l ReadOptions,
}

struct Sampled {
    reading: Reading,
    /// How many changes of view there are, and how often the views were sampled.
    changes: usize,
    period: Duration,
    is_inferred: bool,
}

impl Logs<'_> {
    fn sample(
        &self,
        mut nodes: Vec<Node>,
        sampling: Sampling,
        remarks: &mut Remarks,
    ) -> Result<Sampled, ReadError> {
        let Self {
            inputs,
            excerpts,
            directory,
            habits,
            options,
        } = *self;
        let (turns, is_inferred) = turns(&mut nodes, directory, habits);
        doubts::Doubts { inputs, excerpts }.check_views(&nodes, &turns, remarks);
        let outages = outages::find(&nodes, &turns, habits.infer);

        let timelines = nodes
            .iter()
            .zip(turns)
            .map(|(node, turns)| timeline(node, &turns, inputs, excerpts));
        let mut views = Views::merge(timelines.collect::<Result<_, _>>()?, options, remarks)?;
        let changes = hold::keep_changes(&mut views);
        if habits.outside {
            hold::watch_to_the_end(&mut views);
        }
        let period = hold::period(&views, sampling, options)?;
        let leader = hold::last_elected(&views).map(|(_, leader)| leader);
        hold::sample(&mut views, period, sampling);
        let quiet = leader.and_then(|leader| Some((leader, hold::early_end(&views, leader)?)));
        let reading = Reading {
            is_outside: habits.outside,
            has_epochs: habits.has_epochs,
            outages: Some(outages),
            ..views.into_reading(options)?
        };
        if let Some((leader, end)) =
            quiet.filter(|_| options.alive.is_empty() && sampling == Sampling::Dense)
        {
            remarks.warn(format!(
            "the last change of view names {}, whose log ends at {end}, too soon after others were trusted to \
             show that it stayed up; a healthy node can go quiet, so name the nodes that did with --alive",
            reading.dag.display_name(leader)
        ));
        }
        Ok(Sampled {
            reading,
            changes,
            period,
            is_inferred,
        })
    }
}

fn scan_all(
    format: Format,
    inputs: &[Input],
    options: &ReadOptions,
    remarks: &mut Remarks,
) -> Result<Scanned, ReadError> {
    let mut scanned = Scanned::default();
    if let Some(dialect) = options.dialect_for(format) {
        for (file, input) in inputs.iter().enumerate() {
            scan::scan(file, input, dialect, options, &mut scanned, remarks)?;
        }
        return Ok(scanned);
    }
    if format != Format::Regex {
        return Err(ErrorKind::BadOption.because("--format dialect needs --dialect FILE"));
    }
    let expression = custom::Expression::new(options)?;
    for (file, input) in inputs.iter().enumerate() {
        let mut source = input.load(options, remarks)?;
        source.check_lines()?;
        source.strip_styling();
        expression.scan(file, &source, options, &mut scanned, remarks)?;
    }
    Ok(scanned)
}

/// Each node's turns in the light of all logs, and whether some follower's leader had to be inferred.
fn turns(nodes: &mut [Node], directory: &Directory, habits: Habits) -> (Vec<Vec<Turn>>, bool) {
    let mut turns: Vec<_> = nodes
        .iter()
        .map(|node| stance::turns(node, directory, habits))
        .collect();
    // A turn may lie a moment beside the line that shows it.
    for (node, own) in nodes.iter_mut().zip(&turns) {
        let span = own
            .first()
            .zip(own.last())
            .map(|(first, last)| (first.time, last.time));
        node.digest.spans[1] = cover(node.digest.spans[1], span);
    }
    hindsight::name_former_leaders(nodes, &mut turns, habits.infer);
    lapses::end_while_down(nodes, &mut turns);
    if habits.silence.is_some() && !habits.infer {
        lapses::keep_quiet_holders(nodes, &turns);
    }
    let is_inferred = infer::resolve(nodes, &mut turns);
    lapses::end_with_the_leader(nodes, &mut turns);
    lapses::end_with_the_voters(nodes, &mut turns);
    if habits.outside {
        lapses::end_with_the_news(&mut turns);
    }
    (turns, is_inferred && habits.infer)
}

/// One Sentinel may watch several masters, and one program may hold several leases.
fn keep_one_election(parts: &mut [Part], options: &ReadOptions) -> Result<(), ReadError> {
    let events = parts.iter().flat_map(|part| &part.digest.events);
    let all: Vec<_> = events
        .filter_map(|event| event.election.clone())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect();
    let asked = match options.election.as_deref() {
        Some(asked) if all.iter().any(|name| **name == *asked) => asked,
        Some(asked) => {
            let known = if all.is_empty() {
                "name none".to_owned()
            } else {
                format!("have {}", some_of(&all))
            };
            return Err(ErrorKind::BadOption
                .because(format!("--election {}: the logs {known}", quote(asked))));
        }
        None if all.len() <= 1 => return Ok(()),
        None => {
            let cause = format!(
                "the logs tell of several elections; pick one with --election: {}",
                some_of(&all)
            );
            return Err(ErrorKind::Ambiguous("election").because(cause));
        }
    };
    for part in parts {
        part.digest
            .events
            .retain(|event| event.election.as_deref().is_none_or(|name| name == asked));
    }
    Ok(())
}

fn timeline<'a>(
    node: &Node,
    turns: &[Turn],
    inputs: &'a [Input],
    excerpts: &Excerpts,
) -> Result<Timeline<'a>, ReadError> {
    let file = node.files[0];
    let line = |place: Place| match excerpts.get(&place) {
        Some(excerpt) if place.file == file => excerpt.line.number(),
        _ => 0,
    };
    let mut timeline = Timeline::new(&inputs[file]);
    let own = timeline.name(
        &node.name,
        node.digest
            .events
            .first()
            .map_or(0, |event| line(event.place)),
    )?;
    for turn in turns {
        let leader = timeline.name(
            turn.stance.leader().map_or("", |name| name),
            line(turn.place),
        )?;
        timeline.track(own).views.push((turn.time, leader));
    }
    let track = timeline.track(own);
    track.span = node.digest.span();
    track.alias = node.alias().map(|alias| alias.to_string());
    track.lore.aliases = node.aliases.iter().map(|alias| alias.to_string()).collect();
    let campaigns = node
        .digest
        .events
        .iter()
        .filter(|event| event.says == Says::Campaigns);
    track.lore.campaigns = campaigns.map(|event| event.time).collect();
    track.lore.follows_unknown = turns.last().is_some_and(|turn| turn.stance.is_following());
    track.lore.testimony = testimony::of(node, turns, excerpts);
    Ok(timeline)
}
