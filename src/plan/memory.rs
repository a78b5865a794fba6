//! Refuses a model whose tables fit in memory, but leave too little of it for the exact solver.

use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::Limits;
use crate::model::mdp::Mdp;
use crate::program::Program;
use crate::program::measure::{Measure, MeasureKind};

/// The bytes that a solve takes at its peak, tables included.
struct Footprint {
    per_transition: u64,
    per_choice: u64,
    per_state: u64,
}

/// An undiscounted solve, as measured on queueing networks: the tables, a reversed and a reduced copy of them, and the
/// work vectors of graph searches and linear solves.
const WITH_GRAPHS: Footprint = Footprint { per_transition: 28, per_choice: 16, per_state: 250 };

/// The tables and the vectors of sweeps, as measured on a long discounted chain.
const WITH_VECTORS: Footprint = Footprint { per_transition: 12, per_choice: 16, per_state: 76 };

/// Returns whether a few vectors beside the tables are enough to solve for `measure`.
fn needs_only_vectors(measure: &Measure) -> bool {
    measure.kind == MeasureKind::Discounted || (measure.steps.is_some() && measure.target.is_none())
}

pub fn require_room_to_solve(program: &Program, mdp: &Mdp, limits: &Limits) -> Result<(), Diagnostic> {
    let is_light = program.measures().take(1 + program.constraints.len()).all(needs_only_vectors);
    let footprint = if is_light { WITH_VECTORS } else { WITH_GRAPHS };
    let bytes = footprint.per_transition * mdp.transition_count() as u64
        + footprint.per_choice * mdp.choice_count() as u64
        + footprint.per_state * mdp.states() as u64;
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
