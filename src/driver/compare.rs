//! Runs several algorithms on one model.

use super::Error;
use super::model::{Model, Plan};
use super::run::solve;
use super::solution::Run;
use crate::diagnostic::{Code, Diagnostics};
use crate::load::Purpose;
use crate::plan::Recipe;
use crate::report::compare::Entry;
use crate::report::solution::Answer;
use crate::watch;

/// A plan for each algorithm. Of the kinds that nobody asked for, twins and those that do not suit the model are left out.
pub fn plans<'a>(model: &'a Model, purpose: &Purpose) -> Result<Vec<Plan<'a>>, Error> {
    let (mut plans, mut refusal, is_named) = (Vec::<Plan>::new(), None, *purpose != Purpose::Compare(Vec::new()));
    for algorithm in &model.lowered.program.algorithms {
        let is_known = |own: &Recipe| {
            plans.iter().any(|plan| (plan.recipe.algorithm, &plan.recipe.detail) == (own.algorithm, &own.detail))
        };
        match Recipe::choose(model.subject(), algorithm) {
            Ok(recipe) if algorithm.span.is_none() && !is_named && is_known(&recipe) => {}
            Ok(recipe) => plans.push(Plan { model, recipe }),
            Err(fault) if matches!(fault.code, Code::Method | Code::Unsupported) && algorithm.span.is_none() => {
                refusal = refusal.or(Some(fault))
            }
            Err(fault) => return Err(model.error(fault)),
        }
    }
    refusal.filter(|_| plans.is_empty()).map_or(Ok(plans), |fault| Err(model.error(fault)))
}

/// Each plan has the whole time limit. After an interrupt, no further one starts.
pub fn compare(model: &Model, plans: &[Plan], run: &Run) -> Result<(Vec<Entry>, Diagnostics), Error> {
    let (mut entries, mut diagnostics) = (Vec::new(), model.warnings.clone());
    for plan in plans {
        watch::current().inspect(|watch| watch.limit(run.time_limit));
        let answer = Answer { lists_runs: true, ..solve(plan, run)?.answer };
        diagnostics
            .extend(answer.diagnostics.sorted().into_iter().filter(|found| found.code != Code::Shortfall).cloned());
        entries.push((plan.recipe.label.clone().unwrap_or(plan.recipe.algorithm.into()), answer));
        if watch::is_interrupted() {
            break;
        }
    }
    Ok((entries, diagnostics))
}
