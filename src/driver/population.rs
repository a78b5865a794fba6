//! Follows a population beside its mean field.

use super::model::Model;
use super::runs::map_in_time;
use super::solution::Run;
use crate::approximate::mean_field::follow;
use crate::approximate::population::Population;
use crate::clock::Deadline;
use crate::diagnostic::Diagnostic;
use crate::model::simulator::stream;
use crate::report::solution::{Answer, Graded, Status};
use std::time::Instant;

pub fn populate(
    model: &Model,
    population: &Population,
    steps: u64,
    run: &Run,
    answer: &mut Answer,
) -> Result<(), Diagnostic> {
    let (program, began, deadline) = (&model.lowered.program, Instant::now(), Deadline::after(run.time_limit));
    crate::watch::begin("simulating");
    let one = |seed: u64| {
        let found =
            follow(&model.lowered, population, steps, deadline, &mut stream(seed, 0)).map_err(|fault| *fault)?;
        let graded = Graded::simulated(program, found.values.iter().copied());
        Ok(Graded { seed, steps: found.steps, mean_field: Some(Box::new(found)), ..graded })
    };
    answer.runs = map_in_time(run.seeds(), deadline, one).into_iter().collect::<Result<_, Diagnostic>>()?;
    answer.seconds.solve = began.elapsed().as_secs_f64();
    answer.steps = Some(answer.runs[0].steps);
    answer.status = if answer.runs.iter().all(|own| own.steps == steps) { Status::Finished } else { Status::Limit };
    if program.objective.is_some() && !(program.actions.slots.is_empty() && program.params.slots.is_empty()) {
        answer.notes.push("The agents follow the model's own policy and `param`s. Nothing was optimized.".into());
    }
    Ok(())
}
