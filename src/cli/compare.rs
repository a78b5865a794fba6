//! `sarl compare`

use super::Exit;
use super::arguments::Compare;
use super::console::Console;
use crate::diagnostic::Code;
use crate::driver::model::{Plan, check};
use crate::driver::run::solve;
use crate::driver::{Error, load};
use crate::load::{Overrides, Purpose};
use crate::plan::Recipe;
use crate::report::compare;
use crate::report::solution::Answer;

pub fn run(arguments: &Compare, console: &Console) -> Result<Exit, Error> {
    let overrides = Overrides {
        purpose: Purpose::Compare(arguments.algorithm.clone()),
        ..arguments.steps.onto(arguments.changes.overrides(None, &arguments.option))
    };
    let model = check(load(&arguments.file, &overrides)?)?;
    let (mut plans, mut refusal) = (Vec::new(), None);
    for algorithm in &model.lowered.program.algorithms {
        match Recipe::choose(model.subject(), algorithm) {
            Ok(recipe)
                if algorithm.span.is_none()
                    && plans.iter().any(|plan: &Plan| {
                        (plan.recipe.algorithm, &plan.recipe.detail) == (recipe.algorithm, &recipe.detail)
                    })
                    && arguments.algorithm.is_empty() => {}
            Ok(recipe) => plans.push(Plan { model: &model, recipe }),
            // Of the kinds that nobody asked for, those that do not suit the model are left out.
            Err(fault) if matches!(fault.code, Code::Method | Code::Unsupported) && algorithm.span.is_none() => {
                refusal = refusal.or(Some(fault));
            }
            Err(fault) => return Err(model.error(fault)),
        }
    }
    if let Some(fault) = refusal.filter(|_| plans.is_empty()) {
        return Err(model.error(fault));
    }
    let (mut entries, mut diagnostics) = (Vec::new(), model.warnings.clone());
    for plan in &plans {
        let answer = Answer { lists_runs: true, ..solve(plan, &arguments.runs.run(false))?.answer };
        diagnostics
            .extend(answer.diagnostics.sorted().into_iter().filter(|found| found.code != Code::Shortfall).cloned());
        entries.push((plan.recipe.label.clone().unwrap_or(plan.recipe.algorithm.into()), answer));
    }
    console.finish(
        Some((&diagnostics, &model.sources)),
        || compare::json(&model.lowered, &entries),
        || compare::text(&model.lowered, &entries),
    )?;
    Ok(if diagnostics.has_errors() { Exit::NoAnswer } else { Exit::Done })
}
