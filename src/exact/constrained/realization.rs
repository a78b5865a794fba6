//! Turns the best mixture into one policy, and holds that against the constraints and the mixture's value.

use super::flow::Flow;
use super::generation::{Found, Generator};
use super::master::mixed;
use super::{Attainment, Constrained};
use crate::exact::evaluation::{Judge, Valuation};
use crate::exact::interval::Interval;
use crate::exact::measure::Quantity;
use crate::exact::method::Effort;
use crate::limits::Limit;
use crate::model::policy::Policy;
use crate::program::measure::{Constraint, Relation};
use rayon::prelude::*;
use std::sync::Arc;

/// The most of a policy that tries everything to mix in, to join up parts of an optimum that never meet.
const JOINING: f64 = 1e-9;

/// What the policy must do for one measure.
struct Promise {
    relation: Relation,
    bound: f64,
    /// The mixture's value, and what that would be with every cost positive.
    value: f64,
    size: f64,
}

impl Promise {
    /// The least and the most by which a value within `bounds` misses.
    fn excess(&self, bounds: Interval) -> (f64, f64) {
        let [low, high] = [bounds.low, bounds.high].map(|end| self.relation.excess(end, self.bound));
        (if bounds.holds(self.bound) { 0.0 } else { low.min(high) }, low.max(high))
    }
}

struct Examiner<'a> {
    judge: &'a Judge<'a>,
    /// By measure.
    promises: Vec<Promise>,
    effort: Effort,
    gap: f64,
}

impl Examiner<'_> {
    /// Relative to the bound and to what the mixture pays, and never to a cost that it does not pay.
    fn allowed(&self, promise: &Promise) -> f64 {
        0.1 * self.effort.tolerance * promise.bound.abs() + 10.0 * self.gap * promise.size
    }

    fn examine(&self, policy: Policy) -> Result<Constrained, Limit> {
        let (mut values, mut is_missed, mut is_sure) = (Vec::<Valuation>::new(), false, true);
        let evaluate = |measure| self.judge.evaluate(&policy, measure, self.effort.with_tolerance(self.gap));
        // Side by side, they need as many times the memory.
        let at_once = if self.judge.mdp.transition_count() < 2_000_000 { 1 } else { usize::MAX };
        let valuations: Vec<_> = (0..self.promises.len()).into_par_iter().with_min_len(at_once).map(evaluate).collect();
        for ((measure, promise), valuation) in self.promises.iter().enumerate().zip(valuations) {
            let valuation = valuation?;
            let (bounds, allowed) = (valuation.bounds, self.allowed(promise));
            let is_close = |bounds| self.judge.is_close(measure, bounds, self.effort.tolerance);
            let (least, most) = promise.excess(bounds);
            // The objective may be as far off as the bounds on it may be apart.
            let span = Interval::new(bounds.low.min(promise.value), bounds.high.max(promise.value));
            is_missed |= least > allowed && !(measure == 0 && is_close(span));
            is_sure &= measure == 0 || most <= allowed || (promise.size == 0.0 && is_close(bounds));
            values.push(valuation);
        }
        let attainment = match (is_missed, is_sure) {
            (true, _) => Attainment::Missed,
            (false, true) => Attainment::Attained,
            (false, false) => Attainment::Doubtful,
        };
        Ok(Constrained { bounds: Interval::EVERYTHING, policy, values, multipliers: Vec::new(), attainment })
    }

    /// A share of the joining policy so small that even the largest costs do not tell.
    fn harmless_share(&self) -> f64 {
        let share = |(promise, quantity): (&Promise, &Quantity)| {
            let largest = quantity.columns.amount.iter().fold(0.0, |largest, cost| cost.abs().max(largest));
            if self.allowed(promise) > 0.0 { 1e-3 * self.allowed(promise) / largest } else { 1e-14 }
        };
        self.promises.iter().zip(&self.judge.quantities).map(share).fold(1e-3 * JOINING, f64::min)
    }

    /// A policy that keeps the promises by leaving each part of `flow` very rarely, if there is one.
    fn join(&self, generator: &Generator, flow: &Flow) -> Result<Option<Constrained>, Limit> {
        let Ok(spread) = generator.oracle.spread(flow) else { return Ok(None) };
        for share in [JOINING, self.harmless_share()] {
            let rule = Flow::sum([(1.0, flow), (share, &spread)].into_iter()).to_rule(self.judge.mdp);
            let joined = self.examine(Policy::Stationary(rule))?;
            if joined.attainment == Attainment::Attained {
                return Ok(Some(Constrained { attainment: Attainment::Approached, ..joined }));
            }
        }
        Ok(None)
    }
}

pub fn realize(
    generator: &Generator,
    found: &Found,
    judge: &Judge,
    sign: f64,
    effort: Effort,
) -> Result<Constrained, Limit> {
    let effort = Effort { deadline: effort.deadline.with_grace(), ..effort };
    let (mdp, mixture, constraints) = (judge.mdp, &found.mixture, generator.constraints);
    let mut parts: Vec<_> =
        mixture.weights.iter().copied().zip(&generator.columns).filter(|part| part.0 > 0.0).collect();
    parts.sort_by(|a, b| a.1.is_ray.cmp(&b.1.is_ray).then(b.0.total_cmp(&a.0)));
    let flow_at = |step: usize| Flow::sum(parts.iter().map(|&(weight, column)| (weight, &column.flows[step])));
    let promise = |measure: usize| {
        let (value, size) = mixed(&generator.columns, &mixture.weights, measure);
        match measure.checked_sub(1).map(|at| &constraints[at]) {
            Some(&Constraint { relation, bound, .. }) => Promise { relation, bound, value, size },
            None if sign < 0.0 => Promise { relation: Relation::AtLeast, bound: value, value, size },
            None => Promise { relation: Relation::AtMost, bound: value, value, size },
        }
    };
    let examiner =
        Examiner { judge, promises: (0..=constraints.len()).map(promise).collect(), effort, gap: generator.gap };
    let mut best = examiner.examine(match generator.oracle.is_timed() {
        true => Policy::Timed((0..parts[0].1.flows.len()).map(|step| Arc::new(flow_at(step).to_rule(mdp))).collect()),
        false => Policy::Stationary(flow_at(0).to_rule(mdp)),
    })?;
    if best.attainment != Attainment::Attained && effort.deadline.has_passed() {
        best.attainment = Attainment::Doubtful;
    } else if best.attainment == Attainment::Missed && !generator.oracle.is_timed() {
        best = examiner.join(generator, &flow_at(0))?.unwrap_or(best);
    }
    if mixture.is_unbounded {
        return Ok(Constrained {
            bounds: Interval::exactly(f64::NEG_INFINITY),
            attainment: Attainment::Missed,
            ..best
        });
    }
    best.bounds = bounds(&examiner.promises, &best, found, sign);
    // An inequality's price is reported as what slack is worth, whichever way it points.
    let multiplier = |(price, constraint): (&f64, &Constraint)| price * constraint.relation.sign() + 0.0;
    best.multipliers = found.proof.prices.iter().zip(constraints).map(multiplier).collect();
    Ok(best)
}

/// On the objective as a cost.
fn bounds(promises: &[Promise], best: &Constrained, found: &Found, sign: f64) -> Interval {
    let is_realized = matches!(best.attainment, Attainment::Attained | Attainment::Approached);
    let value = |measure: usize| match is_realized {
        true => best.values[measure].bounds,
        // Sums of visits are accurate to rounding, times the length of the sums and of the elimination.
        false => Interval::around(promises[measure].value, 1e-9 * promises[measure].size),
    };
    // The constraints are met only to within rounding; the prices say what that is worth.
    let worth = |(at, price): (usize, &f64)| match price.abs() {
        0.0 => 0.0,
        price => 2.0 * price * promises[at + 1].excess(value(at + 1)).1.max(0.0),
    };
    let (own, doubt) = (value(0).signed(sign), found.prices.iter().enumerate().map(worth).sum());
    // A policy that does better than the mixture does so by missing a bound.
    let high = Interval::exactly(own.high.max(sign * promises[0].value)).plus(Interval::exactly(doubt)).high;
    Interval::new(found.proof.low.min(own.low), high)
}
