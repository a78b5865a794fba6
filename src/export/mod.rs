//! A listed model in other tools' formats. Whatever a format cannot hold gets a warning.

mod arrays;
mod cassandra;
mod dot;
mod prism;

use crate::diagnostic::{Code, Diagnostic, Span};
use crate::hidden::sight::Sight;
use crate::import::Format;
use crate::limits::Limits;
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::measure::MeasureKind;
use std::io::{self, Write};

/// The program's reports are its costs, so that the tables have their means.
pub struct Export<'a> {
    pub program: &'a Program,
    pub tables: &'a Tables,
    /// For Cassandra's format, where there are observations.
    pub sight: Option<&'a Sight>,
    limits: &'a Limits,
    /// The states in the order in which they are written, and each one's place in that.
    order: Vec<usize>,
    ranks: Vec<usize>,
    /// The actions that some state has, by position.
    actions: Vec<u32>,
}

pub fn lost(what: &str, span: Option<Span>, instead: &str) -> Diagnostic {
    let warning = Diagnostic::new(Code::Lost, format!("the format cannot hold {what}")).help(instead);
    span.into_iter().fold(warning, |warning, span| warning.label(span, "not carried over"))
}

/// The shortest text that reads back as the same number, with a point before any exponent.
fn number(x: f64) -> String {
    if x == 0.0 || (1e-20..1e9).contains(&x.abs()) { (x + 0.0).to_string() } else { format!("{x:.16e}") }
}

impl<'a> Export<'a> {
    pub fn new(program: &'a Program, tables: &'a Tables, sight: Option<&'a Sight>, limits: &'a Limits) -> Self {
        let (order, mut ranks, mut actions) =
            (tables.states.sorted(), vec![0; tables.mdp.states()], tables.actions.clone());
        order.iter().enumerate().for_each(|(rank, &state)| ranks[state] = rank);
        actions.sort_unstable();
        actions.dedup();
        Self { program, tables, sight, limits, order, ranks, actions }
    }

    /// What this format loses, or why it cannot be written at all.
    pub fn losses(&self, format: Format) -> Result<Vec<Diagnostic>, Diagnostic> {
        let (program, mut all) = (self.program, Vec::new());
        all.extend(program.policy.as_ref().map(|own| lost("a policy", Some(own.span), "it is left out")));
        all.extend(
            program.params.slots.first().map(|own| lost("a `param`", Some(own.span), "each keeps its first value")),
        );
        all.extend(program.algorithm().span.map(|span| lost("an algorithm", Some(span), "it is left out")));
        all.extend(program.roots.first().map(|own| lost("an equation", Some(own.span), "it is left out")));
        all.extend(
            program
                .population
                .map(|own| lost("a population", Some(own.1), "one agent is written, with equal shares in all states")),
        );
        let unseen = program.observations.slots.first().filter(|_| self.sight.is_none());
        all.extend(unseen.map(|own| {
            lost(
                "observations",
                Some(own.span),
                "the state is then in view, so the optimum may be better; Cassandra's format keeps them",
            )
        }));
        match format {
            Format::Prism => all.extend(self.prism_losses()),
            Format::Cassandra => all.extend(self.tabular_losses().into_iter().chain(self.cassandra_losses())),
            Format::Arrays => all.extend(self.require_room(self.limits).map(|()| self.tabular_losses())?),
        }
        Ok(all)
    }

    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Prism => self.prism(out),
            Format::Cassandra => self.cassandra(out),
            Format::Arrays => self.arrays(out),
        }
    }

    /// Of the formats that have one discounted reward, and every action in every state.
    fn tabular_losses(&self) -> Vec<Diagnostic> {
        let (program, mut all) = (self.program, Vec::new());
        all.extend(program.constraints.iter().map(|own| {
            lost(
                &format!("the constraint `{}`", own.name),
                Some(own.span),
                "it is left out, so the optimum may be better",
            )
        }));
        if let Some(objective) = program.objective.as_ref().filter(|own| own.measure.kind != MeasureKind::Discounted) {
            all.push(lost(
                "an objective that is not `discounted`",
                Some(objective.measure.span),
                "its amount is written with a discount of 1; `--objective` chooses another",
            ));
        } else if let (None, Some((_, first))) = (&program.objective, program.reports.first()) {
            all.push(lost(
                "costs with no objective",
                Some(first.span),
                "the rewards are all 0; `--objective` chooses some",
            ));
        }
        all
    }

    fn discount(&self) -> f64 {
        self.program
            .objective
            .as_ref()
            .filter(|own| own.measure.kind == MeasureKind::Discounted)
            .map_or(1.0, |own| own.measure.discount)
    }

    fn minimizes(&self) -> bool {
        self.program.objective.as_ref().is_some_and(|own| !own.maximize)
    }

    /// The choice that takes an action, and whether it is available. If not, the state's first stands in, which changes no optimum.
    fn choice(&self, state: usize, action: u32) -> (usize, bool) {
        let choices = self.tables.mdp.choices(state);
        self.tables.actions[choices.clone()]
            .binary_search(&action)
            .map_or((choices.start, false), |at| (choices.start + at, true))
    }

    /// The objective's mean amount.
    fn amount(&self, choice: usize) -> f64 {
        self.program.objective.as_ref().and_then(|_| self.tables.columns[0].amount.get(choice).copied()).unwrap_or(0.0)
    }

    fn start(&self) -> Vec<f64> {
        let mut start = vec![0.0; self.order.len()];
        self.tables.start.iter().for_each(|&(state, weight)| start[self.ranks[state as usize]] = weight);
        start
    }

    fn title(&self) -> String {
        crate::diagnostic::words::excerpt(self.program.title.as_deref().unwrap_or("Written by sarl"), 200)
    }
}
