//! The upper bound on a constrained minimum, from policies that are proved to meet the constraints.
//!
//! The best policy meets an active constraint only to within rounding, which proves nothing. A *witness* is the best
//! policy for slightly tighter constraints, whose evaluated bounds lie wholly on the right side.
//!
//! No one policy can be proved to meet an equality. So each equality gets two witnesses, which miss it on either side
//! by more than they miss all the other equalities together, in units of each one's margin. No hyperplane then
//! separates the witnesses from the bounds, so a coin toss between them meets every equality exactly, and costs no
//! more than the dearest of them.

use super::generation::Generator;
use super::master::Requirement;
use super::realization::{Realized, Realizer, ends_totals};
use crate::exact::interval::Interval;
use crate::limits::Limit;
use crate::program::measure::Relation;

/// A margin starts at this many times the error seen in the best policy, and at this many times a column's noise.
const ERRORS_IN_MARGIN: f64 = 4.0;
const NOISES_IN_MARGIN: f64 = 64.0;
/// A margin that proves too small is multiplied by this, for so many rounds.
const GROWTH: f64 = 32.0;
const ROUNDS: usize = 4;
/// A witness must miss its own equality by this many times what it misses the others by.
const DOMINANCE: f64 = 1.001;

/// How a round of witnesses ended.
enum Verdict {
    /// The objective, as a cost, is proved to be at most this.
    Proved(f64),
    /// These constraints need wider margins.
    Unproved(Vec<usize>),
    /// No mixture meets the tighter constraints.
    NoRoom,
}

/// Returns a proved upper bound on the least cost, or `None` if the constraints leave too little room to find one.
pub fn upper_bound(
    generator: &mut Generator,
    realizer: &Realizer,
    best: &Realized,
    is_mixture_feasible: bool,
) -> Result<Option<f64>, Limit> {
    let requirements = generator.requirements.clone();
    let value = |constraint: usize| best.values[constraint + 1].bounds;
    let is_met = |constraint: usize| requirements[constraint].is_met(value(constraint));
    if !ends_totals(&best.values) {
        return Ok(None);
    } else if (0..requirements.len()).all(is_met) {
        return Ok(Some(best.values[0].bounds.signed(realizer.sign).high));
    }
    if !is_mixture_feasible {
        return Ok(None);
    }
    let equalities = requirements.iter().filter(|requirement| requirement.relation == Relation::Equal).count();
    let noise = generator.oracle.noise();
    let first_margin = |constraint: usize| {
        let requirement = requirements[constraint];
        let error = value(constraint).width() + requirement.excess(value(constraint)).high.max(0.0);
        let scale = best.sizes[constraint + 1].max(requirement.bound.abs());
        let margin = ERRORS_IN_MARGIN * error + NOISES_IN_MARGIN * noise * scale;
        if requirement.relation == Relation::Equal { margin * equalities as f64 } else { margin }
    };
    // A constraint that is met with no error, such as a bound of 0 on a cost that is never paid, may have no room.
    let is_exact = |constraint: usize| is_met(constraint) && value(constraint).width() == 0.0;
    let mut margins: Vec<f64> =
        (0..requirements.len()).map(|at| if is_exact(at) { 0.0 } else { first_margin(at) }).collect();
    let mut tightens_met_constraints = true;
    for _ in 0..ROUNDS {
        if !margins.iter().all(|margin| margin.is_finite()) || realizer.effort.deadline.has_passed() {
            break;
        }
        match seek_witnesses(generator, realizer, best, &margins)? {
            Verdict::Proved(high) => return Ok(Some(high)),
            Verdict::Unproved(constraints) => {
                constraints.into_iter().for_each(|at| margins[at] = first_margin(at).max(GROWTH * margins[at]));
            }
            Verdict::NoRoom if std::mem::take(&mut tightens_met_constraints) => {
                let met: Vec<usize> = (0..margins.len()).filter(|&at| is_met(at) && margins[at] > 0.0).collect();
                if met.is_empty() {
                    break;
                }
                met.into_iter().for_each(|at| margins[at] = 0.0);
            }
            Verdict::NoRoom => break,
        }
    }
    Ok(None)
}

fn seek_witnesses(
    generator: &mut Generator,
    realizer: &Realizer,
    best: &Realized,
    margins: &[f64],
) -> Result<Verdict, Limit> {
    let requirements = generator.requirements.clone();
    let is_straddled = |at: usize| requirements[at].relation == Relation::Equal && margins[at] > 0.0;
    let straddled: Vec<usize> = (0..requirements.len()).filter(|&at| is_straddled(at)).collect();
    // Each witness misses one equality on one side. Without equalities there is one witness, which misses none.
    let mut misses: Vec<_> = straddled.iter().flat_map(|&at| [Some((at, -1.0)), Some((at, 1.0))]).collect();
    if misses.is_empty() {
        misses.push(None);
    }

    let mut high = f64::NEG_INFINITY;
    for miss in misses {
        let shifted = |(at, &Requirement { relation, bound }): (usize, &Requirement)| {
            let direction = match miss {
                Some((missed, side)) if missed == at => side,
                _ if relation == Relation::Equal => 0.0,
                _ => -relation.sign(),
            };
            Requirement { relation, bound: bound + direction * margins[at] }
        };
        let tighter: Vec<Requirement> = requirements.iter().enumerate().map(shifted).collect();
        let Some(weights) = generator.best_mixture_for(&tighter, realizer.sign, &best.weights) else {
            return Ok(Verdict::NoRoom);
        };
        let witness = realizer.realize(generator, &weights, &tighter, Some(best.form))?;

        if !ends_totals(&witness.values) {
            return Ok(Verdict::Unproved((0..requirements.len()).collect()));
        }
        let value = |at: usize| witness.values[at + 1].bounds;
        let mut unproved: Vec<usize> =
            (0..requirements.len()).filter(|&at| !is_straddled(at) && !requirements[at].is_met(value(at))).collect();
        if let Some((missed, side)) = miss {
            let residual = |at: usize| value(at).plus(Interval::exactly(-requirements[at].bound));
            let others = straddled.iter().filter(|&&at| at != missed);
            let elsewhere: f64 = others.map(|&at| residual(at).magnitude() / margins[at]).sum();
            let is_dominant = residual(missed).signed(side).low / margins[missed] >= DOMINANCE * elsewhere;
            if !is_dominant {
                unproved.extend(&straddled);
            }
        }
        if !unproved.is_empty() {
            return Ok(Verdict::Unproved(unproved));
        }
        high = high.max(witness.values[0].bounds.signed(realizer.sign).high);
    }
    Ok(Verdict::Proved(high))
}
