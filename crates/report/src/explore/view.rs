//! The page of one vertex.

use bivalent_dag::{Dag, Process};
use bivalent_model::{Action, Algorithm, Datum, Step};
use bivalent_reference::Tag;
use maud::{Markup, html};

use super::position::{Position, url};
use crate::choices::Choices;
use crate::figure::{Mark, Timeline};
use crate::page::{document, pill, sentence, stepper, tag_key};
use crate::run::{Run, datum};
use crate::words;

/// The most columns of a local state or a message.
const LONGEST: usize = 20_000;

/// What is known of a vertex near this one.
pub(super) enum Outcome {
    Tags(Vec<Tag>),
    /// The page did not wait for its tags.
    Skipped,
    /// The step to it passes this bound of the algorithm.
    Cut(String),
}

pub(super) struct Child {
    pub(super) url: String,
    pub(super) schedule: Vec<Step>,
    pub(super) outcome: Outcome,
}

/// The steps of one process: a row for each event, a column for each sample.
pub(super) struct Menu {
    pub(super) process: Process,
    pub(super) choices: Choices,
    pub(super) rows: Vec<(Action, Vec<Child>)>,
}

pub(super) struct View<'a, A: Algorithm> {
    pub(super) dag: &'a Dag,
    pub(super) algorithm: String,
    pub(super) position: &'a Position<'a, A>,
    pub(super) tags: &'a [Tag],
    /// From the root down to the parent.
    pub(super) ancestors: Vec<Outcome>,
    pub(super) menus: Vec<Menu>,
    pub(super) landmarks: Vec<(&'static str, Vec<Step>)>,
    pub(super) run: Run,
    pub(super) notes: Vec<String>,
}

fn links(root: &str, parent: Option<&str>) -> Markup {
    html! {
        a href=(root) accesskey="r" { "Root" }
        a href=[parent] accesskey="b" { "↑ Back one step" }
        a href="/pivot" accesskey="p" { "Pivot" }
        a href="/gadget" accesskey="g" { "Gadget" }
        a href="/report" { "Report" }
    }
}

/// A page that has no vertex to show.
pub(super) fn notice(dag: &Dag, heading: &str, why: &str) -> Markup {
    document(
        dag,
        heading,
        &links("/", None),
        &html! { h1 { (heading) } p.callout { (sentence(why)) } },
    )
}

fn pills(outcome: &Outcome) -> Markup {
    html! {
        @match outcome {
            Outcome::Tags(tags) => @for &tag in tags { (pill(tag)) " " },
            Outcome::Skipped => span.tag.unknown title="not yet searched" { "…" },
            Outcome::Cut(bound) => span.note title=(words::clip(bound, 200)) { "past a bound" },
        }
    }
}

impl<A: Algorithm> View<'_, A> {
    pub(super) fn page(&self) -> Markup {
        let (dag, position, depth) = (self.dag, self.position, self.position.steps.len());
        let title = match depth {
            0 => "The root".to_owned(),
            _ => format!("After {}", words::count(depth, "step")),
        } + &position
            .tree
            .map(|index| format!(" of tree {index}"))
            .unwrap_or_default();
        let children = self
            .menus
            .iter()
            .flat_map(|menu| &menu.rows)
            .flat_map(|(_, children)| children);
        let mut outcomes = children.map(|child| &child.outcome).chain(&self.ancestors);
        let is_partial = outcomes.any(|outcome| matches!(outcome, Outcome::Skipped));
        let here = position.url(depth);
        let patient = if here == "/" {
            "/?all".to_owned()
        } else {
            here + "&all"
        };
        let mark = Mark {
            sample: position.vertex.last(),
            label: "here".to_owned(),
        };
        let body = html! {
            header {
                h1 { (title) " " (self.names(&position.steps)) }
                dl.facts {
                    @for (&tag, k) in self.tags.iter().zip(1..) {
                        div.own { dt { (k) "-tag" } dd { (pill(tag)) " " (words::valence(tag).1) } }
                    }
                    div { dt { "algorithm" } dd { (words::clip(&self.algorithm, 80)) } }
                    @if position.tree.is_some() {
                        div { dt { "trees of the forest" } dd.trees { (self.trees()) } }
                    }
                }
                @for note in &self.notes { p.callout.warning { strong { "Note: " } (sentence(note)) } }
            }
            .columns {
                section #next {
                    h2 { "Pick the next step" }
                    p.note {
                        "A cell holds the tags of the child that its step reaches. Click it to go there."
                    }
                    @if is_partial {
                        p.callout {
                            "Tags shown as … were slow to find. "
                            a href=(patient) { "Wait for all of them" } "."
                        }
                    }
                    @for menu in &self.menus { (self.menu(menu)) }
                    p.note.key { (tag_key()) }
                }
                div { (self.path()) (self.configuration()) }
            }
            section #timeline {
                h2 { "The place in the recording" } (Timeline::new(dag, Some(mark)).whole().inline())
            }
            @if depth > 0 { section #run { h2 { "The run so far" } (stepper(dag, &self.run)) } }
        };
        let parent = depth.checked_sub(1).map(|len| position.url(len));
        document(
            dag,
            &title,
            &links(&position.url(0), parent.as_deref()),
            &body,
        )
    }

    fn trees(&self) -> Markup {
        html! {
            @for index in 0..=self.dag.names().len() {
                a href=(url(Some(index), ""))
                    aria-current=[(self.position.tree == Some(index)).then_some("true")] {
                    "tree " (index)
                }
            }
        }
    }

    /// What the result calls the vertex that `schedule` reaches.
    fn names(&self, schedule: &[Step]) -> Markup {
        let names = self
            .landmarks
            .iter()
            .filter(|(_, steps)| steps == schedule)
            .map(|(name, _)| *name);
        let names: Vec<&str> = names.collect();
        html! { @if !names.is_empty() { span.landmark { "◆ " (names.join(", ")) } } }
    }

    /// The first landmark that lies at or below a child.
    fn signpost(&self, schedule: &[Step]) -> Markup {
        html! {
            @if let Some((name, steps)) = self.landmarks.iter().find(|(_, steps)| steps.starts_with(schedule)) {
                span.landmark { (if steps.len() == schedule.len() { "◆ " } else { "to the " }) (name) }
            }
        }
    }

    fn menu(&self, menu: &Menu) -> Markup {
        let (dag, position, name) = (self.dag, self.position, words::name(self.dag, menu.process));
        let Some(first) = menu.choices.samples.first() else {
            return html! { .choices { strong { (name) } span.note { " has no sample left." } } };
        };
        let last = (dag.period(menu.process) == 0).then(|| dag.recorded(menu.process));
        html! {
            .choices id={ "process-" (menu.process.index()) } {
                table {
                    thead { tr {
                        th scope="col" { (name) }
                        @for &sample in &menu.choices.samples {
                            th scope="col" title=(words::place(dag, sample)) {
                                "sample\u{a0}" (sample.number()) br; (words::value(dag, dag.value(sample)))
                            }
                        }
                    } }
                    tbody {
                        @for (action, children) in &menu.rows {
                            tr {
                                th scope="row" { (words::action(dag, action)) }
                                @for child in children {
                                    td {
                                        @let is_open = !matches!(child.outcome, Outcome::Cut(_));
                                        a href=[is_open.then_some(&child.url)] {
                                            (pills(&child.outcome))
                                        }
                                        (self.signpost(&child.schedule))
                                    }
                                }
                            }
                        }
                    }
                }
                @if !menu.choices.is_all {
                    form.note action={ "/#process-" (menu.process.index()) } {
                        @if let Some(index) = position.tree { input type="hidden" name="tree" value=(index); }
                        input type="hidden" name="at" value=(position.at(position.steps.len()));
                        input type="hidden" name="process" value=(menu.process.index());
                        label {
                            "Any sample from " (first.number())
                            @if let Some(last) = last { " to " (last) ": " } @else { " on: " }
                            input type="number" name="sample" min=(first.number()) max=[last] required;
                        }
                        " " button { "Show" }
                    }
                }
            }
        }
    }

    fn path(&self) -> Markup {
        let (dag, steps) = (self.dag, &self.position.steps);
        let own = Outcome::Tags(self.tags.to_vec());
        html! {
            section #path {
                h2 { "The way here" }
                ol.path {
                    @for (len, outcome) in self.ancestors.iter().chain([&own]).enumerate() {
                        li {
                            (pills(outcome)) " "
                            a href=[(len < steps.len()).then(|| self.position.url(len))] {
                                @match self.run.moves[..len].last() {
                                    None => "the root",
                                    Some(taken) => {
                                        (words::name(dag, taken.sample.process())) " "
                                        (words::action(dag, taken.step.action()))
                                        " at sample " (taken.sample.number())
                                    }
                                }
                            }
                            " " (self.names(&steps[..len]))
                        }
                    }
                }
                details {
                    summary { "As a file for " code { "bivalent tree --schedule" } }
                    pre #schedule { (serde_json::to_string(steps).unwrap_or_default()) }
                }
            }
        }
    }

    fn configuration(&self) -> Markup {
        let (dag, configuration) = (self.dag, self.position.vertex.configuration());
        let told = |verb: &str,
                    me: Process,
                    all: &mut dyn Iterator<Item = (Process, u32, &Datum)>|
         -> String {
            let own = all.filter(|(process, ..)| *process == me);
            own.map(|(_, k, value)| format!(" · {verb} {} in instance {k}", datum(value)))
                .collect()
        };
        html! {
            section #states {
                h2 { "Local states" }
                @for process in dag.processes() {
                    p {
                        strong { (words::name(dag, process)) }
                        span.note {
                            (told("proposed", process, &mut configuration.proposals()))
                            (told("returned", process, &mut configuration.responses()))
                        }
                    }
                    pre { (words::clip(&format!("{:?}", configuration.state(process)), LONGEST)) }
                }
                p.note { "In a built-in algorithm’s state, " (words::indices(dag)) "." }
            }
            section #flight {
                h2 { "Messages in flight" }
                @if configuration.in_flight().is_empty() { p.note { "None." } } @else {
                    table {
                        thead { tr { th { "from" } th { "to" } th { "message" } } }
                        @for letter in configuration.in_flight() {
                            tr {
                                td { (words::name(dag, letter.from())) }
                                td { (words::name(dag, letter.to())) }
                                td { code { (words::clip(&letter.json().to_string(), LONGEST)) } }
                            }
                        }
                    }
                }
            }
        }
    }
}
