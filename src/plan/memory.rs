//! Refuses a model whose tables fit in memory, but leave too little of it for the exact solver.

use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::Limits;
use crate::model::mdp::Mdp;
use crate::program::Program;
use crate::program::measure::{Measure, MeasureKind};

/// The peak of an undiscounted solve, as measured on queueing networks: the tables, a reversed and a reduced copy of
/// them, and the work vectors of graph searches and linear solves.
const BYTES_PER_TRANSITION: u64 = 28;
const BYTES_PER_CHOICE: u64 = 16;
const BYTES_PER_STATE: u64 = 250;

/// Returns whether a few vectors beside the tables are enough to solve for `measure`. The limit on tables leaves room
/// for those.
fn needs_only_vectors(measure: &Measure) -> bool {
    measure.kind == MeasureKind::Discounted || (measure.steps.is_some() && measure.target.is_none())
}

pub fn require_room_to_solve(program: &Program, mdp: &Mdp, limits: &Limits) -> Result<(), Diagnostic> {
    if program.measures().take(1 + program.constraints.len()).all(needs_only_vectors) {
        return Ok(());
    }
    let bytes = BYTES_PER_TRANSITION * mdp.transition_count() as u64
        + BYTES_PER_CHOICE * mdp.choice_count() as u64
        + BYTES_PER_STATE * mdp.states() as u64;
    let needed = bytes / 1_000_000;
    let allowed = limits.total_megabytes();
    if needed <= allowed {
        return Ok(());
    }
    let message = format!(
        "solving this model takes about {} MB, which is past the limit of {} MB of memory",
        words::grouped(needed),
        words::grouped(allowed)
    );
    Err(Diagnostic::new(Code::Limit, message)
        .help(format!("make it smaller or give the program more memory; `--limit memory={needed}` tries all the same")))
}
