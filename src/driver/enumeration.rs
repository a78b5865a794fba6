//! Evaluates every combination of finite `param`s exactly, and proves which is best.
//!
//! A candidate's values are intervals, so it may be proved to meet the constraints, proved to miss one, or neither. The
//! upper bound on the least cost comes from the first kind, and the lower bound from all but the second.

use super::grading::{TOLERANCE, grade_listed, list_at, regime_after};
use super::model::Model;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::{Interval, Judge, Valuation};
use crate::model::simulator::Fault;
use crate::model::tables::Columns;
use crate::program::Program;
use crate::program::measure::{Constraint, Relation};
use crate::report::solution::{Answer, Graded, Status};
use crate::watch;
use rayon::prelude::*;
use std::time::Instant;

/// The widest interval, relative to the bound inside it, that counts as a tie. An equality can be met in no other way, and
/// the allowance for rounding is already 1.5e-14 for an average over three states.
const TIE_WIDTH: f64 = 1e-13;
/// The tolerance of a second evaluation, for a candidate whose first one did not settle its constraints.
const REFINED_TOLERANCE: f64 = 5e-15;
/// The relative error of a bound and an amount that were written as decimals. In doubles `3 * 0.1` is above `0.3`, which
/// is no proof that the constraint is missed.
const INPUT_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The relative distance between the bounds at which the best candidate counts as proved.
const PROVED: f64 = 1e-6;

/// How a value stands to its constraint, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Met,
    /// It equals the bound to within rounding.
    Tied,
    Undecided,
    Missed,
}

impl Verdict {
    fn of(constraint: &Constraint, value: Interval, columns: &Columns) -> Self {
        let bound = constraint.bound;
        let allowed = match constraint.relation {
            Relation::AtMost => Interval::new(f64::NEG_INFINITY, bound),
            Relation::AtLeast => Interval::new(bound, f64::INFINITY),
            Relation::Equal => Interval::exactly(bound),
        };
        let doubt = INPUT_ROUNDING * bound.abs();
        if allowed.holds(value.low) && allowed.holds(value.high) {
            return Verdict::Met;
        } else if value.high < allowed.low - doubt || value.low > allowed.high + doubt {
            return Verdict::Missed;
        }
        // A value of 0 has no size, and its rounding is that of the amounts which cancel in it.
        let largest_amount = || columns.amount.iter().fold(0.0, |largest: f64, amount| largest.max(amount.abs()));
        let size = if bound == 0.0 { largest_amount() } else { bound.abs() };
        if value.width() <= TIE_WIDTH * size { Verdict::Tied } else { Verdict::Undecided }
    }
}

struct Candidate {
    graded: Graded,
    /// The objective, as a cost to minimize.
    cost: Interval,
    /// By constraint.
    verdicts: Vec<Verdict>,
}

impl Candidate {
    fn evaluate(model: &Model, program: &Program, position: u64) -> Result<Self, Fault> {
        let params = program.params.numbers(&program.params.point(position));
        let listed = list_at(model, program, &params)?;
        let columns = &listed.tables()?.columns[1..];
        let sign = program.objective.as_ref().map_or(1.0, |objective| objective.sign());
        let evaluate = |tolerance: f64| -> Result<Self, Fault> {
            let graded = grade_listed(model, &listed, &params, tolerance)?;
            let constraints = program.constraints.iter().zip(&graded.constraints).zip(columns);
            let verdicts = constraints.map(|((constraint, &value), columns)| Verdict::of(constraint, value, columns));
            let bounds = graded.objective.as_ref().map_or(Interval::EVERYTHING, |objective| objective.bounds);
            // Each state's value would take much memory over all candidates, and nothing shows it.
            let objective = Some(Valuation { bounds, ..Valuation::default() });
            Ok(Self {
                verdicts: verdicts.collect(),
                cost: bounds.signed(sign),
                graded: Graded { params: params.clone(), objective, ..graded },
            })
        };
        let candidate = evaluate(TOLERANCE)?;
        if matches!(candidate.verdict(), Verdict::Met | Verdict::Missed) {
            return Ok(candidate);
        }
        let refined = evaluate(REFINED_TOLERANCE)?;
        Ok(if refined.verdict() == Verdict::Undecided { candidate } else { refined })
    }

    fn verdict(&self) -> Verdict {
        self.verdicts.iter().copied().max().unwrap_or(Verdict::Met)
    }
}

/// The candidates that were evaluated in time, without those proved to miss a constraint.
struct Enumeration {
    contenders: Vec<Candidate>,
    evaluated: u64,
    total: u64,
}

impl Enumeration {
    fn run(model: &Model, program: &Program, deadline: Deadline) -> Result<Self, Fault> {
        let total = program.params.size().unwrap_or(0);
        let evaluate = |position: u64| {
            if position > 0 && deadline.has_passed() {
                return None;
            }
            match Candidate::evaluate(model, program, position) {
                Err(_) if watch::is_cut() => None,
                result => Some(result),
            }
        };
        let results: Vec<_> = (0..total).into_par_iter().filter_map(evaluate).collect();
        let mut contenders = results.into_iter().collect::<Result<Vec<Candidate>, Fault>>()?;
        let evaluated = contenders.len() as u64;
        contenders.retain(|candidate| candidate.verdict() != Verdict::Missed);
        Ok(Self { contenders, evaluated, total })
    }

    /// Returns the cheapest candidate that meets the constraints.
    fn best(&self) -> Option<&Candidate> {
        let feasible = self.contenders.iter().filter(|candidate| candidate.verdict() <= Verdict::Tied);
        feasible.min_by(|a, b| a.cost.high.total_cmp(&b.cost.high))
    }

    /// Returns bounds on the best objective, if every candidate was evaluated and some may be feasible.
    fn bounds(&self, program: &Program) -> Option<Interval> {
        if self.evaluated < self.total {
            return None;
        }
        let low = self.contenders.iter().map(|candidate| candidate.cost.low).reduce(f64::min)?;
        let high = self.best().map_or(f64::INFINITY, |best| best.cost.high);
        Some(Interval::new(low, high).signed(program.objective.as_ref()?.sign()))
    }

    /// Returns those bounds if they meet the tolerance.
    fn proved_bounds(&self, model: &Model, program: &Program) -> Option<Interval> {
        let bounds = self.bounds(program)?;
        let best = self.best()?;
        if bounds.is_within(PROVED) {
            return Some(bounds);
        }
        // A value that cancels to 0 is held to the size of the best candidate's amounts, as by the exact methods.
        let listed = list_at(model, program, &best.graded.params).ok()?;
        let judge = Judge::new(&listed.program, listed.tables().ok()?, &model.limits);
        judge.is_close(0, bounds, PROVED).then_some(bounds)
    }

    /// Says why the best candidate was not proved.
    fn shortfall(&self, program: &Program, deadline: Deadline) -> Diagnostic {
        let unproved = |message: String| Diagnostic::new(Code::Unproved, message);
        if self.evaluated < self.total {
            let total = words::count(self.total as usize, "candidate");
            return unproved(format!("time ran out after {} of {total}", words::grouped(self.evaluated)))
                .help("raise `--time-limit`");
        } else if deadline.has_passed() {
            return unproved("time ran out before the best candidate was proved".into()).help("raise `--time-limit`");
        }
        let to_beat = self.best().map_or(f64::INFINITY, |best| best.cost.high);
        let mut rivals = self.contenders.iter().filter(|candidate| candidate.cost.low <= to_beat);
        let undecided =
            rivals.find_map(|rival| rival.verdicts.iter().position(|&verdict| verdict == Verdict::Undecided));
        match undecided.map(|position| &program.constraints[position]) {
            Some(Constraint { name, span, .. }) => {
                unproved(format!("a candidate is too near the bound of `{name}` to tell whether it meets it"))
                    .label(*span, "undecided")
                    .help("the bounds hold either way; move this bound a little")
            }
            None => unproved("precision ran out before the best candidate was proved".into())
                .help("the bounds hold; bring the model's numbers nearer to one another in size"),
        }
    }
}

/// Returns the objective of the best candidate, if it can be proved in time.
pub fn best_value(model: &Model, program: &Program, deadline: Deadline) -> Option<Interval> {
    Enumeration::run(model, program, deadline).ok()?.proved_bounds(model, program)
}

fn tie_warning(constraint: &Constraint, value: Interval) -> Diagnostic {
    let message = format!("the constraint `{}` is met only to within rounding", constraint.name);
    let distance = (value.high - constraint.bound).max(constraint.bound - value.low);
    let distance = words::significant(distance, 2);
    Diagnostic::new(Code::Assumed, message)
        .label(constraint.span, "at its bound")
        .help(format!("the candidate's value is within about {distance} of the bound, which counts as meeting it"))
}

pub fn enumerate(model: &Model, run: &Run, answer: &mut Answer) -> Result<(), Diagnostic> {
    let program = regime_after(&model.lowered.program, u64::MAX);
    let began = Instant::now();
    let deadline = Deadline::after(run.time_limit);
    let enumeration = Enumeration::run(model, program, deadline).map_err(|fault| *fault)?;
    answer.seconds.solve = began.elapsed().as_secs_f64();
    answer.candidates = Some(enumeration.total);
    answer.bounds = enumeration.bounds(program);
    let candidates = program.params.slots[0].span;
    if enumeration.contenders.is_empty() && enumeration.evaluated == enumeration.total {
        answer.status = Status::Infeasible;
        let error = Diagnostic::new(Code::Infeasible, "no candidate meets the constraints");
        answer.diagnostics.push(error.label(candidates, "these candidates").help("loosen or remove one of them"));
    } else if enumeration.proved_bounds(model, program).is_some() {
        answer.status = Status::Optimal;
    } else {
        answer.status = Status::Limit;
        answer.diagnostics.push(enumeration.shortfall(program, deadline).label(candidates, "these candidates"));
    }
    if let Some(best) = enumeration.best() {
        for (position, constraint) in program.constraints.iter().enumerate() {
            if best.verdicts[position] == Verdict::Tied {
                answer.diagnostics.push(tie_warning(constraint, best.graded.constraints[position]));
            }
        }
        answer.runs.push(Graded { seed: run.seed, ..best.graded.clone() });
    }
    Ok(())
}
