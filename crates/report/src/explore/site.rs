//! The explorer's routes, and the searches behind each.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use bivalent_common::{Error, Options};
use bivalent_dag::{Dag, Process, Sample};
use bivalent_extract::{Extraction, Status, Tree, extract};
use bivalent_model::{Algorithm, Step, WithDeadline};
use bivalent_reference::literal::StepError;
use bivalent_reference::{Rules, Tag};
use hyper::{StatusCode, Uri};

use super::position::{LAST_SAMPLE, Position};
use super::server::Answer;
use super::view::{self, Child, Menu, Outcome, View};
use crate::choices::choices;
use crate::run::{Run, refusal, sample_of};
use crate::tagger::Tagger;
use crate::{Report, words};

/// After this long a page stops tagging the vertices around its own, unless it was asked for all.
const PATIENCE: Duration = Duration::from_secs(2);

type Query = HashMap<String, String>;

/// What one request is answered from.
struct Site<'a, A: Algorithm> {
    dag: &'a Dag,
    algorithm: &'a A,
    options: Options,
    rules: Rules,
    /// Searched for when it is first wanted, and kept unless that search was cut short.
    result: &'a mut Option<Extraction>,
}

/// Answers one request. All its searches and replays share the time of `options`.
pub(super) fn answer<A: Algorithm>(
    uri: &Uri,
    dag: &Dag,
    algorithm: &A,
    options: Options,
    rules: Rules,
    result: &mut Option<Extraction>,
) -> Answer {
    let options = options.count(false).start_clock();
    let algorithm = &WithDeadline::new(algorithm, options.deadline());
    Site {
        dag,
        algorithm,
        options,
        rules,
        result,
    }
    .answer(uri)
}

impl<A: Algorithm> Site<'_, A> {
    fn answer(&mut self, uri: &Uri) -> Answer {
        let query: Query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
            .into_owned()
            .collect();
        let answer = match uri.path() {
            "/" => self.vertex(&query),
            "/pivot" => self.jump(false),
            "/gadget" => self.jump(true),
            "/report" => self.extraction().and_then(|result| {
                Ok(Answer::Page(
                    StatusCode::OK,
                    Report::of_extraction(self.dag, self.algorithm, &result, &self.options)?.html(),
                ))
            }),
            _ => Ok(self.notice(
                StatusCode::NOT_FOUND,
                "There is no such page",
                "start again from the root",
            )),
        };
        answer.unwrap_or_else(|error| match error {
            Error::Algorithm(failure) if failure.is_interrupted() => {
                self.notice(StatusCode::OK, "This page is unknown", &failure.to_string())
            }
            Error::Algorithm(_) => self.notice(
                StatusCode::INTERNAL_SERVER_ERROR,
                "The algorithm failed",
                &error.to_string(),
            ),
            _ => self.notice(
                StatusCode::BAD_REQUEST,
                "There is no such vertex",
                &error.to_string(),
            ),
        })
    }

    fn notice(&self, status: StatusCode, heading: &str, why: &str) -> Answer {
        Answer::Page(status, view::notice(self.dag, heading, why).into_string())
    }

    fn extraction(&mut self) -> Result<Extraction, Error> {
        let result = self
            .result
            .clone()
            .map_or_else(|| extract(self.dag, self.algorithm, &self.options), Ok)?;
        *self.result = Some(result.clone()).filter(|result| result.status() != Status::Unknown);
        Ok(result)
    }

    fn jump(&mut self, to_gadget: bool) -> Result<Answer, Error> {
        let result = self.extraction()?;
        let stem = if to_gadget {
            result.gadget().map(|gadget| gadget.stem())
        } else {
            Some(&[][..])
        };
        let Some((pivot, stem)) = result.pivot().zip(stem) else {
            let heading = format!(
                "No {} was found",
                if to_gadget { "gadget" } else { "pivot" }
            );
            let why = result
                .reason()
                .unwrap_or("the critical tree is univalent, and needs none");
            return Ok(self.notice(
                StatusCode::OK,
                &heading,
                &format!("the result is {}: {why}", result.status()),
            ));
        };
        let tree = result.critical().map(|critical| critical.index());
        let mut position = Position::root(self.dag, self.algorithm, self.rules, tree);
        pivot
            .iter()
            .chain(stem)
            .try_for_each(|step| position.push(step.clone()))?;
        Ok(Answer::Redirect(position.url(position.steps.len())))
    }

    /// The vertices of the result that lie in `tree`, by their schedules. None until the result is known.
    fn landmarks(&self, tree: Option<usize>) -> Vec<(&'static str, Vec<Step>)> {
        let result = self
            .result
            .as_ref()
            .filter(|it| it.critical().map(|critical| critical.index()) == tree);
        let Some((pivot, gadget)) = result.and_then(|it| Some((it.pivot()?, it.gadget()))) else {
            return Vec::new();
        };
        let mut landmarks = vec![("pivot", pivot.to_vec())];
        if let Some(gadget) = gadget {
            let arms = [
                ("gadget", &[][..]),
                ("0-arm", gadget.zero()),
                ("1-arm", gadget.one()),
            ];
            landmarks.extend(arms.map(|(name, arm)| (name, [pivot, gadget.stem(), arm].concat())));
        }
        landmarks
    }

    fn vertex(&self, query: &Query) -> Result<Answer, Error> {
        let (dag, n) = (self.dag, self.dag.names().len());
        let index = query.get("tree").map(|text| {
            let index = text.parse().ok().filter(|&index| index <= n);
            index.ok_or_else(|| Error::Usage(format!("the trees of the forest go from 0 to {n}")))
        });
        let index = index.transpose()?;
        let position = Position::root(dag, self.algorithm, self.rules, index);
        let position = position.parse(query.get("at").map_or("", String::as_str))?;
        let steps = &position.steps[..];
        let mut tree = Tree::new(dag, self.algorithm, &self.options)?;
        if let Some(index) = index {
            tree = tree.forest(index);
        }
        let mut tagger = Tagger::new(tree, self.rules);
        let own = tagger.tags(steps)?;
        let copies_reached = tagger.copies_reached;
        let patience = (!query.contains_key("all")).then(|| Instant::now() + PATIENCE);
        let mut tags = |schedule: &[Step]| -> Result<Outcome, Error> {
            let is_late =
                !tagger.is_spent() && patience.is_some_and(|patience| Instant::now() > patience);
            Ok(if is_late {
                Outcome::Skipped
            } else {
                Outcome::Tags(tagger.tags(schedule)?)
            })
        };
        let landmarks = self.landmarks(index);
        let (typed, complaint) = self
            .typed(query, position.vertex.last())
            .map_or_else(|why| (None, Some(why)), |it| (it, None));
        let ahead = landmarks
            .iter()
            .filter_map(|(_, schedule)| schedule.strip_prefix(steps)?.first());
        let wanted: Vec<Sample> = ahead
            .filter_map(|step| sample_of(dag, step).ok())
            .chain(typed)
            .collect();
        let menus = dag
            .processes()
            .map(|process| self.menu(&position, process, &wanted, &mut tags));
        let menus = menus.collect::<Result<_, _>>()?;
        let ancestors = (0..steps.len())
            .map(|len| tags(&steps[..len]))
            .collect::<Result<_, _>>()?;
        let mut notes: Vec<String> = tagger.reason.take().into_iter().chain(complaint).collect();
        drop(tagger);
        if copies_reached {
            notes.push(
                "the cap on equal messages in flight was reached (--copies); the tags are for that cap"
                    .to_owned(),
            );
        }
        let run = Run::replay(dag, self.algorithm, self.rules, &[("", steps)])?;
        let (algorithm, tags) = (self.algorithm.name(), &own);
        let view = View {
            dag,
            algorithm,
            position: &position,
            tags,
            ancestors,
            menus,
            landmarks,
            run,
            notes,
        };
        Ok(Answer::Page(StatusCode::OK, view.page().into_string()))
    }

    /// The sample that the user typed in, or why it cannot drive the next step.
    fn typed(&self, query: &Query, last: Option<Sample>) -> Result<Option<Sample>, String> {
        let Some((process, number)) = query.get("process").zip(query.get("sample")) else {
            return Ok(None);
        };
        let process = process
            .parse()
            .ok()
            .and_then(|index| self.dag.processes().nth(index));
        let process = process.ok_or("there is no such process")?;
        let sample = number
            .trim()
            .parse()
            .ok()
            .filter(|&number| number <= LAST_SAMPLE)
            .map(|number| Sample::new(process, number));
        let first = self.dag.next(last, process);
        match sample.filter(|&sample| {
            self.dag.contains(sample) && first.is_some_and(|first| first <= sample)
        }) {
            None => Err(format!(
                "{} has no sample \"{}\" that follows this vertex",
                words::name(self.dag, process),
                words::clip(number, 20)
            )),
            sample => Ok(sample),
        }
    }

    fn menu(
        &self,
        position: &Position<'_, A>,
        process: Process,
        wanted: &[Sample],
        tags: &mut impl FnMut(&[Step]) -> Result<Outcome, Error>,
    ) -> Result<Menu, Error> {
        let mut choices = choices(self.dag, position.vertex.last(), process);
        choices
            .samples
            .extend(wanted.iter().filter(|sample| sample.process() == process));
        choices.samples.sort_unstable();
        choices.samples.dedup();
        let (mut rows, deadline) = (Vec::new(), self.options.deadline());
        let unknown = || Outcome::Tags(vec![Tag::UNKNOWN; self.rules.instances() as usize]);
        for action in position.vertex.actions(process) {
            let mut children = Vec::new();
            for &sample in &choices.samples {
                let step = Step::new(self.dag.name(process), sample.number(), action.clone());
                let schedule = [&position.steps[..], std::slice::from_ref(&step)].concat();
                // Once the time is up, a slow program is not asked whether the step is cut.
                let outcome = match (!deadline.has_passed()).then(|| position.vertex.step(&step)) {
                    Some(Ok(_)) => tags(&schedule)?,
                    Some(Err(StepError::Cut(bound))) => Outcome::Cut(bound),
                    None => unknown(),
                    Some(Err(StepError::Failure(failure))) if failure.is_interrupted() => unknown(),
                    Some(Err(error)) => return Err(refusal(position.steps.len(), &step, error)),
                };
                children.push(Child {
                    url: position.child_url(sample, &action),
                    schedule,
                    outcome,
                });
            }
            rows.push((action, children));
        }
        Ok(Menu {
            process,
            choices,
            rows,
        })
    }
}
