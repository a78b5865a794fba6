//! The contract of an exact method, held against the exact optimum and the exact value of the saved policy.
//!
//! Bounds are compared exactly. A comparison that has a tolerance is made in doubles.

use crate::answer::Answer;
use crate::case::{Case, Constraint, Relation};
use crate::exact::chain::Evaluation;
use crate::exact::number::{Extended, rational};
use crate::exact::optimum::{self, Minimum};
use crate::exact::process::Process;
use crate::failure::{Failure, Kind};
use crate::policy::Policy;
use dashu_ratio::RBig;

/// Under `optimal` the bounds are this close, relative to their size. The last digits allow for rounding the width.
const BOUNDS_TOLERANCE: f64 = 1.000_001e-6;
/// The bounds on a value that may cancel to 0 are this close, relative to the largest amount.
const CANCELLATION_TOLERANCE: f64 = 1.000_001e-12;
/// A printed value is within this share of itself, plus [`VALUE_FLOOR`] of the largest amount, of the true one.
const VALUE_TOLERANCE: f64 = 2e-6;
const VALUE_FLOOR: f64 = 1e-11;
/// An optimal policy misses a constraint by at most this share of the bound, plus [`VIOLATION_FLOOR`] of the measure's
/// value with every amount taken as positive.
const VIOLATION_TOLERANCE: f64 = 1e-7;
const VIOLATION_FLOOR: f64 = 1e-9;
/// Under the warning "within rounding", a constraint is eased by this share of the sum of those two sizes.
const EASING: f64 = 1e-11;
/// A loop may be taken as free if its mean amount is at most this share of the mean size of its amounts.
const FREE_LOOP_RATIO: f64 = 1e-14;

#[derive(Default)]
pub struct Verdict {
    pub failures: Vec<Failure>,
    /// Whether some checks did not apply, because a loop was rightly taken as free or the optimum is not certain.
    pub is_partial: bool,
}

/// Checks an answer. `minimum` is the optimum of the objective times its sign.
pub fn check(case: &Case, process: &Process, minimum: &Minimum, answer: &Answer) -> Verdict {
    if answer.is_within_rounding() && has_nearly_free_loop(case, process) {
        return Verdict { failures: Vec::new(), is_partial: true };
    }
    let is_certain = !minimum.has_detached_loop || case.constraints.is_empty() || case.is_ordinary;
    let mut checker = Checker { case, process, answer, minimum: &minimum.value, is_certain, failures: Vec::new() };
    checker.check_status();
    let evaluation = checker.evaluate_policy();
    checker.check_bounds(evaluation.as_ref());
    if let Some(evaluation) = &evaluation {
        checker.check_values(evaluation);
    }
    if answer.is_optimal() {
        checker.check_width();
        if let Some(evaluation) = &evaluation {
            checker.check_optimal_policy(evaluation);
        }
        if case.is_ordinary {
            checker.check_multipliers();
        }
    }
    Verdict { failures: checker.failures, is_partial: !is_certain }
}

fn has_nearly_free_loop(case: &Case, process: &Process) -> bool {
    case.measures[0].is_total()
        && optimum::best_loop_ratio(process, &case.sign())
            .is_some_and(|ratio| ratio.to_f64().value().abs() <= FREE_LOOP_RATIO)
}

struct Checker<'a> {
    case: &'a Case,
    process: &'a Process,
    answer: &'a Answer,
    minimum: &'a Extended,
    /// Whether `minimum` is known to be the infimum over policies, and not only a lower bound on it.
    is_certain: bool,
    failures: Vec<Failure>,
}

impl Checker<'_> {
    fn fail(&mut self, kind: Kind, detail: impl Into<String>) {
        if self.failures.iter().all(|failure| failure.kind != kind) {
            self.failures.push(Failure::new(kind, detail));
        }
    }

    /// Returns the optimum of the objective as it is written.
    fn optimum(&self) -> f64 {
        self.minimum.clone().negated_if(self.case.maximize).to_f64()
    }

    fn is_infeasible(&self) -> bool {
        !self.case.constraints.is_empty() && *self.minimum == Extended::Infinity
    }

    fn value_tolerance(&self, measure: usize, value: f64) -> f64 {
        VALUE_TOLERANCE * value.abs() + VALUE_FLOOR * self.case.measures[measure].largest_amount()
    }

    fn check_status(&mut self) {
        let case = self.case;
        let answer = self.answer;
        match answer.status() {
            "optimal" => {
                let needs_policy = self.minimum.is_finite() && !self.process.nodes.is_empty();
                let lacks_policy = answer.value(0).is_none() || answer.policy_csv.is_none();
                if answer.bounds().is_none() || (needs_policy && lacks_policy) {
                    self.fail(Kind::Incomplete, "the bounds, the value or the policy is missing");
                }
            }
            "infeasible" => {
                if !self.is_infeasible() && self.is_certain {
                    self.fail(Kind::FalseInfeasible, format!("the optimum is {:?}", self.optimum()));
                }
            }
            "limit" => {
                // Where constraints let a loop pay without end, no policy is optimal.
                let has_no_optimum = !case.constraints.is_empty() && *self.minimum == Extended::MinusInfinity;
                if case.is_ordinary && !has_no_optimum {
                    let kind = if answer.ran_out_of_time() { Kind::OrdinaryTimeout } else { Kind::OrdinaryLimit };
                    self.fail(kind, format!("the optimum is {:?}, the bounds {:?}", self.optimum(), answer.bounds()));
                }
            }
            other => self.fail(Kind::Incomplete, format!("the status is {other}")),
        }
        let has_room = case.constraints.is_empty() || (case.is_ordinary && !case.has_equality());
        if answer.is_within_rounding() && has_room {
            self.fail(Kind::NeedlessRounding, "no constraint is tight, and the best loop is not nearly free");
        }
    }

    fn evaluate_policy(&mut self) -> Option<Evaluation> {
        let text = self.answer.policy_csv.as_ref()?;
        match Policy::read(text).and_then(|policy| policy.evaluate(self.process)) {
            Ok(evaluation) => Some(evaluation),
            Err(error) => {
                self.fail(Kind::BrokenPolicy, error);
                None
            }
        }
    }

    fn check_bounds(&mut self, evaluation: Option<&Evaluation>) {
        let Some((low, high)) = self.answer.bounds() else { return };
        let (dual, primal) = if self.case.maximize { (-high, -low) } else { (low, high) };
        let truth = if self.is_infeasible() { "none".to_string() } else { format!("{:?}", self.optimum()) };
        let detail = format!("the optimum is {truth}, the bounds [{low:?}, {high:?}]");
        if self.is_certain && Extended::from_f64(dual) > *self.minimum {
            self.fail(Kind::FalseDualBound, &detail);
        }
        let holds_primal = |minimum: &Extended| {
            let claims_feasibility = self.answer.is_optimal() && !self.case.constraints.is_empty();
            *minimum <= Extended::from_f64(primal) && !(claims_feasibility && *minimum == Extended::Infinity)
        };
        let holds = holds_primal(self.minimum)
            || (self.answer.is_within_rounding() && holds_primal(&self.eased_minimum(evaluation)));
        if !holds {
            self.fail(if self.is_infeasible() { Kind::FalseFeasible } else { Kind::FalsePrimalBound }, detail);
        }
    }

    fn eased_minimum(&self, evaluation: Option<&Evaluation>) -> Extended {
        let mut eased = Vec::new();
        for &Constraint { measure, relation, bound } in &self.case.constraints {
            let magnitude = evaluation.map_or(0.0, |evaluation| evaluation.magnitudes[measure].to_f64().value());
            let easing = EASING * (bound.abs() + magnitude);
            if relation != Relation::AtLeast {
                eased.push(Constraint { measure, relation: Relation::AtMost, bound: bound + easing });
            }
            if relation != Relation::AtMost {
                eased.push(Constraint { measure, relation: Relation::AtLeast, bound: bound - easing });
            }
        }
        optimum::minimize(self.process, &[(0, self.case.sign())], &eased).value
    }

    fn check_width(&mut self) {
        let Some((low, high)) = self.answer.bounds() else { return };
        let objective = &self.case.measures[0];
        let amounts = objective.all_amounts();
        let has_both_signs = amounts.iter().any(|&amount| amount < 0.0) && amounts.iter().any(|&amount| amount > 0.0);
        // Under constraints a value is a difference of the Lagrangian's terms, whatever the signs of its amounts.
        let may_be_zero = self.optimum() == 0.0 || (!self.case.constraints.is_empty() && low <= 0.0 && 0.0 <= high);
        let floor =
            if has_both_signs || may_be_zero { CANCELLATION_TOLERANCE * objective.largest_amount() } else { 0.0 };
        let width = high - low;
        let is_narrow = width.is_finite() && width <= floor.max(BOUNDS_TOLERANCE * low.abs().max(high.abs()));
        if low != high && !is_narrow {
            self.fail(Kind::WideBounds, format!("the bounds are [{low:?}, {high:?}]"));
        }
    }

    fn check_values(&mut self, evaluation: &Evaluation) {
        for (measure, exact) in evaluation.values.iter().enumerate() {
            let Some(printed) = self.answer.value(measure) else { continue };
            // An infinite optimum that comes from a paying loop is a limit of policies, and no policy's value.
            if measure == 0 && *self.minimum == Extended::MinusInfinity && printed == self.optimum() {
                continue;
            }
            let exact = exact.as_ref().map(|value| value.to_f64().value());
            let agrees = match exact {
                Some(exact) => (printed - exact).abs() <= self.value_tolerance(measure, exact),
                None => printed.is_infinite(),
            };
            if !agrees {
                self.fail(Kind::WrongValue, format!("measure {measure} is printed as {printed:?}, and is {exact:?}"));
            }
        }
    }

    fn check_optimal_policy(&mut self, evaluation: &Evaluation) {
        let Some((low, high)) = self.answer.bounds().filter(|(low, high)| low.is_finite() && high.is_finite()) else {
            return;
        };
        let value_of = |measure: usize| evaluation.values[measure].as_ref().map(|value| value.to_f64().value());
        let is_near_bounds = |value: f64| (low - value).max(value - high) <= self.value_tolerance(0, value);
        if !value_of(0).is_some_and(is_near_bounds) {
            let detail = format!("the policy is worth {:?}, the bounds are [{low:?}, {high:?}]", value_of(0));
            self.fail(Kind::SuboptimalPolicy, detail);
        }
        for constraint in &self.case.constraints {
            let magnitude = evaluation.magnitudes[constraint.measure].to_f64().value();
            let allowed = VIOLATION_TOLERANCE * constraint.bound.abs() + VIOLATION_FLOOR * magnitude;
            let violation = |value: f64| match constraint.relation {
                Relation::AtMost => value - constraint.bound,
                Relation::AtLeast => constraint.bound - value,
                Relation::Equal => (value - constraint.bound).abs(),
            };
            let value = value_of(constraint.measure);
            if value.is_none_or(|value| violation(value) > allowed) {
                self.fail(Kind::ViolatedConstraint, format!("the policy has {value:?} for {constraint:?}"));
            }
        }
    }

    /// Checks that the minimum of the Lagrangian `sign · objective + Σ multiplier · excess` is near the optimum.
    fn check_multipliers(&mut self) {
        if self.case.constraints.is_empty() || !self.minimum.is_finite() {
            return;
        }
        let mut lagrangian = vec![(0, self.case.sign())];
        let mut constant = RBig::ZERO;
        for constraint in &self.case.constraints {
            let is_valid = |value: &f64| value.is_finite() && (*value >= 0.0 || constraint.relation == Relation::Equal);
            let Some(multiplier) = self.answer.multiplier(constraint.measure).filter(is_valid) else {
                return self.fail(Kind::WrongMultipliers, format!("{constraint:?} has no valid multiplier"));
            };
            let weight = rational(if constraint.relation == Relation::AtLeast { -multiplier } else { multiplier });
            constant -= &weight * rational(constraint.bound);
            lagrangian.push((constraint.measure, weight));
        }
        // At the true multipliers a loop is often exactly free, so rounding them may leave no finite minimum.
        let Extended::Finite(value) = optimum::minimize(self.process, &lagrangian, &[]).value else { return };
        let gap = self.minimum.to_f64() - (value + constant).to_f64().value();
        if gap > self.value_tolerance(0, self.optimum()) {
            self.fail(Kind::WrongMultipliers, format!("their bound is {gap:e} from the optimum {:?}", self.optimum()));
        }
    }
}
