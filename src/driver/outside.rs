//! Runs a learner of tables on a log or a running program.

use super::model::Model;
use super::runs;
use super::solution::Run;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::learn::Learning;
use crate::learn::listed::Source;
use crate::learn::runner::{Budget, Job, Learnt};
use crate::model::simulator::stream;
use crate::outside::protocol::Session;
use crate::outside::recorded::Recorded;
use crate::outside::supplied::{Provider, Supplied};
use crate::outside::table::{Feed, Outside};
use crate::report::solution::{Answer, FEW_STEPS};
use std::sync::OnceLock;

pub fn learn(
    (model, supplied): (&Model, &Supplied),
    learning: &Learning,
    (run, budget): (&Run, &Budget),
    answer: &mut Answer,
) -> Result<Vec<Learnt>, Diagnostic> {
    let (tables, episodes, first_taken) = (model.lowered.frame()?, learning.episodes.as_ref(), OnceLock::new());
    let source = Source {
        regimes: Vec::new(),
        first_choice: tables.mdp.first_choice.clone(),
        episodes: episodes.cloned(),
        restart: 0.0,
    };
    let layout = source.layout(learning.goal.width());
    let start: Vec<f64> = model.lowered.policy(tables).into_iter().cycle().take(layout.choice_count()).collect();
    // The last step of an episode takes no row, and the whole log is to be read.
    let is_stretched = episodes.is_some() && supplied.log().is_some_and(|log| log.rows == budget.steps);
    let budget = &Budget { steps: budget.steps * if is_stretched { 2 } else { 1 }, ..*budget };
    let first_warnings = OnceLock::new();
    let learnt = runs::each(model, run, answer, |seed| {
        let feed = match &supplied.provider {
            Provider::Log(log) => Feed::Log(Box::new(Recorded::new(log.reader()?, &supplied.program))),
            Provider::Program(command) => Feed::Program(Box::new(Session::start(
                command,
                &supplied.program,
                seed,
                &model.limits,
                budget.deadline,
            )?)),
        };
        let (mut system, rng) =
            (Outside::new(&supplied.program, &supplied.routines, tables, episodes, feed), &mut stream(seed, 0));
        let job = Job { goal: &learning.goal, layout: &layout, system: &mut system, start: &start, budget, rng };
        let learnt = learning.method.learn_on_trajectory(job);
        let steps = system.taken.iter().sum();
        first_warnings.get_or_init(|| system.warnings());
        first_taken.get_or_init(|| system.taken);
        Ok((Learnt { steps, ..learnt }, system.fault))
    })?;
    let Some(log) = supplied.log() else { return Ok(learnt) };
    if learnt[0].steps == 0 {
        return Err(Diagnostic::new(Code::Data, format!("`{}` holds no step", log.name())).help(
            "a step is a row with an action and then the next row, whose `step`, if there is that column, is one more",
        ));
    }
    answer.diagnostics.extend(first_warnings.into_inner().unwrap_or_default());
    answer.taken = first_taken.into_inner().unwrap_or_default();
    let (program, thin) = (&model.lowered.program, answer.thin(tables));
    let entry = |&(state, choice, steps): &(usize, usize, u64)| {
        let action = if program.actions.slots.is_empty() {
            String::new()
        } else {
            format!("{} in ", words::quoted(&tables.action_key(program, choice)))
        };
        format!("{action}{} ({steps})", words::quoted(&tables.state_key(program, state)))
    };
    answer.diagnostics.extend((!thin.is_empty()).then(|| {
        let (few, all) = (words::grouped(thin.len() as u64), words::count(answer.taken.len(), "choice"));
        Diagnostic::new(
            Code::Thin,
            format!("the log hardly covers {few} of {all}: each has fewer than {FEW_STEPS} steps"),
        )
        .help(format!("the thinnest, with their steps: {}", words::list(thin.iter().map(entry), 6)))
        .help("an action that was never tried is chosen only where none was; log more, under a policy that tries these")
    }));
    Ok(learnt)
}
