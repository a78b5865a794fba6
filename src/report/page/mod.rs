//! A result as one HTML page that needs no other file, runs no script, and stays under 1 MB.

mod curves;
mod html;
mod picture;
mod plot;

use super::compare::{self, Entry};
use super::gradient::Gradients;
use super::solution::Answer;
use super::terminal::{Style, render};
use super::text;
use crate::diagnostic::{Diagnostics, words};
use crate::model::Model;
use crate::source::{Origin, Sources};
use html::Page;

const MOST_BYTES: usize = 950_000;
const MOST_SOURCE: usize = 100_000;
const MOST_FILES: usize = 20;
const MOST_POLICIES: usize = 6;

/// What a page is of, and how to repeat it.
pub struct Occasion<'a> {
    pub model: &'a Model,
    pub sources: &'a Sources,
    pub diagnostics: &'a Diagnostics,
    pub command: &'a str,
    pub seed: u64,
}

impl Occasion<'_> {
    fn open(&self) -> Page {
        let title = self.model.program.title.clone();
        let mut page = Page::new(&title.clone().unwrap_or_else(|| self.sources.origin(0).name()));
        page.paragraph(
            "quiet",
            text::heading(self.model, "").lines().nth(usize::from(title.is_some())).unwrap_or_default(),
        );
        page
    }

    fn warn(&self, page: &mut Page) {
        page.listing("warning", &render(self.diagnostics, self.sources, Style::default()));
    }

    fn close(&self, mut page: Page) -> String {
        page.heading("To repeat it");
        page.listing("", self.command);
        page.paragraph(
            "quiet",
            &format!(
                "sarl {}, seed {}. One seed gives one result on any number of threads, unless time or Ctrl-C stops the run.",
                env!("CARGO_PKG_VERSION"),
                self.seed
            ),
        );
        let is_own = |(at, (origin, _)): &(usize, (&Origin, &str))| {
            *at == 0 || matches!(origin, Origin::Path(_) | Origin::BuiltIn(_))
        };
        let files: Vec<_> = self.sources.all().enumerate().filter(is_own).collect();
        for (_, (origin, source)) in files.iter().take(MOST_FILES) {
            page.element("h3", "", &words::excerpt(&origin.name(), 200), 1_000);
            page.element("pre", "", source, MOST_SOURCE.min(MOST_BYTES.saturating_sub(page.length())));
        }
        page.note_cut(MOST_FILES, files.len(), "file");
        page.finish()
    }

    pub fn answer(&self, answer: &Answer) -> String {
        let (mut page, program) = (self.open(), &self.model.program);
        page.paragraph("quiet", &text::work(answer));
        page.table("answer", &text::rows(self.model, answer), false);
        [text::spread(answer)].iter().chain(&answer.notes).for_each(|note| page.paragraph("", note));
        self.warn(&mut page);
        page.figures("Learning", curves::learning(program, answer));
        page.figures("Constraints", curves::constraints(program, answer));
        if !answer.curve.is_empty() {
            page.note_cut(curves::MOST_CONSTRAINTS, program.constraints.len(), "constraint");
        }
        if let Some(run) = answer.runs.first() {
            let (tables, decision) = (self.model.frame().ok(), text::decision(self.model, run));
            // One picture would show only the first step of a policy with memory.
            let pictured = tables.filter(|_| run.policy.memory().is_none());
            let picture = pictured.and_then(|tables| picture::policy(program, tables, &run.policy));
            let is_told = picture.is_none() || program.states.slots.len() == 1;
            if picture.is_none() && !decision.is_empty() {
                page.heading(if run.controller.is_some() || run.policy.at(0).is_some() {
                    "Policy"
                } else {
                    "Solution"
                });
            }
            page.figures("Policy", Vec::from_iter(picture));
            page.listing("", if is_told { &decision } else { "" });
            page.figures("States", Vec::from_iter(tables.and_then(|tables| picture::by_state(program, tables, run))));
        }
        self.close(page)
    }

    pub fn comparison(&self, entries: &[Entry]) -> String {
        let (mut page, (caption, rows, meaning)) = (self.open(), compare::table(self.model, entries));
        page.paragraph("", &caption);
        page.table("numbers", &rows, true);
        page.paragraph("quiet", meaning);
        self.warn(&mut page);
        page.figures("Learning", curves::race(&self.model.program, entries));
        let learners = entries.iter().filter(|(_, answer)| !answer.curve.is_empty()).count();
        if learners > 0 {
            page.note_cut(plot::COLOURS.len(), learners, "learner");
            page.note_cut(curves::MOST_CONSTRAINTS, self.model.program.constraints.len(), "constraint");
            page.note_cut(curves::MOST_PARAMS, self.model.program.params.slots.len(), "param");
        }
        for (name, answer) in entries.iter().take(MOST_POLICIES) {
            let picture = |run: &super::solution::Graded| {
                picture::policy(&self.model.program, self.model.frame().ok()?, &run.policy)
            };
            page.figures(&format!("Policy of {name}"), Vec::from_iter(answer.runs.first().and_then(picture)));
        }
        if self.model.program.params.slots.is_empty() {
            page.note_cut(MOST_POLICIES, entries.len(), "algorithm");
        }
        self.close(page)
    }

    pub fn gradients(&self, found: &Gradients) -> String {
        let (mut page, (caption, rows, meaning)) = (self.open(), found.table(self.model));
        page.paragraph("", &caption);
        page.table("numbers", &rows, true);
        page.paragraph("quiet", &meaning);
        self.warn(&mut page);
        page.figures("Estimates", curves::gradients(self.model, found));
        page.listing("", &found.figures(self.model));
        self.close(page)
    }
}
