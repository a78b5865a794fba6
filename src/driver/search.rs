//! Searches over finite `param`s by simulation.

use super::enumeration::best_value;
use super::grading::{evaluated, looks, record, regime_after};
use super::model::Model;
use super::runs;
use super::solution::Run;
use super::tune::link;
use crate::approximate::search::Search;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::learn::runner::Budget;
use crate::model::simulator::stream;
use crate::report::solution::{Answer, Graded};

pub fn search(
    model: &Model,
    search: &Search,
    is_exact: bool,
    run: &Run,
    answer: &mut Answer,
) -> Result<(), Diagnostic> {
    let program = &model.lowered.program;
    let looks = looks(program, run, search.steps, 1);
    let budget = Budget { steps: search.steps, deadline: Deadline::after(run.time_limit), looks: &looks };
    let learnt = runs::each(model, run, answer, |seed| {
        let mut own = search.clone();
        link(model, &mut own.models, seed, budget.deadline)?;
        Ok(own.learn(&budget, &mut stream(seed, 0)))
    })?;
    record(model, (run, &looks), &learnt, answer, |program, snapshot, steps, seed| {
        evaluated(model, is_exact, program, &snapshot.weights, steps.saturating_mul(search.batch), seed)
    });
    answer.candidates = Some(search.candidates as u64);
    if run.optimum && model.subject().is_enumerable() {
        let deadline = Deadline::after(run.time_limit).with_grace();
        let optimum = |steps: u64| best_value(model, regime_after(program, steps), deadline);
        answer.regimes.iter_mut().for_each(|regime| regime.optimum = optimum(regime.graded.steps));
        answer.optimum = optimum(learnt[0].steps);
    }
    if let (Some(objective), Some(value), Some(optimum)) =
        (&program.objective, answer.runs.first().and_then(Graded::value), answer.optimum)
        && (value - optimum.middle()).abs() > 0.1 * optimum.middle().abs() + optimum.width()
    {
        let message = format!(
            "the candidate found is worth {}, far from the best one's {}",
            words::significant(value, 5),
            words::significant(optimum.middle(), 5)
        );
        answer.diagnostics.push(
            Diagnostic::new(Code::Shortfall, message)
                .label(objective.measure.span, "far from optimal")
                .help("raise `steps`, or pass `--algorithm auto`"),
        );
    }
    Ok(())
}
