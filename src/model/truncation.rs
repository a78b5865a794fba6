//! Decides how far into their tails a model's draws are listed, and turns what is still left out into error bounds.
//!
//! The listed model and the true one can be coupled so that they take the same step unless a draw falls in an
//! unresolved tail. Their values therefore differ by at most the probability of that, at each step, times the spread
//! of the values. Under a discount or a horizon that spread is known beforehand, and goes into each amount's error.
//! For the other measures the solvers bound it from the values that they find.

use super::compiled::Routines;
use super::listing::{self, Listing, Unlisted};
use super::tables::{Columns, Tables};
use super::tails::TailEvaluator;
use crate::diagnostic::Diagnostics;
use crate::limits::Limits;
use crate::program::counts::USUAL_CUT;
use crate::program::measure::{Measure, MeasureKind};
use crate::program::{Formula, Program};

/// A cut whose tails are negligible beside the relative values of any model that fits in memory.
const DEEP_CUT: f64 = 1e-30;
/// The deepest cut whose probabilities stay clear of underflow.
const DEEPEST_CUT: f64 = 1e-270;
/// A model that took no more work than this to list is cheap enough to list to the deepest cut.
const CHEAP_WORK: u64 = 3_000_000;
/// A tail that adds more than this share to the error of an amount is worth listing further in a cheap model.
const NEGLIGIBLE_SHARE: f64 = 1e-12;
/// Any other is listed further only for errors above this share of its greatest amount.
const SMALL_ERROR: f64 = 1e-10;

/// Lists the model, as deep into its tails as its measures need.
pub fn list(
    program: &Program,
    routines: &Routines,
    earlier: Option<&Tables>,
    limits: &Limits,
    diagnostics: &mut Diagnostics,
) -> Result<Tables, Unlisted> {
    let mut listing = listing::list(program, routines, earlier, USUAL_CUT, limits, diagnostics)?;
    let is_cheap = listing.work <= CHEAP_WORK;
    // Beyond the usual cut, a loop that was unrolled up to it no longer means what was written.
    let cuts: &[f64] = match is_cheap {
        _ if program.graph.bounded_by_cut.is_some() => &[],
        true => &[DEEPEST_CUT, DEEP_CUT],
        false => &[DEEP_CUT, DEEPEST_CUT],
    };
    for &cut in cuts {
        if is_deep_enough(program, &listing, is_cheap) {
            break;
        }
        // A fault or a limit that only far tails lead to is no reason to refuse the model.
        if let Ok(deeper) = listing::list(program, routines, earlier, cut, limits, &mut Diagnostics::default()) {
            listing = deeper;
        }
    }
    Ok(widen(program, routines, listing))
}

fn has_bounded_spread(measure: &Measure) -> bool {
    measure.kind == MeasureKind::Discounted || measure.steps.is_some()
}

fn is_deep_enough(program: &Program, listing: &Listing, is_cheap: bool) -> bool {
    let tail = listing.tables.mdp.uncertainty.tail;
    let are_tails_light = listing.tail_share <= NEGLIGIBLE_SHARE;
    if listing.cut == DEEPEST_CUT || (tail == 0.0 && are_tails_light) {
        return true;
    }
    let has_small_errors = |columns: &Columns| greatest(&columns.error) <= SMALL_ERROR * greatest(&columns.amount);
    let are_amounts_close = are_tails_light || listing.tables.columns.iter().all(has_small_errors);
    // Relative values grow as the square of a variable's range, as in a queue. A poor guess only widens the bounds.
    let widest = program.states.slots.iter().filter_map(|slot| slot.domain.size()).max().unwrap_or(1) as f64;
    let is_far_enough = |measure: &Measure| match measure.kind {
        _ if tail == 0.0 || has_bounded_spread(measure) => true,
        MeasureKind::Average if tail * widest * widest <= SMALL_ERROR => listing.is_closed,
        _ => listing.is_closed && listing.cut == DEEP_CUT,
    };
    !is_cheap && are_amounts_close && program.measures().all(is_far_enough)
}

fn greatest(column: &[f64]) -> f64 {
    column.iter().fold(0.0, |greatest, entry| entry.abs().max(greatest))
}

/// Adds the effect of unresolved tails to each measure's errors, or marks the measure as having no bounds.
fn widen(program: &Program, routines: &Routines, listing: Listing) -> Tables {
    let Listing { mut tables, is_closed, tail_share, .. } = listing;
    let uncertainty = tables.mdp.uncertainty;
    let unlisted = (!is_closed).then(|| {
        let mut evaluator = TailEvaluator::new(program, &routines.step);
        evaluator.evaluate_any_step(program);
        evaluator
    });
    // The greatest magnitude of an amount, in the states that are listed and in any others.
    let magnitude = |formula: &Option<Formula>, listed: &[f64]| {
        let elsewhere = unlisted.as_ref().zip(formula.as_ref());
        let elsewhere = elsewhere.map_or(0.0, |(evaluator, formula)| evaluator.mean_magnitude(formula.term, 1.0));
        greatest(listed).max(elsewhere)
    };
    for (measure, columns) in program.measures().zip(&mut tables.columns) {
        let is_probability = measure.kind == MeasureKind::Probability;
        if uncertainty.tail > 0.0 && (is_probability || has_bounded_spread(measure)) {
            let steps = measure.steps.map_or(f64::INFINITY, |steps| steps as f64).min(1.0 / (1.0 - measure.discount));
            let amount = magnitude(&measure.amount, &columns.amount) + greatest(&columns.error);
            let last = magnitude(&measure.last, &columns.last);
            let spread = if is_probability { 1.0 } else { 2.0 * (steps * amount + last) };
            let weigh = |tail: f64| if tail > 0.0 { tail * spread } else { 0.0 };
            columns.start_error = weigh(uncertainty.start_tail);
            columns.error.resize(tables.mdp.choice_count(), 0.0);
            for (choice, error) in columns.error.iter_mut().enumerate() {
                *error += weigh(tables.mdp.tail(choice));
            }
        } else if !is_closed {
            columns.is_unbounded = true;
        }
        if !columns.error.iter().all(|error| error.is_finite()) {
            columns.is_unbounded = true;
            columns.error.clear();
        }
    }
    tables.mdp.uncertainty.leaves_listed_states = !is_closed;
    tables.mdp.uncertainty.has_heavy_tail = tail_share > NEGLIGIBLE_SHARE;
    tables
}
